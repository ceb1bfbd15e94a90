"""Metropolis steps on a forecast, which cost a small part of a simulation each.

A walk minimises cost, plus penalties for the limits that it breaks, less `worth` times
resilience. Where it ends is a proposal, for the solver to confirm.
"""

from typing import NamedTuple

import numpy as np

from ...sim import inline_sums, kernel_sums
from ._linearised import (
    Forecast,
    Pipework,
    begin,
    begin_resilience,
    effect,
    flow_in,
    resilience,
    resize,
    share_out,
    watch,
)

SPEED_METRES = 10.0  # twice the speed limit is as bad as lacking this much head
_TRIES = 4  # steps of a walk, for each pipe that may change
_MENDED = 0.6  # the share of steps in which further changes may mend what the first one broke
_LONGEST = 4  # changes in one step


class Chains(NamedTuple):
    """A row for each chain."""

    sizes: np.ndarray  # of the sized pipes: a walk changes these
    heads: np.ndarray
    flows: np.ndarray
    penalty: np.ndarray  # for a metre, at each node and then in each link
    temperature: np.ndarray
    worth: np.ndarray
    reach: np.ndarray  # a walk ends once so many pipes differ from where it began
    seed: np.ndarray
    change: np.ndarray  # gets the forecast change of energy


class _Notes(NamedTuple):
    order: np.ndarray  # the pipes that may change come first
    kept: np.ndarray  # the rises before this step
    penalty: np.ndarray
    steps: np.ndarray  # the head that each pipe would lose, one size down and one up
    prices: np.ndarray
    nets: np.ndarray  # what each is worth as a remedy: negative if a size down
    log: np.ndarray  # of this step's changes: the pipe, and its size and extra flow before


@kernel_sums
def walk(work: Pipework, now: Forecast, chains: Chains, first: int, last: int) -> None:
    pipes, nodes = len(now.links), len(now.drawn)
    order, kept = np.empty(len(work.sized), np.int64), np.zeros(len(now.rise), np.float32)
    penalty = np.zeros(len(now.rise), np.float32)
    steps, prices, log = np.empty((2, pipes)), np.empty((2, pipes)), np.empty((_LONGEST, 3))
    notes = _Notes(order, kept, penalty, steps, prices, np.empty(pipes), log)
    for chain in range(first, last):
        for node in range(nodes):
            penalty[node] = chains.penalty[chain, node]
        _choose(work, now, chains.sizes[chain], order, chains.seed[chain : chain + 1])
        _walk(work, now, chains, chain, notes)
        for pipe, link in enumerate(work.sized):
            chains.sizes[chain, pipe] = now.size[link]


@inline_sums
def _bits(seed: np.ndarray) -> int:
    """SplitMix64."""
    seed[0] += np.uint64(0x9E3779B97F4A7C15)
    z = (seed[0] ^ (seed[0] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inline_sums
def _uniform(seed: np.ndarray) -> float:
    return (np.int64(_bits(seed) >> np.uint64(12)) + 0.5) * 2.0**-52


@inline_sums
def _choose(
    work: Pipework, now: Forecast, sizes: np.ndarray, order: np.ndarray, seed: np.ndarray
) -> None:
    """Draw the pipes that may change. Those at the least size seldom should."""
    for pipe, link in enumerate(work.sized):
        now.size[link], order[pipe] = sizes[pipe], pipe
    for k in range(len(now.links)):
        other = k + int(_uniform(seed) * (len(order) - k))
        if sizes[order[other]] == 0:
            other = k + int(_uniform(seed) * (len(order) - k))
        order[k], order[other] = order[other], order[k]
        now.links[k] = work.sized[order[k]]


@inline_sums
def _walk(work: Pipework, now: Forecast, chains: Chains, chain: int, notes: _Notes) -> None:
    seed, worth, cost = chains.seed[chain : chain + 1], chains.worth[chain], work.tables.cost
    begin(work, now, chains.heads[chain], chains.flows[chain])
    heads, watched = chains.heads[chain, 0], now.watched[: watch(work, now)]
    speed_penalty = chains.penalty[chain, len(now.drawn) :]
    power = begin_resilience(work, now, heads) if worth else 0.0
    pipes, top = len(now.links), cost.shape[1] - 1
    for k in range(pipes):
        _list_options(work, now, notes, k)
    _copy(now.rise, notes.kept)
    fine = _head_fine(now, notes) + _speed_fine(work, now, watched, speed_penalty)[0]
    bonus = worth * resilience(work, now, heads, power) if worth else 0.0
    spent, differing, began = 0.0, 0, fine - bonus

    for _ in range(_TRIES * pipes):
        # A step changes one pipe at random, then perhaps others to mend what that broke.
        k, luck = int(_uniform(seed) * pipes), _uniform(seed)
        stride = 1 if luck < 0.8 else 2 if luck < 0.96 else 1 + int(_uniform(seed) * top)
        size = now.size[now.links[k]]
        size = min(size + stride, top) if _uniform(seed) < 0.4 else max(size - stride, 0)
        if size == now.size[now.links[k]]:
            continue
        allowed = fine - bonus - chains.temperature[chain] * np.log(_uniform(seed))
        longest = _LONGEST if _uniform(seed) < _MENDED else 1
        price, changes, taken, new_fine, new_bonus = 0.0, 0, False, 0.0, 0.0
        while k >= 0:
            link = now.links[k]
            price += cost[link, size] - cost[link, now.size[link]]
            if price > allowed and not worth:
                break
            notes.log[changes, 0], notes.log[changes, 1] = k, now.size[link]
            notes.log[changes, 2] = now.extra[link]
            changes += 1
            resize(work, now, k, size)
            if worth:
                _reshare(work, now, link)
                new_bonus = worth * resilience(work, now, heads, power)
            new_fine, fastest = _head_fine(now, notes), -1
            if price + new_fine - new_bonus <= allowed:
                speeding, fastest = _speed_fine(work, now, watched, speed_penalty)
                new_fine += speeding
                taken = price + new_fine - new_bonus <= allowed
            if taken or changes == longest or price - new_bonus > allowed:
                break
            k, size = _remedy(work, now, notes, changes, fastest, speed_penalty, _bits(seed))

        # Keep those changes, or undo them.
        for change in range(changes - 1, -1, -1):
            k, before = int(notes.log[change, 0]), int(notes.log[change, 1])
            link, solved = now.links[k], chains.sizes[chain, notes.order[k]]
            if taken:
                differing += int(now.size[link] != solved) - int(before != solved)
                _list_options(work, now, notes, k)
            else:
                now.size[link], now.extra[link] = before, notes.log[change, 2]
                if worth:
                    _reshare(work, now, link)
        if taken:
            spent, fine, bonus = spent + price, new_fine, new_bonus
            _copy(now.rise, notes.kept)
            if differing >= chains.reach[chain]:
                break
        elif changes:
            _copy(notes.kept, now.rise)
    chains.change[chain] = spent + fine - bonus - began


@inline_sums
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for node in range(len(source)):
        target[node] = source[node]


@inline_sums
def _reshare(work: Pipework, now: Forecast, link: int) -> None:
    for side in range(2):
        share_out(work, now, work.pattern.ends[link, side])


@inline_sums
def _list_options(work: Pipework, now: Forecast, notes: _Notes, k: int) -> None:
    link, cost = now.links[k], work.tables.cost
    for way in range(2):
        size = now.size[link] + 2 * way - 1
        notes.steps[way, k], notes.prices[way, k] = 0.0, 1e100
        if 0 <= size < cost.shape[1]:
            notes.steps[way, k] = effect(work, now, k, size)[0]
            notes.prices[way, k] = cost[link, size] - cost[link, now.size[link]]


@inline_sums
def _outside(now: Forecast, node: int) -> np.float32:
    below, above = now.least[node] - now.rise[node], now.rise[node] - now.most[node]
    worse = below if below > above else above
    return worse if worse > 0 else np.float32(0)


@inline_sums
def _worst_node(now: Forecast) -> int:
    """The bits of a positive float sort as it does, and the node can ride below them."""
    worst = 0
    for node in range(len(now.rise)):
        worst = max(worst, int(np.float32(_outside(now, node)).view(np.int32)) << 32 | node)
    return min(worst & 0xFFFFFFFF, len(now.drawn) - 1)


@inline_sums
def _head_fine(now: Forecast, notes: _Notes) -> float:
    fine = np.float32(0)
    for node in range(len(now.rise)):
        fine += notes.penalty[node] * _outside(now, node)
    return np.float64(fine)


@inline_sums
def _overflow(work: Pipework, now: Forecast, link: int) -> float:
    capacity = work.tables.capacity[link, now.size[link]]
    return abs(flow_in(work, now, link)) + now.peak[link] - capacity


@inline_sums
def _speed_fine(
    work: Pipework, now: Forecast, watched: np.ndarray, penalty: np.ndarray
) -> tuple[float, int]:
    """The fine for speeding, and the link that pays the most."""
    fine, most, fastest = 0.0, 0.0, -1
    for link in watched:
        over = _overflow(work, now, link)
        if over > 0:
            own = penalty[link] * SPEED_METRES * over / work.tables.capacity[link, now.size[link]]
            fine += own
            if own > most:
                most, fastest = own, link
    return fine, fastest


@inline_sums
def _remedy(
    work: Pipework,
    now: Forecast,
    notes: _Notes,
    changes: int,
    fastest: int,
    speed_penalty: np.ndarray,
    bits: int,
) -> tuple[int, int]:
    """Of a random half of the pipes, the one whose next size does most for the worst breach, net
    of its price; and that size. The breach is of speed in `fastest`, or else of head."""
    if fastest >= 0:
        a, b = work.supply.ends[fastest, 0], work.supply.ends[fastest, 1]
        gain = -np.sign(flow_in(work, now, fastest)) * now.conductance[fastest]
        lack, capacity = _overflow(work, now, fastest), work.tables.capacity[fastest]
        rate = speed_penalty[fastest] * SPEED_METRES / capacity[now.size[fastest]]
    else:
        a, b = _worst_node(now), len(now.drawn) - 1  # the last node's head is fixed
        lack = np.float64(_outside(now, a))
        gain, rate = 1.0 if now.rise[a] < now.least[a] else -1.0, np.float64(notes.penalty[a])

    for k in range(len(now.links)):  # without branches, so that it vectorises
        helps = gain * now.whole[k] * (now.rises[a, k] - now.rises[b, k])
        down, up = helps * notes.steps[0, k], helps * notes.steps[1, k]
        if now.links[k] == fastest:
            down, up = 0.0, lack
        price = notes.prices[1, k] if up > down else notes.prices[0, k]
        mended = min(max(up, down), lack)
        drawn = (bits >> np.uint64(k & 63)) & np.uint64(1)
        net = max(rate * mended - price, 0.0) * ((mended > 0.2 * lack) & (drawn > 0))
        notes.nets[k] = net if up > down else -net
    for change in range(changes):
        notes.nets[int(notes.log[change, 0])] = 0.0
    best, most = 0, 0.0
    for k in range(len(now.links)):
        best, most = (k if abs(notes.nets[k]) > most else best), max(abs(notes.nets[k]), most)
    size = now.size[now.links[best]] + (1 if notes.nets[best] > 0 else -1)
    return (best if most > 0 and 0 <= size < now.square.shape[1] else -1), size


@kernel_sums
def breaches(work: Pipework, sizes: np.ndarray, heads: np.ndarray, flows: np.ndarray) -> np.ndarray:
    """For each solved design, the worst breach at each node and then in each link, in metres."""
    (designs, times, nodes), links = heads.shape, flows.shape[2]
    found, size = np.zeros((designs, nodes + links)), np.zeros(links, np.uint32)
    for row in range(designs):
        for pipe, link in enumerate(work.sized):
            size[link] = sizes[row, pipe]
        for time in range(times):
            for node in range(len(work.min_head)):
                head = heads[row, time, node]
                outside = max(work.min_head[node] - head, head - work.max_head[node])
                found[row, node] = max(found[row, node], outside)
            for link in range(links):
                over = abs(flows[row, time, link]) / work.tables.capacity[link, size[link]] - 1
                found[row, nodes + link] = max(found[row, nodes + link], SPEED_METRES * over)
    return found
