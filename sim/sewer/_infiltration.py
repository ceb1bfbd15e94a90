"""Infiltration by Horton, Green-Ampt and curve number (Rossman and Huber 2016, chapter 4)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._jit import inline

_WEEK = 7 * 86400.0


class Horton(NamedTuple):
    """A soil whose infiltration capacity decays exponentially as it takes in water.

    Args:
        max_rate: The capacity when dry, m/s.
        min_rate: The capacity when saturated, m/s.
        decay: The decay constant, 1/s.
        drying_time: How long a saturated soil takes to dry, s. By default a week.
        max_volume: The most that can infiltrate, m. Default 0, no limit.
    """

    max_rate: float
    min_rate: float
    decay: float
    drying_time: float = _WEEK
    max_volume: float = 0.0


class GreenAmpt(NamedTuple):
    """A soil that takes in water behind a sharp wetting front.

    Args:
        suction: The suction head at the front, m.
        conductivity: The saturated hydraulic conductivity, m/s.
        deficit: The initial moisture deficit, as a share of the soil's volume.
        modified: Whether to use SWMM's modified method, in which light rain does not start a new
            event. Default False.
    """

    suction: float
    conductivity: float
    deficit: float
    modified: bool = False


class CurveNumber(NamedTuple):
    """A soil that takes in water by the SCS curve number method.

    Args:
        number: The curve number. It is held between 10 and 99.
        drying_time: How long a saturated soil takes to dry, s. By default a week.
    """

    number: float
    drying_time: float = _WEEK


Soil = Horton | GreenAmpt | CurveNumber
_KINDS = Horton, GreenAmpt, CurveNumber

SOIL = np.dtype(
    [("kind", np.int64), ("given", np.float64, 5)]
    + [
        (name, np.float64)
        for name in ("clock", "taken", "retention", "event_retention", "rain", "rate")
    ]
    + [("saturated", np.bool_)],
    align=True,
)


def pack_soils(soils: Sequence[Soil]) -> np.ndarray:
    records = np.zeros(len(soils), SOIL)
    for row, soil in enumerate(soils):
        records["kind"][row] = _KINDS.index(type(soil))
        records["given"][row, : len(soil)] = soil
        if isinstance(soil, GreenAmpt):
            records["event_retention"][row] = soil.deficit
        elif isinstance(soil, CurveNumber):
            retention = 0.0254 * (1000 / min(max(soil.number, 10), 99) - 10)
            records["given"][row, 0] = records["retention"][row] = records["event_retention"][
                row
            ] = retention
    return records


@inline
def _horton_total(soil: np.record, time: float) -> float:
    most, least, decay = soil.given[0], soil.given[1], soil.given[2]
    return least * time - (most - least) / decay * math.expm1(-decay * time)


@inline
def _horton(soil: np.record, supply: float, seconds: float) -> float:
    """`clock` is how far along the curve the water taken so far has brought the soil."""
    most, least, decay = soil.given[0], soil.given[1], soil.given[2]
    if most <= least or decay <= 0:
        return min(most, supply) if most >= least else 0.0
    if supply <= 0:
        kept = 0.02 ** (seconds / max(soil.given[3], 1e-6))
        soil.clock = -math.log1p(kept * math.expm1(-decay * min(soil.clock, 30 / decay))) / decay
        soil.taken = _horton_total(soil, soil.clock)
        return 0.0
    before = _horton_total(soil, soil.clock)
    rate = (_horton_total(soil, soil.clock + seconds) - before) / seconds
    if rate <= supply or soil.clock + seconds > 16 / decay:
        soil.clock += seconds
    else:
        for _ in range(8):
            short = before + supply * seconds - _horton_total(soil, soil.clock)
            soil.clock += short / (least + (most - least) * math.exp(-decay * soil.clock))
    rate = min(rate, supply)
    if soil.given[4] > 0:
        rate = max(min(rate, (soil.given[4] - soil.taken) / seconds), 0.0)
    soil.taken += rate * seconds
    return rate


@inline
def _green_ampt_total(taken: float, head: float, conductivity: float, seconds: float) -> float:
    """Solves F - F0 = K t + head ln((F + head) / (F0 + head)) by Newton's method."""
    least = taken + conductivity * seconds
    if head <= 0:
        return least
    total = least + math.sqrt(2 * head * conductivity * seconds)
    for _ in range(12):
        total -= (total - least - head * math.log((total + head) / (taken + head))) * (
            1 + head / total
        )
    return total


@inline
def _green_ampt(soil: np.record, supply: float, depth: float, seconds: float) -> float:
    """`retention` is the water in the upper zone, `event_retention` the moisture deficit at the
    event's start, and `clock` the time until a new event can start."""
    suction, conductivity, deficit = soil.given[0], soil.given[1], soil.given[2]
    if conductivity <= 0:
        return 0.0
    root = math.sqrt(conductivity * 3600 / 0.0254)  # the zone's constants are fitted in in/h
    zone = 4 * 0.0254 * root
    soil.clock -= seconds
    if supply <= 0:
        dried = min(root / (75 * 3600) * deficit * zone * seconds, soil.retention)
        soil.retention, soil.taken, soil.saturated = (
            soil.retention - dried,
            max(soil.taken - dried, 0.0),
            False,
        )
        if soil.retention <= 0 or soil.clock <= 0:
            soil.event_retention, soil.taken = deficit - soil.retention / zone, 0.0
        return 0.0
    gain = supply * seconds
    if supply > conductivity or soil.saturated:
        soil.clock = 4.5 * 3600 / root
        head = (suction + depth) * soil.event_retention
        ponding = soil.taken
        if not soil.saturated:
            ponding = max(conductivity * head / (supply - conductivity), ponding)
        wait = (ponding - soil.taken) / supply
        if wait < seconds:
            capacity = _green_ampt_total(ponding, head, conductivity, seconds - wait) - soil.taken
            soil.saturated, gain = capacity <= gain, min(capacity, gain)
    soil.taken += gain
    soil.retention = min(soil.retention + gain, deficit * zone)
    if soil.clock <= 0 and not soil.given[3]:
        soil.event_retention, soil.taken = deficit - soil.retention / zone, 0.0
    return gain / seconds


@inline
def _curve_number(soil: np.record, rain: float, depth: float, seconds: float) -> float:
    """`clock` is the time since it last rained."""
    most, drying = soil.given[0], max(soil.given[1], 1e-6)
    rate = 0.0
    if rain > 0:
        if soil.clock >= 0.06 * drying:
            soil.rain, soil.taken, soil.event_retention = 0.0, 0.0, soil.retention
        soil.clock, soil.rain = 0.0, soil.rain + rain * seconds
        if soil.retention > 0:
            total = soil.rain * soil.event_retention / (soil.rain + soil.event_retention)
            rate = max(total - soil.taken, 0.0) / seconds
    elif depth > 1.27e-3 and soil.retention > 0:
        rate = min(soil.rate, soil.retention / seconds)
    else:
        soil.clock += seconds
    soil.rate = rate = min(rate, rain + depth / seconds)
    soil.taken += rate * seconds
    change = -rate * seconds if rate > 0 else most * seconds / drying
    soil.retention = min(max(soil.retention + change, 0.0), most)
    return rate


@inline
def infiltrate(soil: np.record, rain: float, runon: float, depth: float, seconds: float) -> float:
    """The mean rate over a step, m/s."""
    supply = rain + runon + depth / seconds
    if soil.kind == 0:
        return _horton(soil, supply, seconds)
    if soil.kind == 1:
        return _green_ampt(soil, supply, depth, seconds)
    return _curve_number(soil, rain, depth + runon * seconds, seconds)
