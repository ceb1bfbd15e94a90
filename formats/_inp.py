"""What SWMM's and EPANET's input files share: [SECTIONS] of rows of words, and ; comments."""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, Generic, TypeVar

from ._errors import InputError, suggest
from ._files import decode
from ._limits import MOST_ELEMENTS, MOST_ROWS, check_count
from ._numbers import flushed, is_number

T = TypeVar("T")
R = TypeVar("R", bound="Row")
WORD = re.compile(r'"([^"]*)"?|(\S+)')
# Each starts with a line end, which is far quicker to look for than the start of a line.
_HEADING = re.compile(r"\n[^\S\n]*\[(\w*)")
_ROW = re.compile(r"\n[^\S\n]*[^\s;\0]")
_ELEMENTS = re.compile(
    "JUNC|RESERVOIR|TANK|OUTFALL|STORAGE|DIVIDER|SUBCATCHMENT|"
    "PIPE|PUMP|VALVE|CONDUIT|ORIFICE|WEIR|OUTLET"
)


def content(line: str) -> str:
    """What comes before a comment, or before the NULs that pad some files."""
    return line.partition(";")[0].partition("\0")[0]


def words(line: str) -> list[str]:
    return [quoted or bare for quoted, bare in WORD.findall(content(line))]


def quoted(word: str) -> str:
    return word if word.split() == [word] else f'"{word}"'


@dataclass(frozen=True)
class Row:
    LARGEST: ClassVar[float] = 1e50  # so that products of numbers stay finite

    path: Path
    line: int
    words: list[str]

    @property
    def key(self) -> str:
        return self.name(0)

    def name(self, index: int) -> str:
        """An id, in the form in which ids are compared."""
        return self.text(index)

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

    def number(
        self,
        index: int,
        default: float | None = None,
        least: float = -math.inf,
        most: float = math.inf,
    ) -> float:
        if default is not None and self.text(index, "*") == "*":
            return default
        text = self.text(index)
        value = float(text) if is_number(text) else math.nan
        if not (math.isfinite(value) and value >= least):
            wanted = "a number" if least < 0 else "a number above 0" if least else "0 or more"
            mend = " Write it with a decimal point, and no comma." * ("," in text)
            raise self.error(f"item {index + 1}, '{text}', must be {wanted}.{mend}")
        if abs(value) > self.LARGEST:
            raise self.error(f"item {index + 1}, '{text}', is too large to be meant. Correct it.")
        if value > most:
            raise self.error(
                f"item {index + 1}, '{text}', must be {most:,g} at most. Check its unit."
            )
        return flushed(value)

    def positive(self, index: int, default: float | None = None) -> float:
        return self.number(index, default, least=1e-12)

    def find(self, index: int, known: Mapping[str, T], what: str) -> T:
        if self.name(index) not in known:
            offer = suggest(self.name(index), known) if known else "Add it."
            raise self.error(f"there is no {what} '{self.text(index)}'. {offer}")
        return known[self.name(index)]


def _count_elements(text: str) -> int:
    """Without making rows of them, which takes twenty times the time and memory."""
    text, count = f"\n{text}\n[END", 0
    for heading, following in itertools.pairwise(_HEADING.finditer(text)):
        if (name := heading[1].upper()) == "END":
            break
        if _ELEMENTS.match(name):
            count += sum(1 for _ in _ROW.finditer(text, heading.end(), following.start()))
    return count


class Document(Generic[R]):
    """A subclass sorts the `lines` into `sections`."""

    def __init__(self, path: Path, raw: bytes) -> None:
        text = decode(path, raw)
        check_count(path, lines := text.count("\n"), "lines", MOST_ROWS)
        if lines > MOST_ELEMENTS:
            check_count(path, _count_elements(text), "nodes, links and catchments")
        self.path, self.raw, self.lines = path, raw, text.split("\n")
        self.sections: dict[str, list[R]] = defaultdict(list)

    def __getitem__(self, section: str) -> list[R]:
        return self.sections.get(section, [])

    def rows(self, *sections: str) -> list[R]:
        return [row for section in sections for row in self[section]]

    def by_name(self, *sections: str) -> dict[str, R]:
        rows: dict[str, R] = {}
        for row in self.rows(*sections):
            if rows.setdefault(row.key, row) is not row:
                problem = f"'{row.words[0]}' is also on line {rows[row.key].line}. Rename one."
                raise row.error(problem)
        return rows

    def grouped(self, section: str) -> dict[str, list[R]]:
        groups = defaultdict(list)
        for row in self[section]:
            groups[row.key].append(row)
        return dict(groups)
