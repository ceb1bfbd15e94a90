"""The values of a raster at points and along lines, whatever its projection."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import shapely
from rasterio.crs import CRS

from ._crs import LONGITUDE_LATITUDE, carry
from ._grid import Grid
from ._layers import look_like_degrees
from ._rasters import open_raster

_PROBES_A_CELL = 4


def onto(grid: Grid, points: np.ndarray, crs: CRS | None) -> np.ndarray:
    """With no CRS, points are in the coordinates of the grid's own file; or in degrees, if they
    all miss it and could be."""
    own = grid.source or grid
    if not crs:
        missed = not _inside(own, points).any()
        degrees = look_like_degrees(np.vstack([points, points[0] + 1e-9]))
        crs = LONGITUDE_LATITUDE if missed and degrees else own.crs
    return carry(points[:, 0], points[:, 1], crs, grid.crs).T


def highest_along(path: Path, shapes: Sequence[np.ndarray], crs: CRS | None) -> np.ndarray:
    """The highest value under each point or line, in SI. Nodata is zero; off the raster is NaN."""
    file = open_raster(path)
    grid, highest = file.grid, np.full(len(shapes), np.nan)
    placed = onto(grid, np.vstack(shapes), crs)
    if np.isnan(placed).any():
        return highest
    # Doubled ends make a line even of a point.
    parts = np.split(placed, np.cumsum([len(shape) for shape in shapes])[:-1])
    lines = np.array([shapely.LineString([*part, part[-1]]) for part in parts])
    pieces = shapely.intersection(lines, shapely.box(*grid.bounds))
    fine = shapely.segmentize(pieces, min(grid.dx, grid.dy) / _PROBES_A_CELL)
    points, owners = shapely.get_coordinates(fine, return_index=True)
    corners = _inside(grid, placed)
    points = np.vstack([points, placed[corners]])
    owners = np.append(owners, np.repeat(np.arange(len(parts)), list(map(len, parts)))[corners])
    if len(points):
        window = grid.cover((*points.min(axis=0), *points.max(axis=0)), 1)
        values = file.read(window)[grid.part(window).cell(*points.T)]
        np.fmax.at(highest, owners, np.nan_to_num(values) * (file.height_unit or 1))
    return highest


def _inside(grid: Grid, points: np.ndarray) -> np.ndarray:
    return np.all((points >= grid.bounds[:2]) & (points <= grid.bounds[2:]), axis=1)
