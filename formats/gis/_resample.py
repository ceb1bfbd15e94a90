"""Grids in true metres, and carrying values onto them."""

import math
from collections.abc import Iterable

import numpy as np
import shapely
from rasterio import warp
from rasterio.crs import CRS
from rasterio.enums import Resampling
from rasterio.transform import Affine, from_origin

from . import _crs
from ._grid import Bounds, Grid, Window

_NO_CRS = CRS.from_epsg(3857)  # GDAL wants one, and any will do if both grids have it


def carry_bounds(bounds: Bounds, source: CRS | None, target: CRS | None) -> Bounds:
    """The box around this one in another CRS, NaN if it has no place there."""
    x, y = np.meshgrid(np.linspace(*bounds[::2], 9), np.linspace(*bounds[1::2], 9))
    x, y = _crs.carry(x, y, source, target)
    return float(x.min()), float(y.min()), float(x.max()), float(y.max())


def grid_over(bounds: Bounds, dx: float, dy: float, crs: CRS | None) -> Grid:
    """From the north-west corner of a box, the cells whose centres are in it."""
    west, south, east, north = bounds
    shape = math.ceil((north - south) / dy - 0.501), math.ceil((east - west) / dx - 0.501)
    return Grid(shape, from_origin(west, north, dx, dy), crs)


def metric_grid(grid: Grid, ground: np.ndarray) -> Grid:
    """Cells like this grid's in true metres, if its own are degrees, Mercator or feet.

    Its edges follow those of the ground, so that no sliver of nodata walls them off.
    """
    crs = grid.crs
    if not crs:
        return grid
    if not _crs.needs_warping(crs):
        if (size := _crs.unit_length(crs)) == 1:
            return grid
        transform = Affine(*(size * term for term in grid.transform[:6]))
        return Grid(grid.shape, transform, _crs.in_metres(crs))
    longitude, latitude = _crs.carry(*grid.middle, crs, _crs.LONGITUDE_LATITUDE).ravel().tolist()
    mercator = _crs.local_mercator(longitude, latitude)
    west, south, east, north = bounds = carry_bounds(grid.bounds, crs, mercator)
    dx, dy = (east - west) / grid.shape[1], (north - south) / grid.shape[0]
    rim, cells = _rim(grid, ground)
    if turn := _askew(_crs.carry(*rim, crs, mercator), cells * dx * dy, max(dx, dy)):
        mercator = _crs.local_mercator(longitude, latitude, turn)
        x, y = _crs.carry(*rim, crs, mercator)
        bounds = x.min(), y.min(), x.max(), y.max()
        dx, dy = np.ptp(x) / round(np.ptp(x) / dx), np.ptp(y) / round(np.ptp(y) / dy)
    return grid_over(bounds, dx, dy, mercator)


def _rim(grid: Grid, ground: np.ndarray) -> tuple[tuple[np.ndarray, np.ndarray], int]:
    """The centres of each row's first and last cells of ground, and the count of cells between."""
    rows = np.flatnonzero(ground.any(axis=1))
    first, last = ground[rows].argmax(axis=1), grid.shape[1] - 1 - ground[rows, ::-1].argmax(axis=1)
    return grid.centre(np.tile(rows, 2), np.append(first, last)), int((last - first + 1).sum())


def _askew(rim: np.ndarray, area: float, cell: float) -> float:
    """The degrees by which the ground is turned, if it is a rectangle from another projection."""
    box = shapely.oriented_envelope(shapely.multipoints(rim.T))
    if not 0 < box.area < 1.02 * area:
        return 0.0
    sides = np.diff(shapely.get_coordinates(box)[:3], axis=0)
    turn = (math.degrees(math.atan2(sides[0, 1], sides[0, 0])) + 45) % 90 - 45
    short, long = sorted(np.hypot(*sides.T))
    return turn if short > 2 * cell and long * abs(math.radians(turn)) > cell / 2 else 0.0


def resample(values: np.ndarray, source: Grid, target: Grid, smooth: bool = False) -> np.ndarray:
    """The mean over each of the target's cells of the values that are not NaN, or else NaN.

    With `smooth`, cells smaller than the source's are interpolated, and so make no terraces.
    """
    west, south, east, north = carry_bounds(target.bounds, target.crs, source.crs)
    area = (east - west) * (north - south) / math.prod(target.shape)
    finer = smooth and area < 1.2 * source.dx * source.dy
    return _warp(values, source, target, Resampling.bilinear if finer else Resampling.average)


def sample(values: np.ndarray, source: Grid, target: Grid) -> np.ndarray:
    """The value at the centre of each of the target's cells, or else NaN."""
    return _warp(values, source, target, Resampling.nearest)


def _warp(values: np.ndarray, source: Grid, target: Grid, how: Resampling) -> np.ndarray:
    crs = (source.crs, target.crs) if source.crs and target.crs else (_NO_CRS, _NO_CRS)
    # A rim of nodata, or GDAL takes the outermost values for the ground beyond them too.
    padded = np.pad(values.astype(float, copy=False), 1, constant_values=np.nan)
    result = np.full(target.shape, np.nan)
    warp.reproject(
        padded,
        result,
        src_transform=north_up(source, rim=1),
        dst_transform=north_up(target),
        src_crs=crs[0],
        dst_crs=crs[1],
        src_nodata=np.nan,
        dst_nodata=np.nan,
        resampling=how,
        XSCALE=1,  # or GDAL widens the bilinear kernel by its own guess of the scale
        YSCALE=1,
    )
    return result


def north_up(grid: Grid, rim: int = 0) -> Affine:
    west, _, _, north = grid.bounds
    return from_origin(west - rim * grid.dx, north + rim * grid.dy, grid.dx, grid.dy)


def spread(values: np.ndarray) -> np.ndarray:
    """With each NaN that lies beside a value replaced by that value."""
    rows, columns = np.nonzero(np.isnan(values))
    padded, filled = np.pad(values, 1, constant_values=np.nan), values.copy()
    for down, right in (1, 0), (1, 2), (0, 1), (2, 1), (0, 0), (0, 2), (2, 0), (2, 2):
        filled[rows, columns] = beside = padded[rows + down, columns + right]
        rows, columns = rows[np.isnan(beside)], columns[np.isnan(beside)]
    return filled


def resample_ground(
    parts: Iterable[tuple[Window, np.ndarray, Grid, Grid]], target: Grid
) -> np.ndarray:
    """Heights on the target, NaN in each cell that is mostly nodata. Each part is a window of the
    target, heights that cover it, their grid, and the window's."""
    bed, ground = np.full(target.shape, np.nan), np.ones(target.shape, bool)
    reprojected = False
    for window, heights, source, tile in parts:
        bed[window] = resample(heights, source, tile, smooth=True)
        if np.isnan(heights).any():
            ground[window] = resample(~np.isnan(heights), source, tile) >= 0.5
        reprojected = source.crs != target.crs
    bed = spread(bed)
    if reprojected and min(target.shape) > 2:
        # The outermost cells straddle a ragged rim, and nodata there would close an open edge.
        for edge, within in (0, 1), (-1, -2):
            ground[edge] |= ground[within]
            ground[:, edge] |= ground[:, within]
    return np.where(ground, bed, np.nan)


def resample_water(
    depth: np.ndarray, bed: np.ndarray, source: Grid, new_bed: np.ndarray, target: Grid
) -> np.ndarray:
    """Depths on the target, by way of the water's surface, so that a lake stays level."""
    wet, outside = depth > 0, np.where(np.isnan(bed), np.nan, 0.0)
    share, mean, levels = (
        spread(resample(values + outside, source, target, smooth=True))
        for values in (wet, depth, wet * (bed + depth))
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        filled = levels / share - new_bed
    # A shore is filled to the level, which adds no water. Where water stands against nothing, as
    # at a dam that has just gone, filling would add it, and the greater part of the cell decides.
    keep = (share > 1e-9) & (filled > 0) & ((share >= 0.5) | (filled <= mean + 1e-6))
    return np.where(keep, filled, 0.0)
