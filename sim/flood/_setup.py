"""From a model to the solver's arrays."""

import math

import numpy as np

from .._jit import kernel
from ._edges import extend_bed
from ._layout import (
    ARRIVAL,
    CONDUCTIVITY,
    DEPTH,
    EDGE_WALL,
    INFILTRATED_CARRY,
    LEFT,
    MAX_DEPTH,
    MAX_HAZARD,
    MAX_SPEED,
    RISE_X,
    RISE_Y,
    ROUGHNESS,
    SOLID,
    SUCTION,
    TOP,
    Grid,
    U,
    V,
    aligned_zeros,
    block_bits,
    interior,
    mixing_rate,
    padded_shape,
)
from ._model import Model
from ._physics import DRY_DEPTH, GRAVITY

FLOODED_DEPTH = 0.01
# Viscosity over a cell's size, m/s. More would shorten the steps, but could hardly mix more.
FASTEST_MIXING = 100.0


def build_grid(model: Model, ghosts: np.ndarray, dtype: np.dtype, maps: bool) -> Grid:
    rows, columns = padded_shape(*model.bed.shape)
    inside = interior(model.bed.shape)
    cells = aligned_zeros((rows, 1 + (ARRIVAL if maps else MAX_DEPTH), columns), dtype)
    bed = np.full((rows, columns), np.nan)
    bed[inside] = model.bed
    land = ~np.isnan(bed)
    extend_bed(bed, ghosts)
    _set_rises(cells, bed, inside[0].stop, inside[1].stop)
    # The solid cells beside the land take part too, so that water reflects from them.
    reached = ~np.isnan(bed)
    for shift, axis in (1, 0), (-1, 0), (1, 1), (-1, 1):
        reached |= np.roll(land, shift, axis)
    wettable = (block_bits(reached) > 0) * np.uint8(0xFF)
    del bed

    def fill(field: int, values: np.ndarray | float, where: np.ndarray) -> None:
        np.copyto(cells[:, field][inside], values, where=where[inside], casting="unsafe")

    cells[:, ROUGHNESS] = -1
    fill(ROUGHNESS, GRAVITY * np.square(model.manning, dtype=float), land)
    fill(DEPTH, model.depth, land)
    cells[:, MAX_DEPTH] = cells[:, DEPTH]
    wet = cells[:, DEPTH] > DRY_DEPTH
    fill(U, model.velocity[0], wet)
    fill(V, np.negative(model.velocity[1]), wet)
    if maps:
        flooded = cells[:, DEPTH] > FLOODED_DEPTH
        np.hypot(cells[:, U], cells[:, V], out=cells[:, MAX_SPEED], where=flooded)
        cells[:, MAX_HAZARD] = cells[:, MAX_SPEED] * cells[:, DEPTH]
        np.copyto(cells[:, ARRIVAL], np.inf, where=~flooded)

    soil_fields = 1 + INFILTRATED_CARRY if np.any(model.infiltration) else 0
    soil = aligned_zeros((rows, soil_fields, columns), dtype)
    if soil.size:
        for field, values in (CONDUCTIVITY, model.infiltration), (SUCTION, model.suction):
            np.copyto(soil[:, field][inside], values, where=land[inside], casting="unsafe")

    moving = block_bits(cells[:, DEPTH] > 0 if soil.size else wet)
    still = 8 * float(np.finfo(dtype).eps)
    flags = moving, np.zeros_like(moving), block_bits(land), wettable
    unused = np.zeros((rows, 0, columns), dtype)
    dx, dy = float(model.dx), float(model.dy)
    viscosity = min(float(model.eddy_viscosity), FASTEST_MIXING * min(dx, dy))
    viscosity *= model.scheme == "godunov"
    return Grid(cells, soil, *flags, unused, unused, dx, dy, still, FLOODED_DEPTH, viscosity)


@kernel
def _set_rises(cells: np.ndarray, bed: np.ndarray, bottom: int, end: int) -> None:
    for row in range(1, bed.shape[0]):
        for column in range(1, bed.shape[1]):
            here = bed[row, column]
            for field, r, c in (RISE_X, row, column - 1), (RISE_Y, row - 1, column):
                behind = bed[r, c]
                rise = here - behind
                if math.isnan(rise):
                    within = r >= TOP and c >= LEFT and row < bottom and column < end
                    wall = SOLID if within else EDGE_WALL
                    rise = wall * (int(math.isnan(here)) - int(math.isnan(behind)))
                cells[row, field, column] = rise


@kernel
def fastest_cell(grid: Grid) -> tuple[float, int, int]:
    """The highest rate at which waves cross a cell, and its padded row and column."""
    cells = grid.cells
    fastest = (0.0, 0, 0)
    for row in range(cells.shape[0]):
        for column in range(cells.shape[2]):
            if cells[row, DEPTH, column] != 0:
                wave = math.sqrt(GRAVITY * cells[row, DEPTH, column])
                rate = (abs(cells[row, U, column]) + wave) / grid.dx
                rate += (abs(cells[row, V, column]) + wave) / grid.dy + mixing_rate(grid)
                if not rate <= fastest[0]:
                    fastest = (rate if rate < np.inf else np.inf, row, column)
    return fastest
