"""Tables of measurements: one series, a column for each place, or a column that names the place."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._errors import InputError, suggest
from .._numbers import is_number
from .._units import FLOW, LENGTH_UNITS, NO_UNITS, PRESSURE_UNITS, TIME, Quantity, X, Y, plain
from ._cells import readings
from ._dates import is_date
from ._reader import HEADER_WITHIN, Table
from ._times import DATE, clock_column, words_of

QUANTITIES = {
    "flow": FLOW,
    "depth": Quantity(("depth", "waterdepth"), LENGTH_UNITS),
    "head": Quantity(("head", "level", "waterlevel", "stage"), LENGTH_UNITS),
    "pressure": Quantity(("pressure", "p"), PRESSURE_UNITS),
}
_PLACE = Quantity(
    ("node", "link", "junction", "pipe", "conduit", "gauge", "station", "sensor", "id"), NO_UNITS
)
_GAP = re.compile(r"|nan|#?n/?a|null|none|-|-9{3,}([.,][09]*)?")
_NOTES = "#", ";"


class Wanted(NamedTuple):
    quantity: str
    unit: str | None = None
    column: str | None = None
    other_places: Collection[str] = ()  # whose columns are not to be taken for it


def heading(name: str) -> str:
    """A column's name, without a unit in brackets."""
    return re.sub(r"\s*[(\[].*[)\]]$", "", name)


def read_measurements(path: Path, names: list[str]) -> Table:
    """`names` may head columns. With no header, a row is a time or a date and time, and a value."""
    for rows, delimiter, _ in readings(path):
        filled = [(line, cells) for line, cells in rows if cells[0][:1] not in _NOTES]
        for index, (line, cells) in enumerate(filled[:HEADER_WITHIN]):
            cells = cells[: max(column for column, cell in enumerate(cells) if cell) + 1]
            table = Table(path, line, cells, filled[index + 1 :], delimiter)
            if len(cells) < 2:
                continue
            if any(map(table.has, (TIME, DATE, _PLACE, X))):
                return table.checked()
            if is_number(cells[0].replace(",", ".")) or is_date(cells[0]) or ":" in cells[0][1:3]:
                above = filled[index - 1][1] if index else []
                if header := _header_for(cells, above, names):
                    return Table(path, line, header, filled[index:], delimiter).checked()
                break
    mend = "Give it a header such as time_s,flow_m3s or datetime,node,depth_m."
    raise InputError(path, None, f"no column of times, dates or places was found. {mend}")


def _header_for(cells: list[str], above: list[str], names: list[str]) -> list[str] | None:
    """For a first row of values, under words that we do not know, or under none."""
    dated = is_date(cells[0])
    if above and not dated:  # those words may give the unit of time
        return None
    times = ["date", "time"] if dated and len(cells) > 2 and ":" in cells[1] else ["time"]
    if len(above) == len(cells) or set(above) & set(names):
        return times + above[len(times) :]
    lone = len(cells) == len(times) + 1 and is_number(cells[-1].replace(",", "."))
    return [*times, "value"] if lone else None


def places_in(table: Table) -> list[str] | None:
    """Whose each row is, if the table says."""
    for name in _PLACE.names:
        if table.has(column := Quantity((name,), NO_UNITS)):
            return table.texts(column)
    return None


def values_in(table: Table, wanted: Wanted, place: str | None) -> np.ndarray:
    """In SI, with NaN for gaps. `place` is a name that may head its own column."""
    quantity, column = QUANTITIES[wanted.quantity], _column(table, wanted, place)
    name, where = table.header[column], table.header_place
    words = (
        ["", *words_of(name.removeprefix(place))]
        if place and place == heading(name)
        else words_of(name)
    )
    endings = ("".join(words[first:]) for first in range(len(words)))
    named = next((quantity.units[one] for one in endings if one and one in quantity.units), None)
    has_unit = words[1:] and (words[0] in ("", *quantity.names) or name[-1] in ")]")
    if wanted.unit is None and named is None and has_unit:
        raise InputError(table.path, where, f"the unit of '{name}' is unknown. Give the key unit.")
    size = (named or 1.0) if wanted.unit is None else quantity.units[plain(wanted.unit)]
    if named not in (None, size):
        problem = f"'{name}' is not in {wanted.unit}, as the case says. Correct one."
        raise InputError(table.path, where, problem)

    def value(row: tuple[int, list[str]]) -> float:
        text = "".join(row[1][column : column + 1]).casefold()
        return np.nan if _GAP.fullmatch(text) else table.number(row, column)

    return size * np.array([value(row) for row in table.rows])


def _column(table: Table, wanted: Wanted, place: str | None) -> int:
    header, where = table.header, table.header_place
    if wanted.column is not None and wanted.column not in header:
        problem = f"there is no column '{wanted.column}'. {suggest(wanted.column, header)}"
        raise InputError(table.path, where, problem)
    others = [
        name for name in table.others([TIME, DATE, _PLACE, X, Y]) if name != clock_column(table)
    ]

    def of(*quantities: str) -> list[str]:
        known = {name for quantity in quantities for name in QUANTITIES[quantity].names}
        return [name for name in others if known & {*words_of(name)[:1], plain(heading(name))}]

    # A logger's "level" may be a depth. Any other name that we know is of something else.
    levels = [name for name in others if wanted.quantity == "depth" and "level" in words_of(name)]
    rest = [name for name in others if name in levels or name not in of(*QUANTITIES)]
    rest = [name for name in rest if heading(name) not in wanted.other_places]
    for names in (
        [wanted.column],
        [n for n in others if heading(n) == place],
        of(wanted.quantity),
        rest,
    ):
        columns = [column for column, name in enumerate(header) if name in names]
        if len(columns) == 1:
            return columns[0]
    if not others:
        raise InputError(table.path, where, f"there is no column of {wanted.quantity}. Add one.")
    whose = f" at '{place}'" if place else ""
    among = ", ".join(map(repr, others[:12]))
    problem = f"which column has the {wanted.quantity}{whose}, of {among}? Give the key column."
    raise InputError(table.path, where, problem)
