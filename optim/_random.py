"""Random search, the baseline for all others."""

from typing import Annotated

import numpy as np
from pydantic import Field

from ._method import Method, Task
from ._problem import Outcome


class RandomSearch(Method):
    """Independent uniform designs, from the restriction if there is one."""

    finds_fronts = True

    def __init__(
        self, task: Task, rng: np.random.Generator, *, batch: Annotated[int, Field(ge=1)] = 512
    ) -> None:
        super().__init__(task, rng)
        self.batch, self.started = batch, not len(task.start)

    def ask(self) -> np.ndarray:
        task = self.task
        if not self.started:
            self.started = True
            return task.start.copy()
        if task.restriction is not None:
            return self.sample(self.batch, start=False)
        return task.space.from_unit(self.rng.random((self.batch, len(task.space))))

    def tell(self, x: np.ndarray, outcome: Outcome) -> None:
        pass
