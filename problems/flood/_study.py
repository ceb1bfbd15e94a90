"""A flood case: from its problem to a plan whose floods are simulated in full."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ...formats.gis import write_raster
from ...heuristics import reverse_pathlines
from ...optim import Result
from .._findings import Findings, SimulationError
from .._progress import show_progress
from .._runner import Runner
from .._study import COST, Objective, Output, Study
from ._frames import Frames, frame_names
from ._inputs import Inputs, read_inputs
from ._plan import Plan, plan_names, write_plan
from ._problem import PlacementProblem, reference_point
from ._record import (
    Record,
    ground_names,
    puddle,
    record_floods,
    record_names,
    volume_later,
    write_records,
)
from ._report import LABELS, describe_flood, describe_plan
from ._schema import FloodCase
from ._scoring import Scorer
from ._search import check_search, place_measures, whole_problem
from ._warnings import note_delay


class FloodStudy(Study):
    schema, commands = FloodCase, ("simulate", "optimize")
    objectives: ClassVar[Mapping[str, Objective]] = {
        **{name: Objective(label, anchored=True) for name, label in LABELS.items()},
        "cost": COST,
    }

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_unprotected"}

    def outputs(self, command: str) -> Sequence[str]:
        own = plan_names(self.case) if command == "optimize" else []
        return [*own, *record_names(self.case), *frame_names(self.case)]

    def problem(self) -> PlacementProblem:
        return self._problem

    def solve(self, runner: Runner) -> Plan:
        _ = self._inputs  # read and compiled off the clock
        with runner.solving():
            scorer = self._problem.scorer
        return place_measures(scorer, runner)

    def conclude(self, result: Result, runner: Runner) -> Plan:
        plan = Plan.empty(reference_point(self._problem.scorer))
        plan.extend(self._problem, result)
        return plan

    def design(self, x: np.ndarray) -> Plan:
        return Plan(math.nan, self._problem.placements(x))

    def write(self, design: Plan, output: Output) -> None:
        inputs, placements = self._inputs, design.placements
        write_plan(inputs.site, output, design)
        frames = Frames(inputs.site, output)
        if placements or frames.looks():
            records = record_floods(inputs, placements, "Simulating the design", frames.looks())
        else:
            records = self._unprotected
        show_progress("Writing")
        write_records(inputs, output, records)
        frames.animate(records[inputs.shown], placements)
        design.records = records

    def check(self, design: Plan, output: Output) -> list[float] | str | None:
        """The water on the assets over twice the time, before and after; or why it is unknown."""
        if not design.placements or design.interrupted:
            return None
        show_progress("Checking for water that is only delayed")
        try:
            return [volume_later(self._inputs.site, one) for one in self._shown(design)]
        except (KeyboardInterrupt, SimulationError):
            return "The check for water that is only delayed did not finish."

    def report(self, design: Plan, checked: list[float] | str | None) -> Findings:
        findings = describe_plan(self._inputs, design, self._unprotected)
        if isinstance(checked, str):
            findings.warnings.append(checked)
        elif checked:
            note_delay(findings, [float(one.volumes.sum()) for one in self._shown(design)], checked)
        return findings

    def simulate(self, runner: Runner) -> Findings:
        inputs, ground = self._read(designs_held=1), ground_names(self.case, runner.folder.path)
        runner.folder.check(*ground)
        frames = Frames(inputs.site, runner.output)
        with runner.solving(evaluations=1):
            records = record_floods(inputs, [], "Simulating", frames.looks())
        show_progress("Writing")
        for name in ground:
            write_raster(runner.output(name), inputs.site.model.bed, inputs.site.grid)
        write_records(inputs, runner.output, records)
        frames.animate(records[inputs.shown], [])
        return describe_flood(inputs, records)

    @cached_property
    def _inputs(self) -> Inputs:
        """For a search."""
        check_search(self.case)
        inputs = self._read(designs_held=2)  # before and after
        reverse_pathlines(puddle(inputs.site), 1.0, np.zeros((1, 2)))
        return inputs

    @cached_property
    def _unprotected(self) -> list[Record]:
        return record_floods(self._inputs, [], "Simulating the unprotected flood")

    @cached_property
    def _problem(self) -> PlacementProblem:
        floods = zip(self._inputs.events, self._unprotected, strict=True)
        peaks = [record.max_depth for event, record in floods if not event.held_out]
        return whole_problem(Scorer(self._inputs, peaks))

    def _read(self, designs_held: int) -> Inputs:
        inputs = read_inputs(self.case, designs_held)
        show_progress("Compiling the solver (slow only once)")
        puddle(inputs.site).run(1.0)
        return inputs

    def _shown(self, plan: Plan) -> list[Record]:
        return [records[self._inputs.shown] for records in (self._unprotected, plan.records)]
