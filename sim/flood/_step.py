"""One MUSCL-Hancock step, in place, over the blocks that are awake.

The step sweeps down the grid once. Each row passes through four stages (predict, fluxes,
limit outflow, update) with later stages trailing by a row or two, so intermediate values fit in
a ring of four rows that stays in cache. Faces use the hydrostatic reconstruction of Audusse et
al. (2004), and outflow is limited by the draining time of Bollermann et al. (2011).
"""

from typing import NamedTuple

import numpy as np

from .._jit import inline, kernel
from .._lanes import (
    WIDTH,
    Lanes,
    Mask,
    bits,
    broadcast,
    largest,
    load,
    maximum,
    minimum,
    sqrt,
    store,
    where,
)
from ._layout import (
    ARRIVAL,
    CARRY,
    CONDUCTIVITY,
    DEPTH,
    EDGE_WALL,
    FRICTION_RATE,
    INFILTRATED,
    INFILTRATED_CARRY,
    MAX_DEPTH,
    MAX_HAZARD,
    MAX_SPEED,
    RISE_X,
    RISE_Y,
    ROUGHNESS,
    SOLID,
    SUCTION,
    Grid,
    U,
    V,
    aligned_zeros,
    has_maps,
    mixing_rate,
)
from ._physics import (
    CALM_FROUDE,
    CREEP,
    DRY_DEPTH,
    FILM_FROUDE,
    GRAVITY,
    LEAST_STEP,
    SHEET,
    SPARED_PRESSURE,
    calmness,
    film_decay,
    friction_factor,
    green_ampt,
    half_slope,
    hll_flux,
    limiter_steepness,
    manning_resistance,
    minmod,
    onto_crest,
    reflection_thrust,
)

RING = 4
REACH = 3  # a row's new state depends on this many rows on either side
# Fields of the ring: the state at half time, then a group of eight for each axis. A face is
# stored with the cell that follows it.
MID_DEPTH, MID_U, MID_V = range(3)
X, Y = 3, 11
(
    D_DEPTH,
    D_BED,
    D_ALONG,
    D_ACROSS,
    DISCHARGE,
    MOMENTUM_FLUX_BEHIND,
    MOMENTUM_FLUX_AHEAD,
    TRANSVERSE_FLUX,
) = range(8)


class Scratch(NamedTuple):
    ring: np.ndarray  # [row % RING, field, column]
    runs: np.ndarray  # [row % RING, run]: the first and the end column of a run of awake blocks
    counts: np.ndarray  # [row % RING]: how many runs


class Step(NamedTuple):
    seconds: float
    end_time: float
    rain: float  # depth that falls during the step
    raining: bool  # anywhere


def new_scratch(cells: np.ndarray) -> Scratch:
    columns = cells.shape[2]
    return Scratch(
        aligned_zeros((RING, Y + 8, columns), cells.dtype),
        np.zeros((RING, columns // WIDTH, 2), np.int64),
        np.zeros(RING, np.int64),
    )


@kernel
def wake(grid: Grid) -> None:
    """Wake the blocks that hold or adjoin a moving cell. No other can change in one step."""
    moving, awake = grid.moving.reshape(-1), grid.awake.reshape(-1)
    wettable = grid.wettable.reshape(-1)
    row = np.uint64(grid.moving.shape[1])
    one = np.uint64(1)
    for block in range(row, np.uint64(moving.size) - row):
        awake[block] = wettable[block] & (
            moving[block]
            | moving[block - row]
            | moving[block + row]
            | (moving[block - one] & np.uint8(0x80))
            | (moving[block + one] & np.uint8(0x01))
        )


@inline
def _find_runs(awake: np.ndarray, words: np.ndarray, row: int, runs: np.ndarray) -> int:
    slot, count, end = row % RING, 0, -1
    for word in range(words.shape[1]):
        if words[row, word]:
            for block in range(8 * word, 8 * word + 8):
                if awake[row, block]:
                    if block != end:
                        runs[slot, count, 0] = block * WIDTH
                        count += 1
                    end = block + 1
                    runs[slot, count - 1, 1] = end * WIDTH
    return count


@inline
def _slopes(grid: Grid, row: int, column: int, down: int, right: int) -> tuple:
    """Half slopes of depth, surface, u and v along one axis."""
    cells, rise = grid.cells, RISE_Y if down else RISE_X
    rise_behind = load(cells, (row, rise, column))
    rise_ahead = load(cells, (row + down, rise, column + right))
    behind, here, ahead = _stencil(cells, row, DEPTH, column, down, right)
    steepness = limiter_steepness(minimum(minimum(behind, ahead), here), rise_behind, rise_ahead)
    crest = minimum(rise_behind, -rise_ahead) > LEAST_STEP * here
    steepness = where(crest, 0.0, steepness)  # the speeds on either side say nothing of its own
    if grid.passable.shape[1]:
        steepness *= load(grid.passable, (row, down, column))
        steepness *= load(grid.passable, (row + down, down, column + right))
    depth = half_slope(here - behind, ahead - here, steepness)
    surface = half_slope(here - behind + rise_behind, ahead - here + rise_ahead, steepness)
    # In shallow water the surface may be no steeper than bed and depth account for. Otherwise
    # the fall over a wall would tilt its crest, and hold back water that should spill.
    accounted = minmod(surface, depth + 0.5 * minmod(rise_behind, rise_ahead))
    surface = where(steepness < 1.0, accounted, surface)
    behind, here, ahead = _stencil(cells, row, U, column, down, right)
    u = half_slope(here - behind, ahead - here, steepness)
    behind, here, ahead = _stencil(cells, row, V, column, down, right)
    return depth, surface, u, half_slope(here - behind, ahead - here, steepness)


@inline
def _stencil(cells: np.ndarray, row: int, field: int, column: int, down: int, right: int) -> tuple:
    return (
        load(cells, (row - down, field, column - right)),
        load(cells, (row, field, column)),
        load(cells, (row + down, field, column + right)),
    )


@inline
def _predict(grid: Grid, ring: np.ndarray, row: int, column: int, seconds: float) -> None:
    """Slopes, and the state half a step on."""
    cells, slot = grid.cells, row % RING
    h_x, surface_x, u_x, v_x = _slopes(grid, row, column, 0, 1)
    store(ring, (slot, X + D_DEPTH, column), h_x)
    store(ring, (slot, X + D_BED, column), surface_x - h_x)
    store(ring, (slot, X + D_ALONG, column), u_x)
    store(ring, (slot, X + D_ACROSS, column), v_x)
    h_y, surface_y, u_y, v_y = _slopes(grid, row, column, 1, 0)
    store(ring, (slot, Y + D_DEPTH, column), h_y)
    store(ring, (slot, Y + D_BED, column), surface_y - h_y)
    store(ring, (slot, Y + D_ALONG, column), v_y)
    store(ring, (slot, Y + D_ACROSS, column), u_y)

    h = load(cells, (row, DEPTH, column))
    u, v = load(cells, (row, U, column)), load(cells, (row, V, column))
    per_x, per_y = seconds / grid.dx, seconds / grid.dy
    u_per_x, v_per_y = u * per_x, v * per_y
    fall = u_per_x * h_x + v_per_y * h_y + h * (per_x * u_x + per_y * v_y)
    store(ring, (slot, MID_DEPTH, column), maximum(h - fall, 0.0))
    # Squaring the damping leaves the velocity as it is where friction is stiff.
    decay = (0.5 * seconds) * load(cells, (row, FRICTION_RATE, column))
    damping = 1.0 / ((1.0 + decay) * (1.0 + decay))
    slow_u = u_per_x * u_x + v_per_y * u_y + (GRAVITY * per_x) * surface_x + decay * u
    slow_v = u_per_x * v_x + v_per_y * v_y + (GRAVITY * per_y) * surface_y + decay * v
    store(ring, (slot, MID_U, column), u - damping * slow_u)
    store(ring, (slot, MID_V, column), v - damping * slow_v)


@inline
def _at_face(ring: np.ndarray, slot: int, column: int, axis: int, side: float) -> tuple:
    """Depth, bed offset, and velocity through and along a cell's face on side +1 or -1."""
    along, across = (MID_U, MID_V) if axis == X else (MID_V, MID_U)
    depth = load(ring, (slot, MID_DEPTH, column)) + side * load(
        ring, (slot, axis + D_DEPTH, column)
    )
    return (
        maximum(depth, 0.0),
        side * load(ring, (slot, axis + D_BED, column)),
        load(ring, (slot, along, column)) + side * load(ring, (slot, axis + D_ALONG, column)),
        load(ring, (slot, across, column)) + side * load(ring, (slot, axis + D_ACROSS, column)),
    )


@inline
def _bank_relief(grid: Grid, row: int, column: int, down: int, uphill: Mask, water: tuple) -> tuple:
    """What the `water` at the foot of a bank is spared: a speed of approach, and a thrust.

    A bank that is oblique to the grid is a staircase, and each stair would stop the flow as a wall
    does. So calm water that runs along it is not reflected as far as the next cell out moves with
    it, and is spared most of the pressure that builds up against the stair.

    `water` is its depth, and its speeds toward the bank and along it. `uphill` says that the bank
    is ahead of the face.
    """
    cells, right = grid.cells, 1 - down
    rise, speed, length = (RISE_Y, V, grid.dy) if down else (RISE_X, U, grid.dx)
    depth, approach, across = water
    # Two cells behind the face and two ahead. The near one is at the bank, and the far one next.
    rows = max(row - 2 * down, 0), row - down, row, row + down
    columns = column - 2 * right, column - right, column, column + right
    near_depth = _either(cells, uphill, rows, columns, DEPTH, 1, 2)
    far_depth = _either(cells, uphill, rows, columns, DEPTH, 0, 3)
    toward = where(uphill, broadcast(cells, 1.0), -1.0)
    bed_fall = -toward * _either(cells, uphill, rows, columns, rise, 1, 3)
    fall = far_depth - near_depth + bed_fall
    far_speed = toward * _either(cells, uphill, rows, columns, speed, 0, 3)
    fastest = maximum(abs(approach), abs(far_speed))
    calm = calmness(maximum(near_depth, far_depth), fastest, abs(across), fall)
    if grid.passable.shape[1]:
        calm *= _either(grid.passable, uphill, rows, columns, down, 1, 3)
    # The part of the fall that drives the water against friction is not the stair's doing.
    friction = _either(cells, uphill, rows, columns, FRICTION_RATE, 1, 2) * approach
    piled_up = 2.0 * minmod(bed_fall, friction * (length / GRAVITY)) - fall
    joined = minimum(near_depth, far_depth) > abs(bed_fall)
    return (
        calm * maximum(far_speed - CREEP, 0.0) * far_depth / depth,
        where(joined, (0.5 * GRAVITY * SPARED_PRESSURE) * calm * depth * piled_up, 0.0),
    )


@inline
def _either(
    fields: np.ndarray, mask: Mask, rows: tuple, columns: tuple, field: int, first: int, second: int
) -> Lanes:
    """A field at the `first` of some places where the mask is set, and else at the `second`."""
    return where(
        mask,
        load(fields, (rows[first], field, columns[first])),
        load(fields, (rows[second], field, columns[second])),
    )


@inline
def _flux(grid: Grid, ring: np.ndarray, row: int, column: int, axis: int) -> None:
    """Fluxes through the faces behind a block."""
    down, right, rise_field = (0, 1, RISE_X) if axis == X else (1, 0, RISE_Y)
    cells, slot = grid.cells, row % RING
    h_l, bed_l, speed_l, across_l = _at_face(ring, (row - down) % RING, column - right, axis, 1.0)
    h_r, bed_r, speed_r, across_r = _at_face(ring, slot, column, axis, -1.0)
    rise = load(cells, (row, rise_field, column)) + (bed_r - bed_l)
    top_l, top_r = maximum(minimum(h_l - rise, h_l), 0.0), maximum(minimum(h_r + rise, h_r), 0.0)
    uphill, height = rise > 0.0, abs(rise)
    low, approach = where(uphill, h_l, h_r), where(uphill, speed_l, -speed_r)
    gain_l = gain_r = broadcast(cells, 0.0)
    crest_speed = where(uphill, speed_r, -speed_l)
    deep = low > SHEET * (grid.dy if down else grid.dx)
    climbing = deep & (height > LEAST_STEP * low) & (height < low) & (crest_speed > approach)
    if bits(climbing):
        drop, gain = onto_crest(low, approach, height, crest_speed)
        drop, gain = where(climbing, drop, 0.0), where(climbing, gain, 0.0)
        top_l, top_r = top_l - where(uphill, drop, 0.0), top_r - where(uphill, 0.0, drop)
        gain_l, gain_r = where(uphill, gain, 0.0), where(uphill, 0.0, -gain)
    discharge, momentum_l, momentum_r = hll_flux(top_l, speed_l + gain_l, top_r, speed_r + gain_r)
    momentum_l -= discharge * gain_l
    momentum_r -= discharge * gain_r
    blocked = (height > low) & (low > 0.0)
    if bits(blocked):
        across = where(uphill, across_l, across_r)
        slow = approach * approach + across * across < (2 * GRAVITY * CALM_FROUDE**2) * low
        following = blocked & deep & slow & (height < EDGE_WALL)
        spared = broadcast(cells, 0.0)
        if bits(following):
            fed, pressure = _bank_relief(grid, row, column, down, uphill, (low, approach, across))
            approach -= where(following, fed, 0.0)
            spared = where(following, pressure, 0.0)
        thrust = where(blocked, reflection_thrust(low, approach, height) - spared, 0.0)
        momentum_l += where(uphill, thrust, 0.0)
        momentum_r += where(uphill, 0.0, thrust)
    if grid.passable.shape[1]:
        passable = load(grid.passable, (row, down, column))
        discharge, momentum_l, momentum_r = (
            passable * discharge,
            passable * momentum_l,
            passable * momentum_r,
        )
    store(ring, (slot, axis + DISCHARGE, column), discharge)
    store(ring, (slot, axis + MOMENTUM_FLUX_BEHIND, column), momentum_l)
    store(ring, (slot, axis + MOMENTUM_FLUX_AHEAD, column), momentum_r)
    transverse = discharge * where(discharge > 0.0, across_l, across_r)
    store(ring, (slot, axis + TRANSVERSE_FLUX, column), transverse)


@inline
def _mix(grid: Grid, ring: np.ndarray, row: int, column: int, axis: int, seconds: float) -> None:
    """Add viscous stresses to the faces behind a block, over the depth that both sides share."""
    down, right, rise_field = (0, 1, RISE_X) if axis == X else (1, 0, RISE_Y)
    along, across = (MID_U, MID_V) if axis == X else (MID_V, MID_U)
    slot, behind = row % RING, (row - down) % RING
    rise = load(grid.cells, (row, rise_field, column))
    shared = minimum(
        load(ring, (behind, MID_DEPTH, column - right)) - maximum(rise, 0.0),
        load(ring, (slot, MID_DEPTH, column)) + minimum(rise, 0.0),
    )
    # A step that wets dry ground is chosen without regard to viscosity.
    viscosity = grid.viscosity / max(seconds * mixing_rate(grid), 1.0)
    mixing = where(shared > DRY_DEPTH, shared, 0.0) * (viscosity / (grid.dy if down else grid.dx))
    if grid.passable.shape[1]:
        mixing *= load(grid.passable, (row, down, column))
    for flux in range(MOMENTUM_FLUX_BEHIND, TRANSVERSE_FLUX + 1):
        speed = across if flux == TRANSVERSE_FLUX else along
        jump = load(ring, (slot, speed, column)) - load(ring, (behind, speed, column - right))
        place = slot, axis + flux, column
        store(ring, place, load(ring, place) - mixing * jump)


@inline
def _close_y_faces(ring: np.ndarray, row: int, column: int) -> None:
    for field in range(Y + DISCHARGE, Y + TRANSVERSE_FLUX + 1):
        store(ring, (row % RING, field, column), 0.0)


@inline
def _scale_faces(ring: np.ndarray, slot: int, axis: int, column: int, share: Lanes) -> None:
    for field in range(axis + DISCHARGE, axis + TRANSVERSE_FLUX + 1):
        store(ring, (slot, field, column), share * load(ring, (slot, field, column)))


@inline
def _limit_outflow(grid: Grid, ring: np.ndarray, row: int, column: int, seconds: float) -> None:
    """Scale the fluxes out of any cell that they would overdraw."""
    slot, below = row % RING, (row + 1) % RING
    west = load(ring, (slot, X + DISCHARGE, column))
    east = load(ring, (slot, X + DISCHARGE, column + 1))
    north = load(ring, (slot, Y + DISCHARGE, column))
    south = load(ring, (below, Y + DISCHARGE, column))
    outflow = (seconds / grid.dx) * (maximum(east, 0.0) - minimum(west, 0.0))
    outflow += (seconds / grid.dy) * (maximum(south, 0.0) - minimum(north, 0.0))
    depth = load(grid.cells, (row, DEPTH, column))
    overdrawn = outflow > depth
    if bits(overdrawn):
        share = where(overdrawn, depth / outflow, 1.0)
        _scale_faces(ring, slot, X, column, where(west < 0.0, share, 1.0))
        _scale_faces(ring, slot, X, column + 1, where(east > 0.0, share, 1.0))
        _scale_faces(ring, slot, Y, column, where(north < 0.0, share, 1.0))
        _scale_faces(ring, below, Y, column, where(south > 0.0, share, 1.0))


@inline
def _losses(ring: np.ndarray, row: int, column: int, axis: int) -> tuple:
    """What a block loses along one axis: water, and momentum along and across the axis."""
    slot = row % RING
    next_slot, next_column = (slot, column + 1) if axis == X else ((row + 1) % RING, column)
    surface = load(ring, (slot, axis + D_DEPTH, column)) + load(ring, (slot, axis + D_BED, column))
    return (
        load(ring, (next_slot, axis + DISCHARGE, next_column))
        - load(ring, (slot, axis + DISCHARGE, column)),
        load(ring, (next_slot, axis + MOMENTUM_FLUX_BEHIND, next_column))
        - load(ring, (slot, axis + MOMENTUM_FLUX_AHEAD, column))
        + (2 * GRAVITY) * load(ring, (slot, MID_DEPTH, column)) * surface,
        load(ring, (next_slot, axis + TRANSVERSE_FLUX, next_column))
        - load(ring, (slot, axis + TRANSVERSE_FLUX, column)),
    )


@inline
def _update(grid: Grid, ring: np.ndarray, row: int, column: int, step: Step) -> None:
    """Apply the fluxes and the rain."""
    cells = grid.cells
    per_x, per_y = step.seconds / grid.dx, step.seconds / grid.dy
    water_x, u_x, v_x = _losses(ring, row, column, X)
    water_y, v_y, u_y = _losses(ring, row, column, Y)
    rain = where(load(cells, (row, ROUGHNESS, column)) >= 0.0, broadcast(cells, step.rain), 0.0)
    gain = rain - per_x * water_x - per_y * water_y

    # Records are loaded ahead of other stores, or LLVM writes them with slow masked moves.
    before, deepest = load(cells, (row, DEPTH, column)), load(cells, (row, MAX_DEPTH, column))
    increment = gain + load(cells, (row, CARRY, column))
    depth = maximum(0.0, before + increment)
    store(cells, (row, DEPTH, column), depth)
    store(cells, (row, CARRY, column), increment - (depth - before))
    store(cells, (row, MAX_DEPTH, column), maximum(deepest, depth))

    # The last of a draining cell's water must not inherit the impulse meant for all of it.
    per_depth = 1.0 / maximum(maximum(depth, 0.5 * before), DRY_DEPTH)
    u, v = load(cells, (row, U, column)), load(cells, (row, V, column))
    store(cells, (row, U, column), u - (per_x * u_x + per_y * u_y + u * gain) * per_depth)
    store(cells, (row, V, column), v - (per_x * v_x + per_y * v_y + v * gain) * per_depth)
    rounding = abs(grid.still) * maximum(depth, DRY_DEPTH)
    grid.moving[row, column // WIDTH] = bits(abs(gain) > rounding)


@inline
def infiltrate(grid: Grid, row: int, column: int, seconds: Lanes) -> None:
    """Let water into the soil. Both are compensated sums, as a step's share is so small."""
    cells, soil = grid.cells, grid.soil
    before, infiltrated = load(cells, (row, DEPTH, column)), load(soil, (row, INFILTRATED, column))
    saturated = seconds * load(soil, (row, CONDUCTIVITY, column))
    taken = minimum(green_ampt(saturated, load(soil, (row, SUCTION, column)), infiltrated), before)
    increment = load(cells, (row, CARRY, column)) - taken
    depth = where(taken < before, maximum(0.0, before + increment), 0.0)
    store(cells, (row, DEPTH, column), depth)
    store(cells, (row, CARRY, column), increment - (depth - before))
    gained = taken + load(soil, (row, INFILTRATED_CARRY, column))
    total = infiltrated + gained
    store(soil, (row, INFILTRATED, column), total)
    store(soil, (row, INFILTRATED_CARRY, column), gained - (total - infiltrated))
    grid.moving[row, column // WIDTH] |= bits(taken > 0.0)


@inline
def _slope(cells: np.ndarray, row: int, column: int) -> Lanes:
    """The bed's largest step from the cell behind, along either axis. Walls are no slope."""
    steps = abs(load(cells, (row, RISE_X, column))), abs(load(cells, (row, RISE_Y, column)))
    return maximum(where(steps[0] < SOLID, steps[0], 0.0), where(steps[1] < SOLID, steps[1], 0.0))


@inline
def keep_maps(grid: Grid, row: int, column: int, depth: Lanes, speed: Lanes, time: float) -> None:
    cells, flooded = grid.cells, depth > grid.flooded_depth
    speed = where(flooded, speed, 0.0)
    fastest = maximum(load(cells, (row, MAX_SPEED, column)), speed)
    hazard = maximum(load(cells, (row, MAX_HAZARD, column)), speed * depth)
    now = where(flooded, broadcast(cells, time), np.inf)
    arrival = minimum(now, load(cells, (row, ARRIVAL, column)))
    store(cells, (row, MAX_SPEED, column), fastest)
    store(cells, (row, MAX_HAZARD, column), hazard)
    store(cells, (row, ARRIVAL, column), arrival)


@inline
def _apply_friction(grid: Grid, row: int, column: int, step: Step) -> Lanes:
    """Apply friction and keep the records. Returns the rate at which waves cross each cell."""
    cells = grid.cells
    depth = load(cells, (row, DEPTH, column))
    u, v = load(cells, (row, U, column)), load(cells, (row, V, column))
    speed, celerity = sqrt(u * u + v * v), sqrt(GRAVITY * depth)
    roughness = load(cells, (row, ROUGHNESS, column))
    friction_rate = speed * manning_resistance(maximum(roughness, 0.0), maximum(depth, DRY_DEPTH))
    moving = (depth > DRY_DEPTH) & (speed > grid.still * celerity)
    high_froude = moving & (speed > FILM_FROUDE * celerity)
    if bits(high_froude):  # a film in free fall would set the time step for the whole flood
        film = high_froude & (depth < _slope(cells, row, column))
        friction_rate = where(
            film, maximum(friction_rate, film_decay(speed, celerity) / step.seconds), friction_rate
        )
    kept = where(moving, friction_factor(step.seconds * friction_rate), 0.0)
    u, v = kept * u, kept * v
    store(cells, (row, U, column), u)
    store(cells, (row, V, column), v)
    store(cells, (row, FRICTION_RATE, column), kept * friction_rate)
    grid.moving[row, column // WIDTH] |= bits(moving)

    if has_maps(cells):
        keep_maps(grid, row, column, depth, speed * kept, step.end_time)

    # Where friction is stiff the flood moves as a kinematic wave, which outruns the water.
    celerity_factor = 2.5 - 1.5 * kept
    rate = (celerity_factor * abs(u) + celerity) * (1 / grid.dx) + (
        celerity_factor * abs(v) + celerity
    ) * (1 / grid.dy)
    rate = where(roughness >= 0.0, rate, 0.0)  # ghosts are about to be reset
    return where(rate < np.inf, rate, np.inf)  # NaN would be lost in a maximum


@kernel
def sweep(grid: Grid, scratch: Scratch, step: Step, top: int, bottom: int) -> tuple[float, int]:
    """Step the rows from `top` up to `bottom`, which reads REACH more on either side.

    Returns the fastest rate at which waves now cross a cell, and the number of cells worked on.
    """
    cells, awake = grid.cells, grid.awake
    ring, runs, counts = scratch
    words = awake.view(np.uint64)
    fastest = broadcast(cells, 0.0)
    worked = 0
    for slot in range(RING):
        counts[slot] = 0

    for lead in range(max(top - 2, 1), bottom + 2):
        row, slot = lead, lead % RING
        counts[slot] = _find_runs(awake, words, row, runs) if row < len(cells) - 1 else 0
        for run in range(counts[slot]):
            first, end = runs[slot, run, 0], runs[slot, run, 1]
            for column in range(first, end, WIDTH):
                _predict(grid, ring, row, column, step.seconds)
            for column in range(first, end, WIDTH):
                if awake[row - 1, column // WIDTH]:
                    _flux(grid, ring, row, column, Y)
                else:
                    _close_y_faces(ring, row, column)
            for column in range(first, end, WIDTH):
                _flux(grid, ring, row, column, X)
            if grid.viscosity:
                for column in range(first, end, WIDTH):
                    _mix(grid, ring, row, column, X, step.seconds)
                    if awake[row - 1, column // WIDTH]:
                        _mix(grid, ring, row, column, Y, step.seconds)
            for field in range(X + DISCHARGE, X + TRANSVERSE_FLUX + 1):
                ring[slot, field, first] = ring[slot, field, end] = 0

        row, slot = lead - 1, (lead - 1) % RING
        for run in range(counts[slot]):
            for column in range(runs[slot, run, 0], runs[slot, run, 1], WIDTH):
                if not awake[row + 1, column // WIDTH]:
                    _close_y_faces(ring, row + 1, column)
                _limit_outflow(grid, ring, row, column, step.seconds)

        row, slot = lead - 2, (lead - 2) % RING
        for run in range(counts[slot] if row >= top else 0):
            first, end = runs[slot, run, 0], runs[slot, run, 1]
            worked += end - first
            # Two loops, since one would be too long for the processor to overlap its turns.
            for column in range(first, end, WIDTH):
                _update(grid, ring, row, column, step)
            for axis in range(grid.discharges.shape[1]):
                for column in range(first, end, WIDTH):
                    discharge = load(ring, (slot, (Y if axis else X) + DISCHARGE, column))
                    store(grid.discharges, (row, axis, column), discharge)
            if grid.soil.shape[1]:
                for column in range(first, end, WIDTH):
                    infiltrate(grid, row, column, step.seconds)
            for column in range(first, end, WIDTH):
                fastest = maximum(fastest, _apply_friction(grid, row, column, step))
    return largest(fastest) + (mixing_rate(grid) if worked else 0.0), worked
