"""A SWMM input file as rows of words, with the line that each came from."""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

from .. import _inp
from .._errors import InputError
from .._files import read_bytes, read_text
from .._inp import words
from .._limits import check_count
from .._numbers import is_number
from ..tables._dates import MONTHS
from ._keywords import trim_keywords

NODE_SECTIONS = "JUNCTIONS", "OUTFALLS", "STORAGE"
LINK_SECTIONS = "CONDUITS", "PUMPS", "ORIFICES", "WEIRS"
_LONGEST = 1e11  # s, which is some 3,000 years
# SWMM knows a heading by its start. These are the sections that we read or must keep in check.
_SECTIONS = """TITLE OPTION|S FILE|S RAINGAGE|S TEMPERATURE EVAP|ORATION SUBCATCHMENT|S SUBAREA|S
INFIL|TRATION JUNC|TIONS OUTFALL|S STORAGE CONDUIT|S PUMP|S ORIFICE|S WEIR|S OUTLET|S XSECT|IONS
LOSS|ES CURVE|S TIMESERIES PATTERN|S INFLOW|S DWF LID_USAGE POLLUT|ANTS DIVIDER|S TRANSECT|S"""
_BY_STEM = {name.partition("|")[0]: name.replace("|", "") for name in _SECTIONS.split()}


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
        seconds = sum(float(part) * size for part, size in zip(parts, sizes, strict=False))
        if not abs(seconds) < _LONGEST:
            raise self.error(f"'{self.text(index)}' is too long a time. Check its unit.")
        return seconds

    def date(self, index: int) -> datetime:
        try:
            month, day, year = re.split("[/-]", self.text(index).lower())
            number = MONTHS.index(month) + 1 if month in MONTHS else int(month)
            return datetime(int(year), number, int(day))
        except (ValueError, OverflowError):
            raise self.error(f"'{self.text(index)}' is not a date. Write month/day/year.") from None

    def moment(self, index: int) -> datetime:
        return self.after(self.date(index), index + 1)

    def after(self, date: datetime, index: int) -> datetime:
        try:
            return date + timedelta(seconds=self.seconds(index))
        except OverflowError:
            raise self.error("this time lies outside the years 1 to 9999. Mend it.") from None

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
        self.headings: list[tuple[str, Row]] = []  # each with its section's name
        section = ""
        for row in rows_of(path, self.lines):
            if row.key.startswith("["):
                name = row.key[1:].rstrip("]")
                known = (full for stem, full in _BY_STEM.items() if name.startswith(stem))
                section = next(known, name).rstrip("S") or row.key
                self.headings.append((section, row))
            elif section:
                trim_keywords(section, row.words)
                self.sections[section].append(row)
        if not self.sections:
            raise InputError(path, None, "has no [SECTIONS], so it is not a SWMM input file.")
        self.elements = len(self.rows(*NODE_SECTIONS, *LINK_SECTIONS, "OUTLETS", "DIVIDERS"))
        check_count(path, self.elements + len(self["SUBCATCHMENTS"]), "nodes, links and catchments")

    def __getitem__(self, section: str) -> list[Row]:
        return self.sections.get(section.rstrip("S"), [])

    def file_references(self) -> Iterator[tuple[Row, int]]:
        """Each row that names a file to be read, and at which item."""
        for section, index in ("RAINGAGES", 4), ("TIMESERIES", 1), ("TEMPERATURE", 0), ("FILES", 0):
            for row in self[section]:
                if row.word(index, "").startswith(("FILE", "USE")):
                    yield row, 2 if section == "FILES" else index + 1
