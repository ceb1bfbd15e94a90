"""Sizing a layout under simulation: grow pipes until nothing floods, and then trim them."""

from collections.abc import Callable
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from ...optim import Finished, Method, Outcome, Task, offered
from ._resizing import Resizer
from ._sizing import adi_sizes

TRIMS_A_BATCH = 16  # not set by the workers, so that they cannot change a result
_REACHES = 1, 2, 3, 4, 6, 9, 14, 1_000_000  # pipes grown below each that is in trouble
_GROWTHS = 8  # rounds at most


class Descended(NamedTuple):
    """The best sizes of each branch, put together, and what a later search needs to go on."""

    x: np.ndarray
    cost: float
    violation: float  # summed over the branches, each from its own simulation
    growing: bool  # still, when the search ended
    move: Callable[[np.ndarray, np.random.Generator], np.ndarray]  # knows the peak flows
    rng: np.random.Generator


class SewerDescent(Method):
    """Keeps the best sizes yet seen for each branch, whichever design they came from.

    Args:
        task: of a layout's sizing problem.
        rng: for the trimming.
        trim_share: trimming stops short of this share of the evaluations.
        verify: ask about the best branches put together, in each batch and last of all. Without
            this, the result may be far worse than they are.
    """

    checkpoint_name = "sewer-descent"
    state_keys = "best cost violation troubled resizer spent growths growing finished"
    needs_outputs = "branch_cost", "branch_violation", "peak_flow", "troubled"
    takes_move = False

    def __init__(
        self,
        task: Task,
        rng: np.random.Generator,
        *,
        trim_share: Annotated[float, Field(ge=0, le=1)] = 1.0,
        verify: bool = True,
    ) -> None:
        super().__init__(task, rng)
        self.sizing = offered(task.problem, "adaptive_sizing", "the sizes of a sewer layout")
        self.resizer = Resizer(self.sizing, task.problem.manning)
        self.trim_share, self.verify = trim_share, verify
        self.budget = (task.evaluations or np.inf) - 1  # the last is kept for verifying
        self.best = adi_sizes(self.sizing)
        self.cost, self.violation = np.full((2, self.resizer.branches), np.inf)
        self.troubled = np.zeros(self.sizing.pipes, bool)
        self.spent, self.growths, self.growing, self.finished = 0, 0, True, False

    def ask(self) -> np.ndarray:
        if self.finished:
            raise Finished
        if not self.spent:
            return self.sample(max(len(self.task.start), 1))
        if sizes := self._grown() or self._trimmed():
            x = np.tile(self.best, (len(sizes), 1))
            x[:, : self.sizing.pipes] = sizes
            return x
        self.finished = True
        return self.best[None].copy() if self.verify else self.ask()

    def tell(self, x: np.ndarray, outcome: Outcome) -> None:
        resizer, pipes, before = self.resizer, self.sizing.pipes, self._size
        laid = x.copy()
        laid[:, :pipes] = [self.sizing.decode(genes).size for genes in x]
        # A design that failed or lay outside a restriction has NaN, which is never better.
        found = [outcome.outputs.get(name, ()) for name in self.needs_outputs]
        for genes, cost, violation, flow, troubled in zip(laid, *found, strict=False):
            cheaper = (violation == self.violation) & (cost < self.cost)
            better = (violation < self.violation) | cheaper
            self.violation[better], self.cost[better] = violation[better], cost[better]
            taken = better[resizer.branch]
            self.troubled[taken], resizer.flow[taken] = troubled[taken], flow[taken]
            self.best = np.where(np.resize(taken, len(genes)), genes, self.best)
        if self.growing and self.spent:
            self.growths += 1
            self.growing = not np.array_equal(before, self._size)
        elif not self.growing:
            for size, violation in zip(laid[:, :pipes], found[1], strict=False):
                shrunk = size < before
                failed = (violation > self.violation) / np.maximum(resizer.by_branch(shrunk), 1)
                resizer.blame += shrunk * failed[resizer.branch]
        self.spent += len(x)

    @property
    def _size(self) -> np.ndarray:
        return self.sizing.decode(self.best).size

    def _grown(self) -> list[np.ndarray]:
        has_room = self.growths < _GROWTHS and self.spent + len(_REACHES) <= self.budget
        self.growing = self.growing and has_room and bool(self.troubled.any())
        reaches = _REACHES if self.growing else ()
        return [self.resizer.enlarged(self._size, self.troubled, reach) for reach in reaches]

    def _trimmed(self) -> list[np.ndarray]:
        if not self.trim_share or self.spent + TRIMS_A_BATCH > self.trim_share * self.budget:
            return []
        size = self._size
        sizes = [size] * self.verify
        sizes += [self.resizer.trimmed(size, self.rng) for _ in range(TRIMS_A_BATCH - len(sizes))]
        return [] if all(np.array_equal(one, size) for one in sizes) else sizes

    def _handover(self) -> Descended:
        totals = float(self.cost.sum()), float(self.violation.sum())
        return Descended(self.best, *totals, self.growing, self.resizer.move, self.rng)
