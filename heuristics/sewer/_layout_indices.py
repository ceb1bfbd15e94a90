"""What can be said of a layout without simulating it (Bakhshipour et al. 2021, section 2.4)."""

from typing import NamedTuple

import numpy as np

from ...sim import kernel
from ._layouts import OUTLET, Layout, Streets, accumulate, arrange
from ._sizing import Standards, lay, sizes_for

CRITICAL_SHARE = 0.1  # of the whole area: a pipe that drains more is critical


class Indices(NamedTuple):
    """A value for each layout."""

    adi: np.ndarray  # the cost with sizes from the ADI table, at the least slopes
    sri: np.ndarray  # structural resilience, %
    lai: np.ndarray  # sum of length times the root of impervious area, m2
    log_eri: np.ndarray  # the elevation rank index itself overflows
    dc: np.ndarray  # degree of centralisation, %: 100 for one outlet and 0 for all
    too_deep: np.ndarray  # summed over the pipes, with those sizes


def elevation_ranks(ground: np.ndarray) -> np.ndarray:
    """Equal levels share their mean rank, so that the order of the nodes does not matter."""
    _, level, count = np.unique(ground, return_inverse=True, return_counts=True)
    return (np.cumsum(count) - (count - 1) / 2)[level]


class Assessor:
    """Scores layouts without simulating them.

    Call it with what an encoding decodes. The work is linear in the number of pipes.

    Args:
        streets: The base graph, from `street_graph`.
        standards: The pipes, rules and prices by which each layout is sized and costed.
    """

    def __init__(self, streets: Streets, standards: Standards) -> None:
        self._given = streets, standards, elevation_ranks(streets.ground)

    def __call__(self, outgoing: np.ndarray, heads: np.ndarray) -> Indices:
        """The indices of a batch of layouts.

        Args:
            outgoing: For each layout, the pipe by which each node drains; -1 at an outlet.
            heads: For each layout, the node at which each cut pipe starts; -1 for either end.
        """
        return Indices(*_assess(*self._given, outgoing, heads))


@kernel
def _resilience(carried: np.ndarray, total: float) -> float:
    """SRI = the share of pipes that are not critical, times the mean of 100 (1 - A / total)
    over those that are."""
    critical, lost = 0, 0.0
    for area in carried:
        if area > CRITICAL_SHARE * total * (1 + 1e-12):
            critical += 1
            lost += area / total
    return 100 * (1 - critical / len(carried)) * (1 - lost / critical) if critical else 100.0


@kernel
def _log_eri(layout: Layout, rank: np.ndarray) -> tuple[float, int]:
    """std(nodes in a tree) + std(fall in rank along a pipe) + the largest tree's share of the
    nodes; and the number of trees."""
    members = np.ones(len(rank))
    fall = fall_squared = 0.0
    for pipe in layout.order:
        source, target = layout.source[pipe], layout.target[pipe]
        if layout.outgoing[source] == pipe:
            members[target] += members[source]
        fall += rank[source] - rank[target]
        fall_squared += (rank[source] - rank[target]) ** 2
    trees, squared, largest = 0, 0.0, 0.0
    for node in range(len(rank)):
        if layout.outgoing[node] == OUTLET:
            trees += 1
            squared += members[node] ** 2
            largest = max(largest, members[node])
    pipes = len(layout.order)
    spread = np.sqrt(max(squared / trees - (len(rank) / trees) ** 2, 0.0))
    spread += np.sqrt(max(fall_squared / pipes - (fall / pipes) ** 2, 0.0))
    return spread + largest / len(rank), trees


@kernel
def _assess(
    streets: Streets, standards: Standards, rank: np.ndarray, forests: np.ndarray, heads: np.ndarray
) -> np.ndarray:
    values, pipes = np.zeros((6, len(forests))), len(streets.length)
    adi, sri, lai, log_eri, dc, too_deep = values
    level, unlifted = np.zeros(pipes), np.zeros(pipes, np.bool_)
    total, candidates = 0.0, 0
    for node in range(len(rank)):
        total += streets.area[node]
        candidates += streets.candidate[node]
    for row in range(len(forests)):
        layout = arrange(streets, forests[row], heads[row])
        impervious = accumulate(layout, streets.impervious)
        size = sizes_for(standards.catalogue, impervious)
        profile = lay(streets, layout, standards, size, level, unlifted)
        for pipe in range(pipes):
            adi[row] += profile.cost[pipe]
            too_deep[row] += profile.too_deep[pipe]
            lai[row] += streets.length[pipe] * np.sqrt(impervious[pipe])
        sri[row] = _resilience(accumulate(layout, streets.area), total)
        log_eri[row], outlets = _log_eri(layout, rank)
        dc[row] = 100 * (1 - (outlets - 1) / max(candidates - 1, 1))
    return values
