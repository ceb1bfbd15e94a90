"""Rule-based controls, read as EPANET reads them."""

import math
from typing import Any

from .._jit import inline
from ._controls import DAY, give_setting, switch
from ._network import Relation, Variable
from ._state import (
    ACTIVE,
    CHOSEN,
    CLOSED,
    DELIVERY,
    DEMAND,
    EMITTER_FLOW,
    FLOW,
    HEAD,
    NO_FLOW,
    OPEN,
    PUMP,
    SETTING,
    STATUS,
    VOLUME,
    Logic,
    System,
    Work,
)

(_DEMAND, _HEAD, _PRESSURE, _FILL_TIME, _DRAIN_TIME, _FLOW, _STATUS, _SETTING, _TIME, _CLOCK) = map(
    int, Variable
)
_EQUAL, _UNEQUAL, _BELOW, _AT_MOST, _ABOVE, _AT_LEAST = map(int, Relation)


@inline
def _measure(system: System, work: Work, variable: int, index: int, lane: int) -> float:
    """NaN where it has no meaning now."""
    nodes, settings = work.nodes, system.settings[0]
    if variable == _FLOW:
        return abs(work.links[FLOW, index, lane])
    if variable == _SETTING:
        return work.links[SETTING, index, lane]
    if variable == _STATUS:
        status = work.links[STATUS, index, lane]
        return status if status == ACTIVE else min(max(status, CLOSED), OPEN)
    if index < 0:
        total = 0.0
        for number, demand in enumerate(system.demands):
            total += max(work.demands[number, lane] * work.factors[demand.pattern, lane], 0.0)
        return total
    if variable in (_HEAD, _PRESSURE):
        return nodes[HEAD, index, lane] - (variable == _PRESSURE) * system.elevations[index]
    if variable == _DEMAND:
        limited = settings.pressure_driven and index < settings.junctions
        return (
            nodes[DELIVERY if limited else DEMAND, index, lane] + nodes[EMITTER_FLOW, index, lane]
        )
    tank, inflow = system.tanks[index - settings.junctions], nodes[DEMAND, index, lane]
    fills = variable == _FILL_TIME
    if tank.area == 0 or (inflow if fills else -inflow) <= NO_FLOW:
        return math.nan
    return ((tank.max_volume if fills else tank.min_volume) - nodes[VOLUME, index, lane]) / inflow


@inline
def _time_holds(premise: Any, now: int, since: int) -> bool:
    """A time is equalled if it fell in the last `since` seconds."""
    past = now - int(premise.value)
    if premise.relation in (_EQUAL, _UNEQUAL):
        just_passed = 0 <= (past % DAY if premise.variable == _CLOCK else past) < since
        return just_passed == (premise.relation == _EQUAL)
    if premise.relation in (_BELOW, _AT_LEAST):
        return (past < 0) == (premise.relation == _BELOW)
    return (past > 0) == (premise.relation == _ABOVE)


@inline
def _value_holds(relation: int, excess: float, tolerance: float) -> bool:
    """In EPANET it is the strict relations that the tolerance widens."""
    if relation == _EQUAL:
        return abs(excess) <= tolerance
    if relation == _UNEQUAL:
        return abs(excess) > tolerance
    if relation in (_BELOW, _AT_MOST):
        return excess <= (tolerance if relation == _BELOW else -tolerance)
    return excess >= (-tolerance if relation == _ABOVE else tolerance)


@inline
def apply_rules(system: System, logic: Logic, work: Work, lane: int, now: int, since: int) -> bool:
    """Returns whether any link has changed."""
    links, actions = work.links, logic.actions
    for rule in logic.rules:
        holds = True
        # OR binds more tightly than AND.
        for premise in logic.premises[rule.first_premise : rule.last_premise]:
            if not (holds or premise.alternative):
                break
            if holds and premise.alternative:
                continue
            if premise.variable in (_TIME, _CLOCK):
                clock = (now + system.settings[0].clock_start) % DAY
                holds = _time_holds(premise, now if premise.variable == _TIME else clock, since)
            else:
                value = _measure(system, work, premise.variable, premise.element, lane)
                holds = _value_holds(premise.relation, value - premise.value, premise.tolerance)
        first, last = (rule.then, rule.otherwise) if holds else (rule.otherwise, rule.end)
        for number in range(first, last):
            rival = int(links[CHOSEN, actions[number].link, lane]) - 1
            if rival < 0 or actions[number].priority > actions[rival].priority:
                links[CHOSEN, actions[number].link, lane] = number + 1

    changed = False
    for number, action in enumerate(actions):
        if links[CHOSEN, action.link, lane] != number + 1:
            continue
        links[CHOSEN, action.link, lane] = 0
        link, opens = system.links[action.link], action.status == OPEN
        if not math.isnan(action.setting):
            if not abs(action.setting - links[SETTING, action.link, lane]) <= action.tolerance:
                give_setting(links, link, lane, action.setting)
                changed = True
        elif action.status != ACTIVE and opens == (links[STATUS, action.link, lane] <= CLOSED):
            switch(links, link, lane, action.status, 1.0 * opens if link.kind == PUMP else math.nan)
            changed = True
    return changed
