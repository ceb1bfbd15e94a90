"""The front of cost against resilience, by annealing many weighted sums of the two."""

from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from ...optim import Task
from ._chains import PipeChains
from ._penalties import AdaptivePenalty

# Temperatures, in mean prices of one size more. Cycles take turns to start warm from uniform
# designs, and hot from where the last one ended.
_WARM, _HOT, _COLD = 1.0, 10.0, 0.02
_JUMPS = 0.05  # the share of proposals that move all pipes of one size together
_FEASIBLE = 0.4
_COST_ONLY = 8  # one chain in so many gives resilience no weight
_LEAST, _MOST = 0.05, 300.0  # weights on resilience, over the least cost and the greatest
_PERIOD = 30  # steps, of the weights' oscillation
_MIGRATION = 4  # steps between chances to copy a neighbour's design


class WeightedSumAnnealing(PipeChains):
    """Each chain minimises cost less resilience times a weight of its own. The weights adapt so as
    to spread the chains evenly along the front, and oscillate so as to cover the gaps between
    them. A chain copies a neighbour's design if that is better by its own weighted sum."""

    finds_fronts = True
    checkpoint_name = "PipeLadder"
    state_keys: ClassVar = {"rungs": "log_weights", "sway": "phase"}

    def __init__(
        self,
        task: Task,
        rng: np.random.Generator,
        *,
        chains: Annotated[int, Field(ge=8, le=1024)] = 48,
    ) -> None:
        super().__init__(task, rng, chains, 2)
        instance = self.instance
        self.adaptive_penalty = AdaptivePenalty(chains, self.violation.shape[1], _FEASIBLE)
        self.cost_only = chains // _COST_ONLY
        dearest = instance.cost.max(axis=1).sum() or 1.0
        cheapest = max(instance.cost.min(axis=1).sum(), dearest / 1000)
        self.log_weights = np.log(
            np.geomspace(_LEAST * cheapest, _MOST * dearest, chains - self.cost_only)
        )
        self.phase = 0.0

    def propose_jumps(self, designs: np.ndarray) -> None:
        """Resilience rewards pipes that match their neighbours, so that the most resilient
        designs are nearly uniform, and no change to a few pipes leads from one to the next."""
        count, top = len(designs), self.task.space.upper[0]
        if self.step == 0 and self.cycle % 2 == 0:
            designs[:] = np.linspace(0, top, count).round()[:, None]
            self.solved[:] = False  # so that each is taken
            return
        for chain in np.flatnonzero(self.rng.random(count) < _JUMPS):
            sizes = self.sizes[chain]
            moved = sizes == sizes[self.rng.integers(len(sizes))]
            designs[chain] = np.clip(sizes + moved * (2 * self.rng.integers(2) - 1), 0, top)
            self.change[chain] = 0

    def adapt(self) -> None:
        self._spread()
        self.phase += 1 / _PERIOD
        places = np.arange(len(self.log_weights))
        shifted = np.interp(places + 0.5 * np.sin(2 * np.pi * self.phase), places, self.log_weights)
        self.weight[self.cost_only :] = np.exp(shifted)
        if self.step % _MIGRATION == 0:
            self._migrate()
        scale = self.scale()
        self.temperature[:] = scale * self.cooled(_HOT if self.cycle % 2 else _WARM, _COLD)
        self.penalty[:] = self.adaptive_penalty.update(self.violation[:, None], scale)

    def _spread(self) -> None:
        """Even out a blend of the distance between neighbours and the ratio of their weights."""
        points = np.sort(self.values[self.cost_only :], axis=0)
        points[:, 1] = points[::-1, 1]
        gaps = np.abs(np.diff(points, axis=0)) / (np.ptp(points, axis=0) + 1e-300)
        gaps = gaps.sum(axis=1) + 0.3 * np.diff(self.log_weights) / np.ptp(self.log_weights)
        along = np.append(0, np.cumsum(gaps))
        even = np.interp(np.linspace(0, along[-1], len(along)), along, self.log_weights)
        self.log_weights += 0.02 * (even - self.log_weights)

    def _migrate(self) -> None:
        count = len(self.sizes)
        other = np.clip(np.arange(count) + self.rng.choice([-2, -1, 1, 2], count), 0, count - 1)
        gain = self.energy(self.values, self.violation)
        gain -= self.energy(self.values[other], self.violation[other])
        better = np.flatnonzero(self.solved[other] & (gain > self.temperature))
        self.copy_chains(better, other[better])
