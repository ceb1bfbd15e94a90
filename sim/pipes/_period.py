"""From one moment to the next: patterns, the length of a step, tanks and energy."""

import math

import numpy as np

from .._jit import inline
from ._controls import filling, give_setting, until_control
from ._curves import tank_level
from ._devices import pump_draw
from ._rules import apply_rules
from ._state import (
    CHECK_VALVE,
    CLOSED,
    EMPTIED,
    FLOW,
    HEAD,
    NO_FLOW,
    PEAK_POWER,
    PERIOD,
    SETTING,
    STALLED,
    STALLS,
    STATUS,
    VOLUME,
    Logic,
    System,
    Work,
)


@inline
def read_patterns(system: System, work: Work, lane: int, now: int) -> bool:
    """Returns whether a new period of the patterns has begun."""
    settings, table = system.settings[0], system.table
    period = (now + settings.pattern_start) // settings.pattern_step
    if period == work.lanes[PERIOD, lane]:
        return False
    work.lanes[PERIOD, lane] = period
    for pattern, start in enumerate(system.patterns):
        work.factors[pattern, lane] = table[start + 1 + period % int(table[start])]
    for node, tank in enumerate(system.tanks, settings.junctions):
        if tank.area == 0:
            work.nodes[HEAD, node, lane] = tank.elevation * work.factors[tank.pattern, lane]
    return True


@inline
def set_speeds(system: System, work: Work, lane: int, scheduled: np.ndarray) -> None:
    """From the candidate's schedule, if it has a number for the pump; or else from its pattern."""
    links = work.links
    for number, pump in enumerate(system.pumps):
        speed = scheduled[number] if len(scheduled) else math.nan
        if math.isnan(speed):
            if not pump.patterned:
                continue
            speed = work.factors[pump.speed_pattern, lane]
        elif speed > 0 == links[SETTING, pump.link, lane]:
            links[FLOW, pump.link, lane] = speed * pump.start_flow  # saves trials
        give_setting(links, system.links[pump.link], lane, speed)
    column = len(system.pumps)
    for link in system.watched[: len(system.watched) * (len(scheduled) > column)]:
        if link.kind == CHECK_VALVE:
            links[SETTING, link.index, lane] = scheduled[column]
            if scheduled[column] == 0:
                links[STATUS, link.index, lane] = CLOSED
            column += 1


@inline
def _until_tank(system: System, work: Work, lane: int, step: int) -> int:
    """The step, cut short where a tank fills or empties."""
    for node, tank in enumerate(system.tanks, system.settings[0].junctions):
        inflow = filling(system, work, node, lane)
        if tank.area > 0 and abs(inflow) > NO_FLOW:
            limit = tank.max_volume if inflow > 0 else tank.min_volume
            wait = np.floor((limit - work.nodes[VOLUME, node, lane]) / inflow + 0.5)
            if 0 < wait < step:
                step = int(wait)
    return step


@inline
def _fill_tanks(system: System, work: Work, lane: int, step: int) -> None:
    nodes, settings = work.nodes, system.settings[0]
    for node, tank in enumerate(system.tanks, settings.junctions):
        inflow = filling(system, work, node, lane)
        if tank.area == 0 or abs(inflow) <= NO_FLOW:
            continue
        volume = nodes[VOLUME, node, lane] + inflow * step
        if not settings.fixed_step:
            work.lanes[EMPTIED, lane] += inflow < 0 and volume + inflow <= tank.min_volume
            # As in EPANET, a tank within a second of full is full. One as near to empty is not
            # empty, and goes on to supply a whole step.
            if volume + inflow >= tank.max_volume:
                volume = tank.max_volume
            elif volume - inflow <= tank.min_volume:
                volume = tank.min_volume
        nodes[VOLUME, node, lane] = volume
        level = tank_level(system.table, tank, volume)
        if volume == tank.max_volume:
            level = tank.max_level - 1e-10 * tank.spills
        nodes[HEAD, node, lane] = tank.elevation + level


@inline
def advance(system: System, logic: Logic, work: Work, lane: int, now: int, longest: int) -> int:
    """Hold the flows until something changes. Returns the length of the step."""
    settings = system.settings[0]
    step = min(longest, settings.step, settings.report_step - now % settings.report_step)
    # EPANET overlooks the pattern start here, so that a step may straddle two periods.
    step = min(step, (int(work.lanes[PERIOD, lane]) + 1) * settings.pattern_step - now)
    if not settings.fixed_step:
        step = _until_tank(system, work, lane, step)
        step = until_control(system, logic.controls, work, lane, now, step)
    taken = 0
    while taken < step:
        part = step - taken
        if len(logic.rules):
            part = min(part, settings.rule_step - (now + taken) % settings.rule_step)
        _fill_tanks(system, work, lane, part)
        taken += part
        if len(logic.rules) and apply_rules(system, logic, work, lane, now + taken, part):
            break
    return taken


@inline
def find_draws(system: System, work: Work, lane: int, kilowatts: np.ndarray) -> None:
    nodes, links, total = work.nodes, work.links, 0.0
    for number, pump in enumerate(system.pumps):
        link, status = system.links[pump.link], links[STATUS, pump.link, lane]
        work.lanes[STALLS, lane] += status == STALLED and links[SETTING, pump.link, lane] > 0
        kilowatts[number] = 0.0
        if status > CLOSED:
            gain = abs(nodes[HEAD, link.end, lane] - nodes[HEAD, link.start, lane])
            gain *= system.settings[0].specific_gravity
            flow, speed = abs(links[FLOW, pump.link, lane]), links[SETTING, pump.link, lane]
            kilowatts[number] = 1e-3 * pump_draw(system.table, pump, flow, gain, speed)
            total += kilowatts[number]
    work.lanes[PEAK_POWER, lane] = max(work.lanes[PEAK_POWER, lane], total)
