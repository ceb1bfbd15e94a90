"""Metropolis steps on a linearised model, which cost a small part of a simulation each.

A walk minimises cost, plus penalties for the limits that it breaks, less `weight` times
resilience. Where it ends is a proposal, for the solver to confirm.
"""

from typing import NamedTuple

import numpy as np

from ...sim import inline_sums, kernel_sums
from ._linearised import (
    LinearModel,
    Pipework,
    begin,
    begin_resilience,
    effect,
    flow_in,
    resilience,
    resize,
    update_share,
    watch,
)

SPEED_METRES = 10.0  # twice the speed limit is as bad as lacking this much head
_TRIES = 4  # steps of a walk, for each pipe that may change
_COMPOUND = 0.6  # the share of steps in which further changes may compensate for the first
_LONGEST = 4  # changes in one step


class Chains(NamedTuple):
    """A row for each chain."""

    sizes: np.ndarray  # of the sized pipes: a walk changes these
    heads: np.ndarray
    flows: np.ndarray
    penalty: np.ndarray  # for a metre, at each node and then in each link
    temperature: np.ndarray
    weight: np.ndarray  # on resilience
    radius: np.ndarray  # the trust radius: a walk ends once so many pipes have changed
    seed: np.ndarray
    change: np.ndarray  # gets the predicted change of energy


class _Scratch(NamedTuple):
    order: np.ndarray  # the pipes that may change come first
    kept: np.ndarray  # the rises before this step
    penalty: np.ndarray
    steps: np.ndarray  # the head that each pipe would lose, one size down and one up
    prices: np.ndarray
    nets: np.ndarray  # what each gains as a compensating change: negative if a size down
    log: np.ndarray  # of this step's changes: the pipe, and its size and extra flow before


@kernel_sums
def walk(work: Pipework, model: LinearModel, chains: Chains, first: int, last: int) -> None:
    pipes, nodes = len(model.links), len(model.drawn)
    order, kept = np.empty(len(work.sized), np.int64), np.zeros(len(model.rise), np.float32)
    penalty = np.zeros(len(model.rise), np.float32)
    steps, prices, log = np.empty((2, pipes)), np.empty((2, pipes)), np.empty((_LONGEST, 3))
    scratch = _Scratch(order, kept, penalty, steps, prices, np.empty(pipes), log)
    for chain in range(first, last):
        for node in range(nodes):
            penalty[node] = chains.penalty[chain, node]
        _choose(work, model, chains.sizes[chain], order, chains.seed[chain : chain + 1])
        _walk(work, model, chains, chain, scratch)
        for pipe, link in enumerate(work.sized):
            chains.sizes[chain, pipe] = model.size[link]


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
    work: Pipework, model: LinearModel, sizes: np.ndarray, order: np.ndarray, seed: np.ndarray
) -> None:
    """Draw the pipes that may change. Those at the least size seldom should."""
    for pipe, link in enumerate(work.sized):
        model.size[link], order[pipe] = sizes[pipe], pipe
    for k in range(len(model.links)):
        other = k + int(_uniform(seed) * (len(order) - k))
        if sizes[order[other]] == 0:
            other = k + int(_uniform(seed) * (len(order) - k))
        order[k], order[other] = order[other], order[k]
        model.links[k] = work.sized[order[k]]


@inline_sums
def _walk(
    work: Pipework, model: LinearModel, chains: Chains, chain: int, scratch: _Scratch
) -> None:
    seed, weight, cost = chains.seed[chain : chain + 1], chains.weight[chain], work.tables.cost
    begin(work, model, chains.heads[chain], chains.flows[chain])
    heads, watched = chains.heads[chain, 0], model.watched[: watch(work, model)]
    speed_rates = chains.penalty[chain, len(model.drawn) :]
    power = begin_resilience(work, model, heads) if weight else 0.0
    pipes, top = len(model.links), cost.shape[1] - 1
    for k in range(pipes):
        _list_options(work, model, scratch, k)
    _copy(model.rise, scratch.kept)
    penalty = _head_penalty(model, scratch) + _speed_penalty(work, model, watched, speed_rates)[0]
    bonus = weight * resilience(work, model, heads, power) if weight else 0.0
    spent, differing, began = 0.0, 0, penalty - bonus

    for _ in range(_TRIES * pipes):
        # A step changes one pipe at random, then perhaps others to compensate for it.
        k, draw = int(_uniform(seed) * pipes), _uniform(seed)
        stride = 1 if draw < 0.8 else 2 if draw < 0.96 else 1 + int(_uniform(seed) * top)
        size = model.size[model.links[k]]
        size = min(size + stride, top) if _uniform(seed) < 0.4 else max(size - stride, 0)
        if size == model.size[model.links[k]]:
            continue
        allowed = penalty - bonus - chains.temperature[chain] * np.log(_uniform(seed))
        longest = _LONGEST if _uniform(seed) < _COMPOUND else 1
        price, changes, taken, new_penalty, new_bonus = 0.0, 0, False, 0.0, 0.0
        while k >= 0:
            link = model.links[k]
            price += cost[link, size] - cost[link, model.size[link]]
            if price > allowed and not weight:
                break
            scratch.log[changes, 0], scratch.log[changes, 1] = k, model.size[link]
            scratch.log[changes, 2] = model.extra[link]
            changes += 1
            resize(work, model, k, size)
            if weight:
                _update_ends(work, model, link)
                new_bonus = weight * resilience(work, model, heads, power)
            new_penalty, fastest = _head_penalty(model, scratch), -1
            if price + new_penalty - new_bonus <= allowed:
                speeding, fastest = _speed_penalty(work, model, watched, speed_rates)
                new_penalty += speeding
                taken = price + new_penalty - new_bonus <= allowed
            if taken or changes == longest or price - new_bonus > allowed:
                break
            k, size = _compensate(work, model, scratch, changes, fastest, speed_rates, _bits(seed))

        # Keep those changes, or undo them.
        for change in range(changes - 1, -1, -1):
            k, before = int(scratch.log[change, 0]), int(scratch.log[change, 1])
            link, solved = model.links[k], chains.sizes[chain, scratch.order[k]]
            if taken:
                differing += int(model.size[link] != solved) - int(before != solved)
                _list_options(work, model, scratch, k)
            else:
                model.size[link], model.extra[link] = before, scratch.log[change, 2]
                if weight:
                    _update_ends(work, model, link)
        if taken:
            spent, penalty, bonus = spent + price, new_penalty, new_bonus
            _copy(model.rise, scratch.kept)
            if differing >= chains.radius[chain]:
                break
        elif changes:
            _copy(scratch.kept, model.rise)
    chains.change[chain] = spent + penalty - bonus - began


@inline_sums
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for node in range(len(source)):
        target[node] = source[node]


@inline_sums
def _update_ends(work: Pipework, model: LinearModel, link: int) -> None:
    for side in range(2):
        update_share(work, model, work.pattern.ends[link, side])


@inline_sums
def _list_options(work: Pipework, model: LinearModel, scratch: _Scratch, k: int) -> None:
    link, cost = model.links[k], work.tables.cost
    for way in range(2):
        size = model.size[link] + 2 * way - 1
        scratch.steps[way, k], scratch.prices[way, k] = 0.0, 1e100
        if 0 <= size < cost.shape[1]:
            scratch.steps[way, k] = effect(work, model, k, size)[0]
            scratch.prices[way, k] = cost[link, size] - cost[link, model.size[link]]


@inline_sums
def _outside(model: LinearModel, node: int) -> np.float32:
    below, above = model.least[node] - model.rise[node], model.rise[node] - model.most[node]
    worse = below if below > above else above
    return worse if worse > 0 else np.float32(0)


@inline_sums
def _worst_node(model: LinearModel) -> int:
    """The bits of a positive float sort as it does, and the node can ride below them."""
    worst = 0
    for node in range(len(model.rise)):
        worst = max(worst, int(np.float32(_outside(model, node)).view(np.int32)) << 32 | node)
    return min(worst & 0xFFFFFFFF, len(model.drawn) - 1)


@inline_sums
def _head_penalty(model: LinearModel, scratch: _Scratch) -> float:
    total = np.float32(0)
    for node in range(len(model.rise)):
        total += scratch.penalty[node] * _outside(model, node)
    return np.float64(total)


@inline_sums
def _overflow(work: Pipework, model: LinearModel, link: int) -> float:
    capacity = work.tables.capacity[link, model.size[link]]
    return abs(flow_in(work, model, link)) + model.peak[link] - capacity


@inline_sums
def _speed_penalty(
    work: Pipework, model: LinearModel, watched: np.ndarray, penalty: np.ndarray
) -> tuple[float, int]:
    """The penalty for excess velocity, and the link with the largest part of it."""
    total, most, fastest = 0.0, 0.0, -1
    for link in watched:
        over = _overflow(work, model, link)
        if over > 0:
            own = penalty[link] * SPEED_METRES * over / work.tables.capacity[link, model.size[link]]
            total += own
            if own > most:
                most, fastest = own, link
    return total, fastest


@inline_sums
def _compensate(
    work: Pipework,
    model: LinearModel,
    scratch: _Scratch,
    changes: int,
    fastest: int,
    speed_rates: np.ndarray,
    bits: int,
) -> tuple[int, int]:
    """Of a random half of the pipes, the one whose next size does most for the worst violation,
    net of its price; and that size. The violation is of speed in `fastest`, or else of head."""
    if fastest >= 0:
        a, b = work.supply.ends[fastest, 0], work.supply.ends[fastest, 1]
        gain = -np.sign(flow_in(work, model, fastest)) * model.conductance[fastest]
        lack, capacity = _overflow(work, model, fastest), work.tables.capacity[fastest]
        rate = speed_rates[fastest] * SPEED_METRES / capacity[model.size[fastest]]
    else:
        a, b = _worst_node(model), len(model.drawn) - 1  # the last node's head is fixed
        lack = np.float64(_outside(model, a))
        gain, rate = 1.0 if model.rise[a] < model.least[a] else -1.0, np.float64(scratch.penalty[a])

    for k in range(len(model.links)):  # without branches, so that it vectorises
        helps = gain * model.whole[k] * (model.rises[a, k] - model.rises[b, k])
        down, up = helps * scratch.steps[0, k], helps * scratch.steps[1, k]
        if model.links[k] == fastest:
            down, up = 0.0, lack
        price = scratch.prices[1, k] if up > down else scratch.prices[0, k]
        removed = min(max(up, down), lack)
        drawn = (bits >> np.uint64(k & 63)) & np.uint64(1)
        net = max(rate * removed - price, 0.0) * ((removed > 0.2 * lack) & (drawn > 0))
        scratch.nets[k] = net if up > down else -net
    for change in range(changes):
        scratch.nets[int(scratch.log[change, 0])] = 0.0
    best, most = 0, 0.0
    for k in range(len(model.links)):
        best, most = (k if abs(scratch.nets[k]) > most else best), max(abs(scratch.nets[k]), most)
    size = model.size[model.links[best]] + (1 if scratch.nets[best] > 0 else -1)
    return (best if most > 0 and 0 <= size < model.square.shape[1] else -1), size


@kernel_sums
def violations(
    work: Pipework, sizes: np.ndarray, heads: np.ndarray, flows: np.ndarray
) -> np.ndarray:
    """For each solved design, the worst violation at each node and then link, in metres."""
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
