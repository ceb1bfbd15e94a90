"""Junctions, their demands and emitters, reservoirs and tanks."""

import math

import numpy as np

from ...sim.pipes import NONE, Demand, Junction, Tank
from .._errors import note
from ._context import Context
from ._document import Row
from ._full_tanks import never_seen_full


def read_junctions(context: Context) -> list[Junction]:
    emitters = {context.node(r, 0): r.number(1, least=0) for r in context.document["EMITTERS"]}
    return [
        Junction(
            row.number(1, 0.0) * context.units.length,
            context.settings.emitter(emitters[number]) if number in emitters else 0.0,
        )
        for number, row in enumerate(context.junction_rows)
    ]


def read_demands(context: Context) -> list[Demand]:
    """With the default pattern and the multiplier applied, and those of no flow left out."""
    usual = context.pattern_numbers.get(context.settings.pattern, NONE)
    unit = context.units.flow * context.settings.multiplier
    listed: dict[int, list[tuple[float, int]]] = {}
    for row in context.document["DEMANDS"]:
        demand = row.number(1), context.pattern(row, 2, usual)
        listed.setdefault(context.node(row, 0), []).append(demand)
    return [
        Demand(number, flow * unit, pattern)
        for number, row in enumerate(context.junction_rows)
        # [DEMANDS] replaces the junction's own.
        for flow, pattern in listed.get(
            number, [(row.number(2, 0.0), context.pattern(row, 3, usual))]
        )
        if flow
    ]


def read_tanks(context: Context) -> list[Tank]:
    """The number of items tells a reservoir from a tank, whichever section it is in."""
    return [
        _tank(context, row)
        if len(row.words) > 3
        else Tank(row.number(1) * context.units.length, pattern=context.pattern(row, 2))
        for row in context.source_rows
    ]


def _tank(context: Context, row: Row) -> Tank:
    length = context.units.length
    elevation = row.number(1) * length
    level, least, most, diameter = (row.number(at, least=0) * length for at in range(2, 6))
    row.number(6, 0.0, least=0)  # the volume below the minimum level has no hydraulic effect
    if not diameter:
        note(f"{row.path.name}: tank '{row.key}' has no diameter, so as in EPANET it never moves.")
        return Tank(elevation + level)
    if not least <= level <= most:
        raise row.error(
            f"tank '{row.key}' must start between its minimum and maximum levels. "
            "The order is elevation, initial, minimum, maximum."
        )
    area, curve = math.pi / 4 * diameter * diameter, NONE
    if row.text(7, "")[:1] not in ("", "*"):
        curve = context.curve(row, 7, length, length**3)
        levels, volumes = context.curves[curve]
        if least < levels[0] - 1e-6 * length or most > levels[-1] + 1e-6 * length:
            raise row.error(f"curve '{row.text(7)}' must span this tank's levels. Extend it.")
        if volumes[-1] <= volumes[0] or (np.diff(volumes) < 0).any():
            raise row.error(f"the volumes of curve '{row.text(7)}' must rise with the level.")
        area = float(np.ptp(volumes) / np.ptp(levels))
    spills = not row.yes(8) and never_seen_full(context, row)
    if spills:
        note(
            f"By a rounding error, EPANET 2.3 lets tank '{row.key}' overflow if it fills, and so "
            "do we. To prevent that, change its maximum level by a hair."
        )
    return Tank(elevation, level, least, most, area, curve, row.yes(8), spills=spills)
