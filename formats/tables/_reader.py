"""The one reader of tables: columns by name, under a header that may follow some titles."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from pathlib import Path

import numpy as np

from .._errors import InputError, note
from .._numbers import flushed, is_number
from .._units import NO_UNITS, Quantity, plain
from ._cells import UNCLOSED, Reading, Row, readings

HEADER_WITHIN = 50  # lines
_LARGEST = 1e30  # so that products of numbers stay finite
_MAYBE_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_FRACTION = re.compile(r"[+-]?\d*([.,])\d+([eE][+-]?\d+)?")
_TOTAL = re.compile(r"(grand |sub)?(totals?|totale?|sum|summe|somme|suma|gesamt)\b", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    path: Path
    header_line: int
    header: list[str]
    rows: list[Row]
    delimiter: str | None  # None for a workbook
    row_word: str = "line"

    def checked(self) -> "Table":
        if not self.rows:
            problem = "the table has a header but no rows. Add its values."
            raise InputError(self.path, self.header_place, problem)
        if self.rows[-1][1][-1].endswith(UNCLOSED):
            problem = "a quote opens here and is never closed. Close it, or remove it."
            raise InputError(self.path, self.place(-1), problem)
        width = max(index for index, name in enumerate(self.header) if name) + 1
        for line, cells in self.rows:
            if any(cells[width:]):
                problem = "there are more values than columns. Look for a stray separator"
                problem += ", or a decimal comma." if self.delimiter == "," else "."
                raise InputError(self.path, f"line {line}", problem)
        if self._ends_in_totals():
            note(f"{self.path.name}: {self.place(-1)} holds totals, and was left out.")
            return replace(self, rows=self.rows[:-1])
        return self

    @property
    def header_place(self) -> str:
        return f"{self.row_word} {self.header_line}"

    def has(self, quantity: Quantity) -> bool:
        return bool(_columns(self.header, quantity))

    def others(self, known: Iterable[Quantity]) -> list[str]:
        """The names of the columns that are none of these."""
        read = {column for quantity in known for column, _ in _columns(self.header, quantity)}
        return [name for column, name in enumerate(self.header) if name and column not in read]

    def numbers(self, quantity: Quantity, blank: float | None = None) -> np.ndarray:
        """The column of this quantity, in SI. If `blank` is given, it stands for an empty cell,
        and for every cell of a column that is not there."""
        if blank is not None and not self.has(quantity):
            return np.full(len(self.rows), blank)
        column, size = self._column(quantity)
        is_ratio = "pct" in quantity.units or quantity.units == NO_UNITS
        return np.array(
            [
                self.number(row, column, size, is_ratio)
                if blank is None or _cell(row, column)
                else blank
                for row in self.rows
            ]
        )

    def numbers_under(self, name: str, size: float = 1.0) -> np.ndarray:
        """The column with exactly this name, which is a user's id, from a unit of this `size`."""
        columns = [column for column, one in enumerate(self.header) if one == name]
        if len(columns) != 1:
            problem = f"there must be one column named '{name}', not {len(columns)}."
            raise InputError(self.path, self.header_place, problem)
        return np.array([self.number(row, columns[0], size, is_ratio=True) for row in self.rows])

    def texts(self, quantity: Quantity) -> list[str]:
        """The column as it is written, so that an id such as 007 stays itself."""
        column, _ = self._column(quantity)
        return [_cell(row, column) for row in self.rows]

    def place(self, index: int, quantity: Quantity | None = None) -> str:
        place = f"{self.row_word} {self.rows[index][0]}"
        if quantity is None or not self.has(quantity):
            return place
        return f"{place}, column '{self.header[self._column(quantity)[0]]}'"

    def number(self, row: Row, column: int, size: float = 1.0, is_ratio: bool = False) -> float:
        """In SI, from a unit of this `size`. A ratio may instead carry its own percent sign."""
        cell = _cell(row, column)
        text = cell.replace("\u2212", "-")
        if is_ratio and text.endswith("%"):
            text, size = text[:-1].rstrip(), 0.01
        if _MAYBE_GROUPED.fullmatch(text) and not self._is_decimal_mark(text[-4]):
            problem = f"'{cell}' could hold a thousands separator. Write it without one"
            raise self._error(row, column, problem + ", or with a fourth decimal.")
        text = text.replace(",", ".")
        if not (is_number(text) and abs(size * float(text)) < _LARGEST):
            found = f"'{cell}' is not a plain number" if cell else "the cell is empty"
            mend = "Give a number, with any unit in the column's name."
            raise self._error(row, column, f"{found}. {mend}")
        return flushed(size * float(text))

    def _error(self, row: Row, column: int, problem: str) -> InputError:
        place = f"{self.row_word} {row[0]}, column '{self.header[column]}'"
        return InputError(self.path, place, problem)

    def _column(self, quantity: Quantity) -> tuple[int, float]:
        found = _columns(self.header, quantity)
        if not found:
            raise InputError(self.path, self.header_place, _no_column(self.header, quantity))
        if len(found) > 1:
            names = " and ".join(f"'{self.header[column]}'" for column, _ in found)
            problem = f"{names} both give the {quantity.names[0]}. Keep one."
            raise InputError(self.path, self.header_place, problem)
        return found[0]

    def _is_decimal_mark(self, mark: str) -> bool:
        """Whether `1.234` or `1,234` is a fraction, judging by the rest of the table."""
        if mark == "." and self.delimiter in (",", None):
            return True
        usual = "," if self.delimiter == ";" else "."
        return self._sure_marks == {mark} or (not self._sure_marks and mark == usual)

    @cached_property
    def _sure_marks(self) -> set[str]:
        cells = (cell for _, cells in self.rows for cell in cells)
        sure = (cell for cell in cells if not _MAYBE_GROUPED.fullmatch(cell))
        return {match[1] for match in map(_FRACTION.fullmatch, sure) if match}

    def _ends_in_totals(self) -> bool:
        """The last row must both be called so and add up, since an id may be any word."""
        *others, last = self.rows
        if not (others and _TOTAL.match(next(filter(None, last[1])))):
            return False

        def sum_of(rows: list[Row], column: int) -> float:
            cells = (_cell(row, column).replace(",", ".") for row in rows)
            return sum(float(cell) for cell in cells if is_number(cell))

        pairs = ((sum_of(others, at), sum_of([last], at)) for at in range(len(last[1])))
        return any(total and math.isclose(parts, total, rel_tol=1e-3) for parts, total in pairs)


def read_table(path: Path, required: Sequence[Quantity]) -> Table:
    """The table whose header, perhaps under some title rows, has the required columns."""
    nearest: tuple[int, Row] = (-1, (1, []))
    for reading in (ways := readings(path)):
        for line, header in islice(reading.rows, HEADER_WITHIN):
            matched = _matches(header, required)
            if matched == len(required):
                body = [row for row in reading.rows if not _is_comment(row[1])]
                _note_rivals(path, reading, ways, required)
                return Table(path, line, header, body, reading.delimiter).checked()
            if matched > nearest[0]:
                nearest = matched, (line, header)
    line, header = nearest[1]
    missing = next(quantity for quantity in required if not _columns(header, quantity))
    raise InputError(path, f"line {line}", _no_column(header, missing))


def _matches(header: list[str], required: Sequence[Quantity]) -> int:
    return sum(bool(_columns(header, quantity)) for quantity in required)


def _note_rivals(
    path: Path, used: Reading, others: Iterator[Reading], required: Sequence[Quantity]
) -> None:
    for other in others if used.sheet else ():
        headers = islice(other.rows, HEADER_WITHIN)
        if any(_matches(header, required) == len(required) for _, header in headers):
            note(f"{path.name}: the sheet '{used.sheet}' was read, and not '{other.sheet}'.")


def _no_column(header: list[str], missing: Quantity) -> str:
    name, units = missing.names[0], ", ".join(unit for unit in missing.units if unit)
    mend = f"'{name}_UNIT', with a unit from: {units}" if units else f"'{name}'"
    among = ", ".join(repr(name[:40]) for name in header[:12]) or "none"
    return f"no column of {name} among {among}. Name one {mend}."


def _cell(row: Row, column: int) -> str:
    return row[1][column] if column < len(row[1]) else ""


def _is_comment(cells: list[str]) -> bool:
    """A marked row that fills other columns may hold units, so it is not passed over."""
    return cells[0].startswith("#") and not any(cells[1:])


def _columns(header: list[str], quantity: Quantity) -> list[tuple[int, float]]:
    names = [plain(name) for name in quantity.names]
    sizes = {name + unit: size for name in names for unit, size in quantity.units.items()}
    return [
        (index, sizes[plain(name)]) for index, name in enumerate(header) if plain(name) in sizes
    ]
