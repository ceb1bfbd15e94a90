"""The values and tables of a MATLAB case file. Nothing in it is run, and code is refused."""

import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from .._errors import InputError
from .._files import read_text

_TOKEN = re.compile(r"""'(?:[^']|'')*'|"[^"]*"|%.*|\.\.\..*|[^\s,;\[\]{}=%'"]+|[^\s,]""")
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|[iI]nf)", re.ASCII)
_CLOSING = {"[": "]", "{": "}"}
_NEW_LINE = "\n"
_Token = tuple[int, str]


class Record(NamedTuple):
    """A row of a table, or one value."""

    path: Path
    line: int
    cells: dict[str, str]

    def error(self, problem: str) -> InputError:
        return InputError(self.path, f"line {self.line}", problem)

    def id(self, column: str) -> str:
        text = self._cell(column)
        return text.partition(".")[0] if re.fullmatch(r"\d+\.0*", text) else text.strip("'\"")

    def number(
        self,
        column: str,
        default: float | None = None,
        span: tuple[float, float] = (-1e30, 1e30),
        mend: str = "Correct it.",
    ) -> float:
        if default is not None and column not in self.cells:
            return default
        if not _NUMBER.fullmatch(text := self._cell(column)):
            raise self.error(f"{column} must be a number, not {text}. Correct it.")
        if not span[0] <= float(text) <= span[1]:
            raise self.error(f"{column} is {text}, outside {span[0]:g} to {span[1]:g}. {mend}")
        return float(text)

    def limit(self, column: str, default: float | None = None) -> float:
        """A number that may be endless."""
        return self.number(column, default, (-math.inf, math.inf))

    def choice(self, column: str, choices: Sequence[int], default: int | None = None) -> int:
        if (value := self.number(column, default)) not in choices:
            raise self.error(f"{column} must be one of: {', '.join(map(str, choices))}.")
        return int(value)

    def _cell(self, column: str) -> str:
        if column not in self.cells:
            raise self.error(f"there is no {column} here. Add it, or name the columns above.")
        return self.cells[column]


class Matrix(NamedTuple):
    line: int
    heading: list[str]  # the words of the comment above
    rows: list[tuple[int, list[str]]]


class MFile:
    def __init__(self, path: Path, struct: str, form: str) -> None:
        self.path, self._struct, self._form = path, struct, form
        self.values: dict[str, Record] = {}
        self.tables: dict[str, Matrix] = {}
        lines = read_text(path).rstrip().split("\n")
        self._last = len(lines)
        tokens, heading = _tokens(lines), list[str]()
        for line, token in tokens:
            if token.startswith("%"):
                heading = token.replace("%column_names%", "").strip("%").split()
            elif token == "function":
                next(one for _, one in tokens if one == _NEW_LINE)
            elif token not in (_NEW_LINE, ";", "end", "return"):
                self._assign(line, token, tokens, heading)
                heading = []

    def value(self, name: str) -> Record:
        if name not in self.values:
            raise self._missing(name)
        return self.values[name]

    def records(self, name: str, columns: Sequence[str], needed: bool = False) -> list[Record]:
        if name not in self.tables:
            if needed:
                raise self._missing(name)
            return []
        rows = self.tables[name].rows
        return [Record(self.path, at, dict(zip(columns, row, strict=False))) for at, row in rows]

    def refuse(self, *names: str) -> None:
        for name in names:
            if name in self.tables and self.tables[name].rows:
                problem = f"{self._struct}.{name} cannot be modelled. Remove its rows."
                raise self._error(self.tables[name].line, problem)

    def _error(self, line: int, problem: str) -> InputError:
        return InputError(self.path, f"line {line}", problem)

    def _missing(self, name: str) -> InputError:
        problem = f"the file ends with no {self._struct}.{name}. Add it, or copy the file again."
        return self._error(self._last, problem)

    def _assign(self, line: int, target: str, tokens: Iterator[_Token], heading: list[str]) -> None:
        found = re.fullmatch(rf"{self._struct}\.(\w+)", target)
        sign, value = (next(tokens, (line, _NEW_LINE))[1] for _ in range(2))
        if found and sign == "=" and value != _NEW_LINE:
            name = found[1]
            if name in self.tables or name in self.values:
                raise self._error(line, f"{target} is set for a second time. Keep one.")
            if value in _CLOSING:
                self.tables[name] = Matrix(line, heading, self._rows(line, _CLOSING[value], tokens))
            else:
                self.values[name] = Record(self.path, line, {name: value})
            if next(tokens)[1][0] in (_NEW_LINE, ";", "%"):
                return
        problem = f"this is not {self._form} data, as in {self._struct}.name = value."
        raise self._error(line, f"{problem} Code is never run: save the values that it gives.")

    def _rows(
        self, first: int, closing: str, tokens: Iterator[_Token]
    ) -> list[tuple[int, list[str]]]:
        rows, cells = list[tuple[int, list[str]]](), list[str]()
        for line, token in tokens:
            if token in (_NEW_LINE, ";", closing) and cells:
                if rows and len(cells) != len(rows[0][1]):
                    counts = f"{len(cells)} values, and line {rows[0][0]} has {len(rows[0][1])}"
                    raise self._error(line, f"has {counts}. Mend it, or copy the file again.")
                rows.append((line, cells))
                cells = []
            if token == closing:
                return rows
            if token == "=":
                raise self._error(line, f"the table of line {first} is still open. Add {closing};")
            if token[0] not in (_NEW_LINE, ";", "%"):
                cells.append(token)
        problem = f"the file ends within the table of line {first}. Copy the file again."
        raise self._error(self._last, problem)


def _tokens(lines: list[str]) -> Iterator[_Token]:
    hidden = 0  # the depth of block comments
    for number, line in enumerate(lines, 1):
        hidden += line.strip() == "%{"
        found = [] if hidden else _TOKEN.findall(line)
        hidden -= hidden > 0 and line.strip() == "%}"
        runs_on = bool(found) and found[-1].startswith("...") and number < len(lines)
        yield from ((number, one) for one in (found[:-1] if runs_on else [*found, _NEW_LINE]))
