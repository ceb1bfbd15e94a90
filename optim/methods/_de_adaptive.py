"""Differential evolution that needs no tuning."""

from typing import NamedTuple

import numpy as np

from ...sim import kernel_sums
from .._method import Task, ranking
from .._outcome import Outcome
from ._de_population import Population
from ._vectors import add, dot

_SCALE, _RATE, _ROTATED = range(3)  # what was drawn for each trial
_MOST_GENES = 4e6  # in a population, lest drawing it take seconds


class _Habits(NamedTuple):
    memory: np.ndarray  # rows of F and CR that have succeeded
    axes: np.ndarray  # the population's principal axes, as rows
    rotated_share: float
    categorical: np.ndarray


class Adaptive(Population):
    """L-SHADE (Tanabe and Fukunaga 2014): current-to-pbest/1 with an archive, F and CR drawn from
    a memory of successes, and a population that shrinks over the budget.

    Two changes. The population is sized to the budget, and shrinks only to a quarter.
    And on real variables some trials
    cross over along the population's principal axes, in a share that follows their success, so
    that a rotated problem is no harder than an aligned one.
    """

    _MEMORY, _SMALLEST, _MOST_ROTATED = 6, 8, 100

    state_keys = (
        "spent generation began length archive memory slot covariance axes rotated_share drawn"
    )

    def __init__(self, task: Task, rng: np.random.Generator, population: int | None) -> None:
        super().__init__(task, rng, 0)
        self._population = population
        genes = len(task.space)
        self._rotates = 1 < genes <= self._MOST_ROTATED and not task.space.discrete.any()
        self.spent = self.generation = 0
        # With no budget of evaluations, runs double in length; time must not steer a search.
        self._begin(task.evaluations or (100 if task.costly else 500) * genes)
        # Compiled now, so that it is not on the search's clock.
        self.drawn = _trials(self.archive, np.arange(0), self._habits(), rng)[1]
        _remember(self.drawn, np.empty(0), np.empty(2))

    def _begin(self, length: int) -> None:
        genes = len(self.task.space)
        self.began, self.length = self.spent, length
        size = np.clip(0.25 * length**0.6, self._SMALLEST, max(18 * genes, 40))
        self.size = self._population or int(min(size, max(_MOST_GENES / genes, self._SMALLEST)))
        self.archive = np.empty((0, genes))
        self.memory, self.slot = np.full((self._MEMORY, 2), 0.5), 0
        self.covariance, self.axes = np.eye(genes * self._rotates), np.eye(genes * self._rotates)
        self.rotated_share = 0.5 * self._rotates

    def _restart(self) -> None:
        super()._restart()
        budget = self.task.evaluations
        self._begin(max(budget - self.spent, 1) if budget else 2 * self.length)

    def tell(self, x: np.ndarray, outcome: Outcome) -> None:
        self.spent += len(x)
        super().tell(x, outcome)

    def _habits(self) -> _Habits:
        return _Habits(self.memory, self.axes, self.rotated_share, self.task.space.categorical)

    def _vary(self) -> np.ndarray:
        order = ranking(self.value, self.violation)
        if self._rotates:
            self._follow_axes(self.members[order[: max(len(order) // 2, 4)]])
        pool = np.concatenate([self.members, self.archive])
        trials, self.drawn = _trials(pool, order, self._habits(), self.rng)
        return trials

    def _follow_axes(self, better: np.ndarray) -> None:
        """Averaged over generations, since one holds too few members for many variables."""
        genes = len(self.axes)
        spread = better - better.sum(axis=0) / len(better)
        latest = spread.T @ spread
        weight = min(len(better) / (10 * genes), 0.5)
        self.covariance *= 1 - weight
        self.covariance += (weight * genes / (latest.trace() or 1)) * latest
        self.generation += 1
        if self.generation * weight >= 0.25:  # enough is new to repay the decomposition
            self.axes, self.generation = np.linalg.eigh(self.covariance)[1].T.copy(), 0

    def _learn(self, value: np.ndarray, violation: np.ndarray) -> None:
        with np.errstate(invalid="ignore", over="ignore"):
            gain = np.where(
                violation == self.violation, self.value - value, self.violation - violation
            )
        self.archive = np.concatenate([self.archive, self.members[gain > 0]])
        if len(self.moves):
            gain[self.moves] = 0
        if (gain > 0).any():
            advantage = _remember(self.drawn, gain, self.memory[self.slot])
            self.slot = (self.slot + 1) % self._MEMORY
            if self._rotates:
                self.rotated_share = min(max(self.rotated_share + 0.05 * advantage, 0.1), 0.9)

    def _trim(self) -> bool:
        left = 1 - (self.spent - self.began) / self.length
        smallest = max(min(self._SMALLEST, self.size), self.size // 4)
        count = round(smallest + max(left, 0) * (self.size - smallest))
        if count < len(self.members):
            kept = ranking(self.value, self.violation)[:count]
            self.members, self.value = self.members[kept], self.value[kept]
            self.violation = self.violation[kept]
        if len(self.archive) > 2 * count:
            self.archive = self.archive[self.rng.permutation(len(self.archive))[: 2 * count]]
        return left <= 0


@kernel_sums
def _trials(
    pool: np.ndarray, order: np.ndarray, habits: _Habits, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """A trial for each member, and what was drawn for it. `pool` is members, then archive."""
    count, genes = len(order), pool.shape[1]
    trials, drawn = np.empty((count, genes)), np.empty((count, 3))
    step, taken = np.empty(genes), np.empty(genes)
    for row in range(count):
        memory = habits.memory[int(rng.random() * len(habits.memory))]
        # A Cauchy draw cut off at zero, by inverting its distribution.
        angle = np.pi / 2 - rng.random() * (np.pi / 2 + np.arctan(memory[_SCALE] / 0.1))
        scale = min(memory[_SCALE] + 0.1 * np.tan(angle), 1.0)
        rate = min(max(memory[_RATE] + 0.1 * rng.standard_normal(), 0.0), 1.0)
        rotated = rng.random() < habits.rotated_share
        drawn[row, _SCALE], drawn[row, _RATE], drawn[row, _ROTATED] = scale, rate, rotated

        member, leader = pool[row], pool[order[int(rng.random() * max(2, round(0.11 * count)))]]
        first = second = (row + 1 + int(rng.random() * (count - 1))) % count
        while second in (row, first):
            second = int(rng.random() * len(pool))
        for gene in range(genes):
            step[gene] = scale * (
                leader[gene] - member[gene] + pool[first, gene] - pool[second, gene]
            )
            taken[gene] = 0.0
        forced = int(rng.random() * genes)
        for gene in range(genes):
            if gene != forced and rng.random() >= rate:
                continue
            if rotated:
                add(taken, dot(step, habits.axes[gene]), habits.axes[gene])
            elif habits.categorical[gene]:
                # Categories have no differences: copy another member's, or now and then try any.
                donor = leader[gene] if rng.random() < 0.5 else pool[first, gene]
                fresh = rng.random() < min(0.1, 1 / genes)
                taken[gene] = (rng.random() if fresh else donor) - member[gene]
            else:
                taken[gene] = step[gene]
        for gene in range(genes):
            value = member[gene] + taken[gene]
            bound = min(max(value, 0.0), 1.0)
            trials[row, gene] = value if value == bound else (member[gene] + bound) / 2
    return trials, drawn


@kernel_sums
def _remember(drawn: np.ndarray, gain: np.ndarray, memory: np.ndarray) -> float:
    """Store the Lehmer means of F and CR, weighted by gain, in one row of the memory.

    Returns how much more often rotated trials succeeded than plain ones, from -1 to 1.
    """
    largest, sums = 0.0, np.zeros((4, 2))
    for row in range(len(gain)):
        largest = max(largest, gain[row])
    for row in range(len(gain)):
        kind = int(drawn[row, _ROTATED])
        sums[2, kind] += 1
        if gain[row] > 0:
            sums[3, kind] += 1
            weight = gain[row] / largest if largest < np.inf else 1.0
            for column in range(2):
                sums[0, column] += weight * drawn[row, column] ** 2
                sums[1, column] += weight * drawn[row, column]
    for column in range(2):
        memory[column] = sums[0, column] / max(sums[1, column], 1e-300)
    plain, turned = sums[3, 0] * sums[2, 1], sums[3, 1] * sums[2, 0]
    return (turned - plain) / max(turned + plain, 1.0)
