"""A SWMM model under calibration."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...formats import LineEditor, collect_notes, is_number, note, quoted, some_of
from ...formats.swmm import (
    LINK_SECTIONS,
    Document,
    Model,
    Output,
    Row,
    Settings,
    missing_features,
    read_model,
    read_output,
    read_soil,
    run_swmm,
    write_moved,
)
from ...sim.sewer import route
from ._inp_model import Cell, InpModel, Item
from ._model import Probe, Recording, check_name, matching
from ._roughness import Roughness, is_dynamic, with_own_roughness
from ._schema import CalibrationCase

_ITEMS = {
    "conduit.roughness": Item("CONDUITS", 4, positive=True),
    "conduit.entry_loss": Item("LOSSES", 1),
    "conduit.exit_loss": Item("LOSSES", 2),
    "conduit.average_loss": Item("LOSSES", 3),
    "subcatchment.impervious": Item("SUBCATCHMENTS", 4, most=100),
    "subcatchment.width": Item("SUBCATCHMENTS", 5, positive=True),
    "subcatchment.slope": Item("SUBCATCHMENTS", 6, positive=True),
    "subcatchment.impervious_roughness": Item("SUBAREAS", 1),
    "subcatchment.pervious_roughness": Item("SUBAREAS", 2),
    "subcatchment.impervious_storage": Item("SUBAREAS", 3),
    "subcatchment.pervious_storage": Item("SUBAREAS", 4),
    "infiltration.max_rate": Item("INFILTRATION", 1),
    "infiltration.min_rate": Item("INFILTRATION", 2),
    "infiltration.decay": Item("INFILTRATION", 3),
    "infiltration.suction": Item("INFILTRATION", 1),
    "infiltration.conductivity": Item("INFILTRATION", 2, positive=True),
    "infiltration.deficit": Item("INFILTRATION", 3, most=1),
    "infiltration.curve_number": Item("INFILTRATION", 1, positive=True, most=100),
}
_SOILS = {
    "HORTON": ("max_rate", "min_rate", "decay"),
    "GREEN_AMPT": ("suction", "conductivity", "deficit"),
    "CURVE_NUMBER": ("curve_number",),
}
_NODE_SECTIONS = "JUNCTIONS", "OUTFALLS", "STORAGE", "DIVIDERS"
_LOST_WATER = 0.1  # a run with a larger volume error has failed


class SwmmModel(InpModel):
    reference, fold, quantities = "swmm", True, ("flow", "depth", "head")

    def __init__(self, case: CalibrationCase) -> None:
        self.case, document = case, Document(case.model)
        self.missing, self.settings = missing_features(document), Settings(document)
        self.start, self.times = self.settings.start, self.settings.report_times()
        self.nodes = [row.words[0] for row in document.rows(*_NODE_SECTIONS)]
        self.links = [row.words[0] for row in document.rows(*LINK_SECTIONS, "OUTLETS")]
        numbers = range(1, len(case.parameter) + 1)
        items = [_ITEMS[check_name(case, number, list(_ITEMS))] for number in numbers]
        self._ids = [self._chosen(document, number) for number in numbers]
        lossy = (
            ids for item, ids in zip(items, self._ids, strict=True) if item.section == "LOSSES"
        )
        self.document = _with_losses(document, [name for ids in lossy for name in ids])
        if any(item.section == "CONDUITS" for item in items):
            self.document = with_own_roughness(self.document)
        self._take(items)
        self._order = {
            what: {row.key: at for at, row in enumerate(document[f"{what.upper()}S"])}
            for what in ("conduit", "subcatchment")
        }
        self._model: Model | None = None
        if not self.missing and case.engine != "swmm":
            self._model = read_model(document)

    def _chosen(self, document: Document, number: int) -> list[str]:
        keys = self.case.parameter[number - 1]
        what = "conduit" if keys.name.startswith("conduit") else "subcatchment"
        known = [row.words[0] for row in document[f"{what.upper()}S"]]
        return matching(self.case, f"parameter.{number}.ids", keys.ids, known, what, True)

    def _take(self, items: list[Item]) -> None:
        groups, roughness = [], None
        for number, (item, ids) in enumerate(zip(items, self._ids, strict=True), 1):
            if item.section == "CONDUITS":
                roughness = roughness or Roughness(self.case, self.document, self.settings)
                cells = roughness.cells(number, ids)
                self.beyond_own_rows |= [one[:2] for one in cells] != [
                    one[:2] for one in self._cells(number, item)
                ]
            else:
                cells = self._cells(number, item)
            self._note_ignored(number, item)
            groups.append((item, cells))
        self.take(groups)

    def _note_ignored(self, number: int, item: Item) -> None:
        if item.section not in ("CONDUITS", "LOSSES"):
            return
        said = f"SWMM ignores {self.case.parameter[number - 1].name}"
        shapes = {row.key: row.word(1, "") for row in self.document["XSECTIONS"]}
        dummies = [one for one in self._ids[number - 1] if shapes.get(one.upper()) == "DUMMY"]
        if item.section == "LOSSES" and not is_dynamic(self.settings):
            note(f"{said} unless FLOW_ROUTING is DYNWAVE, so its fitted value means nothing.")
        elif dummies:
            note(f"{said} where the cross-section is DUMMY: {some_of(dummies, 3)}.")

    def _cells(self, number: int, item: Item) -> list[Cell]:
        rows = {row.key: row for row in self.document[item.section]}  # the last counts
        name, key = self.case.parameter[number - 1].name, f"parameter.{number}"
        for one in self._ids[number - 1]:
            if one.upper() not in rows:
                raise self.case.error(key, f"'{one}' has no row in [{item.section}]. Add one.")
            if item.section == "INFILTRATION":
                row, usual = rows[one.upper()], self.settings.row("INFILTRATION", "HORTON").word(1)
                method = usual if is_number(row.text(-1)) else row.word(-1)
                known = _SOILS.get(method.removeprefix("MODIFIED_"), ())
                if name.partition(".")[2] not in known:
                    problem = f"'{one}' infiltrates by {method}, which has {', '.join(known)}."
                    raise self.case.error(f"{key}.name", problem)
        return [Cell(rows[one.upper()], item.column) for one in self._ids[number - 1]]

    def on_our_solver(self, values: np.ndarray, probes: list[Probe]) -> np.ndarray:
        model = self._model or read_model(self.document)
        variants = [self._variant(model, row) for row in values]
        shared = all(one.catchments is model.catchments for one in variants)
        inflows = model.inflows() if shared else [one.inflows() for one in variants]
        networks, series = [one.network for one in variants], []
        for run in route(networks, inflows, model.duration, model.options, report_times=self.times):
            heads = run.depths + model.network.nodes.invert
            tables = {"flow": run.flows, "depth": run.depths, "head": heads}
            picked = self.pick(self.case.model, probes, model.nodes, model.links, tables)
            series.append(picked if run.volumes.error < _LOST_WATER else picked * np.nan)
        return np.array(series)

    def _variant(self, model: Model, values: np.ndarray) -> Model:
        """What reading the changed file would give, in a fraction of the time."""
        parts: dict[str, Any] = {
            "conduit": model.network.conduits,
            "subcatchment": model.catchments,
        }
        length, depth = self.settings.length, self.settings.depth
        sizes = {"impervious": 0.01, "slope": 0.01, "width": length}
        for parameter, ids, value in zip(self.parameters, self._ids, values, strict=True):
            what, _, name = parameter.keys.name.partition(".")
            if what in parts:
                field = name.replace("roughness", "manning")
                numbers = np.array(getattr(parts[what], field), float)
                size = depth if name.endswith("storage") else sizes.get(name, 1)
                at = [self._order[what][one.upper()] for one in ids]
                numbers[at] = size * parameter.numbers(value)[0]
                parts[what] = replace(parts[what], **{field: numbers})
        if any(one.keys.name.startswith("infiltration") for one in self.parameters):
            parts["subcatchment"] = replace(parts["subcatchment"], soils=self._soils(model, values))
        network = replace(model.network, conduits=parts["conduit"])
        return replace(model, network=network, catchments=parts["subcatchment"])

    def _soils(self, model: Model, values: np.ndarray) -> list:
        rows = {
            row.line: Row(row.path, row.line, [*row.words]) for row in self.document["INFILTRATION"]
        }
        for row, column, number in self.changes(values):
            if row.line in rows:
                rows[row.line].words[column] = repr(number)
        soils = list(model.catchments.soils)
        for row in rows.values():
            soils[self._order["subcatchment"][row.key]] = read_soil(row, self.settings)
        return soils

    def in_reference(self, values: np.ndarray, probes: list[Probe]) -> np.ndarray:
        series = []
        for row in values:
            editor = LineEditor(self.document)
            self.edit(editor, row)
            run = run_swmm(Document(self.case.model, editor.raw()))
            times, picked = self._recording(self.case.model, run, probes)
            series.append(np.transpose([np.interp(self.times, times, one) for one in picked.T]))
        return np.array(series)

    def read_run(self, path: Path, probes: list[Probe]) -> tuple[str, Recording] | None:
        if path.suffix.lower() == ".out":
            output = read_output(path, self.settings.start)
            return f"SWMM {output.version}", self._recording(path, output, probes)
        if path.suffix.lower() != ".inp":
            return None
        document = Document(path)
        run, later = run_swmm(document), Settings(document).start - self.settings.start
        times, series = self._recording(path, run, probes)
        return f"SWMM {run.version}", Recording(times + later.total_seconds(), series)

    def _recording(self, path: Path, run: Output, probes: list[Probe]) -> Recording:
        tables = {"flow": run.flows, "depth": run.depths, "head": run.heads}
        return Recording(run.times, self.pick(path, probes, run.nodes, run.links, tables))

    def write(self, values: np.ndarray, output: Callable[[str], Path]) -> Path:
        editor, path = LineEditor(self.document), output(self.output)
        self.edit(editor, values)
        write_moved(editor, self.document, path)
        return path


def _with_losses(document: Document, conduits: list[str]) -> Document:
    """With a row of zeros in [LOSSES] for each of these that has none."""
    listed = document.grouped("LOSSES")
    lines = [f"{quoted(one)} 0 0 0" for one in dict.fromkeys(conduits) if one.upper() not in listed]
    if not lines:
        return document
    editor, rows = LineEditor(document), document["LOSSES"]
    editor.insert(
        (rows or document["XSECTIONS"])[-1].line, lines if rows else ["", "[LOSSES]", *lines]
    )
    with collect_notes():  # which were given at the first reading
        return Document(document.path, editor.raw())
