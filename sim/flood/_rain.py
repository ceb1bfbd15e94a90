"""Rain that varies in space, and its losses by curve number."""

from typing import NamedTuple

import numpy as np

from .._jit import kernel
from .._lanes import WIDTH, bits, broadcast, load, maximum, store
from .._series import Series, evaluate
from ._layout import CARRY, DEPTH, Grid, aligned_zeros, interior

# The fields of `Rain.fields`. The last two are in terms of the cell's ground, not its whole area.
RUNOFF, GROUND, RETENTION = range(3)
_INITIAL_LOSS = 0.2  # of the retention


class Rain(NamedTuple):
    fields: np.ndarray  # laid out like `Grid.cells`
    patterns: np.ndarray  # [row, storm, column]
    first: int  # the series of the first storm. The others follow it
    areas: np.ndarray  # by storm: the volume for a unit of its series' integral
    fallen: np.ndarray  # scratch, by storm: the depth in this step, and since the start
    losing: bool


def retention_of(curve_number: np.ndarray | float) -> np.ndarray | float:
    """S of the SCS method, m."""
    return 25.4 / np.asarray(curve_number, float) - 0.254


def new_rain(
    grid: Grid,
    storms: list[tuple[Series, np.ndarray]],
    ground: np.ndarray,
    retention: np.ndarray | None,
    series: list[Series],
) -> Rain:
    """`ground` is the share of each cell that is not nodata. The series are added to `series`."""
    (rows, _, columns), inside = grid.cells.shape, interior(ground.shape)
    fields = aligned_zeros((rows, RETENTION + 1, columns), grid.cells.dtype)
    patterns = aligned_zeros((rows, len(storms), columns), grid.cells.dtype)
    fields[:, GROUND][inside] = ground
    fields[:, RETENTION][inside] = 0 if retention is None else np.where(ground > 0, retention, 0)
    for at, (_, pattern) in enumerate(storms):
        patterns[:, at][inside] = np.where(ground > 0, pattern, 0)
    areas = np.einsum("rsc,rc->s", patterns, fields[:, GROUND], dtype=float) * grid.dx * grid.dy
    first = len(series)
    series += [one for one, _ in storms]
    return Rain(fields, patterns, first, areas, np.zeros((2, len(storms))), retention is not None)


@kernel
def add_rain(
    grid: Grid, rain: Rain, table: np.ndarray, starts: np.ndarray, start: float, end: float
) -> float:
    """Returns the volume that fell, losses included."""
    cells, fields, fallen, volume = grid.cells, rain.fields, rain.fallen, 0.0
    for storm in range(len(rain.areas)):
        so_far = evaluate(table, starts, rain.first + storm, end)[1]
        fallen[0, storm] = max(so_far - evaluate(table, starts, rain.first + storm, start)[1], 0.0)
        fallen[1, storm] = so_far - evaluate(table, starts, rain.first + storm, 0.0)[1]
        volume += fallen[0, storm] * rain.areas[storm]
    for row in range(len(cells) if volume else 0):
        for block in range(grid.land.shape[1]):
            if not grid.land[row, block]:
                continue
            column, gain = block * WIDTH, broadcast(cells, 0.0)
            for storm in range(len(rain.areas)):
                depth = fallen[int(rain.losing), storm]
                if depth:
                    gain += depth * load(rain.patterns, (row, storm, column))
            if rain.losing:
                retention, earlier = (
                    load(fields, (row, RETENTION, column)),
                    load(fields, (row, RUNOFF, column)),
                )
                excess = maximum(gain - _INITIAL_LOSS * retention, 0.0)
                runoff = maximum(excess * excess / maximum(excess + retention, 1e-20), earlier)
                store(fields, (row, RUNOFF, column), runoff)
                gain = runoff - earlier
            before = load(cells, (row, DEPTH, column))
            increment = gain * load(fields, (row, GROUND, column)) + load(
                cells, (row, CARRY, column)
            )
            after = maximum(before + increment, 0.0)
            store(cells, (row, DEPTH, column), after)
            store(cells, (row, CARRY, column), increment - (after - before))
            grid.moving[row, block] |= bits(gain > 0.0) & grid.land[row, block]
    return volume


def lost(grid: Grid, rain: Rain, fallen: float) -> float:
    """Of the volume that has fallen, what the curve numbers have held back."""
    runoff = np.einsum("rc,rc->", rain.fields[:, RUNOFF], rain.fields[:, GROUND], dtype=float)
    return fallen - float(runoff) * grid.dx * grid.dy if rain.losing else 0.0
