"""`thalweg simulate` and `thalweg compare` for a SWMM model."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from ...formats._tables import write_table
from ...formats.swmm._document import Document
from ...formats.swmm._support import missing_features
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
    findings.extra["unsupported"] = missing
    if missing:
        findings.summary.append(f"It ran in SWMM because our solver lacks: {', '.join(missing)}.")
    return findings


def compare(case: SwmmCase, job: Job) -> Findings:
    document, _ = _open(case, job, ours=True)
    job.report(Progress("Simulating"))
    ours = on_our_solver(document, case.routing_step)
    job.report(Progress("Simulating in SWMM"))
    theirs = in_swmm(document, ours.step)
    _write(job, ours)
    return describe_both(document, ours, theirs)


def _open(case: SwmmCase, job: Job, ours: bool) -> tuple[Document, list[str]]:
    job.folder.check("nodes.csv", "links.csv")
    document = Document(case.model)
    if document["PIPES"]:
        raise case.error(
            "[PIPES]", "this is an EPANET model, which cannot be run. Give a SWMM one."
        )
    missing = missing_features(document)
    if missing and ours:
        problem = f"our solver lacks: {', '.join(missing)}. `thalweg simulate` runs it in SWMM."
        raise case.error("model", problem)
    return document, missing


def _write(job: Job, results: Results) -> None:
    job.evaluations = job.simulations = 1
    job.seconds = results.seconds
    job.report(Progress("Writing"))

    def rows(names: list[str], *tables: np.ndarray) -> Iterator[tuple]:
        for time, *values in zip(results.times, *tables, strict=True):
            columns = (one.astype(float).round(7).tolist() for one in values)
            yield from zip([float(time)] * len(names), names, *columns, strict=True)

    at_nodes = rows(results.nodes, results.heads, results.depths, results.overflows)
    header = ["time_s", "node", "head_m", "depth_m", "overflow_m3s"]
    write_table(job.output("nodes.csv"), header, at_nodes)
    in_links = rows(results.links, results.flows)
    write_table(job.output("links.csv"), ["time_s", "link", "flow_m3s"], in_links)
