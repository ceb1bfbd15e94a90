"""Both systems as one network of nodes and assets, with nothing but numbers."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

SOURCE = -1  # where a plant's flow starts


class Draws(NamedTuple):
    """The water assets that need power."""

    asset: np.ndarray
    node: np.ndarray
    factor: np.ndarray  # power for each unit of flow


@dataclass(frozen=True, eq=False)
class Nexus:
    """An asset is a plant or a link. Each system's flows may be in a unit of its own."""

    demand: np.ndarray
    water: np.ndarray  # whether each node is the water system's
    importance: np.ndarray  # w of (2)
    start: np.ndarray
    end: np.ndarray
    capacity: np.ndarray
    one_way: np.ndarray
    hardening_cost: np.ndarray
    repair_cost: np.ndarray
    draws: Draws
    printed: bool = False  # with (6), (7) and (17) as they are in the paper

    @cached_property
    def share(self) -> np.ndarray:
        """Of its system's demand, in a unit of each node's."""
        return 1 / np.bincount(self.water, self.demand, 2)[self.water.astype(int)]

    @cached_property
    def useful(self) -> np.ndarray:
        """The most that each asset has cause to carry, forward and backward.

        That is all of its system's load, or on a branch with no plant the load beyond it.
        """
        load, draws = self.demand.copy(), self.draws
        drawn = np.minimum(self.capacity[draws.asset], self.demand[self.water].sum())
        np.add.at(load, draws.node, draws.factor * drawn)
        total = np.bincount(self.water, load, 2)[self.water[self.end].astype(int)]
        most = np.column_stack([total, total])

        touching: list[set[int]] = [set() for _ in range(len(load) + 1)]  # the last is the source
        for asset, (start, end) in enumerate(zip(self.start, self.end, strict=True)):
            touching[start].add(asset)
            touching[end].add(asset)
        leaves = [node for node in range(len(load)) if len(touching[node]) == 1]
        for leaf in leaves:
            for asset in [one for one in touching[leaf] if self.start[one] != SOURCE]:
                inward = self.end[asset] == leaf
                most[asset] = (load[leaf], 0) if inward else (0, load[leaf])
                stem = self.start[asset] if inward else self.end[asset]
                load[stem] += load[leaf]
                touching[stem].remove(asset)
                leaves += [stem] * (len(touching[stem]) == 1)
        most[self.one_way, 1] = 0
        return most

    def capacity_with(
        self, hardening: np.ndarray | float, damage: np.ndarray | float
    ) -> np.ndarray:
        """(8), (9), (14) and (15)."""
        return self.capacity * np.minimum(1 - damage + hardening, 1)
