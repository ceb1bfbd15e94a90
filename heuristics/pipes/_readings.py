"""Heads and flows on their way from a problem to the method that asked about them."""

import numpy as np

from ...optim import Stateful
from ._instance import SizingInstance


class Readings(Stateful):
    """An `Outcome` holds only objectives, so these go beside it. Workers may each record a part
    of the batch, in any order.

    A design's first row is for the time of its least head to spare. An extended period has two
    more, of the lowest and the highest values at any time.
    """

    def __init__(self, instance: SizingInstance) -> None:
        network, self.min_head = instance.network, instance.min_head
        rows = 1 if len(network.times.reports) == 1 else 3
        self.keys = np.empty(0, np.int64)
        self.heads = np.empty((0, rows, len(network.elevations)))
        self.flows = np.empty((0, rows, len(network.links)))
        self.hash = np.random.default_rng(0).integers(2**62, size=len(instance.sized))

    def expect(self, designs: np.ndarray) -> None:
        self.keys = designs @ self.hash
        self.heads = np.zeros((len(designs), *self.heads.shape[1:]))
        self.flows = np.zeros((len(designs), *self.flows.shape[1:]))

    def record(self, x: np.ndarray, heads: np.ndarray, flows: np.ndarray) -> None:
        if heads.shape[1] > 1:
            spare = heads[:, :, : len(self.min_head)] - self.min_head
            tightest = np.arange(len(x)), spare.min(axis=2).argmin(axis=1)
            heads, flows = (
                np.stack([values[tightest], values.min(axis=1), values.max(axis=1)], axis=1)
                for values in (heads, flows)
            )
        asked, solved = np.nonzero(self.keys[:, None] == x.astype(np.int64) @ self.hash)
        self.heads[asked], self.flows[asked] = heads[solved], flows[solved]
