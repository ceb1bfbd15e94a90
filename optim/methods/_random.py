"""Random search, the baseline for all others."""

from typing import Annotated

import numpy as np
from pydantic import Field

from ...sim import kernel_sums
from .._method import MOST_DESIGNS, Method, Task
from .._outcome import Outcome

_FEW_LEVELS = 4096  # among so few, 32 random bits are fair to one part in a million


class RandomSearch(Method):
    """Independent uniform designs, from the restriction if there is one."""

    finds_fronts = True

    state_keys = "batch started"

    def __init__(
        self,
        task: Task,
        rng: np.random.Generator,
        *,
        batch: Annotated[int, Field(ge=1, le=MOST_DESIGNS)] | None = None,
    ) -> None:
        super().__init__(task, rng)
        space = task.space
        self._levels = space.upper - space.lower + 1
        self._whole = bool(space.discrete.all() and self._levels.max() <= _FEW_LEVELS)
        usual = 512
        if self._whole:
            self._whole_numbers(0)  # compiled now, off the search's clock
            if not task.costly:  # enough to hide the loop's own work, and few enough for the cache
                usual = int(np.clip(2**17 // len(space) // 512, 1, 8)) * 512
        self.batch, self.started = batch or usual, not len(task.start)

    def ask(self) -> np.ndarray:
        task = self.task
        if not self.started:
            self.started = True
            return task.start.copy()
        if task.restriction is not None:
            return self.sample(self.batch, start=False)
        if self._whole:
            return self._whole_numbers(self.batch)
        return task.space.from_unit(self.rng.random((self.batch, len(task.space))))

    def tell(self, x: np.ndarray, outcome: Outcome) -> None:
        pass

    def _whole_numbers(self, count: int) -> np.ndarray:
        lower = self.task.space.lower
        bits = self.rng.bit_generator.random_raw((count, (len(lower) + 1) // 2))
        return _scaled(bits.view(np.uint32), lower, self._levels / 2**32)


@kernel_sums
def _scaled(bits: np.ndarray, lower: np.ndarray, scale: np.ndarray) -> np.ndarray:
    x = np.empty((len(bits), len(lower)))
    for row in range(len(x)):
        for gene in range(len(lower)):
            x[row, gene] = lower[gene] + np.floor(bits[row, gene] * scale[gene])
    return x
