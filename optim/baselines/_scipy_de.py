"""SciPy's differential evolution, as a baseline."""

from typing import Annotated

import numpy as np
from pydantic import Field
from scipy.optimize import differential_evolution

from .._method import MOST_DESIGNS, Task
from ._inverted import Inverted


class SciPyDE(Inverted):
    """With SciPy's defaults, but a generation at a time, and without its final polish."""

    def __init__(
        self,
        task: Task,
        rng: np.random.Generator,
        *,
        population: Annotated[int, Field(ge=5, le=MOST_DESIGNS)] | None = None,
    ) -> None:
        super().__init__(task, rng)
        self._size = population or 15 * len(task.space)

    def drive(self, first: bool) -> None:
        space = self.task.space
        sample = self.sample(self._size, start=first)
        unasked = [sample]  # asked about as drawn, not as rounded on the way through SciPy

        def merit(columns: np.ndarray) -> np.ndarray:
            outcome = self.evaluate(unasked.pop() if unasked else space.from_unit(columns.T))
            # DE only compares, so a huge value ranks infeasible designs last and in order.
            penalty = 1e80 * np.clip(outcome.violation, 1e-30, 1e50)
            return np.where(outcome.violation > 0, penalty, outcome.objectives[:, 0])

        differential_evolution(
            merit,
            [(0, 1)] * len(space),
            init=space.to_unit(sample),
            maxiter=1 << 60,
            tol=0,
            polish=False,
            updating="deferred",
            vectorized=True,
            rng=self.rng,
        )
