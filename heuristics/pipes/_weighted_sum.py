"""The front of cost against resilience, by a ladder of chains that each weigh the two."""

from typing import Annotated

import numpy as np
from pydantic import Field

from ...optim import Task
from ._chains import PipeChains
from ._penalties import Fines

# In prices of one size more. Cycles take turns: from uniform designs and warm, then hot.
_WARM, _HOT, _COLD = 1.0, 10.0, 0.02
_LEAPS = 0.05  # the share of proposals that move all pipes of one size together
_FEASIBLE = 0.4
_THRIFTY = 8  # one chain in so many minds only cost
_LEAST, _MOST = 0.05, 300.0  # the worth of resilience 1, over the least cost and the greatest
_SWAY = 30  # steps, to and fro
_BORROW = 4  # steps between looks at a neighbour


class WeightedSumAnnealing(PipeChains):
    """Each chain minimises cost less its own worth of resilience. The rungs move so as to spread
    evenly along the front, and sway so as to sweep the gaps. A chain takes over the design of a
    neighbour that suits it better than its own."""

    finds_fronts = True
    checkpoint_name = "PipeLadder"
    state_keys = "rungs sway"

    def __init__(
        self,
        task: Task,
        rng: np.random.Generator,
        *,
        chains: Annotated[int, Field(ge=8, le=1024)] = 48,
    ) -> None:
        super().__init__(task, rng, chains, 2)
        instance = self.instance
        self.fines = Fines(chains, self.breach.shape[1], _FEASIBLE)
        self.thrifty = chains // _THRIFTY
        dearest = instance.cost.max(axis=1).sum() or 1.0
        cheapest = max(instance.cost.min(axis=1).sum(), dearest / 1000)
        self.rungs = np.log(np.geomspace(_LEAST * cheapest, _MOST * dearest, chains - self.thrifty))
        self.sway = 0.0

    def leap(self, designs: np.ndarray) -> None:
        """Resilience rewards pipes that match their neighbours, so that the most resilient
        designs are nearly uniform, and no change to a few pipes leads from one to the next."""
        count, top = len(designs), self.task.space.upper[0]
        if self.step == 0 and self.cycle % 2 == 0:
            designs[:] = np.linspace(0, top, count).round()[:, None]
            self.solved[:] = False  # so that each is taken
            return
        for chain in np.flatnonzero(self.rng.random(count) < _LEAPS):
            sizes = self.sizes[chain]
            moved = sizes == sizes[self.rng.integers(len(sizes))]
            designs[chain] = np.clip(sizes + moved * (2 * self.rng.integers(2) - 1), 0, top)
            self.change[chain] = 0

    def steer(self) -> None:
        self._spread()
        self.sway += 1 / _SWAY
        places = np.arange(len(self.rungs))
        swayed = np.interp(places + 0.5 * np.sin(2 * np.pi * self.sway), places, self.rungs)
        self.worth[self.thrifty :] = np.exp(swayed)
        if self.step % _BORROW == 0:
            self._borrow()
        scale = self.scale()
        self.temperature[:] = scale * self.cooled(_HOT if self.cycle % 2 else _WARM, _COLD)
        self.penalty[:] = self.fines.update(self.breach[:, None], scale)

    def _spread(self) -> None:
        """Even out a blend of the distance between neighbours and the ratio of their worths."""
        points = np.sort(self.values[self.thrifty :], axis=0)
        points[:, 1] = points[::-1, 1]
        gaps = np.abs(np.diff(points, axis=0)) / (np.ptp(points, axis=0) + 1e-300)
        gaps = gaps.sum(axis=1) + 0.3 * np.diff(self.rungs) / np.ptp(self.rungs)
        along = np.append(0, np.cumsum(gaps))
        even = np.interp(np.linspace(0, along[-1], len(along)), along, self.rungs)
        self.rungs += 0.02 * (even - self.rungs)

    def _borrow(self) -> None:
        count = len(self.sizes)
        other = np.clip(np.arange(count) + self.rng.choice([-2, -1, 1, 2], count), 0, count - 1)
        gain = self.energy(self.values, self.breach)
        gain -= self.energy(self.values[other], self.breach[other])
        better = np.flatnonzero(self.solved[other] & (gain > self.temperature))
        self.copy_chains(better, other[better])
