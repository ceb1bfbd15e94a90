"""The matgas files of GasModels.jl."""

import difflib
import math
from collections.abc import Iterator
from pathlib import Path

from .._errors import note, suggest
from ._mfile import MFile, Record
from ._networks import (
    ARC_TYPES,
    Arc,
    Gas,
    Junction,
    Name,
    Terminal,
    are_degrees,
    drag_as_pipe,
    drag_resistance,
    pipe_resistance,
)

_ARC = "id fr_junction to_junction"
_TERMINAL = "id junction_id {0}_min {0}_max {0}_nominal is_dispatchable status"
_FLOW_WORDS = {"receipt": "injection", "delivery": "withdrawal", "transfer": "withdrawal"}
# For a table with no comment that names its columns.
_COLUMNS = {
    "junction": "id p_min p_max p_nominal junction_type status pipeline_name edi_id lat lon",
    "pipe": f"{_ARC} diameter length friction_factor p_min p_max status is_bidirectional",
    "short_pipe": f"{_ARC} status is_bidirectional",
    "resistor": f"{_ARC} drag diameter status is_bidirectional",
    "loss_resistor": f"{_ARC} p_loss status is_bidirectional",
    "valve": f"{_ARC} status",
    "regulator": f"{_ARC} reduction_factor_min reduction_factor_max flow_min flow_max status",
    "compressor": f"{_ARC} c_ratio_min c_ratio_max power_max flow_min flow_max inlet_p_min "
    "inlet_p_max outlet_p_min outlet_p_max status operating_cost directionality",
    **{name: _TERMINAL.format(word) for name, word in _FLOW_WORDS.items()},
}
_NEEDED = "junction", "receipt", "delivery"
_INERT = "ne_pipe", "ne_compressor", "ne_pipe_data", "ne_compressor_data", "price_zone"
_AIR = 0.02896  # kg/mol
_POSITIVE, _NOT_NEGATIVE = (1e-30, 1e30), (0, 1e30)
_MIXED = "Units may be mixed: check it, and is_per_unit."


def read_matgas(path: Path, printed: bool = False) -> Gas:
    """`printed` takes the density in a resistor to be that at normal conditions."""
    return _Reader(MFile(path, "mgc", "matgas"), printed).gas()


class _Reader:
    def __init__(self, file: MFile, printed: bool) -> None:
        self._file, self._idle, self._printed = file, set[Name](), printed
        file.refuse("storage", "control_valve")
        self._refuse_misspelt_tables()
        if (units := file.value("units")).id("units").casefold() != "si":
            raise units.error("only units = 'si' can be read. Convert the file to that.")
        flag = file.values.get("is_per_unit")
        per_unit = flag and flag.choice("is_per_unit", (0, 1))
        self._pressure, self._flow, self._length = (
            self._positive(f"base_{name}") if per_unit else 1.0
            for name in ("pressure", "flow", "length")
        )

    def gas(self) -> Gas:
        file = self._file
        self._junctions = {name: self._junction(row) for name, row in self._working("junction")}
        arcs = {
            (kind, name): self._arc(kind, row)
            for kind in ARC_TYPES
            for name, row in self._working(kind, "fr_junction", "to_junction")
        }
        terminals = {
            (kind, name): self._terminal(kind, row)
            for kind in _FLOW_WORDS
            for name, row in self._working(kind, "junction_id")
        }
        if any(file.records(name, []) for name in ("ne_pipe", "ne_compressor")):
            note(f"The candidates for expansion in {file.path.name} are taken as not built.")
        fuel = None
        if "energy_factor" in file.values:
            fuel = self._positive("energy_factor") * self._density() * self._flow
        in_degrees = are_degrees(self._junctions)
        return Gas(self._junctions, arcs, terminals, fuel, in_degrees, frozenset(self._idle))

    def _refuse_misspelt_tables(self) -> None:
        known = [*_COLUMNS, *(f"{name}_data" for name in _COLUMNS)]
        for name, table in self._file.tables.items():
            if name in known or name in _INERT or not table.rows:
                continue
            if near := difflib.get_close_matches(name.casefold(), known, 1, cutoff=0.8):
                problem = f"mgc.{name} is unknown. Did you mean mgc.{near[0]}?"
                raise Record(self._file.path, table.line, {}).error(problem)
            note(f"{self._file.path.name}: the table mgc.{name} is unknown, and was not read.")

    def _positive(self, name: str, default: float | None = None) -> float:
        if default is not None and name not in self._file.values:
            return default
        return self._file.value(name).number(name, span=_POSITIVE)

    def _heat(self) -> float:
        return self._positive("R", 8.314) * self._positive("temperature")

    def _density(self) -> float:
        given = self._positive("standard_density", 0)
        return given or 101325 * self._positive("gas_specific_gravity") * _AIR / self._heat()

    def _sound_speed(self) -> float:
        if given := self._positive("sound_speed", 0):
            return given
        mass = self._positive("gas_molar_mass", 0) or _AIR * self._positive("gas_specific_gravity")
        return math.sqrt(self._positive("compressibility_factor", 1) * self._heat() / mass)

    def _rows(self, kind: str) -> list[Record]:
        file, columns = self._file, _COLUMNS[kind].split()
        if kind in file.tables and set(columns[:2]) <= set(file.tables[kind].heading):
            columns = file.tables[kind].heading
        rows = file.records(kind, columns, kind in _NEEDED)
        if more := file.tables.get(f"{kind}_data"):
            place = Record(file.path, more.line, {})
            if len(more.rows) != len(rows):
                raise place.error(f"needs a row for each of the {len(rows)} in mgc.{kind}.")
            if more.rows and len(more.heading) != len(more.rows[0][1]):
                raise place.error("needs a line %column_names% above it that names each column.")
            for row, extra in zip(rows, file.records(f"{kind}_data", more.heading), strict=True):
                row.cells.update(extra.cells)
        return rows

    def _working(self, kind: str, *ends: str) -> Iterator[tuple[str, Record]]:
        seen: dict[str, int] = {}
        for row in self._rows(kind):
            if (name := row.id("id")) in seen:
                raise row.error(f"{kind} {name} is also on line {seen[name]}. Renumber one.")
            seen[name] = row.line
            dead = [row.id(end) for end in ends if row.id(end) not in self._junctions]
            for one in (one for one in dead if ("junction", one) not in self._idle):
                raise row.error(f"there is no junction {one}. {suggest(one, self._junctions)}")
            if row.choice("status", (0, 1)) and not dead:
                yield name, row
            else:
                self._idle.add((kind, name))

    def _junction(self, row: Record) -> Junction:
        high = row.number("p_max", None, (1e4 / self._pressure, 1e9 / self._pressure), _MIXED)
        low = row.number("p_min", span=(0, high))
        place = (row.number("lon"), row.number("lat")) if {"lon", "lat"} <= set(row.cells) else None
        return Junction(low * self._pressure, high * self._pressure, place)

    def _arc(self, kind: str, row: Record) -> Arc:
        least, most = row.limit("flow_min", -math.inf), row.limit("flow_max", math.inf)
        direction = row.choice("flow_direction", (-1, 0, 1), 0)
        back = row.choice("directionality", (0, 1, 2)) if kind == "compressor" else 2
        if direction == 1 or back == 1 or not row.choice("is_bidirectional", (0, 1), 1):
            least = max(least, 0)
        most = min(most, 0) if direction == -1 else most
        start, end = row.id("fr_junction"), row.id("to_junction")
        if least > most or start == end:
            raise row.error("no flow could pass here. Check its ends, limits and direction.")
        self._note_own_limits(row, self._junctions[start], self._junctions[end])
        ratios = 1.0, 1.0
        if word := {"compressor": "c_ratio", "regulator": "reduction_factor"}.get(kind):
            top = row.number(f"{word}_max", span=(0, 1 if kind == "regulator" else 1e3))
            ratios = row.number(f"{word}_min", span=(0, top)), top
        flows = least * self._flow, most * self._flow
        as_pipe = kind == "resistor" and not self._printed
        return Arc(start, end, *flows, self._resistance(kind, row), ratios, back == 0, as_pipe)

    def _resistance(self, kind: str, row: Record) -> float:
        if kind == "loss_resistor":
            return row.number("p_loss", span=_NOT_NEGATIVE) * self._pressure
        if kind not in ("pipe", "resistor"):
            return 0.0
        diameter = row.number("diameter", None, (1e-3, 20), "Give it in metres.")
        if kind == "resistor":
            drag = row.number("drag", span=_NOT_NEGATIVE)
            if self._printed:
                return drag_resistance(drag, diameter, self._density())
            return drag_as_pipe(drag, diameter, self._sound_speed())
        length = row.number("length", None, (0, 2e7 / self._length), _MIXED) * self._length
        friction = row.number("friction_factor", span=(0, 10))
        return pipe_resistance(friction, length, diameter, self._sound_speed())

    def _note_own_limits(self, row: Record, start: Junction, end: Junction) -> None:
        for prefix, junction in ("", start), ("", end), ("inlet_", start), ("outlet_", end):
            low, high = row.limit(f"{prefix}p_min", 0), row.limit(f"{prefix}p_max", math.inf)
            if low * self._pressure > junction.low or high * self._pressure < junction.high:
                note(
                    f"Some arcs in {self._file.path.name} have tighter pressure limits than their "
                    "junctions. Only the junctions' count."
                )

    def _terminal(self, kind: str, row: Record) -> Terminal:
        word, floor = _FLOW_WORDS[kind], -1e30 if kind == "transfer" else 0
        most = row.number(f"{word}_max", span=(floor, 1e30))
        least = row.number(f"{word}_min", span=(floor, most))
        return Terminal(
            row.id("junction_id"),
            least * self._flow,
            most * self._flow,
            bool(row.choice("is_dispatchable", (0, 1))),
            row.number(f"{word}_nominal", span=(floor, 1e30)) * self._flow,
            row.number("priority", 1, _NOT_NEGATIVE),
        )
