"""Writing a design into a copy of the user's file."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from .._errors import collect_notes, note, some_of, suggest
from .._files import write_bytes
from .._inp import quoted
from .._inp_editor import LineEditor
from .._wntr_text import Source
from ._controls import clauses
from ._document import HYDRAULIC, LINK_SECTIONS, Document, Row
from ._links import PIPE_STATES, status_targets
from ._mending import mended
from ._model import Model, model_of, read_model


class Editor(LineEditor):
    """Changes rows of `model.document`, and keeps all else that EPANET can read byte for byte."""

    def __init__(self, model: Model) -> None:
        super().__init__(model.document)
        self._document = model.document
        self._new_sections: dict[str, list[str]] = {}

    def append(self, section: str, lines: Iterable[str]) -> None:
        """Add lines after the last of a section, or in a new one before [END]."""
        document = self._document
        heading = document.headings.get(section, 0)
        # EPANET reads a file once, so what names a link must follow the links.
        links_end = document.rows(*LINK_SECTIONS)[-1].line if section in HYDRAULIC[-1] else 0
        if heading <= links_end:
            self._new_sections.setdefault(section, []).extend(lines)
            return
        after = max([heading, *(row.line for row in document[section])])
        while after < len(document.lines) and document.lines[after].startswith(";"):
            after += 1  # past the names of the columns
        self.insert(after, lines)

    def model(self) -> Model:
        """The model as it now stands, without the notes that its first reading gave."""
        with collect_notes():
            return model_of(Document(self._document.path, self.raw()))

    def write(self, target: Path | str) -> None:
        with collect_notes():
            raw, _, faults = mended(Document(self._document.path, self.raw()))
        write_bytes(Path(target), raw)
        if faults:
            note(
                f"EPANET would refuse or misread {self._document.path.name}, so what is written "
                f"from it has been mended: {some_of(faults, 5, quote='')}."
            )

    def text(self) -> str:
        end = self._document.headings.get("END", len(self._document.lines) + 1)
        added = [
            line for name, lines in self._new_sections.items() for line in (f"[{name}]", *lines, "")
        ]
        return self._joined({**self._inserted, end - 1: self._inserted.get(end - 1, []) + added})


def write_diameters(
    model: "Source | Model",
    target: Path | str,
    diameters: Mapping[int, float] | Mapping[str, float],
) -> None:
    """Copy a model with new diameters, and all else that EPANET can read byte for byte.

    Args:
        model: The path of an .inp file, a wntr `WaterNetworkModel`, or a `Model`. It is not
            changed.
        target: The path of the .inp file to write.
        diameters: Diameters in m, by a pipe's id, or by its index in `read_model`'s `links` (which
            need not be wntr's order). 0 means not built, and closes the pipe.
    """
    model = read_model(model)
    editor, pipes = Editor(model), model.document.by_name("PIPES")
    indices = {name: index for index, name in enumerate(model.links)}
    sizes = {_index(link, indices): size for link, size in diameters.items()}
    for link, diameter in sizes.items():
        if model.links[link] not in pipes or not 0 <= diameter < float("inf"):
            raise ValueError(f"link '{model.links[link]}' cannot be a pipe of {diameter} m.")
        row = pipes[model.links[link]]
        for column, assumed in enumerate((330, 10, 130)[len(row.words) - 3 :], len(row.words)):
            editor.set(row, column, assumed)
        if not diameter:
            _close(editor, row)
        elif abs(diameter / model.network.links[link].diameter - 1) > 1e-12:
            editor.set(row, 4, diameter / model.units.diameter)
    _keep_closed(editor, model, {model.links[k]: k for k, size in sizes.items() if not size})
    editor.write(target)


def _index(link: int | str, indices: dict[str, int]) -> int:
    if not isinstance(link, str):
        return link
    if link not in indices:
        raise ValueError(f"the model has no link '{link}'. {suggest(link, indices)}")
    return indices[link]


def _close(editor: Editor, row: Row) -> None:
    if len(row.words) < 7 or row.match(6, PIPE_STATES):
        editor.set(row, 6, 0)
    editor.set(row, 7, "Closed")


def _keep_closed(editor: Editor, model: Model, closed: dict[str, int]) -> None:
    """Overrule every line that would open a pipe that is not built."""
    document, in_ranges = model.document, set()
    for row in document["STATUS"]:
        if len(row.words) > 2:
            in_ranges.update(status_targets(row, closed))
        elif row.key in closed:
            editor.set(row, 1, "Closed")
    if in_ranges:
        editor.append("STATUS", [f"{quoted(model.links[k])} Closed" for k in sorted(in_ranges)])
    for row in document["CONTROLS"]:
        if row.text(1) in closed:
            editor.set(row, 2, "Closed")
    for part, _, row in clauses(document["RULES"]):
        if part in ("THEN", "ELSE") and row.text(2, "") in closed:
            editor.set(row, 5, "Closed")
