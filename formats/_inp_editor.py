"""Changing an input file with all else as it was: comments, spacing, line ends and encoding."""

import codecs
import re
from collections.abc import Iterable
from pathlib import Path

from ._errors import InputError
from ._files import unicode_form, write_bytes
from ._inp import WORD, Document, Row, content, quoted

LINE_END = re.compile(r"(\r\n|\r|\n)")


class LineEditor:
    """Rows keep their line numbers, whatever is inserted or removed."""

    def __init__(self, document: Document) -> None:
        self._path, self._encoding = document.path, exact_encoding(document.raw)
        text = document.raw.decode(self._encoding, "surrogateescape")
        body = text.rstrip("\0\x1a")
        pieces = LINE_END.split(body)
        self._lines, self._ends, self._padding = pieces[::2], [*pieces[1::2], ""], text[len(body) :]
        self._inserted: dict[int, list[str]] = {}

    def set(self, row: Row, column: int, value: float | str) -> None:
        """Replace an item, or add one after the last. The row's name is column 0."""
        line = self._lines[row.line - 1]
        spans = [word.span() for word in WORD.finditer(content(line))]
        if not 0 < column <= len(spans):
            raise row.error(f"has {len(spans)} items, so column {column} cannot be set.")
        text = value if isinstance(value, str) else f"{value:.10g}"
        if re.search(r'[;"\r\n]', text):
            raise row.error(f"{text!r} would not be read as one item.")
        start, end = spans[column] if column < len(spans) else (spans[-1][1],) * 2
        self._lines[row.line - 1] = line[:start] + " " * (start == end) + quoted(text) + line[end:]

    def remove(self, row: Row) -> None:
        """Make a comment of the row."""
        self._lines[row.line - 1] = ";" + self._lines[row.line - 1]

    def insert(self, after: int, lines: Iterable[str]) -> None:
        self._inserted.setdefault(after, []).extend(lines)

    def text(self) -> str:
        return self._joined(self._inserted)

    def _joined(self, inserted: dict[int, list[str]]) -> str:
        newline = self._ends[0] or "\n"
        return "".join(
            newline.join([line, *inserted.get(number, ())]) + end
            for number, (line, end) in enumerate(zip(self._lines, self._ends, strict=True), 1)
        )

    def raw(self) -> bytes:
        try:
            return (self.text() + self._padding).encode(self._encoding, "surrogateescape")
        except UnicodeEncodeError as error:
            problem = f"its encoding lacks {error.object[error.start]!r}. Save it as UTF-8."
            raise InputError(self._path, None, problem) from None

    def write(self, target: Path | str) -> None:
        write_bytes(Path(target), self.raw())


def exact_encoding(raw: bytes) -> str:
    """One that gives back the same bytes, with any byte-order mark kept as a character."""
    form = unicode_form(raw).removesuffix("-sig")
    if form in ("utf-16", "utf-32"):
        return f"{form}-{'le' if raw.startswith(codecs.BOM_UTF16_LE) else 'be'}"
    try:
        raw.decode(form)
    except UnicodeDecodeError:
        return "cp1252"
    return form
