"""Pipes of least cost, by population annealing."""

from typing import Annotated

import numpy as np
from pydantic import Field

from ...optim import Task
from ._chains import PipeChains
from ._penalties import Fines

# In prices of one size more. The hot end melts the choice of which pipes are the mains.
_HOT, _COLD = 6.0, 0.03
_FEASIBLE = 0.1
_CULLS = 15  # times in a cycle that the worst eighth of the chains restart from the best


class PipeAnnealing(PipeChains):
    """All chains share one temperature and one set of fines."""

    checkpoint_name = "PipeAnnealing"
    state_keys = ""
    finds_fronts = True  # so that it can refuse one

    def __init__(
        self,
        task: Task,
        rng: np.random.Generator,
        *,
        chains: Annotated[int, Field(ge=1, le=1024)] = 16,
    ) -> None:
        super().__init__(task, rng, chains, 1)
        self.fines = Fines(1, self.breach.shape[1], _FEASIBLE)

    def steer(self) -> None:
        scale = self.scale().mean(keepdims=True)
        self.temperature[:] = scale * self.cooled(_HOT, _COLD)
        self.penalty[:] = self.fines.update(self.breach[None], scale)
        if self.step % (self.length // _CULLS) == 0:
            order = np.lexsort((self.energy(self.values, self.breach), ~self.solved))
            few = len(order) // 8
            self.copy_chains(order[len(order) - few :], order[:few])
