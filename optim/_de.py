"""Differential evolution."""

import numpy as np

from ._method import Method, Task, no_worse, ranking
from ._problem import Outcome
from ._state import SetupError


class Population(Method):
    """What the strategies share: members in the unit cube, each challenged by one trial."""

    def __init__(self, task: Task, rng: np.random.Generator, size: int) -> None:
        super().__init__(task, rng)
        if size < 4:
            raise SetupError("population must be at least 4")
        self.size = size
        self.members = self.trials = np.empty((0, len(task.space)))
        self.value = self.violation = np.empty(0)
        self.restarts = 0

    def ask(self) -> np.ndarray:
        space = self.task.space
        if not len(self.members):
            x = self.sample(self.size, start=not self.restarts)
            self.trials = space.to_unit(x)
            return x
        self.trials = self._vary()
        if self.task.move is not None:
            moved = self.rng.random(len(self.trials)) < 0.25
            if moved.any():
                x = self.task.move(space.from_unit(self.members[moved]), self.rng)
                self.trials[moved] = space.to_unit(space.snap(x))
        return space.from_unit(self.trials)

    def cutoff(self) -> np.ndarray | None:
        return np.where(self.violation > 0, np.inf, self.value) if len(self.members) else None

    def tell(self, x: np.ndarray, outcome: Outcome) -> None:
        space = self.task.space
        value, violation = outcome.objectives[:, 0], outcome.violation
        trials = np.where(x == space.from_unit(self.trials), self.trials, space.to_unit(x))
        if not len(self.members):
            self.members, self.value, self.violation = trials, value.copy(), violation.copy()
            return
        wins = no_worse(value, violation, self.value, self.violation)
        self.members[wins] = trials[wins]
        self.value[wins], self.violation[wins] = value[wins], violation[wins]
        if not np.ptp(space.from_unit(self.members), axis=0).any():
            self._restart()

    def _vary(self) -> np.ndarray:
        raise NotImplementedError

    def _restart(self) -> None:
        """Once all members are alike no trial can differ, so spend what is left elsewhere."""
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
        *,
        population: int | None = None,
        mutation: tuple[float, float] = (0.5, 1.0),
        crossover: float = 0.9,
    ) -> None:
        super().__init__(task, rng, population or 15 * len(task.space))
        self.mutation, self.crossover = mutation, crossover

    def _vary(self) -> np.ndarray:
        best = self.members[ranking(self.value, self.violation)[0]]
        first, second = self._others(len(self.members))
        scale = self.rng.uniform(*self.mutation)
        mutants = best + scale * (self.members[first] - self.members[second])
        trials = self._cross(mutants, self.crossover)
        outside = (trials < 0) | (trials > 1)
        trials[outside] = self.rng.random(np.count_nonzero(outside))
        return trials
