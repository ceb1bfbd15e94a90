"""Outflows that depend on pressure: emitters and pressure-driven demands.

Each is treated as a link from its junction to a fixed head.
"""

from typing import Any

import numpy as np

from .._jit import inline
from .._lanes import Lanes, Mask, broadcast, load, maximum, minimum, sqrt, store, where
from .._powers import power
from ._network import FOOT
from ._state import (
    CFS,
    CHANGE,
    CONDUCTANCE,
    DELIVERY,
    DEMAND,
    EMITTER,
    EMITTER_FLOW,
    FLOW_TOLERANCE,
    HEAD,
    LEAST_SLOPE,
    TRIAL,
    System,
    Work,
)

_STEEP = 1e9 * FOOT / CFS
_ROUNDING = 1e-3 * FOOT


@inline
def _barrier(excess: Lanes) -> tuple[Lanes, Lanes]:
    """A loss that is nothing below zero and very steep above, and its slope."""
    steep = _STEEP * excess
    root = sqrt(steep * steep + _ROUNDING**2)
    return 0.5 * (steep + root), 0.5 * _STEEP * (1 + steep / root)


@inline
def _enter(work: Work, field: int, node: int, conductance: Lanes, trial: Lanes) -> None:
    nodes, weights = work.nodes, work.weights
    store(nodes, (field + CONDUCTANCE, node, 0), conductance)
    store(nodes, (field + TRIAL, node, 0), trial)
    store(nodes, (CHANGE, node, 0), load(nodes, (CHANGE, node, 0)) - trial)
    ground = len(weights) - nodes.shape[1] + node, 0
    store(weights, ground, load(weights, ground) + conductance)


@inline
def _power_law(flow: Lanes, unit_flow: Lanes, exponent: float) -> tuple[Lanes, Lanes]:
    """The pressure at which `flow = unit_flow * pressure**exponent`, and its slope."""
    inverse = 1 / maximum(unit_flow, 1e-14)
    secant = maximum(inverse * power(abs(flow) * inverse, 1 / exponent - 1), LEAST_SLOPE / 2)
    return secant * flow, secant * (1 / exponent)


@inline
def linearise_outlets(system: System, work: Work) -> None:
    nodes, settings = work.nodes, system.settings[0]
    for node in system.emitters:
        flow, size = load(nodes, (EMITTER_FLOW, node, 0)), load(nodes, (EMITTER, node, 0))
        loss, slope = _power_law(flow, size, settings.emitter_exponent)
        if not settings.emitter_backflow:
            barrier_loss, barrier_slope = _barrier(-flow)
            loss, slope = loss - barrier_loss, slope + barrier_slope
        pressure = load(nodes, (HEAD, node, 0)) - system.elevations[node]
        trial = flow + (pressure - loss) / slope
        _enter(
            work, EMITTER_FLOW, node, where(size > 0, 1 / slope, 0.0), where(size > 0, trial, 0.0)
        )
    span = settings.required_pressure - settings.min_pressure
    for node in range(settings.junctions if settings.pressure_driven else 0):
        flow, full = load(nodes, (DELIVERY, node, 0)), load(nodes, (DEMAND, node, 0))
        loss, slope = _power_law(flow, full, settings.pressure_exponent)
        (below, steep_below), (above, steep_above) = _barrier(-flow), _barrier(flow - full)
        conductance = where(full > 0, 1 / (span * slope + steep_below + steep_above), 0.0)
        pressure = load(nodes, (HEAD, node, 0)) - system.elevations[node] - settings.min_pressure
        trial = flow + (pressure - (span * loss - below + above)) * conductance
        _enter(work, DELIVERY, node, conductance, where(full > 0, trial, full))


@inline
def _step(nodes: np.ndarray, field: int, node: int) -> Lanes:
    response = load(nodes, (field + CONDUCTANCE, node, 0)) * load(nodes, (CHANGE, node, 0))
    return load(nodes, (field + TRIAL, node, 0)) + response - load(nodes, (field, node, 0))


@inline
def update_outlets(system: System, nodes: np.ndarray, relaxation: Lanes) -> tuple[Lanes, Lanes]:
    """Returns the sums of the flows and of their changes."""
    settings = system.settings[0]
    flows = changes = broadcast(nodes, 0.0)
    for node in system.emitters:
        step = relaxation * _step(nodes, EMITTER_FLOW, node)
        flow = load(nodes, (EMITTER_FLOW, node, 0)) + step
        store(nodes, (EMITTER_FLOW, node, 0), flow)
        flows, changes = flows + abs(flow), changes + abs(step)
    for node in range(settings.junctions if settings.pressure_driven else 0):
        most = 0.4 * abs(load(nodes, (DEMAND, node, 0)))
        step = minimum(maximum(relaxation * _step(nodes, DELIVERY, node), -most), most)
        flow = load(nodes, (DELIVERY, node, 0)) + step
        store(nodes, (DELIVERY, node, 0), flow)
        flows, changes = flows + abs(flow), changes + abs(step)
    return flows, changes


@inline
def deliveries_unsettled(settings: Any, elevations: np.ndarray, nodes: np.ndarray) -> Mask:
    """Where a delivery is not yet what its pressure allows."""
    worst = broadcast(nodes, 0.0)
    per_span = 1 / (settings.required_pressure - settings.min_pressure)
    for node in range(settings.junctions):
        full = load(nodes, (DEMAND, node, 0))
        share = (load(nodes, (HEAD, node, 0)) - elevations[node] - settings.min_pressure) * per_span
        allowed = where(share > 0, full * power(minimum(share, 1.0), settings.pressure_exponent), 0)
        gap = abs(allowed - load(nodes, (DELIVERY, node, 0)))
        worst = maximum(worst, where(full > 0, gap, 0.0))
    return worst > FLOW_TOLERANCE
