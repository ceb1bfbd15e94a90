"""The [OPTIONS] of a SWMM model: its units, its period, and how it is routed."""

import math
from datetime import datetime
from typing import Any

import numpy as np

from ...sim.sewer import Options
from .._limits import MOST_ROWS, check_results
from .._units import ACRE, FOOT, INCH
from ._document import Document, Row

# In m3/s, in SWMM's order.
FLOW_UNITS = {
    "CFS": FOOT**3,
    "GPM": 3.785411784e-3 / 60,
    "MGD": 3785.411784 / 86400,
    "CMS": 1.0,
    "LPS": 1e-3,
    "MLD": 1000 / 86400,
}
_SHORTEST_STEP = 0.001  # s, as in SWMM


def rain_interval(gauge: Row) -> int:
    if (interval := round(gauge.seconds(2))) <= 0:
        raise gauge.error("the recording interval must be above zero.")
    return interval


def gauges_in_use(document: Document) -> dict[str, Row]:
    """The row that gives each its rain. Gauges on one time series all follow the first."""
    used = {row.name(1) for row in document["SUBCATCHMENTS"]}
    firsts: dict[tuple[str, str], Row] = {}
    gauges = {row.key: row for row in document["RAINGAGES"] if row.key in used}
    for name, row in gauges.items():
        if row.word(4) == "TIMESERIES":
            gauges[name] = firsts.setdefault((row.name(5), row.word(1)), row)
    return gauges


class Settings:
    """The options by name, with the size in SI of each kind of number in the file."""

    def __init__(self, document: Document) -> None:
        self._document, self._path = document, document.path
        self.rows = {row.key: row for row in document["OPTIONS"] if len(row.words) > 1}
        units = self.row("FLOW_UNITS", "CFS").choice(1, FLOW_UNITS)
        us = units in ("CFS", "GPM", "MGD")
        self.flow = FLOW_UNITS[units]
        self.length, self.depth, self.land = (FOOT, INCH, ACRE) if us else (1.0, 1e-3, 1e4)
        self.start = self._moment("START", datetime(2004, 1, 1))
        self.duration = (self._moment("END", self.start) - self.start).total_seconds()
        if self.duration <= 0:
            raise self.row("END_DATE", "").error("the model must end after it starts.")
        if self.duration > 3600 * MOST_ROWS:
            raise self.row("END_DATE", "").error("the model runs for centuries. Check its dates.")

    def row(self, key: str, default: str) -> Row:
        return self.rows.get(key) or Row(self._path, 1, [key, default])

    def _moment(self, name: str, default: datetime) -> datetime:
        date = self.row(f"{name}_DATE", f"{default:%m/%d/%Y}").date(1)
        return self.row(f"{name}_TIME", "0").after(date, 1)

    def step(self, key: str, default: str) -> float:
        row = self.row(key, default)
        seconds = row.seconds(1, bare=1 if key == "ROUTING_STEP" else 3600)
        if seconds < _SHORTEST_STEP:
            raise row.error(f"{key} must be above zero: {_SHORTEST_STEP} s at least.")
        # SWMM keeps a fraction of a second only in a routing step that is a bare number.
        if ":" in row.text(1):
            return float(int(seconds) or seconds)
        return seconds if key == "ROUTING_STEP" else float(round(seconds) or seconds)

    def wet_step(self) -> float:
        """SWMM cuts it to the interval of any gauge in use on a time series."""
        gauges = gauges_in_use(self._document).values()
        intervals = [rain_interval(row) for row in gauges if row.word(4) == "TIMESERIES"]
        return min([self.step("WET_STEP", "0:05"), *intervals])

    def report_times(self) -> np.ndarray:
        step, unreported = min(self.step("REPORT_STEP", "0:15"), self.duration), 0.0
        if {"REPORT_START_DATE", "REPORT_START_TIME"} <= self.rows.keys():  # SWMM needs both
            unreported = (self._moment("REPORT_START", self.start) - self.start).total_seconds()
        first, last = max(math.ceil(unreported / step), 1), self.duration // step
        check_results(self._path, "REPORT_STEP", last - first + 1, self._document.elements)
        return step * np.arange(first, max(last + 1, first))

    def routing(self) -> Options:
        def number(key: str, default: float = 0.0) -> float:
            return self.row(key, str(default)).number(1, least=0)

        damping: Any = (
            self.row("INERTIAL_DAMPING", "PARTIAL").choice(1, ("NONE", "PARTIAL", "FULL")).lower()
        )
        limits = "SLOPE", "FROUDE", "BOTH", "NONE"
        normal_flow: Any = self.row("NORMAL_FLOW_LIMITED", "BOTH").choice(1, limits).lower()
        usual = Options()
        return Options(
            step=min(self.step("ROUTING_STEP", "20"), self.wet_step()),
            courant=number("VARIABLE_STEP", 0.75),
            min_step=max(number("MINIMUM_STEP", 0.5), _SHORTEST_STEP),
            lengthening_step=self.row("LENGTHENING_STEP", "0").seconds(1, bare=1),
            min_slope=number("MIN_SLOPE") / 100,
            min_area=number("MIN_SURFAREA") * self.length**2 or usual.min_area,
            damping=damping,
            normal_flow=normal_flow,
            trials=int(self.row("MAX_TRIALS", "0").number(1, least=0, most=10**6)) or usual.trials,
            tolerance=number("HEAD_TOLERANCE") * self.length or usual.tolerance,
        )
