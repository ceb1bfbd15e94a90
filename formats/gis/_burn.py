"""Polygons and lines on a grid's cells."""

from collections.abc import Sequence

import numpy as np
import shapely
from rasterio import features

from ._grid import Grid
from ._resample import north_up


def burn(shapes: Sequence[shapely.Geometry] | np.ndarray, grid: Grid) -> np.ndarray:
    """For each cell, the index of the last polygon that holds its centre, or -1."""
    found = np.full(grid.shape, -1, np.int32)
    near = np.flatnonzero(shapely.intersects(shapely.envelope(shapes), shapely.box(*grid.bounds)))
    if len(near):
        pairs = ((shapes[at], at) for at in near.tolist())
        features.rasterize(pairs, out=found, transform=north_up(grid))
    return found


def obstacles(polygons: Sequence[shapely.Geometry], grid: Grid) -> np.ndarray:
    """True in the cells whose centres they hold. Where one passes between two centres that it does
    not hold, the nearer is taken too, so that no way leads through it from face to face."""
    covered = burn(polygons, grid) >= 0
    rings = shapely.get_rings(shapely.get_parts(polygons))
    points, ring = shapely.get_coordinates(rings, return_index=True)
    points = np.column_stack(grid.position(*points.T)) - 0.5  # centres are at whole numbers
    joined = ring[1:] == ring[:-1]
    starts, ends = points[:-1][joined], points[1:][joined]
    _seal(covered, starts, ends)
    _seal(covered.T, starts[:, ::-1], ends[:, ::-1])
    return covered


def _seal(covered: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> None:
    """Close the ways along rows that these segments cross."""
    height, width = covered.shape
    first, last = np.clip(np.ceil(np.sort([starts[:, 0], ends[:, 0]], axis=0)), 0, height)
    counts = (last - first).astype(int)
    segment = np.repeat(np.arange(len(counts)), counts)
    rows = (
        first[segment].astype(int) + np.arange(len(segment)) - (counts.cumsum() - counts)[segment]
    )
    start, step = starts[segment], (ends - starts)[segment]
    columns = start[:, 1] + (rows - start[:, 0]) * step[:, 1] / step[:, 0]
    within = (columns >= 0) & (columns < width - 1)
    rows, columns = rows[within], columns[within]
    left = columns.astype(int)
    free = ~(covered[rows, left] | covered[rows, left + 1])
    ways, way = np.unique((rows * width + left)[free], return_inverse=True)
    middles = np.bincount(way, columns[free]) / np.bincount(way)
    covered[ways // width, np.rint(middles).astype(int)] = True
