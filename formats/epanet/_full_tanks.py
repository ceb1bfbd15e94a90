"""Which tanks EPANET 2.3 never sees as full.

It finds a full tank's head from its volume, in feet, and shuts the inlet only if that is no less
than the highest head. When rounding leaves it less, the inflow is lost. The sums here are its own.
"""

import math

from .._units import FOOT
from ._context import Context
from ._document import Row


def _along(xs: list[float], ys: list[float], x: float) -> float:
    above = next((point for point, value in enumerate(xs) if value >= x), -1)
    if above < 1 or xs[above] - xs[above - 1] < 1e-6:
        return ys[above]
    return ys[above] - (xs[above] - x) * (ys[above] - ys[above - 1]) / (xs[above] - xs[above - 1])


def never_seen_full(context: Context, row: Row) -> bool:
    foot = FOOT if context.units.metric else 1.0
    bottom, cubic = row.number(1) / foot, foot * foot * foot
    least, most, diameter = (row.number(column) for column in (3, 4, 5))
    points = [point for point in context.document["CURVES"] if point.key == row.text(7, "")]
    if points:
        levels, volumes = ([point.number(column) for point in points] for column in (1, 2))
        head = (
            bottom + _along(volumes, levels, _along(levels, volumes, most) / cubic * cubic) / foot
        )
    else:
        area = math.pi * (diameter * diameter) / 4
        empty = row.number(6, 0.0) or area * least
        stored = (empty + area * (most - least)) / cubic - empty / cubic
        head = (
            bottom + least / foot + stored / (math.pi * ((diameter / foot) * (diameter / foot)) / 4)
        )
    return head < bottom + most / foot
