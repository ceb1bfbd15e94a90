"""An EPANET input file as rows of words, with the line that each came from."""

import itertools
import math
import re
from functools import cache
from pathlib import Path

from .. import _inp
from .._errors import InputError, note, suggest
from .._inp import words
from .._numbers import is_number

SOURCE_SECTIONS = "RESERVOIRS", "TANKS"
LINK_SECTIONS = "PIPES", "PUMPS", "VALVES"
# In an order that defines each thing before its use. A group's rows are numbered together.
HYDRAULIC = (
    ("OPTIONS", "TIMES", "PATTERNS", "CURVES"),
    ("JUNCTIONS",),
    SOURCE_SECTIONS,
    LINK_SECTIONS,
    ("DEMANDS", "EMITTERS", "LEAKAGE", "STATUS", "ENERGY", "CONTROLS", "RULES"),
)
_OTHERS = """TITLE SOURCES QUALITY ROUGHNESS REACTIONS MIXING REPORT COORDINATES VERTICES LABELS
BACKDROP TAGS END"""
_HEADINGS = [f"[{name}]" for name in itertools.chain(*HYDRAULIC, _OTHERS.split())]
_MOST_ITEMS = 40  # on a line; EPANET drops the rest
_LONGEST_HOURS = (2**31 - 1) / 3600  # EPANET counts seconds in a C long


@cache
def _keywords(known: str) -> dict[str, str]:
    return {re.sub("[a-z]+$", "", word): word.upper() for word in known.split()}


class Row(_inp.Row):
    """A keyword is given with its needless letters in lower case: `UNITs` is any word that starts
    with UNIT."""

    LARGEST = 1e15

    def match(self, index: int, known: str) -> str | None:
        word = self.word(index, "")
        return next(
            (full for stem, full in _keywords(known).items() if word.startswith(stem)), None
        )

    def keyword(self, index: int, known: str) -> str:
        return self.match(index, known) or self.choice(index, known.upper().split())

    def number(
        self,
        index: int,
        default: float | None = None,
        least: float = -math.inf,
        most: float = math.inf,
    ) -> float:
        """Unlike in SWMM, a * does not stand for the default."""
        return super().number(index, None if index < len(self.words) else default, least, most)

    def hours(self, index: int) -> float:
        """Hours or H:M:S, perhaps followed by a unit, or by AM or PM."""
        parts = self.text(index).removesuffix(":").split(":")
        hours = math.nan
        if len(parts) <= 3 and all(map(is_number, parts)):
            whole, minutes, seconds = (*map(float, parts), 0.0, 0.0)[:3]
            hours = whole + minutes / 60 + seconds / 3600
        if self.match(index + 1, "DISABLED") is None and self.text(index + 1, ""):
            units = "SEConds MINutes HOUrs DAYs " * (len(parts) == 1)
            match self.keyword(index + 1, f"{units}AM PM"):
                case "SECONDS":
                    hours /= 3600
                case "MINUTES":
                    hours /= 60
                case "DAYS":
                    hours *= 24
                case "AM" | "PM" as half:
                    hours = hours % 12 + 12 * (half == "PM") if 0 <= hours < 13 else math.nan
        if not 0 <= hours <= _LONGEST_HOURS:
            found = " ".join(self.words[index : index + 2])
            raise self.error(
                f"'{found}' is not a time. Write it like 1.5, 1:30, 90 MIN or 1:30 PM."
            )
        return hours


class Document(_inp.Document[Row]):
    def __init__(self, path: Path, raw: bytes) -> None:
        super().__init__(path, raw)
        self.headings: dict[str, int] = {}  # the line of each section's last heading
        self.parts: list[tuple[int, str]] = []  # every heading's line and section
        section = ""
        for number, line in enumerate(self.lines, 1):
            row = Row(path, number, words(line))
            if row.text(0, "").startswith("["):
                section = _section(row)
                self.headings[section] = number
                self.parts.append((number, section))
                if section == "END":
                    break
            elif section and row.words:
                self.sections[section].append(row)
        if not self.sections:
            raise InputError(path, None, "has no [SECTIONS], so it is not an EPANET input file.")
        for row in self["PATTERNS"]:
            if len(row.words) > _MOST_ITEMS:
                del row.words[_MOST_ITEMS:]
                note(
                    f"{path.name}: as in EPANET, only the first {_MOST_ITEMS - 1} multipliers on a "
                    f"line of pattern '{row.key}' count. Split its lines to use them all."
                )

    def rows(self, *sections: str) -> list[Row]:
        """In the order of the file."""
        return sorted(super().rows(*sections), key=lambda row: row.line)


def _section(row: Row) -> str:
    heading = row.word(0).partition("]")
    if heading[0] + heading[1] not in _HEADINGS:
        raise row.error(f"EPANET has no section {row.words[0]}. {suggest(row.word(0), _HEADINGS)}")
    return heading[0][1:]
