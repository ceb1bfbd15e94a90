"""The linear equations of a trial: ordered once, then solved for eight candidates at a time.

They are those of a network of conductances, some of them to ground. Removing a node joins its
neighbours to each other and to ground, and a diagonal is always found as the sum of its row. As
nothing is subtracted (Grassmann, Taksar and Heyman, 1985), a closed link beside an open valve,
1e14 times as conductive, costs no accuracy.
"""

import heapq
from collections.abc import Iterable
from itertools import combinations, count

import numpy as np

from .._jit import inline
from .._lanes import load, store
from ._state import CHANGE, Elimination

Entries = dict[tuple[int, int], int]


def plan(junctions: Iterable[int], pairs: Iterable[tuple[int, int]]) -> tuple[Elimination, Entries]:
    """Minimum degree. Among equals the longest untouched goes first, so that one removal seldom
    waits on the one before."""
    joined: dict[int, set[int]] = {junction: set() for junction in junctions}
    for one, other in pairs:
        joined[one].add(other)
        joined[other].add(one)
    clock = count()
    touched = {junction: next(clock) for junction in joined}
    queue = sorted((len(joined[junction]), stamp, junction) for junction, stamp in touched.items())
    columns: dict[int, list[int]] = {}
    while queue:
        _, stamp, junction = heapq.heappop(queue)
        if stamp != touched[junction]:
            continue
        neighbours = joined.pop(junction)
        columns[junction] = sorted(neighbours)
        for other in columns[junction]:
            joined[other] = (joined[other] | neighbours) - {junction, other}
            touched[other] = next(clock)
            heapq.heappush(queue, (len(joined[other]), touched[other], other))
    listed = [(junction, other) for junction, column in columns.items() for other in column]
    entries = {key: entry for entry, pair in enumerate(listed) for key in (pair, pair[::-1])}
    parts = (
        list(columns),
        np.cumsum([0, *map(len, columns.values())]),
        [other for _, other in listed],
        [entries[pair] for column in columns.values() for pair in combinations(column, 2)],
    )
    return Elimination(*(np.array(part, np.uint32) for part in parts)), entries


@inline
def solve(elimination: Elimination, weights: np.ndarray, nodes: np.ndarray) -> None:
    """Turn the imbalances in `CHANGE` into changes of head. The weights are spent."""
    order, starts, neighbours, targets = elimination
    ground, pair = len(neighbours), 0
    for step in range(len(order)):
        node, first, last = order[step], starts[step], starts[step + 1]
        grounding = diagonal = load(weights, (ground + node, 0))
        for entry in range(first, last):
            diagonal += load(weights, (entry, 0))
        inverse = 1 / diagonal
        imbalance = load(nodes, (CHANGE, node, 0))
        store(nodes, (CHANGE, node, 0), imbalance * inverse)
        for entry in range(first, last):
            other = neighbours[entry]
            share = load(weights, (entry, 0)) * inverse
            store(weights, (entry, 0), share)
            store(nodes, (CHANGE, other, 0), load(nodes, (CHANGE, other, 0)) + share * imbalance)
            to_ground = ground + other, 0
            store(weights, to_ground, load(weights, to_ground) + share * grounding)
            for later in range(entry + 1, last):
                target = targets[np.uint64(pair)], 0
                store(weights, target, load(weights, target) + share * load(weights, (later, 0)))
                pair += 1
    for step in range(len(order) - 1, -1, -1):
        change = load(nodes, (CHANGE, order[step], 0))
        for entry in range(starts[step], starts[step + 1]):
            change += load(weights, (entry, 0)) * load(nodes, (CHANGE, neighbours[entry], 0))
        store(nodes, (CHANGE, order[step], 0), change)
