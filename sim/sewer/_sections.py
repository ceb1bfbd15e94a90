"""Cross-sections: tables by shape, and their use on lanes.

All is in multiples of the section's height. Tables are spaced by square roots, which puts their
points where depth changes fastest.
"""

import functools
from collections.abc import Callable

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from .._jit import inline
from .._lanes import Lanes, interpolate, maximum, minimum, sqrt, where
from ._network import Shape

GRAVITY = 9.81456  # SWMM's 32.2 ft/s2
AREA, WIDTH, RADIUS, CRITICAL_DEPTH, NORMAL_DEPTH = range(5)
ROWS = 5  # of the table, for each shape
CIRCLE = 0  # the number of the shape that needs no table
_LAST = 256  # column; one more follows so that the last can be interpolated
_SOFFIT = 0.97  # the depth at which a box's soffit starts to be wetted
_OVERFULL = {"circle": 1.0, "egg": 0.914}  # normal depth, above the flow when full
# Above this share of its height a section's surface stops narrowing, or a node could be left with
# none. With these heights a surcharged network fills as fast as it does in SWMM.
CROWNS = {"circle": 0.96, "egg": 0.9836, "box": 1.0, "trapezoid": 1.0}


def _outline(shape: Shape, depth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How far the left and the right wall lie from the centre line."""
    if shape.kind == "circle":
        half = np.sqrt(depth * (1 - depth))
    elif shape.kind == "egg":  # the standard 2:3 egg, of arcs with radii 1/6, 1 and 1/3
        arcs = [(1 / 6, 1 / 6, 0), (1, 2 / 3, 2 / 3), (1 / 3, 2 / 3, 0)]
        halves = [np.sqrt(np.maximum(r**2 - (depth - y) ** 2, 0)) - x for r, y, x in arcs]
        half = np.select([depth < 1 / 15, depth < 2 / 3], halves[:2], halves[2])
    else:
        return shape.width / 2 + shape.sides[0] * depth, shape.width / 2 + shape.sides[1] * depth
    return half, half


@functools.cache
def tabulate(shape: Shape) -> tuple[np.ndarray, float, float]:
    """A shape's rows of the table, and the section factors at which its depth rows end."""
    depth = (1 - np.cos(np.linspace(0, np.pi, 4001))) / 2
    left, right = _outline(shape, depth)
    width, rise = left + right, np.diff(depth)
    area = np.append(0, np.cumsum(rise * (width[1:] + width[:-1]) / 2))
    walls = np.hypot(rise, np.diff(left)) + np.hypot(rise, np.diff(right))
    perimeter = width[0] + np.append(0, np.cumsum(walls))
    if shape.kind == "box":  # the soffit is wetted gradually, or friction would jump
        perimeter += shape.width * np.maximum(depth - _SOFFIT, 0) / (1 - _SOFFIT)
    radius = area / np.maximum(perimeter, 1e-12)

    spaced = np.minimum(np.arange(_LAST + 2) / _LAST, 1) ** 2
    rows = [np.interp(spaced, depth, values) for values in (area, width, radius)]
    open_top = depth <= (1 if shape.kind in ("box", "trapezoid") else 0.995)
    critical = (area * np.sqrt(area / np.maximum(width, 1e-12)))[open_top]
    rows.append(np.interp(spaced * critical[-1], critical, depth[: len(critical)]))
    rows[-1][_LAST:] = 1  # more flow than that fills the section
    normal = area * radius ** (2 / 3)
    peak = int(normal[depth <= (_SOFFIT if shape.kind == "box" else 1)].argmax())
    wanted = spaced * normal[peak]
    rising = np.interp(wanted, normal[: peak + 1], depth[: peak + 1])
    # Above its flow when full, a closed section has two normal depths. SWMM takes the higher, up
    # to the depth of the greatest flow, or else one depth for all such flows.
    higher = _OVERFULL.get(shape.kind) or np.interp(-wanted, -normal[peak:], depth[peak:])
    rows.append(np.where(wanted < normal[-1], rising, higher))
    return np.array(rows), float(critical[-1]), float(normal[peak])


def _fit(function: Callable[[np.ndarray], np.ndarray]) -> tuple[float, ...]:
    series = Chebyshev.interpolate(function, 4, domain=[0, 0.5])
    return tuple(series.convert(kind=Polynomial).coef[::-1].tolist())


def _half_angle(depth: np.ndarray) -> np.ndarray:
    return np.arccos(1 - 2 * depth)


# A circle's segment of depth s, up to a half, has area s^1.5 p(s) and arc s^0.5 q(s).
_SEGMENT = _fit(lambda s: (2 * _half_angle(s) - np.sin(2 * _half_angle(s))) / 8 / s**1.5)
_ARC = _fit(lambda s: _half_angle(s) / np.sqrt(s))


@inline
def _polynomial(terms: tuple, x: Lanes) -> Lanes:
    return (((terms[0] * x + terms[1]) * x + terms[2]) * x + terms[3]) * x + terms[4]


@inline
def _look_up(table: np.ndarray, shape: int, row: int, share: Lanes) -> Lanes:
    return interpolate(table, shape * ROWS + row, _LAST * sqrt(minimum(maximum(share, 0.0), 1.0)))


@inline
def area_and_radius(table: np.ndarray, shape: int, depth: Lanes) -> tuple[Lanes, Lanes]:
    if shape != CIRCLE:
        return _look_up(table, shape, AREA, depth), _look_up(table, shape, RADIUS, depth)
    lesser = maximum(minimum(depth, 1.0 - depth), 0.0)
    root, low = sqrt(lesser), depth <= 0.5
    segment, arc = root * lesser * _polynomial(_SEGMENT, lesser), root * _polynomial(_ARC, lesser)
    area = where(low, segment, np.pi / 4 - segment)
    return area, area / where(low, arc, np.pi - arc)


@inline
def top_width(table: np.ndarray, shape: int, depth: Lanes) -> Lanes:
    if shape != CIRCLE:
        return _look_up(table, shape, WIDTH, depth)
    return 2.0 * sqrt(maximum(depth * (1.0 - depth), 0.0))


@inline
def depth_for(table: np.ndarray, shape: int, row: int, share: Lanes) -> Lanes:
    """Critical or normal depth, for a flow given as a share of that at the end of its row."""
    return _look_up(table, shape, row, share)
