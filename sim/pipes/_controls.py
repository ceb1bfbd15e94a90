"""Simple controls, and the changes that rules and patterns make to a link."""

import math
from typing import Any

import numpy as np

from .._jit import inline
from ._curves import tank_volume
from ._network import Trigger
from ._state import (
    ACTIVE,
    CFS,
    CLOSED,
    DEMAND,
    FCV,
    FLOW,
    HEAD,
    HEAD_TOLERANCE,
    NO_FLOW,
    OPEN,
    PIPE,
    PUMP,
    SETTING,
    STATUS,
    VOLUME,
    System,
    Work,
)

DAY = 86400
_BELOW, _ABOVE, _TIME, _CLOCK = map(int, Trigger)


@inline
def switch(links: np.ndarray, link: Any, lane: int, status: float, setting: float) -> None:
    at = link.index
    if link.constant_power and links[STATUS, at, lane] <= CLOSED < status:
        links[FLOW, at, lane] = CFS
    links[STATUS, at, lane], links[SETTING, at, lane] = status, setting


@inline
def give_setting(links: np.ndarray, link: Any, lane: int, setting: float) -> None:
    status = links[STATUS, link.index, lane]
    if link.kind == PUMP:
        status = OPEN if setting > 0 else min(status, CLOSED)
    elif link.kind == FCV:
        status = ACTIVE
    elif math.isnan(links[SETTING, link.index, lane]):
        status = max(status, OPEN)
    switch(links, link, lane, status, setting)


@inline
def _other_setting(links: np.ndarray, control: Any, lane: int) -> bool:
    setting = links[SETTING, control.link, lane]
    return setting != control.setting and not (math.isnan(setting) and math.isnan(control.setting))


@inline
def filling(system: System, work: Work, node: int, lane: int) -> float:
    """How fast a tank's volume grows."""
    return work.nodes[DEMAND, node, lane] * system.settings[0].flow_rounding


@inline
def _volume_to_go(system: System, work: Work, control: Any, lane: int) -> float:
    tank = system.tanks[control.node - system.settings[0].junctions]
    if tank.area == 0:
        return control.value - work.nodes[HEAD, control.node, lane]
    volume = tank_volume(system.table, tank, control.value - tank.elevation)
    return volume - work.nodes[VOLUME, control.node, lane]


@inline
def apply_controls(system: System, controls: np.ndarray, work: Work, lane: int, now: int) -> None:
    """Those on time, and those on a tank that is within a second of their level."""
    links, settings = work.links, system.settings[0]
    for control in controls:
        if control.trigger == _TIME:
            due = now == control.value
        elif control.trigger == _CLOCK:
            due = (now + settings.clock_start) % DAY == control.value
        elif control.node < settings.junctions:
            continue
        else:
            to_go = _volume_to_go(system, work, control, lane)
            margin = abs(work.nodes[DEMAND, control.node, lane])
            due = to_go >= -margin if control.trigger == _BELOW else to_go <= margin
        status = CLOSED if links[STATUS, control.link, lane] <= CLOSED else OPEN
        if due and (status != control.status or _other_setting(links, control, lane)):
            switch(links, system.links[control.link], lane, control.status, control.setting)


@inline
def apply_pressure_controls(system: System, controls: np.ndarray, work: Work, lane: int) -> bool:
    """Those on junctions, which act within a solution. Returns whether any changed its link."""
    links, changed = work.links, False
    for control in controls:
        if not 0 <= control.node < system.settings[0].junctions:
            continue
        above = work.nodes[HEAD, control.node, lane] - control.value
        due = above <= HEAD_TOLERANCE if control.trigger == _BELOW else above >= -HEAD_TOLERANCE
        at = control.link
        fixed_otherwise = math.isnan(control.setting) and links[STATUS, at, lane] != control.status
        if due and (fixed_otherwise or _other_setting(links, control, lane)):
            links[STATUS, at, lane], links[SETTING, at, lane] = control.status, control.setting
            changed = True
    return changed


@inline
def until_control(
    system: System, controls: np.ndarray, work: Work, lane: int, now: int, step: int
) -> int:
    """The step, cut short where a control would change its link."""
    links, settings = work.links, system.settings[0]
    for control in controls:
        wait = 0.0
        if control.trigger == _TIME:
            wait = control.value - now
        elif control.trigger == _CLOCK:
            wait = (int(control.value) - now - settings.clock_start) % DAY
        elif control.node >= settings.junctions:
            inflow = filling(system, work, control.node, lane)
            stores = system.tanks[control.node - settings.junctions].area > 0
            if stores and abs(inflow) > NO_FLOW and (inflow > 0) == (control.trigger == _ABOVE):
                wait = np.floor(_volume_to_go(system, work, control, lane) / inflow + 0.5)
        if 0 < wait < step:
            resets = system.links[control.link].kind != PIPE and _other_setting(
                links, control, lane
            )
            if resets or links[STATUS, control.link, lane] != control.status:
                step = int(wait)
    return step
