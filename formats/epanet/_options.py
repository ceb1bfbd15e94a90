"""[OPTIONS] and [TIMES]."""

from typing import NamedTuple

from ...sim.pipes import Friction, Kind, Options, Times
from .._errors import note
from .._numbers import is_number
from .._units import FOOT, GALLON, INCH
from ._document import Document, Row

DAY = 86400
HORSEPOWER = 745.7
_US_FLOWS = {
    "CFS": FOOT**3,
    "GPM": GALLON / 60,
    "MGD": 1e6 * GALLON / DAY,
    "IMGD": 1e6 * 4.54609e-3 / DAY,
    "AFD": 43560 * FOOT**3 / DAY,
}
_METRIC_FLOWS = {
    "LPS": 1e-3,
    "LPM": 1e-3 / 60,
    "MLD": 1e3 / DAY,
    "CMH": 1 / 3600,
    "CMD": 1 / DAY,
    "CMS": 1.0,
    "SI": 1e-3,
}
FLOW_UNITS = _US_FLOWS | _METRIC_FLOWS
# How many of each EPANET takes to make a cubic foot a second
_IN_CFS = {"CFS": 1, "GPM": 448.831, "MGD": 0.64632, "IMGD": 0.5382, "AFD": 1.9837, "LPS": 28.317}
_IN_CFS |= {"LPM": 1699, "MLD": 2.4466, "CMH": 101.94, "CMD": 2446.6, "CMS": 0.028317, "SI": 28.317}
_PSI = FOOT / 0.4333  # metres of water, by EPANET's rounded figure
_FRICTIONS = dict(zip(("H-W", "D-W", "C-M"), Friction, strict=True))
_LEAST_RANGE = 0.1  # from the minimum pressure to the required one, in the file's unit
_STEEPEST_EMITTER = 10

_CHOICES = {
    "UNITS": " ".join(FLOW_UNITS),
    "PRESSURE": "PSI KPA METERS BAR FEET",
    "HEADLOSS": " ".join(_FRICTIONS),
    "UNBALANCED": "STOP CONTinue",
    "DEMAND MODEL": "DDA PDA",
    "BACKFLOW ALLOWED": "YES NO",
}
_OPTIONS = """UNITs PRESSURE HEADLoss HYDRaulics QUALity MAP VERIfy UNBAlanced PATTern DEMAND
BACKflow SEGMents SPECific EMITter MINImum REQuired TOLERance DIFFusivity DAMPLIMIT FLOWCHANGE
HEADERROR VISCosity TRIALs ACCUracy HTOL QTOL RQTOL CHECKFREQ MAXCHECK"""
_TWO_WORDS = {
    "SPECIFIC": "GRAVITY",
    "EMITTER": "EXPONENT",
    "DEMAND": "MULTIPLIER",
    "MINIMUM": "PRESSURE",
    "REQUIRED": "PRESSURE",
    "BACKFLOW": "ALLOWED",
}
_TIMES = "DURAtion HYDRaulic QUALity RULE MINImum PATTern REPOrt STARt STATistic"


class Units(NamedTuple):
    """The size in SI of the file's units. Pressure is in metres of the fluid."""

    flow: float
    length: float
    diameter: float
    pressure: float

    @property
    def metric(self) -> bool:
        return self.length == 1

    def setting(self, kind: int) -> float:
        if kind in (Kind.PRV, Kind.PSV, Kind.PBV):
            return self.pressure
        return self.flow if kind == Kind.FCV else 1.0


class Settings:
    def __init__(self, document: Document) -> None:
        # Each option's row, and where in it the value stands.
        self.given = dict(filter(None, map(_option, document["OPTIONS"])))
        self.gravity = self._positive("SPECIFIC GRAVITY", 1)
        self.multiplier = self._positive("DEMAND MULTIPLIER", 1)
        self.pattern = self.given["PATTERN"][0].text(1) if "PATTERN" in self.given else "1"
        self.units = self._units()
        self.options = self._options()
        if "UNITS" not in self.given:
            note(f"{document.path.name} has no UNITS line, so it is in GPM and feet, as in EPANET.")

    def emitter(self, coefficient: float) -> float:
        """An emitter's pressure is in metres or psi, whatever the file's unit of pressure."""
        pressure = 1.0 if self.units.metric else _PSI / self.gravity
        return coefficient * self.units.flow * pressure**-self.options.emitter_exponent

    def choice(self, name: str, default: str) -> str:
        row, index = self.given.get(name, (None, 0))
        return row.keyword(index, _CHOICES[name]) if row else default

    def _positive(self, name: str, default: float) -> float:
        row, index = self.given.get(name, (None, 0))
        return row.positive(index) if row else default

    def _amount(self, name: str, default: float) -> float:
        row, index = self.given.get(name, (None, 0))
        return row.number(index, least=0) if row else default

    def _units(self) -> Units:
        flow = self.choice("UNITS", "GPM")
        metric, psi = flow in _METRIC_FLOWS, _PSI / self.gravity
        sizes = {"PSI": psi, "KPA": psi / 6.895, "BAR": psi / 0.068948, "METERS": 1.0, "FEET": FOOT}
        pressure = sizes[self.choice("PRESSURE", "METERS" if metric else "PSI")]
        if metric:
            return Units(_METRIC_FLOWS[flow], 1.0, 1e-3, pressure)
        return Units(_US_FLOWS[flow], FOOT, INCH, pressure)

    def _options(self) -> Options:
        usual = Options()
        self.choice("UNBALANCED", "STOP")  # only checked: we go on, and say so
        self._positive("ACCURACY", 1)  # likewise: ours is tighter than a file can make EPANET's
        least = self._amount("MINIMUM PRESSURE", 0)
        required = self._amount("REQUIRED PRESSURE", least + _LEAST_RANGE)
        if required - least < 0.999 * _LEAST_RANGE:
            problem = f"the required pressure must be at least {_LEAST_RANGE} above the minimum."
            raise self.given["REQUIRED PRESSURE"][0].error(problem)
        exponent = self._positive("EMITTER EXPONENT", usual.emitter_exponent)
        if exponent > _STEEPEST_EMITTER:
            problem = (
                f"the emitter exponent must be {_STEEPEST_EMITTER} at most. A nozzle's is 0.5."
            )
            raise self.given["EMITTER EXPONENT"][0].error(problem)
        viscosity = self._positive("VISCOSITY", 1)
        return Options(
            friction=_FRICTIONS[self.choice("HEADLOSS", "H-W")],
            # A small one is the viscosity itself, and not its ratio to water's.
            viscosity=viscosity * (usual.viscosity if viscosity > 1e-3 else self.units.length**2),
            specific_gravity=self.gravity,
            emitter_exponent=exponent,
            emitter_backflow=self.choice("BACKFLOW ALLOWED", "YES") == "YES",
            pressure_driven=self.choice("DEMAND MODEL", "DDA") == "PDA",
            min_pressure=least * self.units.pressure,
            required_pressure=required * self.units.pressure,
            pressure_exponent=self._amount("PRESSURE EXPONENT", usual.pressure_exponent),
            flow_rounding=FOOT**3 / _IN_CFS[self.choice("UNITS", "GPM")] / self.units.flow,
            trials=min(max(int(self._positive("TRIALS", 1)), usual.trials), 10**6),
            check_every=int(self._positive("CHECKFREQ", usual.check_every)),
            check_until=int(self._positive("MAXCHECK", usual.check_until)),
            damping_limit=self._amount("DAMPLIMIT", 0),
        )


def _option(row: Row) -> tuple[str, tuple[Row, int]] | None:
    """None for an option with no value, which EPANET passes over."""
    if len(row.words) < 2:
        return None
    name = row.keyword(0, _OPTIONS)
    second = _TWO_WORDS.get(name)
    if (name, row.match(1, "MODEL EXPonent")) in (("DEMAND", "MODEL"), ("PRESSURE", "EXPONENT")):
        second = row.match(1, "MODEL EXPonent")
    if second is None:
        return name, (row, 1)
    if len(row.words) < 3:
        note(f"{row.path.name}, line {row.line}, is ignored. Write {name} {second} and a value.")
        return None
    return f"{name} {second}", (row, 2)


def given_times(document: Document) -> dict[str, int]:
    given = {}
    for row in document["TIMES"]:
        name = row.keyword(0, _TIMES)
        if name in ("PATTERN", "REPORT"):
            name += " " + row.keyword(1, "TIMEstep STARt")
        if name != "STATISTIC":
            last = max(len(row.words) - 1, 1)
            has_unit = last > 1 and not is_number(row.text(last).partition(":")[0])
            given[name] = int(3600 * row.hours(last - has_unit) + 0.5)
    return given


def read_times(document: Document) -> Times:
    """With the steps cut to fit one another, as in EPANET."""
    given = given_times(document)
    duration, start = given.get("DURATION", 0), given.get("REPORT START", 0)
    pattern_step = given.get("PATTERN TIMESTEP") or 3600
    report_step = given.get("REPORT TIMESTEP", 3600) or pattern_step
    step = min(given.get("HYDRAULIC") or 3600, pattern_step, report_step)
    if start <= duration and start % report_step and (start % step or report_step % step):
        note(
            f"{document.path.name}: the report times fall between hydraulic steps. As in EPANET, "
            "each report holds the next step's results. Make REPORT START a multiple of the step."
        )
    return Times(
        duration=duration,
        step=step,
        pattern_step=pattern_step,
        pattern_start=given.get("PATTERN START", 0),
        report_step=report_step,
        report_start=start if start <= duration else 0,
        rule_step=min(given.get("RULE") or max(step // 10, 1), step),
        clock_start=given.get("START", 0) % DAY,
    )
