"""`thalweg simulate` and `thalweg compare` for a SWMM model."""

from collections.abc import Sequence

from ...formats.swmm import Document, has_water_quality, missing_features
from ...formats.tables import write_by_time
from .._findings import Findings
from .._progress import show_progress
from .._runner import Runner
from .._study import Output, Study
from ._engines import Results, in_swmm, on_our_solver
from ._report import describe, describe_both
from ._schema import SwmmCase


class SwmmStudy(Study):
    schema, commands = SwmmCase, ("simulate", "compare")

    def outputs(self, command: str) -> Sequence[str]:
        return "nodes.csv", "links.csv"

    def simulate(self, runner: Runner) -> Findings:
        document, missing = self._open(ours=self.case.engine == "thalweg")
        solve = in_swmm if missing or self.case.engine == "swmm" else on_our_solver
        results = solve(document, self.case.routing_step)
        runner.add_run({"evaluations": 1, "simulations": 1, "seconds": results.seconds})
        self.write(results, runner.output)
        findings = describe(document, results)
        findings.extra["unsupported"] = missing + ["water quality"] * has_water_quality(document)
        if missing:
            lacks = ", ".join(missing)
            findings.summary.append(f"It ran in SWMM because our solver lacks: {lacks}.")
        return findings

    def compare(self, runner: Runner) -> Findings:
        document, _ = self._open(ours=True)
        ours = on_our_solver(document, self.case.routing_step)
        runner.add_run({"evaluations": 1, "simulations": 1, "seconds": ours.seconds})
        show_progress("Simulating in SWMM")
        theirs = in_swmm(document, self.case.routing_step)
        self.write(ours, runner.output)
        return describe_both(document, ours, theirs)

    def write(self, design: Results, output: Output) -> None:
        show_progress("Writing")
        at_nodes = {
            "head_m": design.heads,
            "depth_m": design.depths,
            "overflow_m3s": design.overflows,
        }
        write_by_time(output("nodes.csv"), design.times, "node", design.nodes, at_nodes, 7)
        in_links = {"flow_m3s": design.flows}
        write_by_time(output("links.csv"), design.times, "link", design.links, in_links, 7)

    def _open(self, ours: bool) -> tuple[Document, list[str]]:
        document = Document(self.case.model)
        if document["PIPES"]:
            raise self.case.error("model", 'this is an EPANET model. Set kind = "epanet".')
        missing = missing_features(document)
        if missing and ours:
            problem = f"our solver lacks: {', '.join(missing)}. `thalweg simulate` runs it in SWMM."
            raise self.case.error("model", problem)
        show_progress("Simulating")
        return document, missing
