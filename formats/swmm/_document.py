"""A SWMM input file as rows of words, with the line that each came from."""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import TypeVar

from .._errors import InputError, suggest
from .._files import read_text

T = TypeVar("T")
WORD = re.compile(r'"([^"]*)"?|(\S+)')
_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC".split()  # noqa: SIM905


def words(line: str) -> list[str]:
    return [quoted or bare for quoted, bare in WORD.findall(line.partition(";")[0])]


@dataclass(frozen=True)
class Row:
    path: Path
    line: int
    words: list[str]

    @property
    def key(self) -> str:
        """The name that starts the row. SWMM takes no notice of letter case."""
        return self.words[0].upper()

    def error(self, problem: str) -> InputError:
        return InputError(self.path, f"line {self.line}", problem)

    def text(self, index: int, default: str | None = None) -> str:
        if index < len(self.words):
            return self.words[index]
        if default is None:
            raise self.error(f"'{self.words[0]}' needs at least {index + 1} items. Add the rest.")
        return default

    def word(self, index: int, default: str | None = None) -> str:
        return self.text(index, default).upper()

    def choice(self, index: int, known: Collection[str], default: str | None = None) -> str:
        """Like SWMM, take a keyword that starts with a known one."""
        word = self.word(index, default)
        found = max((one for one in known if word.startswith(one)), key=len, default=None)
        if found is None:
            raise self.error(f"'{self.text(index)}' is unknown here. {suggest(word, known)}")
        return found

    def yes(self, index: int, default: str = "NO") -> bool:
        return self.choice(index, ("YES", "NO"), default) == "YES"

    def number(self, index: int, default: float | None = None, least: float = -math.inf) -> float:
        if default is not None and self.text(index, "*") == "*":
            return default
        text = self.text(index)
        value = float(text) if is_number(text) else math.nan
        if not (math.isfinite(value) and value >= least):
            wanted = "a number" if least < 0 else "a number above 0" if least else "0 or more"
            raise self.error(f"item {index + 1}, '{text}', must be {wanted}.")
        return value

    def positive(self, index: int, default: float | None = None) -> float:
        return self.number(index, default, least=1e-12)

    def seconds(self, index: int, bare: float = 3600) -> float:
        """H:M:S, in which hours may pass 24; a bare number counts units of `bare` seconds."""
        parts = self.text(index).split(":")
        if len(parts) > 3 or not all(map(is_number, parts)):
            raise self.error(f"'{self.text(index)}' is not a time. Write hours:minutes:seconds.")
        sizes = (3600, 60, 1) if len(parts) > 1 else (bare,)
        return sum(float(part) * size for part, size in zip(parts, sizes, strict=False))

    def date(self, index: int) -> datetime:
        try:
            month, day, year = re.split("[/-]", self.word(index))
            number = _MONTHS.index(month) + 1 if month in _MONTHS else int(month)
            return datetime(int(year), number, int(day))
        except ValueError:
            raise self.error(f"'{self.text(index)}' is not a date. Write month/day/year.") from None

    def moment(self, index: int) -> datetime:
        return self.date(index) + timedelta(seconds=self.seconds(index + 1))

    def find(self, index: int, known: Mapping[str, T], what: str) -> T:
        if self.word(index) not in known:
            raise self.error(
                f"there is no {what} '{self.text(index)}'. {suggest(self.word(index), known)}"
            )
        return known[self.word(index)]

    def file(self, index: int) -> Path:
        path = self.path.parent / self.text(index).replace("\\", "/")
        # Models come from Windows, where letter case in names does not matter.
        beside = [path] if path.is_file() else path.parent.glob("*")
        found = [one for one in beside if one.name.casefold() == path.name.casefold()]
        if not found:
            raise self.error(f"there is no file {path}. Paths are relative to the model.")
        return found[0]


def is_number(text: str) -> bool:
    return re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", text, re.ASCII) is not None


def rows_of(path: Path, lines: list[str] | None = None) -> Iterator[Row]:
    for number, line in enumerate(read_text(path).split("\n") if lines is None else lines, 1):
        if found := words(line):
            yield Row(path, number, found)


class Document:
    def __init__(self, path: Path) -> None:
        self.path, self.lines = path, read_text(path).split("\n")
        self.sections: dict[str, list[Row]] = defaultdict(list)
        self.headings: dict[str, str] = {}
        section = ""
        for row in rows_of(path, self.lines):
            if row.key.startswith("["):
                section = row.key.strip("[]").rstrip("S")  # SWMM reads [JUNCTION] too
                self.headings[section] = row.words[0]
            elif section:
                self.sections[section].append(row)
        if not self.sections:
            raise InputError(path, None, "has no [SECTIONS], so it is not a SWMM input file.")

    def __getitem__(self, section: str) -> list[Row]:
        return self.sections.get(section.rstrip("S"), [])

    def by_name(self, *sections: str) -> dict[str, Row]:
        rows: dict[str, Row] = {}
        for row in (row for section in sections for row in self[section]):
            if rows.setdefault(row.key, row) is not row:
                problem = f"'{row.words[0]}' is also on line {rows[row.key].line}. Rename one."
                raise row.error(problem)
        return rows

    def grouped(self, section: str) -> dict[str, list[Row]]:
        groups = defaultdict(list)
        for row in self[section]:
            groups[row.key].append(row)
        return dict(groups)

    def file_references(self) -> Iterator[tuple[Row, int]]:
        """Each row that names a file to be read, and at which item."""
        for section, index in ("RAINGAGES", 4), ("TIMESERIES", 1), ("TEMPERATURE", 0), ("FILES", 0):
            for row in self[section]:
                if row.word(index, "") in ("FILE", "USE"):
                    yield row, 2 if section == "FILES" else index + 1
