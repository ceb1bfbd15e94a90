"""How heads answer a change to one pipe, by a linear model of the rest of the network.

About a solved state each link passes `dq = g d(loss)`, so changes of head obey one sparse
symmetric system. Seen from a pipe's two ends, all else is then a single conductance (Thevenin).
In a branched network the predictions are exact, and they add up.
"""

from typing import NamedTuple

import numpy as np

from ...sim import inline_sums
from ...sim.pipes import plan


class Pattern(NamedTuple):
    """The pattern of L in L D L', with a slot for each entry and a last one for none."""

    order: np.ndarray  # junctions
    first: np.ndarray  # the slots of the k-th in that order are first[k] to first[k + 1]
    node: np.ndarray  # the later junction of each slot
    fill: np.ndarray  # the slot that each pair of a column's slots updates, in turn
    slot: np.ndarray  # of each link
    ends: np.ndarray  # of each link


def eliminate(ends: np.ndarray, junctions: int) -> Pattern:
    pairs = [(a, b) for a, b in ends.tolist()]
    planned, slots = plan(range(junctions), [pair for pair in pairs if max(pair) < junctions])
    slot = [slots.get(pair, len(planned.neighbours)) for pair in pairs]
    return Pattern._make([*planned, np.array(slot, np.uint32), ends.astype(np.uint32)])


@inline_sums
def respond(
    pattern: Pattern,
    conductance: np.ndarray,
    diagonal: np.ndarray,
    entries: np.ndarray,
    links: np.ndarray,
    rises: np.ndarray,
) -> None:
    """Fill `rises[node, k]` with the heads due to a unit flow from the end of `links[k]` to its
    start. `diagonal` comes with each node's conductance to a fixed head; `entries` is scratch."""
    ends, junctions, count = pattern.ends, len(pattern.order), len(links)
    for slot in range(len(entries)):
        entries[slot] = 0.0
    for link in range(len(conductance)):
        diagonal[ends[link, 0]] += conductance[link]
        diagonal[ends[link, 1]] += conductance[link]
        entries[pattern.slot[link]] += conductance[link]
    for node in range(len(rises)):
        for k in range(count):
            rises[node, k] = 0.0
    for k in range(count):
        rises[ends[links[k], 0], k] = ends[links[k], 0] < junctions
        rises[ends[links[k], 1], k] = -1.0 * (ends[links[k], 1] < junctions)

    pair = 0
    for rank in range(junctions):
        node, last = pattern.order[rank], pattern.first[rank + 1]
        diagonal[node] = 1 / max(diagonal[node], 1e-14)
        for slot in range(pattern.first[rank], last):
            share = entries[slot] * diagonal[node]
            diagonal[pattern.node[slot]] -= share * entries[slot]
            for other in range(slot + 1, last):
                entries[pattern.fill[pair]] += share * entries[other]
                pair += 1
            _add(rises[pattern.node[slot]], share, rises[node])
    for rank in range(junctions - 1, -1, -1):
        node = pattern.order[rank]
        row, scale = rises[node], diagonal[node]
        for slot in range(pattern.first[rank], pattern.first[rank + 1]):
            _add(row, entries[slot], rises[pattern.node[slot]])
        for k in range(count):
            row[k] *= scale


@inline_sums
def _add(target: np.ndarray, factor: float, source: np.ndarray) -> None:
    for k in range(len(target)):
        target[k] += factor * source[k]


@inline_sums
def shared_flow(supply: float, rest: float, resistance: float) -> float:
    """The flow q of a pipe that loses `resistance q|q|`, and that shares `supply` with a
    conductance `rest` beside it."""
    return 2 * supply / (1 + np.sqrt(1 + 4 * rest * resistance * abs(supply)))
