"""One step of the inertial scheme, over the pairs of blocks of which one is awake.

Levels are at cells and velocities at faces (Bates et al. 2010), with upwind advection in the manner
of Stelling and Duinmeijer (2003), and friction that is implicit. A face is stored with the cell
that follows it. Faces are written to one of two sets of fields in turn, so rows need no order.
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
    sqrt,
    store,
    where,
)
from .._powers import inverse_cube_root
from ._layout import CARRY, DEPTH, MAX_DEPTH, RISE_X, ROUGHNESS, Grid, U, aligned_zeros, has_maps
from ._physics import DRY_DEPTH, GRAVITY
from ._segments import FACE, FACE_FIELDS, HEAD, SILL, WET, Subgrid, face_section, update_heads
from ._step import Step, infiltrate, keep_maps

# The fields of `Faces.fields`. The first four come twice, and each is followed by its twin for y.
SPEED, DISCHARGE, SET = 0, 2, 4  # a discharge is by width of face
HEAD_BEFORE, DRAG = 8, 9  # the cell's level a step ago; g n^2, or negative if the face is closed
# On sub-grid terrain the tables hold the friction, and a positive DRAG turns advection off.
CHANGING = HEAD_BEFORE + 1  # fields

# Levels are taken this share of a step ahead. That damps the sloshing from cell to cell that
# friction leaves in deep water, and has no effect on a steady flow.
_LEAD = 0.2
# Waves are stable while g h dt^2 / dx^2 is under 1 / (2 + 4 _LEAD) at every face. Where it would
# not be, as beside a cell with little water surface, the face gets more inertia, which again has
# no effect on a steady flow.
_MOST_COUPLING = 0.33
_MOST_FROUDE = 4.0  # it binds only for films on cliffs, and where friction is left out
_CRITICAL = (2 / 3) ** 3  # of q^2 / (g H^3) over a crest


class Faces(NamedTuple):
    fields: np.ndarray  # laid out like `Grid.cells`
    viscosity: float


def new_faces(grid: Grid, viscosity: float) -> Faces:
    roughness = grid.cells[:, ROUGHNESS]
    fields = aligned_zeros((len(roughness), DRAG + 2, roughness.shape[1]), roughness.dtype)
    for axis in range(2):
        behind = np.roll(roughness, 1, 1 - axis)
        drag = np.square(np.sqrt(np.abs(behind)) + np.sqrt(np.abs(roughness))) / 4
        fields[:, DRAG + axis] = np.where((behind < 0) | (roughness < 0), -1, drag)
    return Faces(fields, float(viscosity))


def start_faces(grid: Grid, faces: Faces, heads: np.ndarray) -> None:
    """From the cells' levels and velocities."""
    faces.fields[:, HEAD_BEFORE] = heads
    for axis in range(2):
        speed = grid.cells[:, U + axis]
        faces.fields[:, SET + SPEED + axis] = (speed + np.roll(speed, 1, 1 - axis)) / 2
    faces.fields[:, SET + SPEED : SET + DISCHARGE] *= faces.fields[:, DRAG:] >= 0


def cell_velocity(faces: Faces, newest: int, axis: int) -> np.ndarray:
    """As `_cell_speed`."""
    speed, weight = (
        faces.fields[:, newest + SPEED + axis],
        abs(faces.fields[:, newest + DISCHARGE + axis]),
    )
    flux, weight = (one + np.roll(one, -1, 1 - axis) for one in (speed * weight, weight))
    return flux / np.maximum(weight, 1e-20)


@inline
def _zeros(fields: np.ndarray) -> Lanes:
    return broadcast(load_wide(fields, (0, 0, 0)), 0.0)


@inline
def _stop(fields: np.ndarray, row: int, column: int, axis: int, new: int) -> None:
    store(fields, (row, new + SPEED + axis, column), _zeros(fields))
    store(fields, (row, new + DISCHARGE + axis, column), _zeros(fields))


@inline
def heads(cells: np.ndarray, subgrid: Subgrid | None, row: int, column: int) -> Lanes:
    if subgrid is not None:
        return load_wide(subgrid.segments, (row, HEAD, column))
    return load_wide(cells, (row, DEPTH, column))


@inline
def _advection(fields: np.ndarray, old: int, row: int, column: int, axis: int, per: tuple) -> tuple:
    """The discharge that enters a face's control volume, by its length; that times the velocity
    that it brings; and the velocity along the face.

    Faces with no flow are passed over, or a bank that crosses the grid would act as friction.
    """
    down, right = axis, 1 - axis
    speed, discharge = old + SPEED + axis, old + DISCHARGE + axis
    behind = per[0] * maximum(load_wide(fields, (row - down, discharge, column - right)), 0.0)
    ahead = per[0] * maximum(-load_wide(fields, (row + down, discharge, column + right)), 0.0)
    brought = behind * load_wide(fields, (row - down, speed, column - right))
    brought += ahead * load_wide(fields, (row + down, speed, column + right))
    entering = behind + ahead
    across = weight = broadcast(entering, 0.0)
    for side in range(2):
        r, c = row + side * right, column + side * down
        first = load_wide(fields, (r - down, old + DISCHARGE + right, c - right))
        second = load_wide(fields, (r, old + DISCHARGE + right, c))
        across += abs(first) * load_wide(fields, (r - down, old + SPEED + right, c - right))
        across += abs(second) * load_wide(fields, (r, old + SPEED + right, c))
        weight += abs(first) + abs(second)
        beside = load_wide(
            fields, (row + (2 * side - 1) * right, speed, column + (2 * side - 1) * down)
        )
        inward = where(
            abs(beside) > 0.0, maximum((0.5 - side) * per[1] * (first + second), 0.0), 0.0
        )
        entering += inward
        brought += inward * beside
    return entering, brought, across / maximum(weight, 1e-20)


@inline
def _diffusion(faces: Faces, old: int, row: int, column: int, axis: int, grid: Grid) -> tuple:
    """The rate of mixing with the four faces around, and that times their velocity."""
    rate = brought = _zeros(faces.fields)
    for down, right in (-1, 0), (1, 0), (0, -1), (0, 1):
        speed = load_wide(faces.fields, (row + down, old + SPEED + axis, column + right))
        mixing = broadcast(speed, faces.viscosity / (grid.dy if down else grid.dx) ** 2)
        rate += where(abs(speed) > 0.0, mixing, 0.0)
        brought += mixing * speed
    return rate, brought


@inline
def _momentum(
    grid: Grid,
    faces: Faces,
    subgrid: Subgrid | None,
    row: int,
    column: int,
    axis: int,
    old: int,
    seconds: float,
) -> None:
    """The new velocity and discharge through the faces behind two blocks."""
    cells, fields, new = grid.cells, faces.fields, SET - old
    down, right = axis, 1 - axis
    along, width = (grid.dy, grid.dx) if axis else (grid.dx, grid.dy)
    head_l, head_r = (
        heads(cells, subgrid, row - down, column - right),
        heads(cells, subgrid, row, column),
    )
    rise, drag = (
        load_wide(cells, (row, RISE_X + axis, column)),
        load_wide(fields, (row, DRAG + axis, column)),
    )
    sill = maximum(-rise, 0.0)
    if subgrid is not None:
        sill = load_wide(subgrid.segments, (row, FACE + axis * FACE_FIELDS + SILL, column))
    over_l, over_r = head_l - (rise + sill), head_r - sill
    over = maximum(over_l, over_r)
    wet = (over > DRY_DEPTH) & (drag >= 0.0)
    if not bits(wet):
        _stop(fields, row, column, axis, new)
        return

    level = area = maximum(over, DRY_DEPTH)
    root = inverse_cube_root(area)
    per_area = root * root * root
    resistance, surface = maximum(drag, 0.0) * per_area * root, broadcast(root, 1.0)
    if subgrid is not None:
        # The mean of the two levels, or where the water falls away, about its critical depth.
        level = maximum(0.5 * (over_l + over_r), (2 / 3) * level)
        area, radius = face_section(subgrid, axis, row, column, where(wet, level, 0.0))
        area = maximum(area, 1e-9)
        root, per_area = inverse_cube_root(maximum(radius, 1e-9)), 1.0 / area
        resistance = GRAVITY * (root * root) * (root * root)
        segments = subgrid.segments
        surface = minimum(
            load_wide(segments, (row - down, WET, column - right)),
            load_wide(segments, (row, WET, column)),
        )
    lapse = minimum(
        (_MOST_COUPLING * along * along / (GRAVITY * seconds)) * surface * per_area, seconds
    )

    gained = head_l - load_wide(fields, (row - down, HEAD_BEFORE, column - right))
    gained -= head_r - load_wide(fields, (row, HEAD_BEFORE, column))
    force = (GRAVITY / along) * ((head_l - head_r - rise) + _LEAD * gained)
    entering, brought, across = _advection(fields, old, row, column, axis, (1 / along, 1 / width))
    carried = per_area
    if subgrid is not None:
        carried = where(drag > 0.0, 0.0, per_area)
    force, rate = force + brought * carried, entering * carried
    if faces.viscosity > 0:
        mixing, mixed = _diffusion(faces, old, row, column, axis, grid)
        force, rate = force + mixed, rate + mixing

    # Friction goes with the whole speed: the new |u|, and what the velocity along the face adds.
    before = load_wide(fields, (row, old + SPEED + axis, column))
    rate += resistance * (sqrt(before * before + across * across) - abs(before))
    impulse, linear = before + lapse * force, 1.0 + lapse * rate
    speed = (
        2.0 * impulse / (linear + sqrt(linear * linear + 4.0 * lapse * resistance * abs(impulse)))
    )

    # Over a crest that stands higher than the water on it, the flow is at most critical.
    square, upstream = speed * speed, where(speed > 0.0, head_l, head_r)
    crest = upstream > 2.0 * over
    limit = where(crest, _CRITICAL * over * over, _MOST_FROUDE**2 * level * level) * (
        GRAVITY * over
    )
    fast = wet & (square * level * level > limit)
    if bits(fast):
        speed = where(fast, speed * sqrt(limit / square) / level, speed)
    moving = wet & (upstream > 0.0) & (square > (GRAVITY * grid.still * abs(grid.still)) * upstream)
    speed = where(moving, speed, 0.0)
    most = along / seconds
    discharge = minimum(speed * area, most * load_wide(cells, (row - down, DEPTH, column - right)))
    discharge = maximum(discharge, -most * load_wide(cells, (row, DEPTH, column)))
    store(fields, (row, new + SPEED + axis, column), speed)
    store(fields, (row, new + DISCHARGE + axis, column), discharge)


@inline
def _cell_speed(fields: np.ndarray, new: int, row: int, column: int, axis: int) -> Lanes:
    """The mean over its two faces, by their discharge."""
    down, right = axis, 1 - axis
    behind = abs(load(fields, (row, new + DISCHARGE + axis, column)))
    ahead = abs(load(fields, (row + down, new + DISCHARGE + axis, column + right)))
    flux = behind * load(fields, (row, new + SPEED + axis, column))
    flux += ahead * load(fields, (row + down, new + SPEED + axis, column + right))
    return flux / maximum(behind + ahead, 1e-20)


@inline
def _settle(
    grid: Grid,
    fields: np.ndarray,
    subgrid: Subgrid | None,
    row: int,
    column: int,
    new: int,
    step: Step,
) -> None:
    """One block's losses to the soil, its levels and its maps."""
    cells, surface = grid.cells, broadcast(fields, 1.0)
    if subgrid is not None and not step.raining:
        surface = load(subgrid.segments, (row, WET, column))
    if grid.soil.shape[1]:
        infiltrate(grid, row, column, step.seconds * surface)
    head = load(cells, (row, DEPTH, column))
    if subgrid is not None:
        head = update_heads(subgrid, cells, row, column, step.end_time)
    if has_maps(cells):
        u, v = _cell_speed(fields, new, row, column, 0), _cell_speed(fields, new, row, column, 1)
        keep_maps(grid, row, column, head, sqrt(u * u + v * v), step.end_time)


@inline
def _continuity(
    grid: Grid, faces: Faces, subgrid: Subgrid | None, row: int, column: int, new: int, step: Step
) -> tuple:
    """Apply the discharges. Returns each cell's hydraulic depth, and its faces' highest speed."""
    cells, fields = grid.cells, faces.fields
    west, east = (
        load_wide(fields, (row, new + DISCHARGE, column)),
        load_wide(fields, (row, new + DISCHARGE, column + 1)),
    )
    north = load_wide(fields, (row, new + DISCHARGE + 1, column))
    south = load_wide(fields, (row + 1, new + DISCHARGE + 1, column))
    gain = (step.seconds / grid.dx) * (west - east) + (step.seconds / grid.dy) * (north - south)
    speed = maximum(
        abs(load_wide(fields, (row, new + SPEED, column))),
        abs(load_wide(fields, (row, new + SPEED + 1, column))),
    )
    # A block sleeps only once both sets of its faces are at rest.
    busy = speed + abs(east) + abs(south)
    for field in range(SET - new, 2 * SET - new):
        busy += abs(load_wide(fields, (row, field, column)))
    head_before, deepest = (
        heads(cells, subgrid, row, column),
        load_wide(cells, (row, MAX_DEPTH, column)),
    )
    before = load_wide(cells, (row, DEPTH, column))
    increment = gain + load_wide(cells, (row, CARRY, column))
    depth = maximum(0.0, before + increment)  # a cell that is overdrawn carries the debt
    store(cells, (row, DEPTH, column), depth)
    store(cells, (row, CARRY, column), increment - (depth - before))
    store(fields, (row, HEAD_BEFORE, column), head_before)
    moving = bits(busy > 0.0)
    grid.moving[row, column // WIDTH], grid.moving[row, column // WIDTH + 1] = moving, moving >> 8

    if subgrid is not None or grid.soil.shape[1] or has_maps(cells):
        for block in range(column, column + WIDE, WIDTH):
            _settle(grid, fields, subgrid, row, block, new, step)
        depth = load_wide(cells, (row, DEPTH, column))
    store(cells, (row, MAX_DEPTH, column), maximum(deepest, heads(cells, subgrid, row, column)))
    if subgrid is not None:
        depth = depth / load_wide(subgrid.segments, (row, WET, column))
    return where(depth + speed < np.inf, depth, np.inf), speed  # NaN would be lost in a maximum


@inline
def _faces_of_row(
    grid: Grid,
    faces: Faces,
    subgrid: Subgrid | None,
    awake: np.ndarray,
    row: int,
    old: int,
    seconds: float,
) -> None:
    """No water crosses to blocks that sleep."""
    fields, new = faces.fields, SET - old
    for pair in range(1, awake.shape[1]):
        if awake[row, pair]:
            _momentum(grid, faces, subgrid, row, pair * WIDE, 0, old, seconds)
    for pair in range(1, awake.shape[1]):
        if awake[row, pair]:
            column = pair * WIDE
            if not awake[row, pair - 1]:
                fields[row, new + SPEED, column] = fields[row, new + DISCHARGE, column] = 0
            if awake[row - 1, pair]:
                _momentum(grid, faces, subgrid, row, column, 1, old, seconds)
            else:
                _stop(fields, row, column, 1, new)


@kernel
def sweep_faces(
    grid: Grid,
    faces: Faces,
    subgrid: Subgrid | None,
    step: Step,
    new: int,
    rows: tuple[int, int],
    cells: tuple[int, int],
) -> tuple[float, float, int]:
    """Step the faces in one range of rows, and the cells in another. Cells need the faces of the
    next row too, so a band of rows leaves its last cells until the next band is done.

    Returns the greatest depth and speed, and the number of cells worked on.
    """
    deepest = fastest = _zeros(grid.cells)
    awake, words, worked = grid.awake.view(np.uint16), grid.awake.view(np.uint64), 0
    for row in range(min(rows[0], cells[0] + 1), max(rows[1], cells[1] + 1)):
        if rows[0] <= row < rows[1] and _any(words, row):
            _faces_of_row(grid, faces, subgrid, awake, row, SET - new, step.seconds)
        if cells[0] <= row - 1 < cells[1] and _any(words, row - 1):
            for pair in range(1, awake.shape[1]):
                if awake[row - 1, pair]:
                    depth, speed = _continuity(
                        grid, faces, subgrid, row - 1, pair * WIDE, new, step
                    )
                    deepest, fastest = maximum(deepest, depth), maximum(fastest, speed)
                    worked += WIDE
    return float(largest(deepest)), float(largest(fastest)), worked


@inline
def _any(words: np.ndarray, row: int) -> bool:
    found = np.uint64(0)
    for word in range(words.shape[1]):
        found |= words[row, word]
    return found != 0


@kernel
def crossing_rate(grid: Grid, depth: float, speed: float) -> float:
    """In the Godunov scheme's measure, by which a step is 0.9 over the rate."""
    return max(1.5 * np.sqrt(GRAVITY * depth) + 0.3 * speed, 2.0 * speed) / min(grid.dx, grid.dy)
