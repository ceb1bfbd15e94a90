"""Grids in true metres, and carrying values onto them."""

import math

import numpy as np
from rasterio import warp
from rasterio.crs import CRS
from rasterio.enums import Resampling
from rasterio.transform import Affine, from_origin

from . import _crs
from ._rasters import Bounds, Grid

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
    if not (crs.is_geographic or _crs.is_mercator(crs)):
        if (size := _crs.unit_length(crs)) == 1:
            return grid
        return Grid(grid.shape, Affine.scale(size) * grid.transform, _crs.in_metres(crs))
    place = _crs.carry(*grid.middle, crs, _crs.LONGITUDE_LATITUDE).ravel().tolist()
    mercator = _crs.local_mercator(*place)
    west, south, east, north = bounds = carry_bounds(grid.bounds, crs, mercator)
    dx, dy = (east - west) / grid.shape[1], (north - south) / grid.shape[0]
    return _utm_tile(grid, ground, _crs.utm(*place), dx, dy) or grid_over(bounds, dx, dy, mercator)


def _utm_tile(grid: Grid, ground: np.ndarray, crs: CRS, dx: float, dy: float) -> Grid | None:
    """The rectangle that the ground was in UTM, if it was one before it was warped askew."""
    rows = np.flatnonzero(ground.any(axis=1))
    first, last = ground[rows].argmax(axis=1), grid.shape[1] - 1 - ground[rows, ::-1].argmax(axis=1)
    cells = (last - first + 1).sum()
    if cells == ground.size:
        return None
    x, y = _crs.carry(*grid.centre(np.tile(rows, 2), np.append(first, last)), grid.crs, crs)
    width, height = np.ptp(x), np.ptp(y)
    if min(width / dx, height / dy) < 2 or width * height > 1.005 * cells * dx * dy:
        return None
    dx, dy = width / round(width / dx), height / round(height / dy)
    return grid_over((x.min(), y.min(), x.max(), y.max()), dx, dy, crs)


def resample(values: np.ndarray, source: Grid, target: Grid, smooth: bool = False) -> np.ndarray:
    """The mean over each of the target's cells of the values that are not NaN, or else NaN.

    With `smooth`, cells smaller than the source's are interpolated, and so make no terraces.
    """
    west, south, east, north = carry_bounds(target.bounds, target.crs, source.crs)
    area = (east - west) * (north - south) / math.prod(target.shape)
    finer = smooth and area < 1.2 * source.dx * source.dy
    crs = (source.crs, target.crs) if source.crs and target.crs else (_NO_CRS, _NO_CRS)
    # A rim of nodata, or GDAL takes the outermost values for the ground beyond them too.
    padded = np.pad(values.astype(float, copy=False), 1, constant_values=np.nan)
    result = np.full(target.shape, np.nan)
    warp.reproject(
        padded,
        result,
        src_transform=_north_up(source) * Affine.translation(-1, -1),
        dst_transform=_north_up(target),
        src_crs=crs[0],
        dst_crs=crs[1],
        src_nodata=np.nan,
        dst_nodata=np.nan,
        resampling=Resampling.bilinear if finer else Resampling.average,
        XSCALE=1,  # or GDAL widens the bilinear kernel by its own guess of the scale
        YSCALE=1,
    )
    return result


def _north_up(grid: Grid) -> Affine:
    west, _, _, north = grid.bounds
    return from_origin(west, north, grid.dx, grid.dy)


def spread(values: np.ndarray, cells: int = 1) -> np.ndarray:
    """With each NaN that is this near to a value replaced by a nearest one."""
    for _ in range(cells):
        padded, (height, width) = np.pad(values, 1, constant_values=np.nan), values.shape
        for row, column in (1, 0), (1, 2), (0, 1), (2, 1), (0, 0), (0, 2), (2, 0), (2, 2):
            beside = padded[row : row + height, column : column + width]
            values = np.where(np.isnan(values), beside, values)
    return values
