"""The times of a table's rows: numbers, hours and minutes, or dates."""

import math
import re
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np

from .._errors import InputError, note
from .._units import NO_UNITS, TIME, Quantity, plain
from ._dates import either_way, elapsed, is_date, read_dates, seconds_since, zone_of
from ._reader import Table, read_table

DATE = Quantity(("date", "datetime", "timestamp", "dateandtime", "day"), NO_UNITS)
_TIME_OR_DATE = Quantity((*TIME.names, *DATE.names), TIME.units)
_MINUTES = Quantity(TIME.names, {unit: 60 for unit, size in TIME.units.items() if size == 60})


@dataclass(frozen=True, eq=False)
class SeriesFile:
    path: Path
    times: np.ndarray  # seconds, from `first` if it has dates
    values: np.ndarray
    first: datetime | None
    either_way: str | None  # its first date as written, if the day and month could be swapped


def read_series(path: Path, value: Quantity, least: float = -math.inf) -> np.ndarray:
    """Two rows, of times and values, for a run that has no other series to keep time with."""
    file = open_series(path, value, least)
    if file.first:
        note(f"{path.name}: its first date, {file.first}, was taken for the start of the run.")
    return np.array([file.times, file.values])


def open_series(path: Path, value: Quantity, least: float = -math.inf) -> SeriesFile:
    """Times that do not decrease, and values no lower than `least`."""
    table = read_table(path, [_TIME_OR_DATE, value])
    texts, values = _moments(table), table.numbers(value)
    first = unsure = None
    if texts and is_date(texts[0]):
        dates = read_dates(texts, None, partial(_fault, table), relative=True)
        first = dates[0].replace(tzinfo=zone_of(dates))
        times = np.array(seconds_since(first, dates))
        if either_way(texts[0]) and all(either_way(text) for text in texts):
            unsure = texts[0]
    else:
        times = seconds_in(table)
    for index in np.flatnonzero(np.diff(times) < 0).tolist():
        problem = "this time is earlier than the one before. Sort the rows by time."
        raise _fault(table, index + 1, problem)
    for index in np.flatnonzero(values < least).tolist():
        problem = f"the {value.names[0]} is below {least:g}. Correct it, or remove the row."
        raise _fault(table, index, problem)
    return SeriesFile(path, times, values, first, unsure)


def seconds_in(table: Table) -> np.ndarray:
    """The column of time, as numbers in its unit or as hours:minutes."""
    texts = table.texts(TIME)
    if ":" not in texts[0] or table.has(_MINUTES):
        return table.numbers(TIME)
    seconds = np.array([elapsed(text) for text in texts], float)
    for row in np.flatnonzero(np.isnan(seconds)).tolist():
        raise _fault(table, row, f"'{texts[row]}' is not hours:minutes from the start. Correct it.")
    return seconds


def times_in(table: Table, start: datetime | None, form: str | None) -> np.ndarray | None:
    """In seconds from the start, if the table has any."""
    if (texts := _moments(table)) is None:
        return None
    for row in (row for row, text in enumerate(texts) if not text.strip()):
        raise _fault(table, row, "has no time. Add it, or remove the row.")
    if not table.has(DATE) and form is None and not is_date(texts[0]):
        if ":" in texts[0]:
            note(f"{table.path.name}: times such as {texts[-1]} count from the model's start.")
        return seconds_in(table)
    dates = read_dates(texts, form, partial(_fault, table))
    if start is None:
        mend = "Give the case a start, such as start = 2024-05-01T00:00:00."
        raise _fault(table, 0, f"has dates, but the model has none. {mend}")
    return np.array(seconds_since(start, dates))


def _fault(table: Table, row: int, problem: str) -> InputError:
    return InputError(table.path, table.place(row), problem)


def clock_column(table: Table) -> str | None:
    """The name of a column that goes with the dates, whatever follows its first word."""
    names = table.others([DATE])
    return next((name for name in names if words_of(name)[:1] in (["time"], ["hour"], ["t"])), None)


def words_of(name: str) -> list[str]:
    return [
        plain(word) for word in re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z]{2})", " ", name))
    ]


def _moments(table: Table) -> list[str] | None:
    if not table.has(DATE):
        return table.texts(TIME) if table.has(TIME) else None
    dates, name = table.texts(DATE), clock_column(table)
    if name is not None and all(text.endswith(" 00:00:00") for text in dates):  # from a workbook
        dates = [text[:-9] for text in dates]
    if name is None or any(":" in text for text in dates):
        return dates
    column = table.header.index(name)
    clocks = ["".join(cells[column : column + 1]) for _, cells in table.rows]
    in_hours = "hour" in words_of(name) or words_of(name)[-1] in ("h", "hours")
    for row, clock in enumerate(clocks):
        if in_hours and clock.isdecimal():
            clocks[row] += ":00"
        elif ":" not in clock:
            problem = f"'{clock}' is not a time of day. Write it like 13:30."
            raise InputError(table.path, f"{table.place(row)}, column '{name}'", problem)
    return [f"{date} {clock}" for date, clock in zip(dates, clocks, strict=True)]
