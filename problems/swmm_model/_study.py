"""`thalweg simulate` and `thalweg compare` for a SWMM model."""

from typing import Literal

from ...formats.swmm import Document, has_water_quality, missing_features
from ...formats.tables import write_by_time
from .._findings import Findings
from .._job import Job, Progress
from .._schema import Case, File, Positive
from ._engines import Results, in_swmm, on_our_solver
from ._report import describe, describe_both


class SwmmCase(Case):
    model: File
    engine: Literal["auto", "thalweg", "swmm"] = "auto"
    routing_step: Positive | None = None


def simulate(case: SwmmCase, job: Job) -> Findings:
    document, missing = _open(case, job, ours=case.engine == "thalweg")
    solve = in_swmm if missing or case.engine == "swmm" else on_our_solver
    job.report(Progress("Simulating"))
    results = solve(document, case.routing_step)
    _write(job, results)
    findings = describe(document, results)
    findings.extra["unsupported"] = missing + ["water quality"] * has_water_quality(document)
    if missing:
        findings.summary.append(f"It ran in SWMM because our solver lacks: {', '.join(missing)}.")
    return findings


def compare(case: SwmmCase, job: Job) -> Findings:
    document, _ = _open(case, job, ours=True)
    job.report(Progress("Simulating"))
    ours = on_our_solver(document, case.routing_step)
    job.report(Progress("Simulating in SWMM"))
    theirs = in_swmm(document, case.routing_step)
    _write(job, ours)
    return describe_both(document, ours, theirs)


def _open(case: SwmmCase, job: Job, ours: bool) -> tuple[Document, list[str]]:
    job.folder.check("nodes.csv", "links.csv")
    document = Document(case.model)
    if document["PIPES"]:
        raise case.error("model", 'this is an EPANET model. Set kind = "epanet".')
    missing = missing_features(document)
    if missing and ours:
        problem = f"our solver lacks: {', '.join(missing)}. `thalweg simulate` runs it in SWMM."
        raise case.error("model", problem)
    return document, missing


def _write(job: Job, results: Results) -> None:
    job.evaluations = job.simulations = 1
    job.seconds = results.seconds
    job.report(Progress("Writing"))
    at_nodes = {
        "head_m": results.heads,
        "depth_m": results.depths,
        "overflow_m3s": results.overflows,
    }
    write_by_time(job.output("nodes.csv"), results.times, "node", results.nodes, at_nodes, 7)
    in_links = {"flow_m3s": results.flows}
    write_by_time(job.output("links.csv"), results.times, "link", results.links, in_links, 7)
