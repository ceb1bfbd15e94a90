"""Where SWMM takes a conduit's roughness from, which is not always [CONDUITS]."""

import math
from typing import NamedTuple

from ...formats import LineEditor, collect_notes, note, some_of
from ...formats.swmm import Document, Row, Settings
from ._inp_model import Cell
from ._schema import CalibrationCase

_LEAST_C = 10  # of Hazen and Williams: a range that ends below it is one of Manning's n


class Source(NamedTuple):
    shape: str  # "transect", "street", "force main", or nothing for a conduit with its own n
    cells: list[Cell]


def is_dynamic(settings: Settings) -> bool:
    return settings.row("FLOW_ROUTING", "DYNWAVE").word(1).startswith(("DYNWAVE", "DW"))


def with_own_roughness(document: Document) -> Document:
    """With each transect's three n written out before it. A 0, or no NC row, means the last n."""
    editor, rows = LineEditor(document), document["TRANSECTS"]
    left = right = channel = 0.0
    meander, stated = 1.0, False
    for row in rows:
        if row.key == "NC":
            channel = row.number(3) or channel * math.sqrt(meander)  # SWMM carries that on too
            left, right = row.number(1) or left or channel, row.number(2) or right or channel
            for column, value in enumerate((left, right, channel), 1):
                if not row.number(column):
                    editor.set(row, column, value)
            meander, stated = 1.0, True
        elif row.key == "X1":
            if not stated:
                editor.insert(row.line - 1, [f"NC {left:.10g} {right:.10g} {channel:.10g}"])
            meander, stated = max(row.number(7, 0.0), 0) or 1.0, False
    if not rows:
        return document
    with collect_notes():  # which were given at the first reading
        return Document(document.path, editor.raw())


class Roughness:
    """For a document from `with_own_roughness`."""

    def __init__(self, case: CalibrationCase, document: Document, settings: Settings) -> None:
        self._case, self._owners = case, dict[int, int]()
        self._by_c = settings.row("FORCE_MAIN_EQUATION", "H-W").word(1).startswith("H")
        sections = {row.key: row for row in document["XSECTIONS"]}
        streets = {row.key: row for row in document["STREETS"]}
        rows = [row for row in document["TRANSECTS"] if row.key in ("NC", "X1")]
        transects = {row.name(1): rows[at - 1] for at, row in enumerate(rows) if row.key == "X1"}
        self._sources: dict[str, Source] = {}
        for conduit in document["CONDUITS"]:
            section = sections.get(conduit.key, conduit)
            shape = "" if section is conduit else section.word(1)
            source = Source("", [Cell(conduit, 4)])
            if shape.startswith("IRREGULAR"):
                source = Source(
                    "transect", _banked(section.find(2, transects, "transect"), 3, 1, 2)
                )
            elif shape.startswith("STREET"):
                street = section.find(2, streets, "street")
                source = Source("street", _banked(street, 4, *[10] * (street.number(8, 0.0) > 0)))
            elif shape.startswith("FORCE_MAIN") and is_dynamic(settings):
                source = Source("force main", [Cell(section, 3)])
            self._sources[conduit.key] = source

    def cells(self, number: int, ids: list[str]) -> list[Cell]:
        """Of one parameter."""
        chosen = {one: self._sources[Row(self._case.model, 0, [one]).key] for one in ids}
        mains = [one for one, source in chosen.items() if source.shape == "force main"]
        keys = self._case.parameter[number - 1]
        if 0 < len(mains) < len(chosen):
            note(
                f"Parameter {number} leaves out {some_of(mains, 3)}: a force main's roughness is "
                "not Manning's n. Give force mains a parameter of their own."
            )
            chosen = {one: source for one, source in chosen.items() if source.shape != "force main"}
        elif mains and self._by_c and keys.mode == "value" and keys.range[1] < _LEAST_C:
            problem = "a force main's roughness is Hazen and Williams's C. Try [80, 150]."
            raise self._case.error(f"parameter.{number}.range", problem)
        if keys.mode == "value" and len({source.shape for source in chosen.values()}) > 1:
            note(
                f"Parameter {number} gives one n to pipes, transects or streets alike, which may "
                "spoil those that were right. Give each sort a parameter, with its own ids."
            )
        by_line = {source.cells[0].row.line: source for source in chosen.values()}
        for name, source in chosen.items():
            first = self._owners.setdefault(source.cells[0].row.line, number)
            if first != number and source.shape in ("transect", "street"):
                problem = f"the {source.shape} of '{name}' is in parameter {first} too."
                mend = (
                    f"Put its conduits in one parameter, or give this one its own {source.shape}."
                )
                raise self._case.error(f"parameter.{number}.ids", f"{problem} {mend}")
        own = set(map(id, chosen.values()))
        if others := [
            name
            for name, source in self._sources.items()
            if source.cells[0].row.line in by_line and id(source) not in own
        ]:
            note(
                f"Parameter {number} also changes {some_of(others, 3)}, by a shared cross-section."
            )
        return [cell for source in by_line.values() for cell in source.cells]


def _banked(row: Row, channel: int, *banks: int) -> list[Cell]:
    """The banks keep their ratio to the channel."""
    n = row.positive(channel)
    return [Cell(row, channel), *(Cell(row, bank, row.positive(bank) / n) for bank in banks)]
