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
    """Copy a SWMM model with some items changed, and all else as it was.

    Args:
        source: The path of the .inp file to copy.
        target: The path to write. In another folder, the paths of rain and series files are changed
            to lead to the same files.
        changes: New values, in the file's own units, by (section, name, column). The name is column
            0.

    Example:
        >>> _ = Path("a.inp").write_text("[JUNCTIONS]\\nJ1 10.0 2.0 ; by the mill")
        >>> write_changed("a.inp", "b.inp", {("JUNCTIONS", "J1", 2): 3.5})
        >>> print(Path("b.inp").read_text())
        [JUNCTIONS]
        J1 10.0 3.5 ; by the mill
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
