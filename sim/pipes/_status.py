"""When valves, pumps and tanks' links open and close of themselves. The rules are EPANET's."""

import math
from typing import Any

from .._jit import inline
from ._state import (
    ACTIVE,
    CANNOT_DELIVER,
    CHECK_VALVE,
    CLOSED,
    DIAMETER,
    FCV,
    FLOW,
    FLOW_TOLERANCE,
    HEAD,
    HEAD_TOLERANCE,
    MINOR_RESISTANCE,
    NO_FLOW,
    OPEN,
    PRV,
    PSV,
    PUMP,
    SETTING,
    STALLED,
    STATUS,
    TEMPORARILY_CLOSED,
    VOLUME,
    System,
    Work,
)


@inline
def _prv_status(status: float, flow: float, minor: float, supply: float, held: float) -> float:
    """A PRV, from how far the heads on its two sides lie above its setting."""
    if status == CLOSED:
        if supply >= HEAD_TOLERANCE and held < -HEAD_TOLERANCE:
            return ACTIVE
        return OPEN if held + HEAD_TOLERANCE < supply < -HEAD_TOLERANCE else CLOSED
    if flow < -FLOW_TOLERANCE:
        return CLOSED
    if status == ACTIVE:
        return OPEN if supply - minor < -HEAD_TOLERANCE else ACTIVE
    return ACTIVE if held >= HEAD_TOLERANCE else OPEN


@inline
def _psv_status(status: float, flow: float, minor: float, held: float, outlet: float) -> float:
    """A PSV is a PRV upside down, but for when it reopens."""
    if status != CLOSED:
        return _prv_status(status, flow, minor, -outlet, -held)
    if held <= outlet + HEAD_TOLERANCE or held < HEAD_TOLERANCE:
        return CLOSED
    return OPEN if outlet > HEAD_TOLERANCE else ACTIVE


@inline
def check_pressure_valves(system: System, work: Work, lane: int) -> bool:
    """Returns whether any has changed."""
    nodes, links, changed = work.nodes, work.links, False
    for link in system.core[system.settings[0].pipes :]:
        at = link.index
        if link.kind not in (PRV, PSV) or math.isnan(links[SETTING, at, lane]):
            continue
        before, flow = links[STATUS, at, lane], links[FLOW, at, lane]
        minor = links[MINOR_RESISTANCE, at, lane] * flow * flow
        target = links[SETTING, at, lane]
        target += system.elevations[link.end if link.kind == PRV else link.start]
        inlet, outlet = nodes[HEAD, link.start, lane] - target, nodes[HEAD, link.end, lane] - target
        if link.kind == PRV:
            links[STATUS, at, lane] = _prv_status(before, flow, minor, inlet, outlet)
        else:
            links[STATUS, at, lane] = _psv_status(before, flow, minor, inlet, outlet)
        changed |= links[STATUS, at, lane] != before
    return changed


@inline
def _tank_holds(tank: Any, volume: float, head: float, outflow: float) -> bool:
    if tank.area == 0:
        return False
    full = head >= tank.elevation + tank.max_level and not tank.overflows
    return (full and outflow < 0) or (volume <= tank.min_volume and outflow > 0)


@inline
def check_links(system: System, work: Work, lane: int) -> bool:
    """Check valves, pumps, FCVs, and links to tanks. Returns whether any has changed."""
    nodes, links, settings, changed = work.nodes, work.links, system.settings[0], False
    for link in system.watched:
        at = link.index
        before, flow = links[STATUS, at, lane], links[FLOW, at, lane]
        setting = links[SETTING, at, lane]
        drop = nodes[HEAD, link.start, lane] - nodes[HEAD, link.end, lane]
        backward = drop < -HEAD_TOLERANCE or flow < -FLOW_TOLERANCE
        status = OPEN if before < CLOSED else before
        if link.kind == CHECK_VALVE:
            if backward or setting == 0 or links[DIAMETER, at, lane] == 0:
                status = CLOSED
            elif drop > HEAD_TOLERANCE:
                status = OPEN
        elif link.kind == PUMP and status == OPEN and setting > 0:
            pump = system.pumps[link.pump]
            if pump.shutoff == math.inf and flow < NO_FLOW:
                status = TEMPORARILY_CLOSED
            elif -drop > setting * setting * pump.shutoff + HEAD_TOLERANCE:
                status = STALLED
        elif link.kind == FCV and not math.isnan(setting):
            if backward:
                status = CANNOT_DELIVER
            elif before == CANNOT_DELIVER:
                status = ACTIVE if flow >= setting else CANNOT_DELIVER
            elif before == ACTIVE and drop < links[MINOR_RESISTANCE, at, lane] * flow * flow:
                status = CANNOT_DELIVER
        if status > CLOSED and not settings.fixed_step:
            for node, outflow in (link.start, flow), (link.end, -flow):
                tank = node - settings.junctions
                volume, head = nodes[VOLUME, node, lane], nodes[HEAD, node, lane]
                if tank >= 0 and _tank_holds(system.tanks[tank], volume, head, outflow):
                    status = TEMPORARILY_CLOSED
        links[STATUS, at, lane] = status
        changed |= status != before
    return changed
