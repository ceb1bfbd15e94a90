"""A linearised model of a solved design's hydraulics, while some of its pipes change size."""

from typing import NamedTuple

import numpy as np

from ...sim import inline_sums
from ...sim.pipes import Kind
from ._instance import SizingInstance, Supply, spare_power
from ._response import Pattern, eliminate, respond, shared_flow
from ._tables import Tables, tabulate

_FAR = 1e6  # m: stands for no limit, and caps a prediction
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


class LinearModel(NamedTuple):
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


def empty_model(work: Pipework, pipes: int) -> LinearModel:
    nodes, (links, sizes) = len(work.first) - 1, work.tables.cost.shape
    padded = -(-nodes // 32) * 32  # whole vectors, with no slow remainder
    rise, least, most, surplus, share = np.zeros((5, padded), np.float32)
    flow, loss, conductance, extra, peak = np.zeros((5, links))
    return LinearModel(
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
def begin(work: Pipework, model: LinearModel, heads: np.ndarray, flows: np.ndarray) -> None:
    """Linearise about the first row of heads and flows. Limits are those of all the rows."""
    for node in range(len(model.rise)):
        least, most = -_FAR, _FAR
        for at in range(len(heads) if node < len(work.min_head) else 0):
            least = max(least, work.min_head[node] - heads[at, node])
            most = min(most, work.max_head[node] - heads[at, node])
        model.rise[node], model.least[node], model.most[node] = 0, least, most
    for node in range(len(model.diagonal)):
        model.diagonal[node] = 0.0

    tables, ends = work.tables, work.pattern.ends
    for link in range(len(model.size)):
        size, flow = model.size[link], flows[0, link]
        loss = heads[0, ends[link, 0]] - heads[0, ends[link, 1]]
        model.flow[link], model.loss[link], model.extra[link], model.peak[link] = flow, loss, 0, 0
        for at in range(len(flows)):
            model.peak[link] = max(model.peak[link], abs(flows[at, link]) - abs(flow))
        model.shut[link] = 0 < tables.still_loss[link, size] < abs(loss) and abs(flow) < 1e-8
        if abs(loss) < tables.still_loss[link, size]:
            flow, loss = tables.still_flow[link, size], tables.still_loss[link, size]
        elif work.is_prv[link] and flow > 1e-6 and loss > 0.01:  # it holds the head below it
            flow, model.diagonal[ends[link, 1]] = 0.0, 1e3
        slope = tables.exponent[link, size] * max(abs(loss), 1e-7)
        model.conductance[link] = abs(flow) / slope + 1e-10

    respond(
        work.pattern, model.conductance, model.diagonal, model.entries, model.links, model.rises
    )
    for k, link in enumerate(model.links):
        model.whole[k] = 1 / max(
            model.rises[ends[link, 0], k] - model.rises[ends[link, 1], k], 1e-12
        )
        for size in range(model.square.shape[1]):
            model.square[k, size] = 0.0
    for node in range(0, len(model.rises), 4):  # in blocks, for the cache
        for k in range(len(model.links)):
            for next_ in range(4):
                row = np.uint32(node + next_)
                model.columns[k, row] = model.rises[row, k] * model.whole[k]


@inline_sums
def watch(work: Pipework, model: LinearModel) -> int:
    """List in `watched` the links that could come to speed. Returns how many."""
    capacity, count = work.tables.capacity, 0
    for link in range(len(model.size)):
        model.watched[link] = (
            abs(model.flow[link]) + model.peak[link] > _WATCHED * capacity[link, model.size[link]]
        )
    for link in model.links:
        model.watched[link] = capacity[link, 0] < np.inf
    for link in range(len(model.size)):
        if model.watched[link]:
            model.watched[count] = link
            count += 1
    return count


@inline_sums
def flow_in(work: Pipework, model: LinearModel, link: int) -> float:
    more = model.rise[work.pattern.ends[link, 0]] - model.rise[work.pattern.ends[link, 1]]
    return model.flow[link] + model.conductance[link] * more + model.extra[link]


@inline_sums
def effect(work: Pipework, model: LinearModel, k: int, size: int) -> tuple[float, float]:
    """How much more head the k-th pipe would lose at this size, and its flow then."""
    link, tables = model.links[k], work.tables
    rest = max(model.whole[k] - model.conductance[link], 0.0)
    more = model.rise[work.pattern.ends[link, 0]] - model.rise[work.pattern.ends[link, 1]]
    loss = model.loss[link] + more
    if model.shut[link]:
        return 0.0, flow_in(work, model, link)
    supply = flow_in(work, model, link) + rest * loss
    if model.square[k, size] == 0:
        # A square law has a closed solution. Fit it at about the flow that will pass.
        resistance, power = tables.resistance[link, size], tables.exponent[link, size] - 2
        still = tables.still_flow[link, size] + 1e-9
        guess = shared_flow(supply, rest, tables.still_loss[link, size] / still**2 * 0.6)
        model.square[k, size] = resistance * max(abs(guess), still) ** power
    flow = shared_flow(supply, rest, model.square[k, size])
    return min(max(model.square[k, size] * flow * abs(flow) - loss, -_FAR), _FAR), flow


@inline_sums
def resize(work: Pipework, model: LinearModel, k: int, size: int) -> None:
    step, flow = effect(work, model, k, size)
    for node in range(len(model.rise)):
        model.rise[node] += np.float32(step) * model.columns[k, node]
    link = model.links[k]
    model.size[link] = size
    model.extra[link] += flow - flow_in(work, model, link)


@inline_sums
def update_share(work: Pipework, model: LinearModel, node: int) -> None:
    total, widest, count = 0.0, 0.0, 0
    for entry in range(work.first[node], work.first[node + 1]):
        link = work.meeting[entry]
        diameter = work.tables.diameter[link, model.size[link]]
        total, widest, count = total + diameter, max(widest, diameter), count + (diameter > 0)
    model.share[node] = model.drawn[node] * (total / (count * widest) if count else 1.0)


@inline_sums
def begin_resilience(work: Pipework, model: LinearModel, heads: np.ndarray) -> float:
    """Returns the spare power as solved."""
    power = spare_power(work.supply, heads, model.flow, model.drawn)
    for node in range(len(work.min_head)):
        model.surplus[node] = heads[node] - work.supply.needed[node]
        update_share(work, model, node)
    return power


@inline_sums
def resilience(work: Pipework, model: LinearModel, heads: np.ndarray, power: float) -> float:
    surplus = np.float32(0)
    for node in range(len(model.rise)):
        surplus += model.share[node] * (model.surplus[node] + model.rise[node])
    junctions = len(work.min_head)
    for link in work.feeds:
        start, end = work.pattern.ends[link, 0], work.pattern.ends[link, 1]
        head = heads[start] * (start >= junctions) - heads[end] * (end >= junctions)
        power += head * (flow_in(work, model, link) - model.flow[link])
    return float(surplus) / power if power > 0 else 0.0
