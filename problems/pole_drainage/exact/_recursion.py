"""A first plan, by dynamic programming down the tree.

All that the links below need to know of a branch is what its works cost and how much they can
drain. So each link keeps the plans that no other beats in both. The result is optimal unless some
link has too many of those, and they are thinned; the work then grows only with the links.
"""

from typing import NamedTuple

import numpy as np

from .._streams import OUTFALL, Streams

_MOST_PLANS = 200  # for a link


class _Plans(NamedTuple):
    """Each is a plan from each of `parts`, or else has or lacks a drain at `link`."""

    cost: np.ndarray
    capacity: np.ndarray
    parts: tuple[tuple["_Plans", np.ndarray], ...] = ()
    link: int = OUTFALL


def cheap_drains(
    streams: Streams,
    intake: np.ndarray,
    costs: tuple[np.ndarray, np.ndarray],
    least: np.ndarray,
    most: np.ndarray,
) -> np.ndarray:
    """Where to put drains so that each pipe can carry its `least`. `costs` are of drains and of
    pipes, and capacity beyond `most` is of no use."""
    drain_cost, pipe_cost = costs
    above: dict[int, list[_Plans]] = {}
    for link in streams.order:
        plans = _Plans(np.array([0, drain_cost[link]]), np.array([0, intake[link]]), link=link)
        *others, last = above.pop(link, [_Plans(np.zeros(1), np.zeros(1))])
        for branch in others:
            plans = _joined(plans, branch, 0, most[link])
        plans = _joined(plans, last, least[link], most[link])
        plans = plans._replace(cost=plans.cost + pipe_cost[link] * (plans.capacity > 0))
        above.setdefault(streams.below[link], []).append(plans)

    drains, chosen = np.zeros(len(intake), bool), [(plans, 0) for plans in above[OUTFALL]]
    while chosen:
        plans, number = chosen.pop()
        chosen += [(part, numbers[number]) for part, numbers in plans.parts]
        if plans.link != OUTFALL:
            drains[plans.link] = number
    return drains


def _joined(first: _Plans, second: _Plans, least: float, most: float) -> _Plans:
    """Cheapest first. The plan of most capacity always stays, so that no need goes unmet."""
    cost = np.add.outer(first.cost, second.cost).ravel()
    capacity = np.minimum(np.add.outer(first.capacity, second.capacity).ravel(), most)
    kept = np.flatnonzero(capacity >= min(least, capacity.max()))
    kept = kept[np.lexsort((-capacity[kept], cost[kept]))]
    kept = kept[np.diff(np.maximum.accumulate(capacity[kept]), prepend=-1) > 0]
    if len(kept) > _MOST_PLANS:
        kept = kept[_thinned(cost[kept], capacity[kept])]
    numbers = np.divmod(kept, len(second.cost))
    return _Plans(cost[kept], capacity[kept], ((first, numbers[0]), (second, numbers[1])))


def _thinned(cost: np.ndarray, capacity: np.ndarray) -> np.ndarray:
    """The two ends, and from each run of plans between them the one of least net cost."""
    edges = np.linspace(0, len(cost) - 1, _MOST_PLANS - 1).astype(int)
    run = np.searchsorted(edges[:-1], np.arange(len(cost)), side="right") - 1
    price = np.diff(cost[edges]) / np.diff(capacity[edges])
    by_net_cost = np.lexsort((cost - price[run] * capacity, run))
    return np.unique([0, *by_net_cost[edges[:-1]], len(cost) - 1])
