"""The flows after a storm, (4) to (7) and (13) to (17), in as few rows as will do.

A link has one signed flow. Nodes are merged where a link between them can never be the limit, and
what their customers lack is one column for each priority.
"""

import math

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ...optim.milp import Highs
from ._nexus import SOURCE, Nexus


class Flows:
    """For assets whose capacities will be from `least` to `most`.

    `flow` has a column for each of `assets`, and `unmet` one for each of `nodes`.
    """

    def __init__(self, highs: Highs, nexus: Nexus, least: np.ndarray, most: np.ndarray) -> None:
        self._highs, self._nexus = highs, nexus
        groups, group = _merged(nexus, least)
        start, end = np.where(nexus.start == SOURCE, SOURCE, group[nexus.start]), group[nexus.end]
        self.assets = np.flatnonzero((start != end) & (most > 0) & nexus.useful.any(axis=1))
        self.flow = highs.columns(*self._limits(most))

        customers = np.flatnonzero(nexus.demand)
        kinds = group[customers] + 1j * nexus.importance[customers]
        _, firsts, kind = np.unique(kinds, return_index=True, return_inverse=True)
        self.nodes = customers[firsts]
        self.unmet = highs.columns(0, np.bincount(kind, nexus.demand[customers]))
        fed, drawn = self._draw()

        start, end = start[self.assets], end[self.assets]
        demand = np.bincount(group, nexus.demand, groups)
        highs.rows(
            demand,
            demand,
            (end, self.flow, 1),
            (start[start != SOURCE], self.flow[start != SOURCE], -1),
            (group[self.nodes], self.unmet, 1),
            (group[fed], drawn, -1),
        )

    @property
    def weights(self) -> np.ndarray:
        """Of `unmet` in the service loss."""
        return (self._nexus.importance * self._nexus.share)[self.nodes]

    def limit(self, capacity: np.ndarray) -> None:
        self._highs.set_bounds(self.flow, *self._limits(capacity))

    def _limits(self, capacity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        forward, backward = np.minimum(self._nexus.useful[self.assets].T, capacity[self.assets])
        return -backward, forward

    def _draw(self) -> tuple[np.ndarray, np.ndarray]:
        """The power nodes that feed the water system, and a column for what each gives it."""
        highs, nexus = self._highs, self._nexus
        live = np.isin(nexus.draws.asset, self.assets)
        assets, nodes, factors = (one[live] for one in nexus.draws)
        flows = self.flow[np.searchsorted(self.assets, assets)]
        fed, feeder = np.unique(nodes, return_inverse=True)
        drawn, each = highs.columns(np.zeros(len(fed)), math.inf), np.arange(len(fed))
        if not nexus.printed:
            highs.rows(0 * each, 0, (feeder, flows, factors), (each, drawn, -1))
            return fed, drawn
        rows = np.arange(len(assets))
        highs.rows(-math.inf, 0 * rows, (rows, flows, factors), (rows, drawn[feeder], -1))
        lacking = highs.columns(0 * each, math.inf)
        highs.rows(-math.inf, 0 * each, (each, lacking, 1), (each, drawn, -1))
        self.nodes, self.unmet = np.append(self.nodes, fed), np.append(self.unmet, lacking)
        return fed, drawn


def _merged(nexus: Nexus, capacity: np.ndarray) -> tuple[int, np.ndarray]:
    wide = (capacity >= nexus.useful.max(axis=1)) & ~nexus.one_way
    ends = nexus.start[wide], nexus.end[wide]
    graph = coo_array((np.ones(wide.sum()), ends), (len(nexus.demand),) * 2)
    return connected_components(graph, directed=False)
