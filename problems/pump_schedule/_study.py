"""A pump-schedule case: from its problem to a schedule that EPANET has checked."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from ...formats.epanet import EpanetRun, read_model, run_epanet
from ...optim import NONE, Problem, Result, counting
from .._findings import Findings
from .._runner import Runner
from .._study import COST, Output, Study
from ._inp import add_schedule, edited, release
from ._inputs import read_inputs
from ._problem import ScheduleProblem
from ._report import add_baseline, describe
from ._schedules import Operation, operate, operate_as_stored, read_schedule, write_schedule
from ._schema import ScheduleCase
from .exact import ExactScheduling

_SPARE_STEPS = 10  # hydraulic steps for each of the schedule, beyond twice the file's own
_EVALUATIONS = 10_000  # when no budget is given


class ScheduleStudy(Study):
    schema, commands = ScheduleCase, ("optimize", "simulate")
    objectives: ClassVar = {"cost": COST}

    def __init__(self, case: ScheduleCase) -> None:
        super().__init__(case)
        self.inputs = read_inputs(case)
        self._given = read_schedule(self.inputs, case.schedule) if case.schedule else None
        self._exact: ExactScheduling | None = None

    @cached_property
    def _stored(self) -> Operation:
        return operate_as_stored(self.inputs)

    @cached_property
    def _problem(self) -> ScheduleProblem:
        day, stored = self.inputs.day, self._stored  # which compiles the solver
        usual = min(stored.runs.most_steps[0], 3 * _SPARE_STEPS + day.step / day.network.times.step)
        day.max_steps = _SPARE_STEPS + 2 * usual
        known = [one for one in (self._given, stored.running) if one is not None]
        return ScheduleProblem(self.inputs, known)

    def outputs(self, command: str) -> Sequence[str]:
        return "design.inp", "schedule.csv"

    def problem(self) -> ScheduleProblem:
        return self._problem

    def usual_evaluations(self, problem: Problem) -> int:
        return _EVALUATIONS

    def exact(self) -> ExactScheduling:
        self._exact = ExactScheduling(self.inputs)
        return self._exact

    def design(self, x: np.ndarray) -> Operation:
        return operate(self.inputs, self._problem.running(x[None])[0])

    def conclude(self, result: Result, runner: Runner) -> Operation:
        best = self.design(result.x)
        if self._given is None or self.case.search.restriction not in (None, NONE):
            return best
        given = operate(self.inputs, self._given)  # its pumps may take turns otherwise than ours
        return min(best, given, key=lambda one: (len(one.violations) > 0, one.cost))

    def write(self, design: Operation, output: Output) -> None:
        inputs, day = self.inputs, self.inputs.day
        editor = edited(self.case, inputs.model, day.step)
        release(editor, inputs.model, inputs.pumps)
        speeds = design.running[:, : len(day.pumps)] * day.speeds
        add_schedule(editor, inputs.pumps, speeds, day.step)
        editor.write(output("design.inp"))
        write_schedule(inputs, design.running, output("schedule.csv"))

    def check(self, design: Operation, output: Output) -> EpanetRun | None:
        """Run what was written, with every report, so that the last is the end."""
        if not self.inputs.is_epanets:
            return None
        model, times = read_model(output("design.inp")), self.inputs.day.network.times
        return run_epanet(replace(model, network=replace(model.network, times=times)))

    def report(self, design: Operation, checked: EpanetRun | None) -> Findings:
        title = (
            "The nearest to a feasible schedule" if design.violations else "The best schedule found"
        )
        findings = describe(self.inputs, title, design, checked)
        add_baseline(findings, self._stored)
        if design.violations and not (self._exact and self._exact.proven):
            findings.warnings.append("Try a longer search, a shorter step, or looser limits.")
        return findings

    def simulate(self, runner: Runner) -> Findings:
        """Evaluate the case's `schedule`, or else the file's own operation."""
        case, inputs, given = self.case, self.inputs, self._given
        with counting(None if given is None else runner.tally):
            stored = operate_as_stored(inputs)  # compiles, off the clock
        with runner.solving(evaluations=1):
            operation = operate_as_stored(inputs) if given is None else operate(inputs, given)
        if given is None:
            findings = describe(inputs, "The file's own operation", operation, None)
            if (case.max_starts, case.min_on, case.min_off) != (None,) * 3:
                findings.warnings.append("The limits on switching are checked only for a schedule.")
            return findings
        self.write(operation, runner.output)
        findings = describe(inputs, "The schedule", operation, self.check(operation, runner.output))
        add_baseline(findings, stored)
        return findings
