"""Writing a changed model with all else as it was: comments, spacing, line ends and encoding."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from .._errors import InputError, suggest
from .._inp_editor import LineEditor
from ._document import Document


def write_changed(
    source: Path | str, target: Path | str, changes: Mapping[tuple[str, str, int], float | str]
) -> None:
    """Copy a model, changing items by section, name and column (the name is column 0).

    In another folder, the paths of rain and series files are changed to lead to the same files.
    """
    source, target = Path(source), Path(target)
    document = Document(source)
    editor = LineEditor(document)
    sections = {
        section: document.grouped(section.upper()) for section in {one for one, _, _ in changes}
    }
    for (section, name, column), value in sorted(changes.items()):
        if name.upper() not in sections[section]:
            offer = suggest(name, sections[section])
            raise InputError(source, f"[{section}]", f"has no '{name}'. {offer}")
        editor.set(sections[section][name.upper()][0], column, value)
    write_moved(editor, document, target)


def write_moved(editor: LineEditor, document: Document, target: Path) -> None:
    """Write an edited model, with the paths in it leading to the same files from `target`."""
    if target.parent.resolve() != document.path.parent.resolve():
        for row, column in document.file_references():
            moved = str(row.file(column).resolve())
            with suppress(ValueError):  # no relative path leads to another drive
                moved = os.path.relpath(moved, target.parent.resolve())
            editor.set(row, column, moved)
    editor.write(target)
