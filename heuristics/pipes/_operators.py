"""A repair and a move of pipe sizes, for any method. Neither simulates."""

from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import depth_first_order

from ._instance import SizingInstance
from ._tables import tabulate

_SLIGHT_LOSS = 0.05  # m: smaller losses are all as good as none
_SAFETY = 1.02  # room for the error of the tabulated losses


def largest_pipes(instance: SizingInstance) -> np.ndarray:
    return instance.space.upper


class PipeOperators:
    """Guided by the heads and flows, by time, of the design with the largest pipes."""

    def __init__(self, instance: SizingInstance, largest: Any) -> None:
        heads, flows = largest.heads, largest.flows
        tables, sized, network = tabulate(instance), instance.sized, instance.network
        peak = np.abs(flows).max(axis=0)[sized, None]
        loss = tables.resistance[sized] * peak ** tables.exponent[sized]
        self._top = len(instance.diameter) - 1

        # A pipe that alone feeds a branch has the same flow in every design, unless what the
        # branch draws depends on pressure. It cannot be too fast, or lose all the head there is.
        self.least = np.zeros(len(sized))
        emitters = any(junction.emitter for junction in network.junctions)
        if not (emitters or network.options.pressure_driven):
            infeasible = (peak > _SAFETY * tables.capacity[sized]) | (
                (loss > _SAFETY * _head_to_lose(instance, heads, flows)[sized, None])
                & (peak > 1e-6)
            )
            first = np.where(infeasible.all(axis=1), self._top, infeasible.argmin(axis=1))
            self.least = np.where(_bridges(instance)[sized], first, 0.0)

        # The head won for the price of the next size
        won = np.minimum(-np.diff(loss, axis=1), 1e3).clip(0) + _SLIGHT_LOSS
        price = np.maximum(np.diff(instance.cost, axis=1), 1e-3 * instance.cost[:, 1:] + 1e-9)
        self._benefit = np.sqrt(won / price)

    def repair(self, x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Raise each pipe to the least size at which any design could be feasible."""
        return np.maximum(x, self.least)

    def move(self, x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Shrink a pipe that saves much for the head it would lose, grow one that wins much head
        for its price, or do both."""
        if not self._top:
            return x
        size, pipes, rows = x.astype(int), np.arange(x.shape[1]), np.arange(len(x))
        shrink = (size > self.least) / self._benefit[pipes, np.maximum(size - 1, 0)]
        grow = (size < self._top) * self._benefit[pipes, np.minimum(size, self._top - 1)]
        draw = rng.random(len(x))
        for odds, step, wanted in (shrink, -1, draw < 0.8), (grow, 1, draw > 0.35):
            pipe = (odds / rng.standard_exponential(x.shape)).argmax(axis=1)
            strides = rng.geometric(0.6, len(x))
            size[rows, pipe] += step * strides * (wanted & (odds[rows, pipe] > 0))
        return np.clip(size, self.least, self._top)


def _head_to_lose(instance: SizingInstance, heads: np.ndarray, flows: np.ndarray) -> np.ndarray:
    """For each link, from the highest source down to the least head that is allowed below it."""
    network, junctions = instance.network, len(instance.min_head)
    inflows = any(demand.flow < 0 for demand in network.demands)
    if network.pumps or network.times.duration or inflows:  # no one source is highest
        return np.full(len(network.links), np.inf)
    below = np.where(flows[0] > 0, instance.ends[:, 1], instance.ends[:, 0])
    return heads[0, junctions:].max() - np.append(instance.min_head, heads[0, junctions:])[below]


def _bridges(instance: SizingInstance) -> np.ndarray:
    """The links that lie on no loop, and on no path between two tanks or reservoirs."""
    root = len(instance.min_head)
    ends = np.minimum(instance.ends, root)
    graph = coo_array((np.ones(len(ends)), ends.T), shape=(root + 1, root + 1))
    order, parent = depth_first_order(graph, root, directed=False)
    rank = np.zeros(root + 1, int)
    rank[order] = np.arange(len(order))
    # In a depth-first tree each link joins a node to an ancestor. Count those that span each node.
    upper, lower = np.take_along_axis(ends, np.argsort(rank[ends], axis=1), axis=1).T
    spans = np.bincount(lower, minlength=root + 1) - np.bincount(upper, minlength=root + 1)
    for node in order[:0:-1]:
        spans[parent[node]] += spans[node]
    return (parent[lower] == upper) & (spans[lower] == 1)
