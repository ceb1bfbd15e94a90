"""Tables of measurements: one series, a column for each place, or a column that names the place."""

import re
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ._dates import elapsed, is_date, read_dates
from ._errors import InputError, suggest
from ._inp import is_number
from ._tables import Table, readings
from ._units import FLOW, LENGTH_UNITS, NO_UNITS, PRESSURE_UNITS, TIME, Quantity, plain

QUANTITIES = {
    "flow": FLOW,
    "depth": Quantity(("depth", "waterdepth"), LENGTH_UNITS),
    "head": Quantity(("head", "level", "waterlevel", "stage"), LENGTH_UNITS),
    "pressure": Quantity(("pressure", "p"), PRESSURE_UNITS),
}
X, Y = Quantity(("x", "easting"), LENGTH_UNITS), Quantity(("y", "northing"), LENGTH_UNITS)
_DATE = Quantity(("date", "datetime", "timestamp", "dateandtime", "day"), NO_UNITS)
_PLACE = Quantity(
    ("node", "link", "junction", "pipe", "conduit", "gauge", "station", "sensor", "id"), NO_UNITS
)
_GAPS = "", "nan", "na", "n/a", "#n/a", "null", "none", "-", "-999", "-9999", "-99999"
_NOTES = "#", ";"
_HEADER_WITHIN = 50


class Wanted(NamedTuple):
    quantity: str
    unit: str | None = None
    column: str | None = None


def read_measurements(path: Path, names: list[str]) -> Table:
    """`names` may head columns. With no header, a row is a time or a date and time, and a value."""
    for delimiter, rows in readings(path):
        filled = [
            (line, cells) for line, cells in rows if any(cells) and cells[0][:1] not in _NOTES
        ]
        for index, (line, cells) in enumerate(filled[:_HEADER_WITHIN]):
            cells = cells[: max(column for column, cell in enumerate(cells) if cell) + 1]
            table = Table(path, line, cells, filled[index + 1 :], delimiter)
            if len(cells) < 2:
                continue
            if any(map(table.has, (TIME, _DATE, _PLACE, X))):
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


def times_in(table: Table, start: datetime | None, form: str | None) -> np.ndarray | None:
    """In seconds from the start, if the table has any."""
    columns = [table.texts(quantity) for quantity in (_DATE, TIME) if table.has(quantity)]
    if not columns:
        return None
    if len(columns) == 2 and (is_number(columns[1][0]) or ":" in columns[0][0]):
        columns.pop()  # dates with their own times, unless a workbook gave them a midnight
        if all(text.endswith(" 00:00:00") for text in columns[0]):
            columns = [[text[:-9] for text in columns[0]], table.texts(TIME)]
    texts = [" ".join(parts) for parts in zip(*columns, strict=True)]
    for row in (row for row, text in enumerate(texts) if not text.strip()):
        raise InputError(table.path, table.place(row), "has no time. Add it, or remove the row.")
    if not table.has(_DATE) and form is None and not is_date(texts[0]):
        if ":" not in texts[0]:
            return table.numbers(TIME)
        seconds = np.array([elapsed(text) for text in texts], float)
        for row in np.flatnonzero(np.isnan(seconds)).tolist():
            problem = f"'{texts[row]}' is not hours:minutes from the start. Correct it."
            raise InputError(table.path, table.place(row), problem)
        return seconds
    dates = read_dates(texts, form, lambda row, why: InputError(table.path, table.place(row), why))
    if start is None:
        mend = "Give the case a start, such as start = 2024-05-01T00:00:00."
        raise InputError(table.path, table.place(0), f"has dates, but the model has none. {mend}")
    return np.array([(date - start).total_seconds() for date in dates])


def values_in(table: Table, wanted: Wanted, place: str | None) -> np.ndarray:
    """In SI, with NaN for gaps. `place` is a name that may head its own column."""
    quantity, column = QUANTITIES[wanted.quantity], _column(table, wanted, place)
    name, where = table.header[column], f"line {table.header_line}"
    words = [] if name == place else re.findall(r"[^\W_]+", name)
    endings = (plain(" ".join(words[first:])) for first in range(1, len(words)))
    named = next((quantity.units[one] for one in endings if one in quantity.units), None)
    if wanted.unit is None and named is None and words[1:] and plain(words[0]) in quantity.names:
        raise InputError(table.path, where, f"the unit of '{name}' is unknown. Give the key unit.")
    size = (named or 1.0) if wanted.unit is None else quantity.units[plain(wanted.unit)]
    if named not in (None, size):
        problem = f"'{name}' is not in {wanted.unit}, as the case says. Correct one."
        raise InputError(table.path, where, problem)

    def value(row: tuple[int, list[str]]) -> float:
        text = "".join(row[1][column : column + 1]).casefold()
        return np.nan if re.sub(r"[.,]0+$", "", text) in _GAPS else table.number(row, column)

    return size * np.array([value(row) for row in table.rows])


def _column(table: Table, wanted: Wanted, place: str | None) -> int:
    header, where = table.header, f"line {table.header_line}"
    if wanted.column is not None and wanted.column not in header:
        problem = f"there is no column '{wanted.column}'. {suggest(wanted.column, header)}"
        raise InputError(table.path, where, problem)
    others = table.others([TIME, _DATE, _PLACE, X, Y])

    def of(quantity: str) -> list[str]:
        first = {name: plain(re.split(r"[\W_]", name)[0]) for name in others}
        return [name for name in others if first[name] in QUANTITIES[quantity].names]

    # A logger's "level" may be a depth, but no flow is a length.
    foreign = of("flow") if wanted.quantity != "flow" else of("depth") + of("head") + of("pressure")
    rest = [name for name in others if name not in foreign and name not in of("pressure")]
    for names in [wanted.column], [place], of(wanted.quantity), rest:
        columns = [column for column, name in enumerate(header) if name in names]
        if len(columns) == 1:
            return columns[0]
    if not others:
        raise InputError(table.path, where, f"there is no column of {wanted.quantity}. Add one.")
    among = ", ".join(map(repr, others[:12]))
    problem = f"which column has the {wanted.quantity}, of {among}? Give the key column."
    raise InputError(table.path, where, problem)
