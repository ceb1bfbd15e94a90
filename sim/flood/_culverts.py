"""The flow through a culvert, by the FHWA's Hydraulic Design of Highway Culverts (HDS-5, 2012)."""

import math
from typing import NamedTuple

import numpy as np

from .._jit import inline
from .._series import Series, evaluate
from ._physics import GRAVITY
from ._structures import Culvert

_SI = 1.811  # turns Q / (A sqrt(D)) into the manual's own units
_UNSUBMERGED, _SUBMERGED = 3.5, 4.0  # of that ratio


class _Inlet(NamedTuple):
    k: float  # these four are of the manual's table A.1, in form 1
    m: float
    c: float
    y: float
    loss: float  # at the entrance, in velocity heads
    of_slope: float = -0.5


# For a round barrel, and for a box.
INLETS = {
    "headwall": (_Inlet(0.0098, 2, 0.0398, 0.67, 0.5), _Inlet(0.061, 0.75, 0.04, 0.8, 0.5)),
    "bevelled": (_Inlet(0.0018, 2.5, 0.03, 0.74, 0.2), _Inlet(0.026, 1, 0.0347, 0.81, 0.4)),
    "mitred": (_Inlet(0.021, 1.33, 0.0463, 0.75, 0.7, 0.7), _Inlet(0.061, 0.75, 0.0423, 0.82, 0.7)),
    "projecting": (_Inlet(0.034, 1.5, 0.0553, 0.54, 0.9), _Inlet(0.061, 0.75, 0.0423, 0.82, 0.7)),
}


def inlet_of(culvert: Culvert) -> _Inlet:
    return INLETS[culvert.inlet][culvert.width is not None]


def curves(culvert: Culvert, slope: float) -> list[Series]:
    """Of one barrel: its flow under inlet control by the headwater's depth, forward and backward;
    and its critical depth by the flow."""
    height, inlet = culvert.height, inlet_of(culvert)
    depth = height * np.linspace(0, 1, 60)[1:-1]
    if culvert.width is None:
        angle = 2 * np.arccos(1 - 2 * depth / height)
        area, top = height**2 / 8 * (angle - np.sin(angle)), height * np.sin(angle / 2)
        full = math.pi / 4 * height**2
    else:
        area, top, full = (
            culvert.width * depth,
            np.full_like(depth, culvert.width),
            culvert.width * height,
        )
    flow, unit = area * np.sqrt(GRAVITY * area / top), full * math.sqrt(height) / _SI
    low = flow / unit <= _UNSUBMERGED
    open_head = (depth + area / (2 * top) + height * inlet.k * (flow / unit) ** inlet.m)[low]
    ratios = np.geomspace(_SUBMERGED, 100, 80)
    head = np.concatenate([open_head, height * (inlet.c * ratios**2 + inlet.y)])
    flows = np.concatenate([[0], flow[low], unit * ratios])
    by_head = []
    for fall in slope, -slope:
        # The slope's term fades toward an empty barrel, where it would give flow with no head.
        shifted = head + inlet.of_slope * fall * np.minimum(head, height)
        by_head.append(Series(np.maximum.accumulate(np.append(0, shifted)), flows))
    return [*by_head, Series([0, *flow, 1.05 * flow[-1]], [0, *depth, height])]


@inline
def _section(link: np.record, depth: float) -> tuple[float, float]:
    """The area and hydraulic radius of a barrel that is filled so far."""
    if link.width > 0:
        area = link.width * depth
        return area, area / (link.width * (1 + (depth >= link.height)) + 2 * depth)
    angle = 2 * math.acos(1 - 2 * depth / link.height)
    area = link.height**2 / 8 * (angle - math.sin(angle))
    return area, area / (angle * link.height / 2)


@inline
def culvert_flow(
    link: np.record, table: np.ndarray, starts: np.ndarray, high: float, low: float, forward: bool
) -> tuple[float, float]:
    """The lesser of the flows under inlet and outlet control, and the area of the water."""
    inlet, outlet = (link.sill, link.end_sill) if forward else (link.end_sill, link.sill)
    headwater = high - inlet
    critical = evaluate(table, starts, link.series + 2, abs(link.flow) / link.size)[0]
    filled = min(high - max(inlet, outlet), link.height)
    tailwater = max(low - outlet, (min(critical, filled) + filled) / 2)
    mean = (min(headwater, link.height) + min(tailwater, link.height)) / 2
    area, radius = _section(link, link.height if headwater > 1.2 * link.height else mean)
    losses = 1 + link.coefficient + 2 * GRAVITY * link.friction / radius ** (4 / 3)
    by_outlet = area * math.sqrt(2 * GRAVITY * max(high - outlet - tailwater, 0.0) / losses)
    by_inlet = evaluate(table, starts, link.series + (0 if forward else 1), headwater)[0]
    return link.size * min(by_inlet, by_outlet), link.size * area
