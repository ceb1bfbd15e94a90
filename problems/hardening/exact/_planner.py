"""The cheapest plan. Most storms ask nothing that the worst do not, so a scenario joins the program
only once a plan has failed in it."""

import math

import numpy as np

from ..._bounds import Bounds
from .._losses import losses
from ._program import Choices, Program, costs

SLACK = 1e-6  # of service, that rounding may take
_NONE = 1e-7  # a level that is only rounding
_RESCALINGS = 12
_RESCALING_TIME = 0.4  # the most of the time left


class Planner:
    """With every asset hardened, the loss must be within `max_loss`.

    Each storm that is solved counts as `part` of a simulation.
    """

    def __init__(
        self, choices: Choices, max_loss: float, bounds: Bounds, part: float = 1.0
    ) -> None:
        self._choices, self._max_loss = choices, max_loss
        self._bounds, self._part = bounds, part
        self._program = Program(choices, max_loss)
        bounds.raise_to(choices.least_cost)

    def start(self) -> None:
        """Give the bounds a first plan, however little time there is."""
        self._repair_and_record(np.zeros(len(self._choices.assets)))

    def solve(self) -> None:
        bounds = self._bounds
        if not bounds.open:
            return
        levels, finished = self._relax(bounds.deadline, is_bound=True)
        if levels is not None:
            self._repair_and_record(levels)
        if levels is not None and finished and self._choices.whole:
            self._rescale(levels, bounds.after(_RESCALING_TIME))
            self._branch()
        if bounds.best <= bounds.bound + SLACK * abs(bounds.bound):
            bounds.raise_to(math.inf)

    def _relax(self, deadline: float, is_bound: bool) -> tuple[np.ndarray | None, bool]:
        """The last fractional levels, and whether they hold in every scenario."""
        program, bounds, levels = self._program, self._bounds, None
        while bounds.open:
            x, bound, finished = program.highs.solve(
                deadline, watch=lambda *_: self._show_progress()
            )
            if x is None or not finished:
                break
            levels = program.chosen(x)
            if is_bound:
                bounds.raise_to(program.cost(bound))
            if not self._add_worst(levels):
                return levels, True
        return levels, False

    def _rescale(self, levels: np.ndarray, deadline: float) -> None:
        """Slope scaling: charge each asset its whole price for the part that was last used."""
        program, prices = self._program, self._choices.prices / self._program.unit
        charged = prices
        for _ in range(_RESCALINGS):
            charged = np.where(levels > _NONE, prices / np.maximum(levels, 1e-3), charged)
            program.highs.set_costs(program.levels, charged)
            found, finished = self._relax(deadline, is_bound=False)
            if found is None or not finished or np.allclose(found, levels):
                break
            self._repair_and_record(levels := found)
        program.highs.set_costs(program.levels, prices)

    def _branch(self) -> None:
        program, bounds = self._program, self._bounds
        program.highs.make_integer(program.levels)

        def watch(x: np.ndarray | None, bound: float) -> None:
            if x is not None:
                self._repair_and_record(program.chosen(x).round())
            bounds.raise_to(program.cost(bound))

        while bounds.open and len(program.levels):
            program.highs.suggest(program.levels, bounds.design[self._choices.assets])
            x, bound, finished = program.highs.solve(bounds.deadline, bounds.small_gap, watch)
            watch(x, bound)
            if x is None or not finished or not self._add_worst(program.chosen(x).round()):
                break

    def _show_progress(self) -> None:
        self._bounds.raise_to(-math.inf)

    def _add_worst(self, levels: np.ndarray) -> bool:
        program = self._program
        others = np.setdiff1d(np.arange(len(self._choices.scenarios.hit)), program.scenarios)
        worst = self._failed(levels, others)[: 2 + len(program.scenarios) // 2]
        for scenario in worst:
            program.add(scenario)
        return bool(worst)

    def _failed(self, levels: np.ndarray, scenarios: np.ndarray) -> list[int]:
        """Those that lose too much, the worst first."""
        choices, hit = self._choices, self._choices.scenarios.hit[scenarios]
        lost = losses(choices.nexus, choices.left(levels), hit, self._part)[:, 0]
        order = np.argsort(-lost, kind="stable")
        return scenarios[order[lost[order] > self._max_loss + SLACK]].tolist()

    def _repair_and_record(self, levels: np.ndarray) -> None:
        """Harden further for each scenario in which these levels fail."""
        choices, levels = self._choices, self._rounded(levels)
        for scenario in self._failed(levels, np.arange(len(choices.scenarios.hit))):
            if self._failed(levels, np.array([scenario])):
                program = Program(choices, self._max_loss, levels)
                program.add(scenario)
                levels = self._rounded(program.chosen(program.highs.optimum()))
        plan = choices.plan(levels)
        self._bounds.found(plan, sum(costs(choices.nexus, choices.scenarios, plan)))

    def _rounded(self, levels: np.ndarray) -> np.ndarray:
        return np.where(levels > _NONE, 1.0 if self._choices.whole else levels, 0)
