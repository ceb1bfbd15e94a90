"""`thalweg optimize` and `thalweg simulate` for a pump-schedule case."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...formats.epanet import EpanetRun, read_model, run_epanet
from ...heuristics.pumps import PumpOperators, PumpSearch
from ...optim import Result, SetupError, load
from .._findings import Findings
from .._job import Job, Progress, Stage
from ._inp import add_schedule, edited, release
from ._inputs import Inputs, read_inputs
from ._report import add_baseline, describe
from ._schedules import Operation, operate, operate_as_stored, read_schedule, write_schedule
from ._schema import ScheduleCase
from .exact._method import Proof

_SPARE_STEPS = 10  # hydraulic steps for each of the schedule, beyond twice the file's own
_EVALUATIONS = 10_000  # when no budget is given


def optimize(case: ScheduleCase, job: Job) -> Findings:
    inputs, stored = _open(case, job)
    proof = Proof(inputs, job) if case.search.method == "exact" else None
    day = inputs.day
    usual = min(stored.runs.most_steps[0], 3 * _SPARE_STEPS + day.step / day.network.times.step)
    day.max_steps = _SPARE_STEPS + 2 * usual
    given = read_schedule(inputs, case.schedule) if case.schedule else None
    known = [stored.running] if given is None else [given, stored.running]
    result = _search(inputs, job, day.rules.follow(day.rules.counts(np.array(known)))[0])
    if not result.evaluations:
        raise KeyboardInterrupt
    best = operate(inputs, day.rules.follow(result.x.reshape(1, day.steps, -1))[1][0])
    job.simulations += 2 + (given is not None)  # the file's own operation, the best and the given
    if given is not None:  # its pumps may take turns otherwise than the search's would
        best = min(best, operate(inputs, given), key=lambda one: (len(one.breaches) > 0, one.cost))
    best = proof.improve(best) if proof else best
    title = "The nearest to a feasible schedule" if best.breaches else "The best schedule found"
    findings = describe(inputs, title, best, _publish(inputs, job, best))
    add_baseline(findings, stored)
    if proof:
        proof.bounds.describe(findings)
    if best.breaches and not (proof and proof.bounds.proven):
        findings.warnings.append("Try a longer search, a shorter step, or looser limits.")
    return findings


def simulate(case: ScheduleCase, job: Job) -> Findings:
    """Judge the case's `schedule`, or else the file's own operation."""
    inputs, stored = _open(case, job)
    given = read_schedule(inputs, case.schedule) if case.schedule else None
    job.evaluations, job.simulations = 1, 1 + (given is not None)
    with job.solving():
        operation = operate_as_stored(inputs) if given is None else operate(inputs, given)
    if given is None:
        findings = describe(inputs, "The file's own operation", operation, None)
        if (case.max_starts, case.min_on, case.min_off) != (None,) * 3:
            findings.warnings.append("The limits on switching are checked only for a schedule.")
        return findings
    findings = describe(inputs, "The schedule", operation, _publish(inputs, job, operation))
    add_baseline(findings, stored)
    return findings


def _open(case: ScheduleCase, job: Job) -> tuple[Inputs, Operation]:
    job.folder.check("design.inp", "schedule.csv")
    inputs = read_inputs(case)
    job.report(Progress("Compiling (slow only once)"))
    inputs.day.rules.follow(np.zeros((1, 1, len(inputs.day.rules.sizes))))
    return inputs, operate_as_stored(inputs)


def _search(inputs: Inputs, job: Job, known: np.ndarray) -> Result:
    day, search = inputs.day, inputs.case.search.warm_up(_EVALUATIONS)

    def count(steps: int) -> None:
        job.simulations += steps // day.steps

    arguments: dict[str, Any] = {}
    if search.method == "auto":
        start = known.reshape(len(known), -1)
        left = max(search.time - _seconds_spent(job), 0) if search.time else math.inf
        arguments = {"auto": partial(PumpSearch, day, job.workers, count, left), "start": start}
    elif search.method != "random" and inputs.case.operators:
        operators = PumpOperators(day.rules)
        arguments = {"repair": operators.repair, "move": operators.move}
    return job.search(day, search, Stage("Scheduling pumps"), **arguments)


def _seconds_spent(job: Job) -> float:
    """By the search that is being resumed, if any."""
    try:
        return float(load(job.folder.checkpoint(1, ""), "{}").get("seconds", 0))
    except SetupError:  # there is none, or the search will say what is wrong with it
        return 0.0


def _publish(inputs: Inputs, job: Job, operation: Operation) -> EpanetRun | None:
    job.report(Progress("Writing"))
    day, path = inputs.day, job.output("design.inp")
    editor = edited(inputs.case, inputs.model, day.step)
    release(editor, inputs.model, inputs.pumps)
    add_schedule(
        editor, inputs.pumps, operation.running[:, : len(day.pumps)] * day.speeds, day.step
    )
    editor.write(path)
    write_schedule(inputs, operation.running, job.output("schedule.csv"))
    if not inputs.is_epanets:
        return None
    model = read_model(path)  # what was written, with every report, so that the last is the end
    return run_epanet(replace(model, network=replace(model.network, times=day.network.times)))
