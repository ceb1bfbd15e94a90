"""`thalweg optimize` and `thalweg simulate` for a pipe-sizing case."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...formats import InputError
from ...heuristics.pipes import Guide, PipeAnnealing, PipeLadder, PipeOperators, Readings
from ...optim import Result
from .._findings import Findings
from .._job import Job, Progress, Stage
from ._designs import Design, Replay, replay, solve, write_front, write_model, write_pipes
from ._inputs import PLACEHOLDER, Inputs, read_inputs
from ._problem import SizingProblem
from ._report import describe, describe_front, describe_stored, explain_infeasible
from ._schema import SizingCase
from .exact._method import Proof

_FRONT_FILES = "front.csv", "front_diameters.csv"


def optimize(case: SizingCase, job: Job) -> Findings:
    job.folder.check("design.inp", "design.csv", *_FRONT_FILES[: 2 * case.wants_front])
    job.report(Progress("Compiling (slow only once)"))
    inputs = replace(job.read_once(read_inputs), case=case)
    instance = inputs.instance
    problem = SizingProblem(instance, len(case.objectives))
    largest = solve(inputs, problem, job, instance.space.upper.astype(int))
    proof = Proof(inputs, problem, job) if case.search.method == "exact" else None
    result = _search(inputs, problem, job, largest)
    if not result.evaluations:
        raise KeyboardInterrupt
    design = solve(inputs, problem, job, result.x.astype(int))
    if largest.violation < design.violation:
        design = largest
    design = proof.improve(design) if proof else design
    subject = "The cheapest design found" if design.feasible else "The design nearest to the limits"
    findings = describe(inputs, design, _publish(inputs, job, design), subject)
    if not design.feasible:
        findings.warnings.insert(0, explain_infeasible(inputs, largest))
    elif design is largest:
        findings.warnings.append("The search found nothing feasible: these are the largest pipes.")
    if proof:
        proof.bounds.describe(findings)

    stored = inputs.stored_design()
    if (stored >= 0).all():
        describe_stored(findings, inputs, solve(inputs, problem, job, stored))
    if case.wants_front:
        front, designs = result.front * (1, -1), result.front_x
        if design is largest and design.feasible:
            front = np.array([[design.cost, design.hydraulics.resilience]])
            designs = design.sizes[None]
        write_front(inputs, job, front, designs)
        describe_front(findings, front)
    return findings


def simulate(case: SizingCase, job: Job) -> Findings:
    """Evaluate the diameters that the file holds."""
    job.folder.check("design.inp", "design.csv")
    inputs = read_inputs(case)
    problem, sizes = SizingProblem(inputs.instance), inputs.stored_design()
    for link in inputs.instance.sized[sizes < 0]:
        if inputs.model.network.links[link].diameter < PLACEHOLDER:
            blank = f"pipe '{inputs.model.links[link]}' has only a placeholder for its diameter."
            raise InputError(case.network, "[PIPES]", f"{blank} Size it with `thalweg optimize`.")
    solve(inputs, problem, replace(job), sizes)  # compiles, off the clock and the count
    with job.solving():
        design = solve(inputs, problem, job, sizes)
    job.evaluations = 1
    return describe(inputs, design, _publish(inputs, job, design), "The stored design")


def _search(inputs: Inputs, problem: SizingProblem, job: Job, largest: Design) -> Result:
    case, instance = inputs.case, inputs.instance
    search = case.search.warm_up(inputs.usual_evaluations)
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


def _publish(inputs: Inputs, job: Job, design: Design) -> Replay | str:
    """Write the design, and return its replay or else why there is none."""
    job.report(Progress("Writing"))
    path = job.output("design.inp")
    write_model(inputs, design, path)
    write_pipes(inputs, design, job.output("design.csv"))
    if not inputs.is_epanets:
        return "It was not replayed in EPANET, whose Hazen-Williams constants are not this case's."
    try:
        return replay(inputs, design, path)
    except InputError as error:  # no reason to lose the search
        return f"EPANET could not replay it: {error.problem}"
