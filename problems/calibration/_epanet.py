"""An EPANET model under calibration."""

from datetime import datetime
from pathlib import Path

import numpy as np

from ...formats import is_number, note, quoted
from ...formats.epanet import (
    PIPE_STATES,
    Editor,
    Model,
    Row,
    read_model,
    read_output,
    run_epanet,
    run_variants,
)
from ...sim.pipes import Solver
from .._folder import final_name
from .._study import Output
from ._inp_model import Cell, InpModel, Item
from ._model import Probe, Recording, check_name, matching
from ._schema import CalibrationCase

# Each also under the name that the solver gives it
_ITEMS = {
    "pipe.roughness": (Item("PIPES", 5, positive=True), "roughness"),
    "pipe.minor_loss": (Item("PIPES", 6), "minor_losses"),
    "junction.demand": (Item("JUNCTIONS", 2), "demands"),
    "junction.emitter": (Item("EMITTERS", 1), "emitters"),
}
_QUICK = 2000  # links times report times, below which a few designs are not worth a handover


class EpanetModel(InpModel):
    reference, quantities = "epanet", ("flow", "pressure", "head", "depth")

    def __init__(self, case: CalibrationCase) -> None:
        self.case, model = case, read_model(case.model)
        self.missing, self.nodes, self.links = model.unsupported, model.nodes, model.links
        self.times, self._ground = model.network.times.reports, model.network.elevations
        self.start = case.start if isinstance(case.start, datetime) else None
        self.batch_multiple = 256 if len(self.times) * len(self.links) < _QUICK else 8
        clock = model.network.times.clock_start
        if self.start and (self.start - datetime.min).seconds != clock:
            note(f"start is at {self.start:%H:%M}, but the model's clock at {clock / 3600:g} h.")
        chosen = []
        for number, keys in enumerate(case.parameter, 1):
            what = check_name(case, number, list(_ITEMS)).partition(".")[0]
            known = [row.key for row in model.document[f"{what.upper()}S"]]
            ids = matching(case, f"parameter.{number}.ids", keys.ids, known, what, False)
            chosen.append((*_ITEMS[keys.name], ids))
        # A factor does nothing to a number that the file leaves out.
        valued = (
            one for one, keys in zip(chosen, case.parameter, strict=True) if keys.mode == "value"
        )
        self.model = _filled_in(model, [(what, one) for _, what, ids in valued for one in ids])
        self.take([(item, self._cells(item, ids)) for item, _, ids in chosen])
        pairs = zip(chosen, self.parameters, strict=True)
        self._arrange([what for (_, what, _), one in pairs for _ in one.stored])

    def _cells(self, item: Item, ids: list[str]) -> list[Cell]:
        rows = {row.key: row for row in self.model.document[item.section]}
        cells = [(rows[one], item.column) for one in ids if one in rows]
        if item.section == "JUNCTIONS":
            demands = _demand_cells(self.model)
            cells = [cell for one in ids for cell in demands[one]]
        return [Cell(row, column) for row, column in cells if is_number(row.text(column, ""))]

    def _arrange(self, varied: list[str]) -> None:
        """Find each cell in both engines. With 1 in every cell, the model shows their units."""
        editor = Editor(self.model)
        for row, column in self.cells:
            editor.set(row, column, 1)
        self._ones = editor.model()
        network, demands = self._ones.network, _demand_cells(self._ones)
        self._solver = Solver(network)
        self._sizes = {
            "roughness": np.array([link.roughness for link in network.links], float),
            "minor_losses": np.array([link.minor_loss for link in network.links], float),
            "demands": np.array([demand.flow for demand in network.demands], float),
            "emitters": np.array([junction.emitter for junction in network.junctions], float),
        }
        self._index = [
            {name: at for at, name in enumerate(ids)} for ids in (self.nodes, self.links)
        ]
        drawn = [row.line for cells in demands.values() for row, at in cells if row.number(at, 0.0)]
        listed = {line: number for number, line in enumerate(drawn)}
        self._places, columns = [], []
        for what, (row, _) in zip(varied, self.cells, strict=True):
            index = self._index[what in ("roughness", "minor_losses")][row.key]
            lines = [one.line for one, _ in demands[row.key]] if what == "demands" else [row.line]
            self._places.append((what, index, lines.index(row.line)))
            columns.append(listed[row.line] if what == "demands" else index)
        masks = {what: np.equal(varied, what) for what in dict.fromkeys(varied)}
        self._columns = {what: (mask, np.array(columns)[mask]) for what, mask in masks.items()}

    def on_our_solver(self, values: np.ndarray, probes: list[Probe]) -> np.ndarray:
        numbers, variants = self.numbers(values), {}
        for what, (cells, columns) in self._columns.items():
            variants[what] = np.tile(self._sizes[what], (len(values), 1))
            variants[what][:, columns] *= numbers[:, cells]
        nodes, links, order, datum = self._recorded(probes)
        runs = self._solver.run(**variants, nodes=nodes, links=links)  # type: ignore[arg-type]
        series = np.concatenate([runs.heads, runs.flows], axis=2)[:, :, order] - datum
        series[runs.unbalanced == len(self.times)] = np.nan
        return series

    def in_reference(self, values: np.ndarray, probes: list[Probe]) -> np.ndarray:
        nodes, links, order, datum = self._recorded(probes)
        series = run_variants(self._ones, self._places, self.numbers(values), nodes, links)
        return series[:, :, order] - datum

    def _recorded(self, probes: list[Probe]) -> tuple[list[int], list[int], list[int], list[float]]:
        """The nodes and links; and for each probe, its column among them and what to subtract."""
        flows = [probe.quantity == "flow" for probe in probes]
        found = [self._index[flow][str(one.place)] for flow, one in zip(flows, probes, strict=True)]
        nodes, links = (
            [at for at, flow in zip(found, flows, strict=True) if flow == side]
            for side in (False, True)
        )
        order = np.argsort(flows, kind="stable").argsort().tolist()
        above = [probe.quantity in ("pressure", "depth") for probe in probes]
        return (
            nodes,
            links,
            order,
            [self._ground[at] if up else 0.0 for at, up in zip(found, above, strict=True)],
        )

    def read_run(self, path: Path, probes: list[Probe]) -> tuple[str, Recording] | None:
        if path.suffix.lower() == ".inp":
            model = read_model(path)
            run, nodes, links = run_epanet(model), model.nodes, model.links
            for warning in run.warnings:
                note(f"In EPANET, {final_name(path)}: {warning}")
            label, times, heads, flows = f"EPANET {run.version}", run.times, run.heads, run.flows
        elif path.suffix.lower() in (".out", ".bin"):
            label, (times, nodes, links, heads, flows) = "EPANET", read_output(path)
        else:
            return None
        tables = dict.fromkeys(self.quantities, heads) | {"flow": flows}
        series = self.pick(path, probes, nodes, links, tables) - self._recorded(probes)[3]
        return label, Recording(times.astype(float), series)

    def write(self, values: np.ndarray, output: Output) -> Path:
        editor, path = Editor(self.model), output(self.output)
        self.edit(editor, values)
        editor.write(path)
        return path


def _demand_cells(model: Model) -> dict[str, list[tuple[Row, int]]]:
    """By junction, in order. Rows in [DEMANDS] replace a junction's own."""
    listed = model.document.grouped("DEMANDS")
    return {
        row.key: [(one, 1) for one in listed[row.key]] if row.key in listed else [(row, 2)]
        for row in model.document["JUNCTIONS"]
    }


def _filled_in(model: Model, varied: list[tuple[str, str]]) -> Model:
    """With a zero wherever a file may leave out a number that is to vary."""
    document, editor = model.document, Editor(model)
    pipes, junctions = document.by_name("PIPES"), document.by_name("JUNCTIONS")
    emitters = document.grouped("EMITTERS")
    for what, name in dict.fromkeys(varied):
        if what in ("roughness", "minor_losses"):
            row = pipes[name]
            row.number(5)
            if what == "minor_losses" and (len(row.words) < 7 or row.match(6, PIPE_STATES)):
                for column, word in enumerate(["0", *row.words[6:7]], 6):
                    editor.set(row, column, word)
        elif what == "demands":
            for column in range(len(junctions[name].words), 3):
                editor.set(junctions[name], column, 0)
        elif name not in emitters:
            editor.append("EMITTERS", [f" {quoted(name)} 0"])
    return editor.model()
