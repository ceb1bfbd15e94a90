"""The straight piece of each sub-grid table on which the water now stands.

A step reads only these, eight at a time. The tables themselves are looked up one by one, and only
when a level passes the end of its piece.
"""

from typing import NamedTuple

import numpy as np

from .._jit import inline, kernel
from .._lanes import (
    WIDE,
    WIDTH,
    Lanes,
    bits,
    broadcast,
    largest,
    load,
    load_wide,
    maximum,
    minimum,
    store,
    total,
    where,
)
from .._powers import inverse_cube_root
from ._layout import DEPTH, LEFT, TOP, aligned_zeros, interior
from ._subgrid import Tables

# Of a cell: the water's height above its datum, and the share of it that is wet; then its piece.
HEAD, WET, LOW_DEPTH, HIGH_DEPTH, LOW_HEAD = range(5)
# Of a face, from FACE + axis * FACE_FIELDS. Its area is by width of face, and its `radius` is the
# hydraulic radius over n^(3/2), which is straight in the level where the ground is flat.
SILL, LOW, HIGH, AREA, AREA_SLOPE, RADIUS, RADIUS_SLOPE = range(7)
FACE, FACE_FIELDS = 5, 7
_CLOSED = 1e6  # m: the sill of a face that no water crosses
_FIRST_PIECE, _GROWTH = 0.02, 1.5  # m above a strip's sill, and from one piece to the next


class Subgrid(NamedTuple):
    segments: np.ndarray  # laid out like `Grid.cells`
    ground: np.ndarray  # these four as in `Tables`
    held: np.ndarray
    strip_sills: np.ndarray
    strip_smoothness: np.ndarray
    wetted: np.ndarray  # like `held`: when each pixel first got wet. Empty without maps
    strips: int  # in a face


def new_subgrid(tables: Tables, size: int, cells: np.ndarray, maps: bool) -> Subgrid:
    segments = aligned_zeros((len(cells), FACE + 2 * FACE_FIELDS, cells.shape[2]), cells.dtype)
    for axis in range(2):
        sill = segments[:, FACE + axis * FACE_FIELDS + SILL]
        sill[:] = _CLOSED
        sill[interior(tables.datum.shape)] = np.minimum(tables.face_sill[axis], _CLOSED)
    segments[:, WET], segments[:, HIGH_DEPTH] = 1, np.inf
    segments[:, HIGH_DEPTH][interior(tables.datum.shape)][~np.isnan(tables.datum)] = 0  # to look up
    wetted = np.full(tables.held.shape if maps else (0, 0, 0), np.inf, cells.dtype)
    strips = tables.strip_sills, tables.strip_smoothness
    return Subgrid(segments, tables.ground, tables.held, *strips, wetted, 2 * size)


@inline
def look_up_cell(subgrid: Subgrid, depth: float, row: int, column: int, time: float) -> None:
    segments, r, c = subgrid.segments, row - TOP, column - LEFT
    pixels = subgrid.held.shape[2] - 1
    at = min(int(segments[row, WET, column] * pixels + 0.5), pixels) - 1
    while depth < subgrid.held[r, c, at]:
        at -= 1
    while depth >= subgrid.held[r, c, at + 1] and at + 1 < pixels:
        at += 1
    segments[row, LOW_DEPTH, column] = subgrid.held[r, c, at]
    segments[row, HIGH_DEPTH, column] = subgrid.held[r, c, at + 1]
    segments[row, LOW_HEAD, column] = subgrid.ground[r, c, at]
    segments[row, WET, column] = (at + 1) / pixels
    while len(subgrid.wetted) and at > 0 and subgrid.wetted[r, c, at] == np.inf:
        subgrid.wetted[r, c, at] = time
        at -= 1


@inline
def update_heads(subgrid: Subgrid, cells: np.ndarray, row: int, column: int, time: float) -> Lanes:
    """Of a block whose depths have changed."""
    segments, depth = subgrid.segments, load(cells, (row, DEPTH, column))
    below = depth < load(segments, (row, LOW_DEPTH, column))
    passed = bits(below | (depth >= load(segments, (row, HIGH_DEPTH, column))))
    if passed:
        for lane in range(WIDTH):
            if passed >> lane & 1:
                look_up_cell(subgrid, cells[row, DEPTH, column + lane], row, column + lane, time)
    above = (depth - load(segments, (row, LOW_DEPTH, column))) / load(segments, (row, WET, column))
    head = load(segments, (row, LOW_HEAD, column)) + above
    store(segments, (row, HEAD, column), head)
    return head


@kernel
def update_all_heads(subgrid: Subgrid, cells: np.ndarray, time: float) -> None:
    for row in range(len(cells)):
        for column in range(0, cells.shape[2], WIDTH):
            update_heads(subgrid, cells, row, column, time)


@inline
def depth_at(subgrid: Subgrid, head: float, row: int, column: int) -> float:
    """The mean depth of a cell whose water is at this height."""
    r, c, pixels = row - TOP, column - LEFT, subgrid.held.shape[2] - 1
    at = min(int(subgrid.segments[row, WET, column] * pixels + 0.5), pixels) - 1
    while at and head < subgrid.ground[r, c, at]:
        at -= 1
    while head >= subgrid.ground[r, c, at + 1]:
        at += 1
    return max(subgrid.held[r, c, at] + (head - subgrid.ground[r, c, at]) * (at + 1) / pixels, 0.0)


@inline
def _section(subgrid: Subgrid, axis: int, r: int, c: int, level: float) -> tuple[float, float]:
    """A face's area and `radius`. Its conveyance is the sum of its strips'."""
    area = conveyance = broadcast(subgrid.segments, 0.0)
    for strip in range(0, subgrid.strips, WIDTH):
        depth = maximum(level - load(subgrid.strip_sills, (axis, r, c, strip)), 0.0)
        power = depth * depth * inverse_cube_root(maximum(depth, 1e-9))
        area += depth
        conveyance += power * load(subgrid.strip_smoothness, (axis, r, c, strip))
    speed = total(conveyance) / max(total(area), 1e-30)
    return total(area) / subgrid.strips, speed * np.sqrt(speed)


@inline
def _look_up_face(subgrid: Subgrid, axis: int, row: int, column: int, level: float) -> None:
    r, c, segments = row - TOP, column - LEFT, subgrid.segments
    below, above = broadcast(segments, 0.0), broadcast(segments, np.inf)
    for strip in range(0, subgrid.strips, WIDTH):
        sills = load(subgrid.strip_sills, (axis, r, c, strip))
        below = maximum(below, where(sills <= level, sills, 0.0))
        above = minimum(above, where(sills > level, sills, np.inf))
    base = low = np.float64(largest(below))
    step = _FIRST_PIECE + 0.1 * base
    while base + step <= level:
        low, step = base + step, step * _GROWTH
    high = min(base + step, -largest(-above))
    (area, radius), (top_area, top_radius) = (
        _section(subgrid, axis, r, c, low),
        _section(subgrid, axis, r, c, high),
    )
    first = FACE + axis * FACE_FIELDS
    segments[row, first + LOW, column], segments[row, first + HIGH, column] = low, high
    segments[row, first + AREA, column], segments[row, first + RADIUS, column] = area, radius
    segments[row, first + AREA_SLOPE, column] = (top_area - area) / (high - low)
    segments[row, first + RADIUS_SLOPE, column] = (top_radius - radius) / (high - low)


@inline
def face_section(subgrid: Subgrid, axis: int, row: int, column: int, level: Lanes) -> tuple:
    """The area and `radius` of two blocks' faces, with water this high above their sills."""
    segments, first = subgrid.segments, FACE + axis * FACE_FIELDS
    low, high = (
        load_wide(segments, (row, first + LOW, column)),
        load_wide(segments, (row, first + HIGH, column)),
    )
    outside = (level > 0.0) & (level < _CLOSED) & ((level < low) | (level >= high))
    passed = bits(outside)
    if passed:
        # The look-up is handed each level in the place of the area that it will write.
        area = load_wide(segments, (row, first + AREA, column))
        store(segments, (row, first + AREA, column), where(outside, level, area))
        for lane in range(WIDE):
            if passed >> lane & 1:
                _look_up_face(
                    subgrid, axis, row, column + lane, segments[row, first + AREA, column + lane]
                )
    above = level - load_wide(segments, (row, first + LOW, column))
    area = load_wide(segments, (row, first + AREA, column))
    radius = load_wide(segments, (row, first + RADIUS, column))
    area += above * load_wide(segments, (row, first + AREA_SLOPE, column))
    return area, radius + above * load_wide(segments, (row, first + RADIUS_SLOPE, column))
