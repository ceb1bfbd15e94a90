"""A sewer-design case: search layouts, then size some of them and check those in SWMM."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ...heuristics import AdaptiveSizing
from ...heuristics.sewer import adi_sizes
from ...optim import Result
from .._findings import Findings
from .._progress import show_progress
from .._reuse import read_once
from .._runner import Runner, Stage
from .._search_tables import FRONT
from .._study import COST, Objective, Output, Study
from ._designs import Design, Sized, rate, simulated, write_design
from ._front import NAMES, Front, front_of, write_front
from ._inputs import load_town
from ._problem import LayoutProblem
from ._report import describe
from ._schema import SewerCase
from ._sizing import MOST_ENLARGING, confirm, reserve, size_layout

_LAYOUTS_A_PIPE, _MOST_LAYOUTS = 800, 400_000  # when no budget is given


class _Budget(NamedTuple):
    layouts: int | None
    sizes: int  # simulations in the sizing of each design


class _Found(NamedTuple):
    front: Front
    designs: list[Design]


class SewerStudy(Study):
    schema = SewerCase
    objectives: ClassVar = {
        "cost": COST,
        "sri": Objective("Structural resilience, SRI (%)", "max"),
        "adi": Objective("ADI cost (currency units)"),
        "lai": Objective("Length-area index (m²)"),
        "eri": Objective("Log of the elevation rank index (-)"),
    }

    def __init__(self, case: SewerCase) -> None:
        super().__init__(case)
        self.town = read_once(load_town, case)
        self._problem = LayoutProblem(self.town)
        self._names = NAMES[:1] if case.layout.index else NAMES

    @staticmethod
    def stand_in(keys: Mapping[str, Any]) -> str | None:
        return keys.get("layout", {}).get("index")

    def outputs(self, command: str) -> Sequence[str]:
        files = [f"designs/{name}.{form}" for name in self._names for form in ("inp", "geojson")]
        return [FRONT, *files]

    def problem(self) -> LayoutProblem:
        return self._problem

    def design(self, x: np.ndarray) -> Sized:
        """With the ADI table's sizes."""
        town, layout = self.town, self._problem.layout(x)
        sizing = AdaptiveSizing(town.streets, layout, town.standards)
        return simulated(town, layout, sizing.decode(adi_sizes(sizing)))

    def solve(self, runner: Runner) -> _Found:
        stage = Stage("Searching layouts", 0, 1 + len(self._names))
        search = runner.share(self.case.search, stage).changed(evaluations=self._budget().layouts)
        return self.conclude(runner.search(self._problem, search, stage), runner)

    def conclude(self, result: Result, runner: Runner) -> _Found:
        town, front, designs = self.town, front_of(self._problem, result), list[Design]()
        for number, (name, row) in enumerate(front.chosen.items(), 1):
            stage = Stage(f"Sizing the {name} layout", number, 1 + len(front.chosen))
            stage, layout = stage._replace(in_history=False), front.layouts[row]
            profile = next((design.profile for design in designs if design.row == row), None)
            if profile is None:
                profile = size_layout(town, layout, runner, stage, self._budget().sizes)
            designs.append(confirm(town, runner, stage, name, row, layout, profile))
        if not runner.interrupted:
            show_progress("Running the check storms")
            with runner.solving():
                rate(town, designs)
        runner.stop(result.status)
        return _Found(front, designs)

    def write(self, design: Sized | _Found, output: Output) -> None:
        if isinstance(design, Sized):
            write_design(self.town, output, design)
            return
        write_front(output(FRONT), design.front)
        for one in design.designs:
            write_design(self.town, output, one, one.name)

    def report(self, design: _Found, checked: None) -> Findings:
        return describe(self.town, *design)

    def _budget(self) -> _Budget:
        """`search.evaluations` is a total, of which sizing takes no more than half."""
        town, search, designs = self.town, self.case.search, len(self._names)
        simulations = self.case.sizing.simulations
        sizes = max(simulations - reserve(town, simulations), 1)
        if search.evaluations is not None:
            sizes = max(min(sizes, search.evaluations // (2 * designs)), 1)
            kept = designs * (sizes + MOST_ENLARGING)
            return _Budget(max(search.evaluations - kept, search.evaluations // 4, 1), sizes)
        if search.time is not None or search.stall is not None:
            return _Budget(None, sizes)
        return _Budget(min(_LAYOUTS_A_PIPE * len(town.streets.length), _MOST_LAYOUTS), sizes)
