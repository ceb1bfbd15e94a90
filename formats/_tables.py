"""The one reader and writer of tables: delimited text and .xlsx."""

import csv
import io
import math
import re
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ._errors import InputError
from ._files import read_bytes, read_text, whole, write_text
from ._units import Quantity, plain

Row = tuple[int, list[str]]  # a line number and its cells

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_MAYBE_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_HEADER_WITHIN = 50  # lines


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
            raise InputError(self.path, f"line {self.header_line}", problem)
        width = max(index for index, name in enumerate(self.header) if name) + 1
        for line, cells in self.rows:
            if any(cells[width:]):
                problem = "there are more values than columns. Look for a stray separator."
                raise InputError(self.path, f"line {line}", problem)
        return self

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
        return np.array(
            [
                size * self.number(row, column) if blank is None or _cell(row, column) else blank
                for row in self.rows
            ]
        )

    def numbers_under(self, name: str) -> np.ndarray:
        """The column with exactly this name, which is a user's id."""
        columns = [column for column, one in enumerate(self.header) if one in (name, f"'{name}")]
        if len(columns) != 1:
            problem = f"there must be one column named '{name}', not {len(columns)}."
            raise InputError(self.path, f"{self.row_word} {self.header_line}", problem)
        return np.array([self.number(row, columns[0]) for row in self.rows])

    def texts(self, quantity: Quantity) -> list[str]:
        """The column as it is written, so that an id such as 007 stays itself."""
        column, _ = self._column(quantity)
        return [_cell(row, column) for row in self.rows]

    def place(self, index: int, quantity: Quantity | None = None) -> str:
        place = f"{self.row_word} {self.rows[index][0]}"
        if quantity is None or not self.has(quantity):
            return place
        return f"{place}, column '{self.header[self._column(quantity)[0]]}'"

    def _column(self, quantity: Quantity) -> tuple[int, float]:
        found = _columns(self.header, quantity)
        place = f"{self.row_word} {self.header_line}"
        if not found:
            raise InputError(self.path, place, _no_column(self.header, quantity))
        if len(found) > 1:
            names = " and ".join(f"'{self.header[column]}'" for column, _ in found)
            raise InputError(
                self.path, place, f"{names} both give the {quantity.names[0]}. Keep one."
            )
        return found[0]

    def number(self, row: Row, column: int) -> float:
        cell = _cell(row, column)
        place = f"{self.row_word} {row[0]}, column '{self.header[column]}'"
        text = cell.replace("\u2212", "-")
        if _MAYBE_GROUPED.fullmatch(text) and not self._is_decimal_mark(text[-4]):
            problem = f"'{cell}' could hold a thousands separator. Write it without one"
            raise InputError(self.path, place, problem + ", or with a fourth decimal.")
        text = text.replace(",", ".")
        if not (_NUMBER.fullmatch(text) and math.isfinite(float(text))):
            found = f"'{cell}' is not a plain number" if cell else "the cell is empty"
            mend = "Give a number, with any unit in the column's name."
            raise InputError(self.path, place, f"{found}. {mend}")
        return float(text)

    def _is_decimal_mark(self, mark: str) -> bool:
        """Whether `1.234` or `1,234` is a fraction, judging by the rest of the table."""
        if mark == "." and self.delimiter in (",", None):
            return True
        marks = {
            match[1]
            for _, cells in self.rows
            for cell in cells
            if (match := re.fullmatch(r"[+-]?\d*([.,])\d+([eE][+-]?\d+)?", cell))
            and not _MAYBE_GROUPED.fullmatch(cell)
        }
        usual = "," if self.delimiter == ";" else "."
        return marks == {mark} or (not marks and mark == usual)


def read_table(path: Path, required: Sequence[Quantity]) -> Table:
    """The table whose header, perhaps under some title rows, has the required columns."""
    nearest: tuple[int, Row] = (-1, (1, []))
    for delimiter, rows in readings(path):
        filled = [(line, cells) for line, cells in rows if any(cells)]
        for index, (line, header) in enumerate(filled[:_HEADER_WITHIN]):
            matched = sum(bool(_columns(header, quantity)) for quantity in required)
            if matched == len(required):
                body = [row for row in filled[index + 1 :] if not _is_comment(row[1])]
                return Table(path, line, header, body, delimiter).checked()
            if matched > nearest[0]:
                nearest = matched, (line, header)
    line, header = nearest[1]
    missing = next(quantity for quantity in required if not _columns(header, quantity))
    raise InputError(path, f"line {line}", _no_column(header, missing))


def _no_column(header: list[str], missing: Quantity) -> str:
    name, units = missing.names[0], ", ".join(unit for unit in missing.units if unit)
    mend = f"'{name}_UNIT', with a unit from: {units}" if units else f"'{name}'"
    among = ", ".join(map(repr, header[:12])) or "none"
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


def readings(path: Path) -> Iterable[tuple[str | None, list[Row]]]:
    """Each way to cut the file into cells: by a delimiter, or a workbook's sheets."""
    return _workbook(path) if path.suffix.lower() == ".xlsx" else _delimited(path)


def _delimited(path: Path) -> Iterable[tuple[str, list[Row]]]:
    text = read_text(path)
    for delimiter in ",;\t|":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            yield delimiter, [(reader.line_num, [c.strip() for c in cells]) for cells in reader]
        except csv.Error as error:
            problem = f"{error}. Look for an unclosed quote."
            raise InputError(path, f"line {reader.line_num}", problem) from None
    # Aligned columns: a single space parts two numbers, but not the words of a name.
    for gap in r"\s{2,}|\t|(?<=\d)\s(?=[-+\d])", r"\s+":
        lines = enumerate(text.split("\n"), 1)
        yield " ", [(number, re.split(gap, line.strip())) for number, line in lines]


def _workbook(path: Path) -> Iterable[tuple[None, list[Row]]]:
    import openpyxl

    try:
        book = openpyxl.load_workbook(io.BytesIO(read_bytes(path)), read_only=True, data_only=True)
    except (zipfile.BadZipFile, KeyError, OSError):
        raise InputError(path, None, "is not an .xlsx workbook. Save it again.") from None
    for sheet in book.worksheets:
        rows = enumerate(sheet.iter_rows(values_only=True), 1)
        yield None, [(n, ["" if c is None else str(c).strip() for c in row]) for n, row in rows]


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    write_text(path, _as_csv([header, *rows]))


def write_by_time(
    path: Path,
    times: np.ndarray,
    noun: str,
    names: Sequence[str],
    tables: Mapping[str, np.ndarray],
    decimals: int,
) -> None:
    """Write a row for each time and name, from tables of that shape. There may be millions."""
    cells = [_as_csv([[name]])[:-1].replace("%", "%%") for name in names]
    template = "".join(f"\0,{cell}{',%.10g' * len(tables)}\n" for cell in cells)
    with whole(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        file.write(_as_csv([["time_s", noun, *tables]]))
        for time, *rows in zip(times, *tables.values(), strict=True):
            values = np.column_stack(rows).astype(float).round(decimals) + 0.0  # no -0
            file.write(template.replace("\0", f"{time:.10g}") % tuple(values.ravel().tolist()))


def _as_csv(rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row in rows:
        writer.writerow(
            f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell
            for cell in row
        )
    return text.getvalue()


def read_series(
    path: Path, time: Quantity, value: Quantity, least: float = -math.inf
) -> np.ndarray:
    """Two rows: times that do not decrease, and values no lower than `least`."""
    table = read_table(path, [time, value])
    times, values = table.numbers(time), table.numbers(value)
    for index in np.flatnonzero(np.diff(times) < 0).tolist():
        problem = "this time is earlier than the one before. Sort the rows by time."
        raise InputError(path, table.place(index + 1), problem)
    for index in np.flatnonzero(values < least).tolist():
        problem = f"the {value.names[0]} is below {least:g}. Correct it, or remove the row."
        raise InputError(path, table.place(index), problem)
    return np.array([times, values])
