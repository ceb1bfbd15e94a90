"""A barriers case: from its problem to a design that is simulated in every model."""

from collections.abc import Sequence
from functools import cached_property
from typing import ClassVar

import numpy as np

from ...formats.gis import write_raster
from ...formats.tables import write_table
from ...optim import Result
from .._findings import Findings
from .._reuse import read_once
from .._runner import Runner, Stage
from .._study import Objective, Output, Study
from ..flood._record import ground_names
from ._inputs import FULL, RULES, Design, read_inputs
from ._problem import BarrierProblem
from ._report import describe_design, describe_models
from ._schema import DEPTH, BarrierCase
from .exact import ExactBarriers

_PEAKS = {name: f"max_depth_{name}.tif" for name in (FULL, *RULES)}
_WORK, _EVALUATIONS = 5e9, (50, 20_000)  # cell-steps of a search that is given no budget


class BarrierStudy(Study):
    schema, commands = BarrierCase, ("simulate", "optimize")
    objectives: ClassVar = {DEPTH: Objective("Sum of peak depths on the assets (m)")}

    def __init__(self, case: BarrierCase) -> None:
        super().__init__(case)
        self.inputs = read_once(read_inputs, case)
        self.inputs.compile()
        self._unprotected = Design(self.inputs, np.empty(0, int))

    def outputs(self, command: str) -> Sequence[str]:
        return [*["barriers.csv", "elevation.tif"] * (command == "optimize"), *_PEAKS.values()]

    def problem(self) -> BarrierProblem:
        return self._problem

    def exact(self) -> ExactBarriers:
        return ExactBarriers(self.inputs, self._checked_count())

    def solve(self, runner: Runner) -> Design:
        problem = self._problem
        search = self.case.search.warm_up(int(np.clip(_WORK / self.inputs.work, *_EVALUATIONS)))
        runner.record(self.inputs.value(self._unprotected.cells))
        stage = Stage("Placing barriers", to_beat=self._baseline)
        result = runner.search(problem, search.changed(target=max(search.target or 0, 0)), stage)
        return self.conclude(result, runner)

    def conclude(self, result: Result, runner: Runner) -> Design:
        helps = result.feasible and result.value < self._baseline
        return self.inputs.pruned(self.design(result.x).cells) if helps else self._unprotected

    def design(self, x: np.ndarray) -> Design:
        [cells] = self._problem.designs(x[None])
        return Design(self.inputs, cells[cells >= 0])

    def write(self, design: Design, output: Output) -> None:
        counts = self.inputs.counts(design.cells)
        cells, counts = np.flatnonzero(counts), counts[counts > 0]
        x, y = self.inputs.site.grid.centre(*self.inputs.pipes.places[:, cells])
        rows = zip(x.tolist(), y.tolist(), counts, counts * self.case.height, strict=True)
        write_table(output("barriers.csv"), ["x", "y", "count", "height_m"], rows)
        ground = self.inputs.raster(self.inputs.bed(design.cells))
        write_raster(output("elevation.tif"), ground, self.inputs.site.grid)
        self._write_peaks(design, output)

    def report(self, design: Design, checked: None) -> Findings:
        before = self._unprotected.outcomes
        return describe_design(self.inputs, design.cells, before, design.outcomes)

    def simulate(self, runner: Runner) -> Findings:
        """The flood with no barriers, in each model."""
        site, ground = self.inputs.site, ground_names(self.case, runner.folder.path)
        runner.folder.check(*ground)
        with runner.solving(evaluations=1):
            outcomes = self._unprotected.outcomes
        for name in ground:
            write_raster(runner.output(name), site.model.bed, site.grid)
        self._write_peaks(self._unprotected, runner.output)
        return describe_models(self.inputs, outcomes)

    @cached_property
    def _problem(self) -> BarrierProblem:
        count = self._checked_count()
        self.inputs.values(np.empty((0, count)))  # compiles
        wet = self._unprotected.outcomes[self.case.model].peak > 0
        return BarrierProblem(self.inputs, count, wet)

    @property
    def _baseline(self) -> float:
        return self._unprotected.outcomes[self.case.model].on_assets

    def _checked_count(self) -> int:
        """Of the barriers, in a case that has all that a search needs."""
        case, inputs = self.case, self.inputs
        if case.count is None or case.height is None:
            mend = "Give the count of barriers, and the height of each in metres."
            raise case.error("height" if case.count else "count", f"is missing. {mend}")
        if not len(inputs.assets):
            problem = "is missing. Name a file of the areas to protect."
            raise inputs.site.case.error("assets", problem)
        if not inputs.buildable.any():
            problem = "has no cell on which a barrier may stand. Widen its terrain."
            raise case.error("flood", problem)
        return case.count

    def _write_peaks(self, design: Design, output: Output) -> None:
        for name, outcome in design.outcomes.items():
            write_raster(output(_PEAKS[name]), outcome.peak, self.inputs.site.grid)
