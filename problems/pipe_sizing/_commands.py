"""`thalweg optimize` and `thalweg simulate` for a pipe-sizing case."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...formats._errors import InputError
from ...heuristics._pipe_annealing import PipeAnnealing
from ...heuristics._pipe_chains import Guide
from ...heuristics._pipe_ladder import PipeLadder
from ...heuristics._pipe_operators import PipeOperators
from ...heuristics._pipe_readings import Readings
from ...optim import Result
from .._findings import Findings
from .._job import Job, Progress, Stage
from ._designs import Design, Replay, replay, solve, write_front, write_model, write_pipes
from ._exact import Proof
from ._problem import SizingProblem
from ._report import describe, describe_front, describe_stored, explain_infeasible
from ._schema import SizingCase
from ._study import PLACEHOLDER, Study, load_study

_FRONT_FILES = "front.csv", "front_diameters.csv"


def optimize(case: SizingCase, job: Job) -> Findings:
    job.folder.check("design.inp", "design.csv", *_FRONT_FILES[: 2 * case.wants_front])
    job.report(Progress("Compiling (slow only once)"))
    study = replace(job.read_once(load_study), case=case)
    instance = study.instance
    problem = SizingProblem(instance, len(case.objectives))
    largest = solve(study, problem, job, instance.space.upper.astype(int))
    proof = Proof(study, problem, job) if case.search.method == "exact" else None
    result = _search(study, problem, job, largest)
    if not result.evaluations:
        raise KeyboardInterrupt
    design = solve(study, problem, job, result.x.astype(int))
    if largest.violation < design.violation:
        design = largest
    design = proof.improve(design) if proof else design
    subject = "The cheapest design found" if design.feasible else "The design nearest to the limits"
    findings = describe(study, design, _publish(study, job, design), subject)
    if not design.feasible:
        findings.warnings.insert(0, explain_infeasible(study, largest))
    elif design is largest:
        findings.warnings.append("The search found nothing feasible: these are the largest pipes.")
    if proof:
        proof.bounds.describe(findings)

    stored = study.stored_design()
    if (stored >= 0).all():
        describe_stored(findings, study, solve(study, problem, job, stored))
    if case.wants_front:
        front, designs = result.front * (1, -1), result.front_x
        if design is largest and design.feasible:
            front = np.array([[design.cost, design.hydraulics.resilience]])
            designs = design.sizes[None]
        write_front(study, job, front, designs)
        describe_front(findings, front)
    return findings


def simulate(case: SizingCase, job: Job) -> Findings:
    """Evaluate the diameters that the file holds."""
    job.folder.check("design.inp", "design.csv")
    study = load_study(case)
    problem, sizes = SizingProblem(study.instance), study.stored_design()
    for link in study.instance.sized[sizes < 0]:
        if study.model.network.links[link].diameter < PLACEHOLDER:
            blank = f"pipe '{study.model.links[link]}' has only a placeholder for its diameter."
            raise InputError(case.network, "[PIPES]", f"{blank} Size it with `thalweg optimize`.")
    solve(study, problem, replace(job), sizes)  # compiles, off the clock and the count
    with job.solving():
        design = solve(study, problem, job, sizes)
    job.evaluations = 1
    return describe(study, design, _publish(study, job, design), "The stored design")


def _search(study: Study, problem: SizingProblem, job: Job, largest: Design) -> Result:
    case, instance = study.case, study.instance
    search = case.search.warm_up(study.usual_evaluations)
    arguments: dict[str, Any] = {}
    if case.wants_front:  # the same for every method and seed, so that histories compare
        dearest = instance.cost.max(axis=1).sum() + instance.fixed_cost
        arguments["reference"] = 1.1 * dearest, 0
    if search.method == "auto":
        if search.timeout is not None:
            raise case.error("search.timeout", 'is not for the method "auto". Remove it.')
        problem.readings = Readings(instance)
        guide = Guide(instance, problem.readings, job.workers)
        arguments["auto"] = partial(PipeLadder if case.wants_front else PipeAnnealing, guide)
        if not instance.network.times.duration:
            arguments["workers"] = 1  # so small a batch is solved sooner than it is handed over
    elif search.method != "random" and case.operators:
        operators = PipeOperators(instance, largest.heads, largest.flows)
        arguments |= {"repair": operators.repair, "move": operators.move, "start": largest.sizes}
    return job.search(problem, search, Stage("Sizing pipes"), **arguments)


def _publish(study: Study, job: Job, design: Design) -> Replay | str:
    """Write the design, and return its replay or else why there is none."""
    job.report(Progress("Writing"))
    path = job.output("design.inp")
    write_model(study, design, path)
    write_pipes(study, design, job.output("design.csv"))
    if not study.is_epanets:
        return "It was not replayed in EPANET, whose Hazen-Williams constants are not this case's."
    try:
        return replay(study, design, path)
    except InputError as error:  # no reason to lose the search
        return f"EPANET could not replay it: {error.problem}"
