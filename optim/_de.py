"""Differential evolution."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from ._method import Method, Task, absorb, moved, no_worse, ranking
from ._problem import Outcome
from ._state import SetupError

Share = Annotated[float, Field(ge=0, le=1)]
_MOVED = 0.25  # the share of trials that come from the problem's own move, if it has one


def differential_evolution(
    task: Task,
    rng: np.random.Generator,
    *,
    strategy: Literal["adaptive", "best1bin"] = "adaptive",
    population: Annotated[int, Field(ge=4)] | None = None,
    mutation: tuple[Annotated[float, Field(gt=0)], Annotated[float, Field(le=2)]] | None = None,
    crossover: Share | None = None,
) -> Method:
    if strategy == "best1bin":
        rate = 0.9 if crossover is None else crossover
        return Best1Bin(task, rng, population, mutation or (0.5, 1.0), rate)
    if mutation is not None or crossover is not None:
        raise SetupError('mutation and crossover adapt themselves. Set strategy = "best1bin".')
    return Adaptive(task, rng, population)


class Population(Method):
    """What the strategies share: members in the unit cube, each challenged by one trial."""

    def __init__(self, task: Task, rng: np.random.Generator, size: int) -> None:
        super().__init__(task, rng)
        self.size = size
        self.members = self.trials = np.empty((0, len(task.space)))
        self.value = self.violation = np.empty(0)
        self.moves = np.empty(0, bool)
        self.restarts = 0

    def ask(self) -> np.ndarray:
        space = self.task.space
        if not len(self.members):
            x = self.sample(self.size, start=not self.restarts)
            self.trials = space.to_unit(x)
            return x
        self.trials = self._vary()
        if self.task.move is not None:
            self.moves = self.rng.random(len(self.trials)) < _MOVED
            self.trials[self.moves] = moved(self.task, self.members[self.moves], self.rng)
        return space.from_unit(self.trials)

    def cutoff(self) -> np.ndarray | None:
        return np.where(self.violation > 0, np.inf, self.value) if len(self.members) else None

    def tell(self, x: np.ndarray, outcome: Outcome) -> None:
        space = self.task.space
        value, violation = outcome.objectives[:, 0], outcome.violation
        trials = absorb(space, self.trials, x)
        if not len(self.members):
            self.members, self.value, self.violation = trials, value.copy(), violation.copy()
            return
        wins = no_worse(value, violation, self.value, self.violation)
        self._learn(value, violation)
        self.members[wins] = trials[wins]
        self.value[wins], self.violation[wins] = value[wins], violation[wins]
        # Members that are all alike can make no new trial, so what is left is spent elsewhere.
        alike = (
            self.value[0] == self.value[-1] and not np.ptp(space.from_unit(self.members), 0).any()
        )
        if self._trim() or alike:
            self._restart()

    def _vary(self) -> np.ndarray:
        raise NotImplementedError

    def _learn(self, value: np.ndarray, violation: np.ndarray) -> None:
        """See the trials' outcome before they replace any member."""

    def _trim(self) -> bool:
        """Drop members, if the strategy does. Returns whether its run is over."""
        return False

    def _restart(self) -> None:
        self.members = self.members[:0]
        self.restarts += 1

    def _others(self, pool: int) -> tuple[np.ndarray, np.ndarray]:
        """For each member another member, and a third from the first `pool` rows."""
        count = len(self.members)
        own = np.arange(count)
        first = self.rng.integers(count - 1, size=count)
        first += first >= own
        second = self.rng.integers(pool - 2, size=count)
        second += second >= np.minimum(own, first)
        second += second >= np.maximum(own, first)
        return first, second

    def _cross(self, mutants: np.ndarray, rate: np.ndarray | float) -> np.ndarray:
        """Binomial crossover, which takes at least one gene from the mutant."""
        count, genes = mutants.shape
        categorical = self.task.space.categorical
        if categorical.any():
            # Categories have no differences: copy another member's, or now and then try any.
            donors = self.members[self.rng.integers(count, size=count)]
            fresh = self.rng.random(mutants.shape) < min(0.1, 1 / genes)
            chosen = np.where(fresh, self.rng.random(mutants.shape), donors)
            mutants = np.where(categorical, chosen, mutants)
        taken = self.rng.random((count, genes)) < rate
        taken[np.arange(count), self.rng.integers(genes, size=count)] = True
        return np.where(taken, mutants, self.members)


class Best1Bin(Population):
    """DE/best/1/bin with the settings of Tasseff (2021), section 4.3.2.

    A generation is one batch, so the best member changes between generations, not within one.
    """

    def __init__(
        self,
        task: Task,
        rng: np.random.Generator,
        population: int | None,
        mutation: tuple[float, float],
        crossover: float,
    ) -> None:
        super().__init__(task, rng, population or 15 * len(task.space))
        self.mutation, self.crossover = mutation, crossover

    def _vary(self) -> np.ndarray:
        best = self.members[ranking(self.value, self.violation)[0]]
        first, second = self._others(len(self.members))
        scale = self.rng.uniform(*sorted(self.mutation))
        mutants = best + scale * (self.members[first] - self.members[second])
        trials = self._cross(mutants, self.crossover)
        outside = (trials < 0) | (trials > 1)
        trials[outside] = self.rng.random(np.count_nonzero(outside))
        return trials


class Adaptive(Population):
    """L-SHADE (Tanabe and Fukunaga 2014): current-to-pbest/1 with an archive, F and CR drawn from
    a memory of successes, and a population that shrinks over the budget.

    Two changes. The first population is sized to the budget. And on real variables some trials
    cross over along the population's principal axes, in a share that follows their success, so
    that a rotated problem is no harder than an aligned one.
    """

    _MEMORY, _SMALLEST, _MOST_ROTATED = 6, 8, 100

    def __init__(self, task: Task, rng: np.random.Generator, population: int | None) -> None:
        super().__init__(task, rng, 0)
        self._population = population
        genes = len(task.space)
        self._rotates = 1 < genes <= self._MOST_ROTATED and not task.space.discrete.any()
        self.scales = self.rates = np.empty(0)
        self.rotated = np.empty(0, bool)
        self.spent = 0
        # With no budget of evaluations, runs double in length; time must not steer a search.
        self._begin(task.evaluations or (100 if task.costly else 500) * genes)

    def _begin(self, length: int) -> None:
        genes = len(self.task.space)
        self.began, self.length = self.spent, length
        size = np.clip(0.25 * length**0.6, self._SMALLEST, max(18 * genes, 40))
        self.size = self._population or int(size)
        self.archive = np.empty((0, genes))
        self.memory, self.slot = np.full((self._MEMORY, 2), 0.5), 0
        self.covariance, self.rotated_share = np.eye(genes if self._rotates else 0), 0.5

    def _restart(self) -> None:
        super()._restart()
        budget = self.task.evaluations
        self._begin(max(budget - self.spent, 1) if budget else 2 * self.length)

    def tell(self, x: np.ndarray, outcome: Outcome) -> None:
        self.spent += len(x)
        super().tell(x, outcome)

    def _vary(self) -> np.ndarray:
        members, rng = self.members, self.rng
        count = len(members)
        scale, rate = self.memory[rng.integers(self._MEMORY, size=count)].T
        # A Cauchy draw cut off at zero, by inverting its distribution.
        angles = np.pi / 2 - rng.random(count) * (np.pi / 2 + np.arctan(scale / 0.1))
        self.scales = np.minimum(scale + 0.1 * np.tan(angles), 1.0)
        self.rates = np.clip(rate + 0.1 * rng.standard_normal(count), 0, 1)
        order = ranking(self.value, self.violation)
        leaders = members[order[rng.integers(max(2, round(0.11 * count)), size=count)]]
        pool = np.concatenate([members, self.archive])
        first, second = self._others(len(pool))
        steps = self.scales[:, None] * (leaders - members + members[first] - pool[second])
        if self._rotates:
            self.rotated = rng.random(count) < self.rotated_share
            axes = self._principal_axes(members[order[: max(count // 2, 4)]])
            steps[self.rotated] = steps[self.rotated] @ axes
        trials = self._cross(members + steps, self.rates[:, None])
        if self._rotates:
            rows = self.rotated
            trials[rows] = members[rows] + (trials[rows] - members[rows]) @ axes.T
        trials = np.where(trials < 0, members / 2, trials)
        return np.where(trials > 1, (members + 1) / 2, trials)

    def _principal_axes(self, better: np.ndarray) -> np.ndarray:
        """Averaged over generations, since one holds too few members for many variables."""
        spread = better - better.mean(axis=0)
        latest = spread.T @ spread
        weight = min(len(better) / (10 * len(latest)), 0.5)
        self.covariance += weight * (
            latest / (np.trace(latest) or 1) * len(latest) - self.covariance
        )
        return np.linalg.eigh(self.covariance)[1]

    def _learn(self, value: np.ndarray, violation: np.ndarray) -> None:
        better = ~no_worse(self.value, self.violation, value, violation)
        self.archive = np.concatenate([self.archive, self.members[better]])
        if len(self.moves):
            better &= ~self.moves
        if not better.any():
            return
        with np.errstate(invalid="ignore", over="ignore"):
            gain = np.where(self.violation > 0, self.violation - violation, self.value - value)
        gain = gain[better]
        weights = gain / gain.max() if 0 < gain.min() <= gain.max() < np.inf else np.ones(len(gain))
        for column, drawn in enumerate((self.scales[better], self.rates[better])):
            self.memory[self.slot, column] = weights @ drawn**2 / (weights @ drawn or 1)
        self.slot = (self.slot + 1) % self._MEMORY
        if self._rotates and 0 < np.count_nonzero(self.rotated) < len(better):
            turned, plain = better[self.rotated].mean(), better[~self.rotated].mean()
            share = self.rotated_share + 0.05 * (turned - plain) / (turned + plain)
            self.rotated_share = min(max(share, 0.1), 0.9)

    def _trim(self) -> bool:
        left = 1 - (self.spent - self.began) / self.length
        smallest = min(self._SMALLEST, self.size)
        count = round(smallest + max(left, 0) * (self.size - smallest))
        if count < len(self.members):
            kept = ranking(self.value, self.violation)[:count]
            self.members, self.value = self.members[kept], self.value[kept]
            self.violation = self.violation[kept]
        if len(self.archive) > 2 * count:
            self.archive = self.archive[self.rng.permutation(len(self.archive))[: 2 * count]]
        return left <= 0
