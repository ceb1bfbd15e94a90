"""A solved design, and a forecast of its hydraulics while some of its pipes change size."""

from typing import NamedTuple

import numpy as np

from ...sim import inline_sums
from ...sim.pipes import Kind
from ._instance import SizingInstance, Supply, spare_power
from ._response import Pattern, eliminate, respond, shared_flow
from ._tables import Tables, tabulate

_FAR = 1e6  # m: stands for no limit, and caps a forecast
_WATCHED = 0.4  # of its speed limit: a slower link is not followed unless it may change


class Pipework(NamedTuple):
    """All that is the same for every design."""

    tables: Tables
    pattern: Pattern
    supply: Supply
    sized: np.ndarray
    min_head: np.ndarray
    max_head: np.ndarray
    is_prv: np.ndarray
    meeting: np.ndarray  # the links at node n are meeting[first[n] : first[n + 1]]
    first: np.ndarray
    feeds: np.ndarray  # the links that touch a tank or reservoir


def pipework(instance: SizingInstance) -> Pipework:
    network, ends = instance.network, instance.ends
    order = np.argsort(ends.ravel(), kind="stable")
    return Pipework(
        tabulate(instance),
        eliminate(ends, len(network.junctions)),
        instance.supply,
        instance.sized,
        instance.min_head,
        instance.max_head,
        instance.of_links("kind") == Kind.PRV,
        meeting=order // 2,
        first=np.searchsorted(ends.ravel()[order], np.arange(len(network.elevations) + 1)),
        feeds=np.flatnonzero(ends.max(axis=1) >= len(network.junctions)),
    )


class Forecast(NamedTuple):
    """Scratch space. Heads are kept as rises above the solved ones, so float32 is enough."""

    # By node
    rise: np.ndarray
    least: np.ndarray  # the rises at which it meets its limits
    most: np.ndarray
    surplus: np.ndarray  # its solved head above the one it needs
    drawn: np.ndarray
    share: np.ndarray  # what it draws, times the uniformity of its pipes
    diagonal: np.ndarray
    # By link
    size: np.ndarray
    flow: np.ndarray  # as solved
    loss: np.ndarray
    conductance: np.ndarray
    extra: np.ndarray  # the flow that its own change of size adds
    peak: np.ndarray  # how much more it carries at its busiest time
    shut: np.ndarray  # built but closed, so that its size makes no difference
    watched: np.ndarray
    # By pipe that may change
    links: np.ndarray
    rises: np.ndarray  # by node and pipe, for a unit flow between the pipe's ends
    columns: np.ndarray  # by pipe and node, for each metre more that the pipe loses
    whole: np.ndarray  # the network's conductance between its ends
    square: np.ndarray  # by pipe and size, loss over flow squared; 0 until needed
    entries: np.ndarray


def scratch(work: Pipework, pipes: int) -> Forecast:
    nodes, (links, sizes) = len(work.first) - 1, work.tables.cost.shape
    padded = -(-nodes // 32) * 32  # whole vectors, with no slow remainder
    rise, least, most, surplus, share = np.zeros((5, padded), np.float32)
    flow, loss, conductance, extra, peak = np.zeros((5, links))
    return Forecast(
        *(rise, least, most, surplus, np.zeros(nodes), share, np.zeros(nodes)),
        *(np.zeros(links, np.int64), flow, loss, conductance, extra, peak),
        shut=np.zeros(links, bool),
        watched=np.zeros(links, np.int64),
        links=np.zeros(pipes, np.uint32),
        rises=np.zeros((-(-nodes // 4) * 4, pipes)),
        columns=np.zeros((pipes, padded), np.float32),
        whole=np.zeros(pipes),
        square=np.zeros((pipes, sizes)),
        entries=np.zeros(len(work.pattern.node) + 1),
    )


@inline_sums
def begin(work: Pipework, now: Forecast, heads: np.ndarray, flows: np.ndarray) -> None:
    """Linearise about the first row of a design's readings. Limits are those of all its rows."""
    for node in range(len(now.rise)):
        least, most = -_FAR, _FAR
        for at in range(len(heads) if node < len(work.min_head) else 0):
            least = max(least, work.min_head[node] - heads[at, node])
            most = min(most, work.max_head[node] - heads[at, node])
        now.rise[node], now.least[node], now.most[node] = 0, least, most
    for node in range(len(now.diagonal)):
        now.diagonal[node] = 0.0

    tables, ends = work.tables, work.pattern.ends
    for link in range(len(now.size)):
        size, flow = now.size[link], flows[0, link]
        loss = heads[0, ends[link, 0]] - heads[0, ends[link, 1]]
        now.flow[link], now.loss[link], now.extra[link], now.peak[link] = flow, loss, 0, 0
        for at in range(len(flows)):
            now.peak[link] = max(now.peak[link], abs(flows[at, link]) - abs(flow))
        now.shut[link] = 0 < tables.still_loss[link, size] < abs(loss) and abs(flow) < 1e-8
        if abs(loss) < tables.still_loss[link, size]:
            flow, loss = tables.still_flow[link, size], tables.still_loss[link, size]
        elif work.is_prv[link] and flow > 1e-6 and loss > 0.01:  # it holds the head below it
            flow, now.diagonal[ends[link, 1]] = 0.0, 1e3
        slope = tables.exponent[link, size] * max(abs(loss), 1e-7)
        now.conductance[link] = abs(flow) / slope + 1e-10

    respond(work.pattern, now.conductance, now.diagonal, now.entries, now.links, now.rises)
    for k, link in enumerate(now.links):
        now.whole[k] = 1 / max(now.rises[ends[link, 0], k] - now.rises[ends[link, 1], k], 1e-12)
        for size in range(now.square.shape[1]):
            now.square[k, size] = 0.0
    for node in range(0, len(now.rises), 4):  # in blocks, for the cache
        for k in range(len(now.links)):
            for next_ in range(4):
                row = np.uint32(node + next_)
                now.columns[k, row] = now.rises[row, k] * now.whole[k]


@inline_sums
def watch(work: Pipework, now: Forecast) -> int:
    """List in `watched` the links that could come to speed. Returns how many."""
    capacity, count = work.tables.capacity, 0
    for link in range(len(now.size)):
        now.watched[link] = (
            abs(now.flow[link]) + now.peak[link] > _WATCHED * capacity[link, now.size[link]]
        )
    for link in now.links:
        now.watched[link] = capacity[link, 0] < np.inf
    for link in range(len(now.size)):
        if now.watched[link]:
            now.watched[count] = link
            count += 1
    return count


@inline_sums
def flow_in(work: Pipework, now: Forecast, link: int) -> float:
    more = now.rise[work.pattern.ends[link, 0]] - now.rise[work.pattern.ends[link, 1]]
    return now.flow[link] + now.conductance[link] * more + now.extra[link]


@inline_sums
def effect(work: Pipework, now: Forecast, k: int, size: int) -> tuple[float, float]:
    """How much more head the k-th pipe would lose at this size, and its flow then."""
    link, tables = now.links[k], work.tables
    rest = max(now.whole[k] - now.conductance[link], 0.0)
    more = now.rise[work.pattern.ends[link, 0]] - now.rise[work.pattern.ends[link, 1]]
    loss = now.loss[link] + more
    if now.shut[link]:
        return 0.0, flow_in(work, now, link)
    supply = flow_in(work, now, link) + rest * loss
    if now.square[k, size] == 0:
        # A square law has a closed solution. Fit it at about the flow that will pass.
        resistance, power = tables.resistance[link, size], tables.exponent[link, size] - 2
        still = tables.still_flow[link, size] + 1e-9
        guess = shared_flow(supply, rest, tables.still_loss[link, size] / still**2 * 0.6)
        now.square[k, size] = resistance * max(abs(guess), still) ** power
    flow = shared_flow(supply, rest, now.square[k, size])
    return min(max(now.square[k, size] * flow * abs(flow) - loss, -_FAR), _FAR), flow


@inline_sums
def resize(work: Pipework, now: Forecast, k: int, size: int) -> None:
    step, flow = effect(work, now, k, size)
    for node in range(len(now.rise)):
        now.rise[node] += np.float32(step) * now.columns[k, node]
    link = now.links[k]
    now.size[link] = size
    now.extra[link] += flow - flow_in(work, now, link)


@inline_sums
def share_out(work: Pipework, now: Forecast, node: int) -> None:
    total, widest, count = 0.0, 0.0, 0
    for entry in range(work.first[node], work.first[node + 1]):
        link = work.meeting[entry]
        diameter = work.tables.diameter[link, now.size[link]]
        total, widest, count = total + diameter, max(widest, diameter), count + (diameter > 0)
    now.share[node] = now.drawn[node] * (total / (count * widest) if count else 1.0)


@inline_sums
def begin_resilience(work: Pipework, now: Forecast, heads: np.ndarray) -> float:
    """Returns the spare power as solved."""
    power = spare_power(work.supply, heads, now.flow, now.drawn)
    for node in range(len(work.min_head)):
        now.surplus[node] = heads[node] - work.supply.needed[node]
        share_out(work, now, node)
    return power


@inline_sums
def resilience(work: Pipework, now: Forecast, heads: np.ndarray, power: float) -> float:
    surplus = np.float32(0)
    for node in range(len(now.rise)):
        surplus += now.share[node] * (now.surplus[node] + now.rise[node])
    junctions = len(work.min_head)
    for link in work.feeds:
        start, end = work.pattern.ends[link, 0], work.pattern.ends[link, 1]
        head = heads[start] * (start >= junctions) - heads[end] * (end >= junctions)
        power += head * (flow_in(work, now, link) - now.flow[link])
    return float(surplus) / power if power > 0 else 0.0
