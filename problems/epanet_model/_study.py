"""`thalweg simulate` and `thalweg compare` for an EPANET model."""

from typing import Literal

import numpy as np

from ...formats.epanet import Model, read_model
from ...formats.tables import write_by_time
from .._findings import Findings
from .._job import Job, Progress
from .._schema import Case, File
from ._comparison import describe_both
from ._engines import Results, in_epanet, on_our_solver
from ._report import describe


class EpanetCase(Case):
    model: File
    engine: Literal["auto", "thalweg", "epanet"] = "auto"


def simulate(case: EpanetCase, job: Job) -> Findings:
    model = _open(case, job, ours=case.engine == "thalweg")
    job.report(Progress("Simulating"))
    theirs = model.unsupported or case.engine == "epanet"
    results = in_epanet(model) if theirs else _on_ours(model, job)
    _write(job, model, results)
    findings = describe(model, results)
    findings.extra["unsupported"] = model.unsupported
    if missing := ", ".join(model.unsupported):
        findings.summary.append(f"It ran in EPANET because our solver lacks: {missing}.")
    return findings


def compare(case: EpanetCase, job: Job) -> Findings:
    model = _open(case, job, ours=True)
    job.report(Progress("Simulating"))
    ours = _on_ours(model, job)
    job.report(Progress("Simulating in EPANET"))
    theirs = in_epanet(model)
    _write(job, model, ours)
    return describe_both(model, ours, theirs)


def _on_ours(model: Model, job: Job) -> Results:
    return on_our_solver(model, lambda done: job.report(Progress("Simulating", done)))


def _open(case: EpanetCase, job: Job, ours: bool) -> Model:
    job.folder.check("nodes.csv", "links.csv")
    model = read_model(case.model)
    if ours and (missing := ", ".join(model.unsupported)):
        problem = f"our solver lacks: {missing}. `thalweg simulate` runs it in EPANET."
        raise case.error("model", problem)
    return model


def _write(job: Job, model: Model, results: Results) -> None:
    job.evaluations = job.simulations = 1
    job.seconds = results.seconds
    job.report(Progress("Writing"))
    at_nodes = {
        "head_m": results.heads,
        "pressure_m": results.heads - model.network.elevations,
        "demand_m3s": results.outflows,
    }
    write_by_time(job.output("nodes.csv"), results.times, "node", model.nodes, at_nodes, 9)
    # A pump has no diameter, and as in EPANET no speed.
    areas = np.pi / 4 * np.array([link.diameter or np.inf for link in model.network.links]) ** 2
    in_links = {"flow_m3s": results.flows, "velocity_m_s": np.abs(results.flows) / areas}
    write_by_time(job.output("links.csv"), results.times, "link", model.links, in_links, 9)
