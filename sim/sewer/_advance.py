"""The time loop. Each lane keeps its own clock, so no network's result depends on another's."""

from typing import NamedTuple

import numpy as np

from .._jit import inline, kernel
from .._lanes import WIDTH, Lanes, Mask, bits, load, maximum, minimum, store, where
from .._series import evaluate
from . import _state as s
from ._conduits import get, put, put_where, update_conduit
from ._nodes import gather_flows, update_node, update_outfall
from ._state import DRY_DEPTH, DRY_FLOW, System
from ._structures import switch_pumps, update_structure

CLOCK = np.dtype(
    [(name, np.float64) for name in ("time", "inflow", "outflow", "flooding", "overflow")]
    + [(name, np.int64) for name in ("knot", "reports", "steps")]
    + [("done", np.bool_)],
    align=True,
)
SECONDS, NEXT, CAME, WENT, LOST, ROSE = range(6)  # rows of the lanes' scratch


class Forcing(NamedTuple):
    times: np.ndarray  # they span all time
    flows: np.ndarray  # [lane, time, column], or one table for all lanes
    nodes: np.ndarray  # by column


class Reports(NamedTuple):
    times: np.ndarray
    depths: np.ndarray  # [lane, time, node]
    overflows: np.ndarray
    flows: np.ndarray  # [lane, time, link]


@inline
def _set_inflows(
    system: System, forcing: Forcing, clock: np.record, lane: int, time: float
) -> None:
    while forcing.times[clock.knot + 1] < time:
        clock.knot += 1
    start, end = forcing.times[clock.knot], forcing.times[clock.knot + 1]
    share, before, after = (time - start) / (end - start), clock.knot, clock.knot + 1
    table = min(lane, len(forcing.flows) - 1)
    for column in range(len(forcing.nodes)):
        flow = forcing.flows[table, before, column]
        flow += share * (forcing.flows[table, after, column] - flow)
        system.nodes[forcing.nodes[column], s.LATERAL, lane] = flow


@inline
def _iterate(system: System, scratch: np.ndarray, first: bool, active: Mask, skip: bool) -> Mask:
    """Returns the lanes that have not converged. `skip` bypasses links between converged nodes."""
    nodes, links = system.nodes, system.links
    seconds, conduits = load(scratch, (SECONDS, 0)), len(links) - len(system.structures)
    for link in range(conduits):
        info, iterating = system.link_info[link], active
        if skip:
            iterating = (
                get(nodes, info.source, s.UNCONVERGED) + get(nodes, info.target, s.UNCONVERGED)
                > 0.0
            )
            if info.to_outfall or info.from_outfall:
                iterating = active
        if bits(iterating):
            update_conduit(system, link, seconds, first, iterating)
    gather_flows(system, active)
    for lane in range(WIDTH):
        if bits(active) >> lane & 1:
            for link in range(conduits, len(links)):
                update_structure(system, link, lane, np.float64(scratch[SECONDS, lane]), first)
    unconverged = active & ~active
    for node in range(len(nodes)):
        if system.node_info[node].kind >= s.FREE:
            update_outfall(system, node, active)
        else:
            unconverged |= update_node(system, node, seconds, first, active)
    return unconverged


@inline
def _set_basins(system: System, basins: np.ndarray, active: Mask) -> None:
    for lane in range(WIDTH):
        if bits(active) >> lane & 1:
            for node in basins:
                depth, curve = system.nodes[node, s.DEPTH, lane], system.node_info[node].curve
                area = evaluate(system.curves, system.curve_starts, curve, np.float64(depth))[0]
                system.nodes[node, s.STORAGE_AREA, lane] = area


@inline
def _report(system: System, reports: Reports, clock: np.record, lane: int, seconds: float) -> None:
    nodes, links = system.nodes, system.links
    while clock.reports < len(reports.times) and reports.times[clock.reports] <= clock.time:
        row, back = clock.reports, (clock.time - reports.times[clock.reports]) / seconds
        for node in range(len(nodes)):
            depth = nodes[node, s.DEPTH, lane]
            reports.depths[lane, row, node] = depth + back * (
                nodes[node, s.OLD_DEPTH, lane] - depth
            )
            reports.overflows[lane, row, node] = nodes[node, s.OVERFLOW, lane] / seconds
        for link in range(len(links)):
            flow = links[link, s.FLOW, lane]
            flow += back * (links[link, s.OLD_FLOW, lane] - flow)
            reports.flows[lane, row, link] = flow * links[link, s.BARRELS, lane]
        clock.reports += 1


@inline
def _close_nodes(system: System, scratch: np.ndarray, running: Mask) -> Lanes:
    """Total the step's volumes. Returns the step in which no depth would change by much."""
    nodes, seconds = system.nodes, load(scratch, (SECONDS, 0))
    came = went = lost = rose = fastest = 0.0 * seconds
    for node in range(len(nodes)):
        depth, net = get(nodes, node, s.DEPTH), get(nodes, node, s.NET)
        came += get(nodes, node, s.LATERAL)
        if system.node_info[node].kind >= s.FREE:
            passed = 0.5 * (net + get(nodes, node, s.OLD_NET))
            went += maximum(passed, 0.0)
            came -= minimum(passed, 0.0)
        else:
            overflow = where(running, get(nodes, node, s.OVERFLOW), 0.0)
            rose += overflow
            lost += where(get(nodes, node, s.POND_AREA) > 0.0, 0.0, overflow)
            put(nodes, node, s.OVERFLOW_VOLUME, get(nodes, node, s.OVERFLOW_VOLUME) + overflow)
            crown = get(nodes, node, s.CROWN)
            change = abs(depth - get(nodes, node, s.OLD_DEPTH)) / maximum(crown, DRY_DEPTH)
            fastest = maximum(
                fastest, where((depth > DRY_DEPTH) & (depth + DRY_DEPTH < crown), change, 0.0)
            )
        put_where(nodes, node, s.MAX_DEPTH, depth > get(nodes, node, s.MAX_DEPTH), depth)
        put(nodes, node, s.OLD_DEPTH, depth)
        put(nodes, node, s.OLD_NET, net)
        put(nodes, node, s.OLD_POND, get(nodes, node, s.POND))
    for row, total in (CAME, came * seconds), (WENT, went * seconds), (LOST, lost), (ROSE, rose):
        store(scratch, (row, 0), total)
    return 0.25 * seconds / maximum(fastest, 1e-9)


@inline
def _close_links(system: System, step: Lanes) -> Lanes:
    """Keep the records. Returns `step`, cut to the Courant condition."""
    links = system.links
    for link in range(len(links)):
        flow, area = get(links, link, s.FLOW), get(links, link, s.MID_AREA)
        size, froude = abs(flow), get(links, link, s.FROUDE)
        speed = where(area > 1e-4, size / maximum(area, 1e-4), 0.0)
        most = maximum(size * get(links, link, s.BARRELS), get(links, link, s.MAX_FLOW))
        max_velocity = maximum(speed, get(links, link, s.MAX_VELOCITY))
        put(links, link, s.OLD_FLOW, flow)
        put(links, link, s.OLD_AREA, area)
        put(links, link, s.MAX_FLOW, most)
        put(links, link, s.MAX_VELOCITY, max_velocity)
        volume = get(links, link, s.END_AREA) * get(links, link, s.LENGTH)
        crossing = system.settings.courant * volume * froude / (size * (1.0 + froude))
        step = where((size > DRY_FLOW) & (froude > 0.01), minimum(crossing, step), step)
    return step


@kernel
def advance(
    system: System,
    forcing: Forcing,
    reports: Reports,
    basins: np.ndarray,
    clocks: np.ndarray,
    scratch: np.ndarray,
    duration: float,
    stop_overflow: float,
    steps: int,
) -> bool:
    """Take up to so many steps. Returns whether every lane has finished."""
    settings = system.settings
    for _ in range(steps):
        for lane in range(WIDTH):
            clock = clocks[lane]
            scratch[CAME, lane] = not clock.done
            if not clock.done:
                scratch[SECONDS, lane] = min(scratch[NEXT, lane], duration - clock.time)
                _set_inflows(system, forcing, clock, lane, clock.time + scratch[SECONDS, lane])
                switch_pumps(system, lane)
        running = active = load(scratch, (CAME, 0)) > 0.0
        if not bits(running):
            return True

        for trial in range(max(settings.trials, 2)):
            _set_basins(system, basins, active)
            unconverged = _iterate(system, scratch, trial == 0, active, trial > 1)
            active = unconverged if trial else active
            if not bits(active):
                break

        for lane in range(WIDTH):
            clock = clocks[lane]
            if not clock.done:
                seconds = np.float64(scratch[SECONDS, lane])
                ended = clock.time + seconds > duration - 1e-4
                clock.time = duration if ended else clock.time + seconds
                _report(system, reports, clock, lane, seconds)
        step = _close_links(system, _close_nodes(system, scratch, running))
        step = minimum(
            maximum(step, settings.min_step if settings.courant else np.inf), settings.step
        )
        store(scratch, (NEXT, 0), step)
        for lane in range(WIDTH):
            clock = clocks[lane]
            if not clock.done:
                clock.inflow += scratch[CAME, lane]
                clock.outflow += scratch[WENT, lane]
                clock.flooding += scratch[LOST, lane]
                clock.overflow += scratch[ROSE, lane]
                clock.steps += 1
                clock.done = clock.time >= duration or not clock.overflow <= stop_overflow
    return False
