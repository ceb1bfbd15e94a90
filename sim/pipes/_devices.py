"""Pumps and valves, one candidate at a time: they are few, and full of cases."""

import math
from typing import Any

import numpy as np

from .._jit import inline
from ._curves import look_up, segment
from ._state import (
    CANNOT_DELIVER,
    CLOSED,
    DIAMETER,
    FCV,
    FLOW,
    GPV,
    LEAST_SLOPE,
    MINOR_RESISTANCE,
    NO_FLOW,
    PBV,
    PUMP,
    RIGID,
    SETTING,
    SHUT,
    STATUS,
    TCV,
    WATER_WEIGHT,
    WIDE_OPEN,
    System,
)


@inline
def _pump_loss(table: np.ndarray, pump: Any, flow: float, speed: float) -> tuple[float, float]:
    """By the affinity laws, flow grows with speed and head with its square."""
    size = abs(flow)
    if pump.exponent > 0:
        secant = pump.drop * speed * max(size / speed, 1e-14) ** (pump.exponent - 1)
        secant = max(secant, LEAST_SLOPE / pump.exponent)
        return secant * flow - speed * speed * pump.shutoff, pump.exponent * secant
    if pump.curve >= 0:
        intercept, slope = segment(table, pump.curve, size / speed, False)
        return -speed * (speed * intercept + slope * flow), -speed * slope
    lift = pump.power / WATER_WEIGHT * speed**3
    slope = lift / (flow * flow)
    if WIDE_OPEN <= slope <= SHUT:
        return -lift / flow, slope
    slope = min(max(slope, WIDE_OPEN), SHUT)
    return slope * flow, slope


@inline
def device_loss(system: System, links: np.ndarray, link: Any, lane: int) -> tuple[float, float]:
    """Head loss and its slope against flow, for all but a PRV or PSV that holds its head."""
    at = link.index
    flow, status, setting = links[FLOW, at, lane], links[STATUS, at, lane], links[SETTING, at, lane]
    resistance = links[MINOR_RESISTANCE, at, lane]
    if status <= CLOSED or (link.kind == PUMP and setting == 0):
        return SHUT * flow, SHUT
    if link.kind == PUMP:
        return _pump_loss(system.table, system.pumps[link.pump], flow, setting)
    if link.kind == GPV:
        size = max(abs(flow), NO_FLOW)
        intercept, slope = segment(system.table, link.curve, size, False)
        slope = max(slope, WIDE_OPEN)
        return math.copysign(1.0, flow) * (intercept + slope * size), slope
    if not math.isnan(setting):
        if link.kind == FCV and status != CANNOT_DELIVER:
            return SHUT * (flow - setting), SHUT
        if link.kind == PBV and setting != 0 and resistance * flow * flow <= setting:
            return setting, RIGID
        if link.kind == TCV:
            resistance = system.settings[0].velocity_head * setting / links[DIAMETER, at, lane] ** 4
    if resistance <= 0:
        return WIDE_OPEN * flow, WIDE_OPEN
    secant = max(resistance * abs(flow), LEAST_SLOPE / 2)
    return secant * flow, 2 * secant


@inline
def pump_draw(table: np.ndarray, pump: Any, flow: float, gain: float, speed: float) -> float:
    """In watts. `gain` is in metres of fresh water."""
    if not math.isnan(pump.fixed_draw):
        return pump.fixed_draw + pump.draw_per_flow * flow
    efficiency = pump.efficiency
    if pump.efficiency_curve >= 0 and speed > 0:
        efficiency = look_up(table, pump.efficiency_curve, flow / speed, False)
        if speed != 1:  # Sarbu and Borza (1998)
            efficiency = 1 - (1 - efficiency) * speed**-0.1
    return WATER_WEIGHT * flow * gain / min(max(efficiency, 0.01), 1.0)
