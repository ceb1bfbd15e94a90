"""Pipes of least cost, by population annealing."""

from typing import Annotated

import numpy as np
from pydantic import Field

from ...optim import Task
from ._chains import PipeChains
from ._penalties import AdaptivePenalty

# Temperatures, in mean prices of one size more. At the hot end, other pipes can become the mains.
_HOT, _COLD = 6.0, 0.03
_FEASIBLE = 0.1
_RESAMPLINGS = 15  # times in a cycle that the worst eighth of the chains restart from the best


class PipeAnnealing(PipeChains):
    """All chains share one temperature and one adaptive penalty."""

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
        self.adaptive_penalty = AdaptivePenalty(1, self.violation.shape[1], _FEASIBLE)

    def adapt(self) -> None:
        scale = self.scale().mean(keepdims=True)
        self.temperature[:] = scale * self.cooled(_HOT, _COLD)
        self.penalty[:] = self.adaptive_penalty.update(self.violation[None], scale)
        if self.step % (self.length // _RESAMPLINGS) == 0:
            order = np.lexsort((self.energy(self.values, self.violation), ~self.solved))
            few = len(order) // 8
            self.copy_chains(order[len(order) - few :], order[:few])
