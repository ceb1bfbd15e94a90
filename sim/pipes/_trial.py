"""One trial of the global gradient method (Todini and Pilati, 1988), in changes of head.

Each link's loss is replaced by its tangent. The changes of head that balance the flows at every
junction then give the next flows.
"""

import math

from .._jit import inline
from .._lanes import WIDTH, Lanes, broadcast, load, store, where
from ._devices import device_loss
from ._elimination import solve
from ._friction import pipe_loss
from ._outlets import linearise_outlets, update_outlets
from ._state import (
    ACTIVE,
    CFS,
    CHANGE,
    CONDUCTANCE,
    DELIVERY,
    EMITTER_FLOW,
    FLOW,
    HEAD,
    LOAD,
    PRV,
    PSV,
    RELAXATION,
    RIGID,
    SETTING,
    SHUT,
    SOLVING,
    STATUS,
    SURPLUS,
    TRIAL,
    Elimination,
    System,
    Work,
)


@inline
def _find_surplus(system: System, work: Work) -> None:
    nodes = work.nodes
    for node in range(nodes.shape[1]):
        drawn = load(nodes, (LOAD, node, 0)) + load(nodes, (EMITTER_FLOW, node, 0))
        store(nodes, (SURPLUS, node, 0), -drawn - load(nodes, (DELIVERY, node, 0)))
    for link in system.core:
        flow = load(work.links, (FLOW, link.index, 0))
        store(nodes, (SURPLUS, link.start, 0), load(nodes, (SURPLUS, link.start, 0)) - flow)
        store(nodes, (SURPLUS, link.end, 0), load(nodes, (SURPLUS, link.end, 0)) + flow)


@inline
def _linearise_devices(system: System, work: Work) -> None:
    nodes, links, weights = work.nodes, work.links, work.weights
    ground = len(weights) - nodes.shape[1]
    for link in system.core[system.settings[0].pipes :]:
        at = link.index
        for lane in range(WIDTH):
            if not work.lanes[SOLVING, lane]:
                links[CONDUCTANCE, at, lane] = links[TRIAL, at, lane] = 0.0
                continue
            flow, setting = links[FLOW, at, lane], links[SETTING, at, lane]
            holds = link.kind in (PRV, PSV) and links[STATUS, at, lane] == ACTIVE
            if holds and not math.isnan(setting):
                # One node is pinned to the setting. The valve passes what that node lacked.
                held, free, inward = link.end, link.start, 1.0
                if link.kind == PSV:
                    held, free, inward = free, held, -1.0
                trial = flow - inward * nodes[SURPLUS, held, lane]
                gap = system.elevations[held] + setting - nodes[HEAD, held, lane]
                weights[ground + held, lane] += 1 / RIGID
                nodes[CHANGE, held, lane] += gap / RIGID
                weights[ground + free, lane] += 1 / SHUT
                nodes[CHANGE, free, lane] += inward * min(trial, 0.0)
                conductance = 0.0
            else:
                loss, slope = device_loss(system, links, link, lane)
                drop = nodes[HEAD, link.start, lane] - nodes[HEAD, link.end, lane]
                conductance = 1 / slope
                trial = flow + (drop - loss) * conductance
            links[CONDUCTANCE, at, lane], links[TRIAL, at, lane] = conductance, trial


@inline
def _linearise_pipes(system: System, work: Work, cold: bool) -> None:
    """From cold, each pipe has a flow of its own, whose direction is a guess."""
    nodes, links, settings = work.nodes, work.links, system.settings[0]
    # The chord through zero flow takes no direction, and so saves a trial. With pumps or valves
    # we keep to EPANET's tangents, so as to come to the same statuses.
    from_rest = cold and settings.passive
    # Until the last loop, the two fields hold the slope and the loss.
    for link in system.core[: settings.pipes]:
        flow = load(links, (FLOW, link.index, 0))
        secant, slope = pipe_loss(settings, links, link.index, flow)
        store(links, (CONDUCTANCE, link.index, 0), secant if from_rest else slope)
        store(links, (TRIAL, link.index, 0), secant * flow)
    solving = load(work.lanes, (SOLVING, 0)) > 0
    for branch in system.branches[settings.dead_ends :]:
        carried = load(links, (FLOW, branch.carrier, 0))
        flow = carried + branch.through * load(nodes, (LOAD, branch.tip, 0))
        guess = branch.through * branch.outward * load(links, (FLOW, branch.link, 0))
        guess = guess if cold else flow
        secant, slope = pipe_loss(settings, links, branch.link, guess)
        slope = secant if from_rest else slope
        loss = secant * guess + slope * (flow - guess)
        # Its tangent in the carrier's flow is kept, to give heads that agree with the core's.
        for field, value in (CONDUCTANCE, slope), (TRIAL, loss - slope * carried):
            at = field, branch.link, 0
            store(links, at, where(solving, value, load(links, at)) + 0.0)
        slopes, losses = (CONDUCTANCE, branch.carrier, 0), (TRIAL, branch.carrier, 0)
        store(links, slopes, load(links, slopes) + slope)
        store(links, losses, load(links, losses) + loss)
    for link in system.core[: settings.pipes]:
        conductance = 1 / load(links, (CONDUCTANCE, link.index, 0))
        drop = load(nodes, (HEAD, link.start, 0)) - load(nodes, (HEAD, link.end, 0))
        step = (drop - load(links, (TRIAL, link.index, 0))) * conductance
        store(links, (CONDUCTANCE, link.index, 0), conductance)
        store(links, (TRIAL, link.index, 0), load(links, (FLOW, link.index, 0)) + step)


@inline
def trial(system: System, elimination: Elimination, work: Work, cold: bool) -> Lanes:
    """Move the lanes that are still solving. Returns their change of flow, over its sum."""
    nodes, links, weights, settings = work.nodes, work.links, work.weights, system.settings[0]
    ground = len(elimination.neighbours)
    for entry in range(ground):
        store(weights, (entry, 0), 0.0)
    for node in elimination.order:
        store(weights, (ground + node, 0), 0.0)
        store(nodes, (CHANGE, node, 0), -load(nodes, (LOAD, node, 0)))
    if settings.has_pressure_valves:
        _find_surplus(system, work)
    _linearise_pipes(system, work, cold)
    _linearise_devices(system, work)
    linearise_outlets(system, work)
    for link in system.core:
        flow, weight = load(links, (TRIAL, link.index, 0)), (link.entry, 0)
        store(weights, weight, load(weights, weight) + load(links, (CONDUCTANCE, link.index, 0)))
        store(nodes, (CHANGE, link.start, 0), load(nodes, (CHANGE, link.start, 0)) - flow)
        store(nodes, (CHANGE, link.end, 0), load(nodes, (CHANGE, link.end, 0)) + flow)
    for node in range(settings.junctions, nodes.shape[1]):
        store(nodes, (CHANGE, node, 0), 0.0)

    solve(elimination, weights, nodes)

    solving = load(work.lanes, (SOLVING, 0)) > 0
    relaxation = where(solving, load(work.lanes, (RELAXATION, 0)), 0.0)
    for node in elimination.order:
        change = where(solving, load(nodes, (CHANGE, node, 0)), 0.0) + 0.0  # no masked move
        store(nodes, (CHANGE, node, 0), change)
        store(nodes, (HEAD, node, 0), load(nodes, (HEAD, node, 0)) + change)
    flows, changes = update_outlets(system, nodes, relaxation)
    for link in system.core:
        at = link.index
        rise = load(nodes, (CHANGE, link.start, 0)) - load(nodes, (CHANGE, link.end, 0))
        flow = load(links, (FLOW, at, 0))
        step = load(links, (TRIAL, at, 0)) - flow + load(links, (CONDUCTANCE, at, 0)) * rise
        step *= relaxation
        if link.constant_power:  # its gain has a pole at zero flow
            step = where(solving & (flow + step < 0), -0.5 * flow, step)
        store(links, (FLOW, at, 0), flow + step)
        flows, changes = flows + abs(flow + step), changes + abs(step)
    # With next to no flow anywhere, a relative measure would never settle.
    return changes / where(flows > settings.accuracy * CFS, flows, broadcast(nodes, CFS))
