"""`thalweg simulate` and `thalweg compare` for an EPANET model."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...formats.epanet import Model, read_model
from ...formats.tables import write_by_time
from .._findings import Findings
from .._progress import show_progress
from .._runner import Runner
from .._study import Output, Study
from ._comparison import describe_both
from ._engines import Results, in_epanet, on_our_solver
from ._report import describe
from ._schema import EpanetCase


class EpanetStudy(Study):
    schema, commands = EpanetCase, ("simulate", "compare")

    def __init__(self, case: EpanetCase) -> None:
        super().__init__(case)
        self.model = read_model(case.model)

    def outputs(self, command: str) -> Sequence[str]:
        return "nodes.csv", "links.csv"

    def simulate(self, runner: Runner) -> Findings:
        model, engine = self.model, self.case.engine
        show_progress("Simulating")
        theirs = engine == "epanet" or (engine == "auto" and model.unsupported)
        results = in_epanet(model) if theirs else self._on_our_solver()
        self._publish(results, runner)
        findings = describe(model, results)
        findings.extra["unsupported"] = model.unsupported
        if missing := ", ".join(model.unsupported):
            findings.summary.append(f"It ran in EPANET because our solver lacks: {missing}.")
        return findings

    def compare(self, runner: Runner) -> Findings:
        show_progress("Simulating")
        ours = self._on_our_solver()
        show_progress("Simulating in EPANET")
        theirs = in_epanet(self.model)
        self._publish(ours, runner)
        return describe_both(self.model, ours, theirs)

    def _on_our_solver(self) -> Results:
        if missing := ", ".join(self.model.unsupported):
            problem = f"our solver lacks: {missing}. `thalweg simulate` runs it in EPANET."
            raise self.case.error("model", problem)
        return on_our_solver(self.model, partial(show_progress, "Simulating"))

    def _publish(self, results: Results, runner: Runner) -> None:
        # The engine's own processor time, which leaves out compiling and files.
        runner.add_run({"evaluations": 1, "simulations": 1, "seconds": results.seconds})
        show_progress("Writing")
        _write(self.model, results, runner.output)


def _write(model: Model, results: Results, output: Output) -> None:
    at_nodes = {
        "head_m": results.heads,
        "pressure_m": results.heads - model.network.elevations,
        "demand_m3s": results.outflows,
    }
    write_by_time(output("nodes.csv"), results.times, "node", model.nodes, at_nodes, 9)
    # A pump has no diameter, and as in EPANET no speed.
    areas = np.pi / 4 * np.array([link.diameter or np.inf for link in model.network.links]) ** 2
    in_links = {"flow_m3s": results.flows, "velocity_m_s": np.abs(results.flows) / areas}
    write_by_time(output("links.csv"), results.times, "link", model.links, in_links, 9)
