"""Differential evolution."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from .._method import MOST_DESIGNS, Method, Task, ranking
from .._state import SetupError
from ._de_population import Population

Share = Annotated[float, Field(ge=0, le=1)]
_Weight = Annotated[float, Field(gt=0, le=2)]


def differential_evolution(
    task: Task,
    rng: np.random.Generator,
    *,
    strategy: Literal["adaptive", "best1bin"] = "adaptive",
    population: Annotated[int, Field(ge=4, le=MOST_DESIGNS)] | None = None,
    mutation: tuple[_Weight, _Weight] | None = None,
    crossover: Share | None = None,
) -> Method:
    if strategy == "best1bin":
        rate = 0.9 if crossover is None else crossover
        return Best1Bin(task, rng, population, mutation or (0.5, 1.0), rate)
    if mutation is not None or crossover is not None:
        raise SetupError('mutation and crossover adapt themselves. Set strategy = "best1bin".')
    from ._de_adaptive import Adaptive  # Numba is slow to import

    return Adaptive(task, rng, population)


class Best1Bin(Population):
    """DE/best/1/bin with the settings of Tasseff (2021), section 4.3.2.

    A generation is one batch, so the best member changes between generations, not within one.
    """

    state_keys = ""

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
        first, second = self._others()
        scale = self.rng.uniform(min(self.mutation), max(self.mutation))
        mutants = best + scale * (self.members[first] - self.members[second])
        trials = self._cross(mutants, self.crossover)
        outside = (trials < 0) | (trials > 1)
        trials[outside] = self.rng.random(np.count_nonzero(outside))
        return trials

    def _others(self) -> tuple[np.ndarray, np.ndarray]:
        """For each member two others."""
        count = len(self.members)
        own = np.arange(count)
        first = self.rng.integers(count - 1, size=count)
        first += first >= own
        second = self.rng.integers(count - 2, size=count)
        second += second >= np.minimum(own, first)
        second += second >= np.maximum(own, first)
        return first, second

    def _cross(self, mutants: np.ndarray, rate: float) -> np.ndarray:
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
