"""An elevation raster, as it was downloaded, on a grid in true metres."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import pairwise, product
from typing import Literal

import numpy as np
from pydantic import field_validator

from ..formats import HEIGHT_UNITS, MOST_CELLS, InputError, check_memory, plain
from ..formats.gis import (
    MOST_STRETCH,
    Bounds,
    Grid,
    RasterFile,
    Window,
    carry_bounds,
    grid_over,
    metric_grid,
    name_of,
    needs_warping,
    north_up,
    not_in_metres,
    open_raster,
    parse_crs,
    resample_ground,
    same_crs,
    split_crs,
    stretch,
    unit_length,
)
from ._schema import Case, Crs, File, Number, Positive, Table

MARGIN = 2  # cells read beyond a window, for interpolating at its edge
_TILE = 1500  # the most cells of a finer raster, each way, that are held at once
_BED_BYTES = 40  # a cell, to read or resample it
_HIGHEST_GROUND = 9000.0  # m


class Elevation(Table):
    """The keys of `[terrain]` that say where the ground is."""

    elevation: File
    cell_size: Positive | None = None
    clip: list[Number] | None = None
    crs: Crs | None = None
    height_unit: Literal["m", "dm", "cm", "mm", "ft", "us-ft"] | None = None

    @field_validator("clip")
    @classmethod
    def _is_box(cls, box: list[float] | None) -> list[float] | None:
        if box is not None and not (len(box) == 4 and box[0] < box[2] and box[1] < box[3]):
            raise ValueError(f"must be [west, south, east, north], in that order, not {box}.")
        return box


class Bed:
    """The heights in `bed`, on a `grid` in true metres. The run needs `cell_bytes` for each."""

    _memory_mend = "Give a smaller terrain.clip, or a larger terrain.cell_size."

    def __init__(
        self,
        case: Case,
        keys: Elevation,
        warnings: list[str],
        readings: list[str],
        cell_bytes: int = _BED_BYTES,
    ) -> None:
        self._case, self._keys, self._warnings, self._readings = case, keys, warnings, readings
        self._file = file = self._open_elevation()
        self.height_unit = self._find_height_unit()
        box = self._clip()
        own = file.grid.part(file.grid.cover(box))
        if not keys.cell_size:
            self.check_memory(own, cell_bytes)
        self._heights_window = file.grid.cover(box, MARGIN)
        self._heights_grid = file.grid.part(self._heights_window)
        reprojected, fineness = own.crs and needs_warping(own.crs), 1.0
        if keys.cell_size and not reprojected:
            fineness = (
                keys.cell_size / min(own.dx, own.dy) / (unit_length(own.crs) if own.crs else 1)
            )
        tiled, ground = needs_tiles(fineness, math.prod(own.shape)), np.empty((0, 0), bool)
        if not tiled:
            self.bed = _cut(self._heights, self._heights_grid, own)
            self._check_heights()
            ground = ~np.isnan(self.bed)

        self.grid = self._choose_grid(own, box, ground)
        # If the cells are still the file's, this is where they lie in its coordinates.
        warped = keys.cell_size or reprojected
        self._own_cells = None if warped else own
        if warped:
            self.check_memory(self.grid, cell_bytes)
            self.bed = resample_ground(self._height_parts(fineness if tiled else None), self.grid)
            if tiled:
                self._check_heights()
            if np.isnan(self.bed).all():
                raise case.error("terrain.cell_size", "leaves only nodata. Lower it.")
        self._describe(own)

    @cached_property
    def _heights(self) -> np.ndarray:
        return self._read_heights(self._heights_window)

    def _read_heights(self, window: Window) -> np.ndarray:
        heights = self._file.read(window)
        return heights if self.height_unit == 1 else heights.astype(float) * self.height_unit

    def _height_parts(
        self, fineness: float | None
    ) -> Iterator[tuple[Window, np.ndarray, Grid, Grid]]:
        """In tiles, if the file's cells are so many times finer than ours."""
        if fineness is None:
            yield (slice(None), slice(None)), self._heights, self._heights_grid, self.grid
            return
        stored = self._file.grid
        for window, tile in tiles(self.grid, fineness):
            near = stored.cover(carry_bounds(tile.bounds, tile.crs, stored.crs), MARGIN)
            rows, columns = (
                slice(max(one.start, clip.start), min(one.stop, clip.stop))
                for one, clip in zip(near, self._heights_window, strict=True)
            )
            yield window, self._read_heights((rows, columns)), stored.part((rows, columns)), tile

    def check_memory(self, grid: Grid, cell_bytes: int) -> None:
        if (cells := math.prod(grid.shape)) <= MOST_CELLS:  # more are refused on any machine
            what = f"a run on {grid.shape[0]:,} by {grid.shape[1]:,} cells"
            check_memory(self._file.path, what, cells * cell_bytes, self._memory_mend)

    def _open_elevation(self) -> RasterFile:
        keys = self._keys
        file = open_raster(keys.elevation)
        if keys.crs:
            crs, height = split_crs(parse_crs(keys.crs))
            if not same_crs(crs, file.grid.crs):
                problem = f"{file.path.name} says that it is in {name_of(file.grid.crs)}."
                raise self._case.error("terrain.crs", f"{problem} Remove this key, or mend it.")
            grid = replace(file.grid, crs=file.grid.crs or crs)
            file = file._replace(grid=grid, height_unit=file.height_unit or height)
        if not file.grid.crs and (fault := not_in_metres(file.grid)):
            mend = 'Name its CRS under [terrain], as with crs = "EPSG:4326".'
            raise InputError(file.path, None, f"{fault}. {mend}")
        crs = file.grid.crs
        if crs and not (crs.is_geographic or crs.is_projected) and unit_length(crs) != 1:
            problem = f"is on a local grid in {crs.units_factor[0]}, which has no place on Earth."
            raise InputError(file.path, None, f"{problem} Export it in metres, or in a projection.")
        west, south, east, north = file.grid.bounds
        beyond = max(-west, east) > 361 or max(-south, north) > 91
        if crs and crs.is_geographic and beyond:
            problem = f"covers {file.grid.describe()}, which cannot be degrees. Correct its CRS."
            raise InputError(file.path, None, problem)
        return file

    def _find_height_unit(self) -> float:
        file, key = self._file, self._keys.height_unit
        crs, declared = file.grid.crs, file.height_unit
        if key is None:
            if declared is None and crs and not crs.is_geographic and unit_length(crs) != 1:
                raise self._case.error(
                    "terrain.height_unit",
                    f"is missing. {file.path.name} has x and y in {crs.units_factor[0]}, and does "
                    'not say what its heights are in. Give "ft", "us-ft" or "m".',
                )
            return declared or 1.0
        unit = HEIGHT_UNITS[plain(key)]
        if declared and not math.isclose(unit, declared, rel_tol=1e-5):
            self._warnings.append(
                f"{file.path.name} says that its heights are in units of {declared:.6g} m. "
                f"They were read as {key}, by terrain.height_unit."
            )
        return unit

    def _clip(self) -> Bounds:
        grid, clip = self._file.grid, self._keys.clip
        if clip is None:
            return grid.bounds
        west, south = np.maximum(clip[:2], grid.bounds[:2]).tolist()
        east, north = np.minimum(clip[2:], grid.bounds[2:]).tolist()
        extent = f"{self._file.path.name}, which covers {grid.describe()}"
        if east - west < grid.dx / 2 or north - south < grid.dy / 2:
            problem = f"holds no cell of {extent}. Give [west, south, east, north] within that."
            raise self._case.error("terrain.clip", problem)
        if np.abs(np.subtract(clip, (west, south, east, north))).max() > max(grid.dx, grid.dy):
            self._warnings.append(f"terrain.clip reaches beyond {extent}.")
        return west, south, east, north

    def _check_heights(self) -> None:
        path, bed = self._file.path, self.bed
        if np.isnan(bed).all():
            if self._keys.clip:
                raise self._case.error("terrain.clip", "holds only nodata. Move it.")
            raise InputError(path, None, "every cell is nodata. Check its nodata value.")
        if (top := np.nanmax(bed)) > _HIGHEST_GROUND:
            self._warnings.append(
                f"{path.name} rises to {top:.6g} m. Check its nodata value, or give height_unit."
            )
        lowest = np.fmin.reduce(bed, axis=None, where=bed != 0, initial=np.inf)
        if 0 in bed[[0, 0, -1, -1], [0, -1, 0, -1]] and 20 < lowest < np.inf:
            self._warnings.append(
                f"{path.name} has cells of 0 at its edge, and no others below {lowest:.4g} m. "
                "If they are nodata, say so with `gdal_edit -a_nodata 0`."
            )

    def _choose_grid(self, own: Grid, box: Bounds, ground: np.ndarray) -> Grid:
        """Only terrain that is reprojected needs its `ground`."""
        grid, size = metric_grid(own, ground), self._keys.cell_size
        if grid.crs and grid.crs.is_projected:
            warped, (x, y) = needs_warping(own.crs), grid.middle
            scale = stretch(grid.crs, x, grid.bounds[3] if warped else y)
            if abs(scale - 1) > MOST_STRETCH:
                problem = f"is in a projection that scales lengths here by {scale:.2f}."
                mend = "Give terrain.clip." if warped else "Reproject it to UTM, with `gdalwarp`."
                raise InputError(self._file.path, None, f"{problem} {mend}")
        if size:
            clip = carry_bounds(box, own.crs, grid.crs)
            west, south = np.maximum(clip[:2], grid.bounds[:2]).tolist()
            east, north = np.minimum(clip[2:], grid.bounds[2:]).tolist()
            extent = f"the terrain, of {east - west:.6g} by {north - south:.6g} m"
            if size > min(east - west, north - south):
                raise self._case.error("terrain.cell_size", f"is wider than {extent}. Lower it.")
            if (east - west) / size * (north - south) / size > MOST_CELLS:
                problem = f"cuts {extent}, into over {MOST_CELLS:,} cells. Give it in metres."
                raise self._case.error("terrain.cell_size", f"{problem} Raise it, or give clip.")
            grid = grid_over((west, south, east, north), size, size, grid.crs)
        return grid if grid is own else replace(grid, source=own)

    def _describe(self, own: Grid) -> None:
        grid, keys, changes = self.grid, self._keys, []
        if keys.clip:
            changes.append(f"clipped to {own.describe()}")
        if grid.crs != own.crs:
            changes.append(f"reprojected from {name_of(own.crs)} to {name_of(grid.crs)}")
        if keys.cell_size:
            changes.append("resampled")
        if self.height_unit != 1:
            changes.append(f"heights converted to metres (times {self.height_unit:.7g})")
        if changes:
            self._readings.append(
                f"{self._file.path.name}: {'; '.join(changes)}. The grid has {grid.shape[0]} rows "
                f"by {grid.shape[1]} columns of {grid.dx:.4g} by {grid.dy:.4g} m, and ground from "
                f"{np.nanmin(self.bed):.5g} to {np.nanmax(self.bed):.5g} m."
            )


def needs_tiles(fineness: float, cells: float) -> bool:
    """For so many cells of a raster, of which `fineness` lie across one of the model's."""
    return fineness > 1.5 and cells > _TILE**2


def tiles(grid: Grid, fineness: float) -> Iterator[tuple[Window, Grid]]:
    """Parts of a grid that can be held with cells so many times finer."""
    side = max(int(_TILE / max(fineness, 1)), 1)
    upright = Grid(grid.shape, north_up(grid), grid.crs)
    cuts = (np.linspace(0, n, -(-n // side) + 1).astype(int).tolist() for n in grid.shape)
    for rows, columns in product(*map(pairwise, cuts)):
        window = slice(*rows), slice(*columns)
        yield window, replace(upright.part(window), source=grid.source)


def _cut(values: np.ndarray, grid: Grid, part: Grid) -> np.ndarray:
    row, column = map(int, grid.cell(*part.centre(0, 0)))
    return values[row : row + part.shape[0], column : column + part.shape[1]]
