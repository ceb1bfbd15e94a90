"""Cutting delimited text and .xlsx workbooks into rows of text."""

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path
from typing import Any, NamedTuple

from .._errors import InputError
from .._files import decode, read_bytes
from .._limits import MOST_BYTES, MOST_ROWS, check_count

Row = tuple[int, list[str]]  # a line number and its cells

_FORMULA_STARTS = tuple("=+-@\t\r")
UNCLOSED = "\uffff"  # ends a cell whose quote ran on to the end of the file
_ZIP, _OLD_EXCEL = b"PK\3\4", b"\xd0\xcf\x11\xe0"
_MOST_WORKBOOK_CELLS = 50_000_000
_UNCALCULATED = re.compile(rb'<c r="(\w+)"(?: s="\d+")?><f>[^<]*</f>(?:<v ?/>|<v></v>|</c>)')


class Reading(NamedTuple):
    """One way to cut a file. Its rows are made as they are asked for, and none is blank."""

    rows: Iterator[Row]
    delimiter: str | None = None
    sheet: str | None = None


def readings(path: Path) -> Iterator[Reading]:
    """By each delimiter in turn, or by a workbook's sheets."""
    raw = read_bytes(path)
    if raw.startswith(_OLD_EXCEL):
        problem = "is an .xls workbook, or has a password. Save it as a plain .xlsx or as CSV."
        raise InputError(path, None, problem)
    if raw.startswith(_ZIP):
        yield from _sheets(path, raw)
        return
    text = decode(path, raw)
    check_count(path, text.count("\n"), "lines", MOST_ROWS)
    for delimiter in ",;\t|":
        yield Reading(_filled(_delimited(path, text, delimiter)), delimiter)
    # Aligned columns: a single space parts two numbers, but not the words of a name.
    for gap in r"\s{2,}|\t|(?<=\d)\s(?=[-+\d])", r"\s+":
        yield Reading(_filled(_aligned(text, gap)), " ")


def _filled(rows: Iterator[Row]) -> Iterator[Row]:
    for line, cells in rows:
        cells = [unguarded(cell.strip()) for cell in cells]
        if any(cells) and cells != [UNCLOSED]:
            yield line, cells


def unguarded(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from taking it for a formula."""
    return cell[1:] if cell[:1] == "'" and _needs_guard(cell) else cell


def guarded(cell: str) -> str:
    return f"'{cell}" if _needs_guard(cell) else cell


def _needs_guard(cell: str) -> bool:
    return cell.lstrip("'").startswith(_FORMULA_STARTS)


def _delimited(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    lines = itertools.chain(io.StringIO(text), [UNCLOSED])
    reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(path, f"line {line}", f"{error}. Look for an unclosed quote.") from None


def _aligned(text: str, gap: str) -> Iterator[Row]:
    for number, line in enumerate(io.StringIO(text), 1):
        yield number, re.split(gap, line.strip())


def _sheets(path: Path, raw: bytes) -> Iterator[Reading]:
    import openpyxl  # slow to import

    try:
        _check_workbook(path, zipfile.ZipFile(io.BytesIO(raw)))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which are not needed
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
    except InputError:
        raise
    except Exception:  # each damaged part raises a kind of its own
        raise _not_a_workbook(path) from None
    for sheet in book.worksheets:
        if sheet.sheet_state == "visible":
            yield Reading(_filled(_sheet_rows(path, sheet)), sheet=sheet.title)


def _check_workbook(path: Path, archive: zipfile.ZipFile) -> None:
    parts = [part for part in archive.infolist() if part.filename.endswith((".xml", ".rels"))]
    check_count(path, sum(part.file_size for part in parts), "bytes once unpacked", MOST_BYTES)
    for part in (part for part in parts if part.filename.startswith("xl/worksheets/")):
        if found := _UNCALCULATED.search(archive.read(part)):
            problem = "its formula has never been calculated. Open the workbook, and save it again."
            raise InputError(path, f"cell {found[1].decode()}", problem)


def _not_a_workbook(path: Path) -> InputError:
    return InputError(path, None, "is not a whole .xlsx workbook. Save it as one, or as CSV.")


def _sheet_rows(path: Path, sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs declare too few rows, and some a million too many
    count = 0
    try:
        for line, row in enumerate(sheet.iter_rows(), 1):
            count += len(row) or 1
            check_count(path, count, "cells or more", _MOST_WORKBOOK_CELLS)
            yield line, [_shown(cell) for cell in row]
    except InputError:
        raise
    except Exception:
        raise _not_a_workbook(path) from None


def _shown(cell: Any) -> str:
    """With all its digits, but otherwise as the spreadsheet shows it."""
    value = cell.value
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if type(value) in (int, float):
        form = re.sub(r'"[^"]*"|\\.', "", cell.number_format or "")  # less its literal text
        if "%" in form:
            return f"{100 * value:.15g}%"
        if type(value) is int and set(form) == {"0"}:  # an id such as 007
            return f"{value:0{len(form)}}"
    return "" if value is None else str(value)
