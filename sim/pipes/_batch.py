"""Moving candidates into the lanes, and their results out."""

import math
from typing import NamedTuple

import numpy as np

from .._jit import inline
from .._lanes import WIDTH, broadcast, load, maximum, store, where
from ._curves import tank_level
from ._friction import set_resistance
from ._network import FOOT
from ._state import (
    CFS,
    CLOSED,
    DELIVERY,
    DEMAND,
    DIAMETER,
    EMITTER,
    EMITTER_FLOW,
    FLOW,
    HEAD,
    MINOR_LOSS,
    NO_FLOW,
    PUMP,
    ROUGHNESS,
    RUNNING,
    SETTING,
    STATUS,
    VIOLATION,
    VOLUME,
    System,
    Work,
)


class Inputs(NamedTuple):
    """Each has a row for each candidate, or one for all. The last three may have none."""

    diameters: np.ndarray
    roughness: np.ndarray
    minor_losses: np.ndarray
    demands: np.ndarray
    emitters: np.ndarray
    start_flows: np.ndarray
    schedule: np.ndarray
    states: np.ndarray


class Outputs(NamedTuple):
    nodes: np.ndarray  # which to record
    links: np.ndarray
    heads: np.ndarray
    outflows: np.ndarray
    flows: np.ndarray
    bills: np.ndarray  # by candidate, energy or cost, and pump
    tallies: np.ndarray  # the last fields of the lanes
    levels: np.ndarray
    states: np.ndarray


@inline
def row_of(values: np.ndarray, candidate: int) -> int:
    """Lanes beyond the end of a batch repeat its last candidate."""
    return min(candidate, len(values) - 1)


@inline
def _spread(values: np.ndarray, first: int, target: np.ndarray) -> None:
    if len(values) == 1:
        for item in range(values.shape[1]):
            store(target, (item, 0), values[0, item])
        return
    for lane in range(WIDTH):
        row = values[row_of(values, first + lane)]
        for item in range(len(row)):
            target[item, lane] = row[item]


@inline
def swap_state(system: System, work: Work, lane: int, state: np.ndarray, out: bool) -> None:
    """Copy all that one step hands to the next, from a lane to `state` or back."""
    nodes, links, at = work.nodes, work.links, 0
    for node in range(system.settings[0].junctions, nodes.shape[1]):
        for field in VOLUME, HEAD, DEMAND:
            if out:
                state[at] = nodes[field, node, lane]
            else:
                nodes[field, node, lane] = state[at]
            at += 1
    for link in system.core:
        for field in (FLOW, STATUS, SETTING):
            if out:
                state[at] = links[field, link.index, lane]
            else:
                links[field, link.index, lane] = state[at]
            at += 1
            if not link.switches:
                break


@inline
def begin(system: System, inputs: Inputs, work: Work, first: int) -> None:
    """Load the eight candidates from `first` on."""
    nodes, links, settings = work.nodes, work.links, system.settings[0]
    targets = links[DIAMETER], links[ROUGHNESS], links[MINOR_LOSS], work.demands, nodes[EMITTER]
    for number, values in enumerate(inputs[:5]):
        if first == 0 or len(values) > 1:
            _spread(values, first, targets[number])
    resized = max(len(inputs.diameters), len(inputs.roughness), len(inputs.minor_losses)) > 1
    for link in system.links:
        at = link.index
        if first == 0 or resized:
            set_resistance(settings, links, at, link.length)
        diameter = load(links, (DIAMETER, at, 0))
        status = where(diameter > 0, broadcast(links, link.status), CLOSED)
        flow = math.pi / 4 * FOOT * diameter * diameter
        if link.kind == PUMP:
            status = broadcast(links, link.status)
            flow = broadcast(links, link.setting * system.pumps[link.pump].start_flow)
        store(links, (STATUS, at, 0), status)
        store(links, (FLOW, at, 0), where(status > CLOSED, flow, NO_FLOW))
        if link.switches:
            store(links, (SETTING, at, 0), link.setting)
    if len(inputs.start_flows):
        _spread(inputs.start_flows, first, links[FLOW])
    for node in range(settings.junctions):
        store(nodes, (HEAD, node, 0), system.elevations[node])
    for node in system.emitters:
        store(nodes, (EMITTER_FLOW, node, 0), CFS)
    for node, tank in enumerate(system.tanks, settings.junctions):
        store(nodes, (HEAD, node, 0), tank.elevation + tank.level)
        store(nodes, (VOLUME, node, 0), tank.volume)
        store(nodes, (DEMAND, node, 0), 0.0)
    for lane in range(WIDTH if len(inputs.states) else 0):
        swap_state(system, work, lane, inputs.states[row_of(inputs.states, first + lane)], False)


@inline
def add_violation(head_limits: np.ndarray, flow_limits: np.ndarray, work: Work) -> None:
    nodes, links = work.nodes, work.links
    total = broadcast(nodes, 0.0)
    for limit in head_limits:
        head = load(nodes, (HEAD, limit.node, 0))
        total += maximum(0.0, maximum(limit.least - head, head - limit.most))
    for limit in flow_limits:
        flow, diameter = load(links, (FLOW, limit.link, 0)), load(links, (DIAMETER, limit.link, 0))
        excess = maximum(maximum(limit.least - flow, flow - limit.most) * limit.per_flow, 0.0)
        if limit.per_speed:
            excess += maximum(abs(flow) * limit.per_speed / (diameter * diameter) - 1, 0.0)
        total += where(load(links, (STATUS, limit.link, 0)) > CLOSED, excess, 0.0)
    total = where(load(work.lanes, (RUNNING, 0)) > 0, total, 0.0)
    store(work.lanes, (VIOLATION, 0), load(work.lanes, (VIOLATION, 0)) + total)


@inline
def record(system: System, work: Work, lane: int, outputs: Outputs, at: tuple[int, int]) -> None:
    """`at` is the candidate and the number of the report."""
    nodes, links, settings = work.nodes, work.links, system.settings[0]
    heads, flows = outputs.heads[at], outputs.flows[at]
    for column, node in enumerate(outputs.nodes):
        heads[column] = nodes[HEAD, node, lane]
    for column, link in enumerate(outputs.links):
        flows[column] = links[FLOW, link, lane] if links[STATUS, link, lane] > CLOSED else 0.0
    outflows = outputs.outflows[at]
    for column in range(len(outflows)):
        node = outputs.nodes[column]
        field = DELIVERY if settings.pressure_driven and node < settings.junctions else DEMAND
        outflows[column] = nodes[field, node, lane] + nodes[EMITTER_FLOW, node, lane]


@inline
def conclude(system: System, work: Work, lane: int, outputs: Outputs, candidate: int) -> None:
    for tally in range(outputs.tallies.shape[1]):
        outputs.tallies[candidate, tally] = work.lanes[VIOLATION + tally, lane]
    for number, tank in enumerate(system.tanks):
        volume = work.nodes[VOLUME, system.settings[0].junctions + number, lane]
        outputs.levels[candidate, number] = (
            tank_level(system.table, tank, volume) if tank.area else 0
        )
    if len(outputs.states):
        swap_state(system, work, lane, outputs.states[candidate], True)
