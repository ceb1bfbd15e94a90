"""Curves in the packed table: a count, that many x, and that many y."""

from typing import Any

import numpy as np

from .._jit import inline


@inline
def segment(table: np.ndarray, curve: int, x: float, inverse: bool) -> tuple[float, float]:
    """The intercept and slope of the piece that holds `x`, or of the nearest."""
    count = int(table[curve])
    xs, ys = (curve + 1 + count, curve + 1) if inverse else (curve + 1, curve + 1 + count)
    if count == 1:
        return table[ys], 0.0
    piece = 0
    while piece < count - 2 and table[xs + piece + 1] < x:
        piece += 1
    run = table[xs + piece + 1] - table[xs + piece]
    slope = (table[ys + piece + 1] - table[ys + piece]) / run if run else 0.0
    return table[ys + piece] - slope * table[xs + piece], slope


@inline
def look_up(table: np.ndarray, curve: int, x: float, inverse: bool) -> float:
    """Linear between the points, and level beyond them."""
    count = int(table[curve])
    xs = curve + 1 + count * inverse
    x = min(max(x, table[xs]), table[xs + count - 1])
    intercept, slope = segment(table, curve, x, inverse)
    return intercept + slope * x


@inline
def tank_volume(table: np.ndarray, tank: Any, level: float) -> float:
    if tank.volume_curve < 0:
        return tank.area * level
    return look_up(table, tank.volume_curve, level, False)


@inline
def tank_level(table: np.ndarray, tank: Any, volume: float) -> float:
    if tank.volume_curve < 0:
        return volume / tank.area
    return look_up(table, tank.volume_curve, volume, True)
