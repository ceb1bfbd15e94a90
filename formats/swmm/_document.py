"""A SWMM input file as rows of words, with the line that each came from."""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

from .. import _inp
from .._dates import MONTHS
from .._errors import InputError
from .._files import read_bytes, read_text
from .._inp import words
from .._numbers import is_number


class Row(_inp.Row):
    def name(self, index: int) -> str:
        """SWMM takes no notice of letter case."""
        return self.word(index)

    def seconds(self, index: int, bare: float = 3600) -> float:
        """H:M:S, in which hours may pass 24; a bare number counts units of `bare` seconds."""
        parts = self.text(index).split(":")
        if len(parts) > 3 or not all(map(is_number, parts)):
            raise self.error(f"'{self.text(index)}' is not a time. Write hours:minutes:seconds.")
        sizes = (3600, 60, 1) if len(parts) > 1 else (bare,)
        return sum(float(part) * size for part, size in zip(parts, sizes, strict=False))

    def date(self, index: int) -> datetime:
        try:
            month, day, year = re.split("[/-]", self.text(index).lower())
            number = MONTHS.index(month) + 1 if month in MONTHS else int(month)
            return datetime(int(year), number, int(day))
        except ValueError:
            raise self.error(f"'{self.text(index)}' is not a date. Write month/day/year.") from None

    def moment(self, index: int) -> datetime:
        return self.date(index) + timedelta(seconds=self.seconds(index + 1))

    def file(self, index: int) -> Path:
        path = self.path.parent / self.text(index).replace("\\", "/")
        # Models come from Windows, where letter case in names does not matter.
        beside = [path] if path.is_file() else path.parent.glob("*")
        found = [one for one in beside if one.name.casefold() == path.name.casefold()]
        if not found:
            raise self.error(f"there is no file {path}. Paths are relative to the model.")
        return found[0]


def rows_of(path: Path, lines: list[str] | None = None) -> Iterator[Row]:
    for number, line in enumerate(read_text(path).split("\n") if lines is None else lines, 1):
        if found := words(line):
            yield Row(path, number, found)


class Document(_inp.Document[Row]):
    def __init__(self, path: Path, raw: bytes | None = None) -> None:
        super().__init__(path, read_bytes(path) if raw is None else raw)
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

    def file_references(self) -> Iterator[tuple[Row, int]]:
        """Each row that names a file to be read, and at which item."""
        for section, index in ("RAINGAGES", 4), ("TIMESERIES", 1), ("TEMPERATURE", 0), ("FILES", 0):
            for row in self[section]:
                if row.word(index, "") in ("FILE", "USE"):
                    yield row, 2 if section == "FILES" else index + 1
