"""Street graphs, and the sewer layouts on them. Nodes and pipes are numbered from 0."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ...sim import inline, kernel

OUTLET = -1  # in place of the pipe by which a node drains
EITHER = -1  # in place of the node at which a cut pipe starts
_USUAL_SLOPE = 0.002  # only to guess which end of a cut pipe lies deeper


class Streets(NamedTuple):
    """The base graph: a pipe for each street, with no direction yet."""

    ends: np.ndarray  # two nodes for each pipe
    length: np.ndarray
    ground: np.ndarray
    candidate: np.ndarray  # whether a node may be an outlet
    area: np.ndarray  # that drains straight to each node
    impervious: np.ndarray  # the impervious part of that area
    first: np.ndarray  # a node's pipes are incident[first[node] : first[node + 1]]
    incident: np.ndarray
    part: np.ndarray  # the connected component of each node


class Layout(NamedTuple):
    """A forest. A pipe that is not the `outgoing` one of its source is cut: it starts beside
    that node, at a head manhole of its own."""

    outgoing: np.ndarray  # by node
    source: np.ndarray  # by pipe
    target: np.ndarray
    order: np.ndarray  # of the pipes, each after all that drain into it


def street_graph(
    ends: ArrayLike,
    length: ArrayLike,
    ground: ArrayLike,
    candidate: ArrayLike,
    area: ArrayLike,
    impervious: ArrayLike,
) -> Streets:
    """The base graph of a sewer: a pipe for each street, with no direction yet.

    Args:
        ends: The two nodes of each pipe, numbered from 0.
        length: The length of each pipe, m.
        ground: The ground level at each node, m.
        candidate: Whether each node may be an outlet. Each connected part needs one.
        area: The area that drains straight to each node, m2.
        impervious: The impervious part of that area, m2.

    Example:
        >>> streets = street_graph(
        ...     ends=[[0, 1], [1, 2]],
        ...     length=[100, 80],
        ...     ground=[10.4, 10.2, 10.0],
        ...     candidate=[False, False, True],
        ...     area=[1e4, 1e4, 0],
        ...     impervious=[6e3, 6e3, 0],
        ... )
        >>> float(streets.length.sum())
        180.0
    """
    pairs, levels = np.array(ends, np.int64, order="C"), np.array(ground, float)
    nodes = len(levels)
    links = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), (nodes, nodes))
    return Streets(
        pairs,
        np.array(length, float),
        levels,
        np.array(candidate, bool),
        np.array(area, float),
        np.array(impervious, float),
        np.append(0, np.cumsum(np.bincount(pairs.ravel(), minlength=nodes))),
        np.argsort(pairs.ravel(), kind="stable") // 2,
        sparse.csgraph.connected_components(links, directed=False)[1].astype(np.int64),
    )


def stranded(streets: Streets) -> np.ndarray:
    """The nodes from which no pipe leads to a candidate outlet."""
    served = streets.part[streets.candidate & (np.diff(streets.first) > 0)]
    return np.flatnonzero(~np.isin(streets.part, served))


def is_cut(layout: Layout) -> np.ndarray:
    return layout.outgoing[layout.source] != np.arange(len(layout.source))


def last_pipes(layout: Layout) -> np.ndarray:
    """For each pipe, the one by which its water reaches an outlet."""
    last, below = np.arange(len(layout.order)), layout.outgoing[layout.target]
    for pipe in layout.order[::-1].tolist():
        if below[pipe] != OUTLET:
            last[pipe] = last[below[pipe]]
    return last


@inline
def across(ends: np.ndarray, pipe: int, node: int) -> int:
    return ends[pipe, 0] + ends[pipe, 1] - node


@inline
def turn(ends: np.ndarray, outgoing: np.ndarray, node: int, top: int, pipe: int) -> None:
    """Drain `node` by `pipe`, and reverse the flow from it down to `top`."""
    while True:
        pipe, outgoing[node] = outgoing[node], pipe
        if node == top:
            return
        node = across(ends, pipe, node)


@kernel
def arrange(streets: Streets, outgoing: np.ndarray, heads: np.ndarray) -> Layout:
    """The layout in which each node drains by its `outgoing` pipe, and each other pipe starts
    at its node in `heads`. One that may start at EITHER drains to the end likely to lie deeper.
    """
    ends, nodes, pipes = streets.ends, len(outgoing), len(heads)
    outgoing, waiting = outgoing.copy(), np.zeros(nodes, np.int64)
    for node in range(nodes):
        if outgoing[node] != OUTLET:
            waiting[across(ends, outgoing[node], node)] += 1
    for node in range(nodes):
        if outgoing[node] == OUTLET and not waiting[node]:  # unused, so it drains inward
            outgoing[node] = streets.incident[streets.first[node]]
            waiting[across(ends, outgoing[node], node)] += 1

    source, target = np.full(pipes, EITHER), np.empty(pipes, np.int64)
    order, level = np.empty(pipes, np.int64), streets.ground.copy()
    placed = pipes
    for node in range(nodes):
        placed -= outgoing[node] != OUTLET
    for start in range(nodes):
        node = start
        while waiting[node] == 0 and outgoing[node] != OUTLET:
            pipe = outgoing[node]
            below = across(ends, pipe, node)
            source[pipe], target[pipe], order[placed] = node, below, pipe
            level[below] = min(level[below], level[node] - _USUAL_SLOPE * streets.length[pipe])
            placed += 1
            waiting[node] = -1
            waiting[below] -= 1
            node = below

    placed = 0
    for pipe in range(pipes):
        if source[pipe] == EITHER:
            head = heads[pipe]
            if head == EITHER:
                head = ends[pipe, int(level[ends[pipe, 0]] < level[ends[pipe, 1]])]
            source[pipe], target[pipe], order[placed] = head, across(ends, pipe, head), pipe
            placed += 1
    return Layout(outgoing, source, target, order)


@kernel
def accumulate(layout: Layout, by_node: np.ndarray) -> np.ndarray:
    """For each pipe, the sum over the nodes that drain through it."""
    total, carried = by_node.copy(), np.zeros(len(layout.order))
    for pipe in layout.order:
        if layout.outgoing[layout.source[pipe]] == pipe:
            carried[pipe] = total[layout.source[pipe]]
            total[layout.target[pipe]] += carried[pipe]
    return carried
