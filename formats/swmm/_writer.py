"""Writing a changed model with all else as it was: comments, spacing, line ends and encoding."""

import os
import re
from collections.abc import Mapping
from pathlib import Path

from .._errors import InputError, suggest
from .._files import read_bytes, unicode_form, whole
from ._document import WORD, Document, Row


def write_changed(
    source: Path | str, target: Path | str, changes: Mapping[tuple[str, str, int], float | str]
) -> None:
    """Copy a model, changing items by section, name and column (the name is column 0).

    In another folder, the paths of rain and series files are changed to lead to the same files.
    """
    source, target = Path(source), Path(target)
    document, raw = Document(source), read_bytes(source)
    encoding = unicode_form(raw)
    # Bytes of a legacy code page pass through as they are.
    errors = "surrogateescape" if encoding.startswith("utf-8") else "strict"
    pieces = re.split(r"(\r\n|\r|\n)", raw.decode(encoding, errors))

    def replace(row: Row, column: int, text: str) -> None:
        at = 2 * (row.line - 1)
        spans = [word.span() for word in WORD.finditer(pieces[at].partition(";")[0])]
        if not 0 < column <= len(spans):
            raise row.error(f"has {len(spans)} items, so column {column} cannot be set.")
        if re.search(r'[;"\r\n]', text):
            raise row.error(f"SWMM cannot read {text!r} as one item.")
        text = text if text and " " not in text else f'"{text}"'
        start, end = spans[column] if column < len(spans) else (spans[-1][1],) * 2
        pieces[at] = pieces[at][:start] + " " * (start == end) + text + pieces[at][end:]

    sections = {section: document.grouped(section.upper()) for section, _, _ in changes}
    for (section, name, column), value in sorted(changes.items()):
        if name.upper() not in sections[section]:
            offer = suggest(name, sections[section])
            raise InputError(source, f"[{section}]", f"has no '{name}'. {offer}")
        text = value if isinstance(value, str) else f"{value:.10g}"
        replace(sections[section][name.upper()][0], column, text)
    if target.parent.resolve() != source.parent.resolve():
        for row, column in document.file_references():
            replace(
                row, column, os.path.relpath(row.file(column).resolve(), target.parent.resolve())
            )
    with whole(target) as partial:
        partial.write_bytes("".join(pieces).encode(encoding, errors))
