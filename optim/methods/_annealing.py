"""Simulated annealing that sets its own temperature."""

from typing import Annotated

import numpy as np
from pydantic import Field

from .._method import MOST_DESIGNS, Method, Task, absorb, moved, no_worse, nudge, ranking
from .._outcome import Outcome

_HOT, _COLD = 0.2, 1e-3  # the share of uphill moves taken at the start and the end of a run
_REMEMBERED = 256  # uphill moves, from which the temperature is set
_CULLS = 10  # times in a run that the worst chains restart from the best
_OWN_MOVES = 0.9  # the rest stay generic, so that every design can be reached


class Annealing(Method):
    """Several Metropolis chains at one temperature, a step of each to a batch.

    The temperature is whichever would accept a target share of the recent uphill moves, and that
    share falls geometrically over the budget. So the objective's scale does not matter.
    """

    state_keys = (
        "length chains points proposals value violation uphill best reach generic temperature spent"
    )

    def __init__(
        self,
        task: Task,
        rng: np.random.Generator,
        *,
        chains: Annotated[int, Field(ge=1, le=MOST_DESIGNS)] | None = None,
    ) -> None:
        super().__init__(task, rng)
        genes = len(task.space)
        self.length = task.evaluations or (100 if task.costly else 1000) * genes
        # As many chains as leaves each some fifty steps for every variable; or half that, to fill
        # the eight lanes in which cheap problems are solved.
        fewest = 8 if self.length >= 200 * genes and not task.costly else 4
        self.chains = chains or int(np.clip(self.length // (200 * genes) * 4, fewest, 32))
        self.points = self.proposals = np.empty((0, genes))
        self.value = self.violation = self.uphill = np.empty(0)
        self.best = np.concatenate([[np.inf, np.inf], np.full(genes, 0.5)])
        self.reach = np.full(self.chains, 0.3)
        self.generic = np.ones(self.chains, bool)
        self.temperature, self.spent = 0.0, 0

    def ask(self) -> np.ndarray:
        space, rng = self.task.space, self.rng
        if not len(self.points):
            x = self.sample(max(self.chains, len(self.task.start), min(self.length // 20, 100)))
            self.proposals = space.to_unit(x)
            return x
        chains, genes = self.points.shape
        # Mostly one or two variables, sometimes all; and long tails, to leave a basin.
        changed = (
            rng.random((chains, genes)) < genes ** (rng.random((chains, 1)) ** 2 - 1) - 1 / genes
        )
        changed[np.arange(chains), rng.integers(genes, size=chains)] = True
        spread = self.reach * np.abs(rng.standard_cauchy(chains)) / np.sqrt(changed.sum(axis=1))
        steps = changed * np.minimum(spread, 1)[:, None] * rng.standard_normal((chains, genes))
        self.proposals = nudge(space, self.points, steps, rng)
        if self.task.move is not None:
            self.generic = rng.random(chains) > _OWN_MOVES
            self.proposals[~self.generic] = moved(self.task, self.points[~self.generic], rng)
        return space.from_unit(self.proposals)

    def tell(self, x: np.ndarray, outcome: Outcome) -> None:
        value, violation = outcome.objectives[:, 0], outcome.violation
        proposals = absorb(self.task.space, self.proposals, x)
        order = ranking(value, violation)
        if (violation[order[0]], value[order[0]]) < (self.best[0], self.best[1]):
            self.best = np.concatenate(
                [[violation[order[0]], value[order[0]]], proposals[order[0]]]
            )
        if not len(self.points):
            kept = order[: self.chains]
            self.points, self.value, self.violation = proposals[kept], value[kept], violation[kept]
        else:
            taken = self._accept(value, violation)
            self.points[taken], self.value[taken] = proposals[taken], value[taken]
            self.violation[taken] = violation[taken]
            # Steps grow or shrink until about a quarter of them are taken.
            self.reach = np.clip(
                self.reach * np.exp(0.1 * self.generic * (taken - 0.25)), 1e-12, 0.5
            )
        self._advance(len(x))

    def _accept(self, value: np.ndarray, violation: np.ndarray) -> np.ndarray:
        taken = no_worse(value, violation, self.value, self.violation)
        climbing = ~taken & (violation == 0)
        rises = value[climbing] - self.value[climbing]
        share = _HOT * (_COLD / _HOT) ** min(self.spent / self.length, 1)
        if len(rises):
            self.uphill = np.concatenate([self.uphill, rises])[-_REMEMBERED:]
            self._set_temperature(share)
            taken[climbing] = rises < self.temperature * self.rng.standard_exponential(len(rises))
        # A chain that has yet to be feasible may wander; one that has been never leaves.
        lost = ~taken & (self.violation > 0) & (violation < np.inf)
        taken[lost] = self.rng.random(np.count_nonzero(lost)) < share / 10
        return taken

    def _set_temperature(self, share: float) -> None:
        """One step of Newton's method, in logarithms, on mean(exp(-rise / T)) = share."""
        temperature = self.temperature or float(np.median(self.uphill))
        with np.errstate(over="ignore"):
            ratios = np.minimum(self.uphill / temperature, 500)
        odds = np.exp(-ratios)
        slope = max(odds @ ratios / odds.sum(), 0.1)
        change = np.log(share / odds.mean()) / slope
        self.temperature = temperature * float(np.exp(min(max(change, -1), 1)))

    def _advance(self, evaluations: int) -> None:
        before, self.spent = self.spent, self.spent + evaluations
        if before * _CULLS // self.length < self.spent * _CULLS // self.length:
            order = ranking(self.value, self.violation)
            worst = order[len(order) - max(len(order) // 4, 1) :]
            self.violation[worst], self.value[worst] = self.best[:2]
            self.points[worst], self.reach[worst] = self.best[2:], self.reach[order[0]]
        if self.spent >= self.length:  # no budget of evaluations: reheat, for twice as long
            self.spent, self.length = 0, 2 * self.length
            self.reach[:] = 0.3
