"""The rasters of a case, as they were downloaded, on the grid of its terrain."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...formats import InputError
from ...formats.gis import (
    Grid,
    RasterFile,
    carry,
    carry_bounds,
    name_of,
    open_raster,
    resample,
    resample_water,
    same_crs,
    spread,
)
from .._bed import MARGIN, Bed
from ._site_keys import Terrain


class Ground(Bed):
    _keys: Terrain

    def layer(self, key: str, most: float = math.inf, excess: str = "") -> np.ndarray | float:
        """A property of the ground, which every cell needs. Above `most` it has the `excess`."""
        source = getattr(self._keys, key)
        if not isinstance(source, Path):
            if source > most:
                raise self._case.error(f"terrain.{key}", excess)
            return float(source)
        file = self._open(source)
        values, grid = self._read(key, file)
        values = self._checked(key, file, values, grid, most, excess)
        if grid is not self.grid:
            # The rims of two grids seldom agree to the cell.
            covered = spread(resample(np.ones(grid.shape), grid, self.grid))
            if (np.isnan(covered) & ~np.isnan(self.bed)).any():
                raise self._off_terrain(key, file)
            values = spread(resample(spread(values), grid, self.grid))
            self._readings.append(f"{source.name}: resampled onto the terrain's grid.")
        noun = "roughness" if key == "manning" else key
        problem = f"there is ground but no {noun}. Fill the raster's nodata."
        _refuse_cells(source, np.isnan(values) & ~np.isnan(self.bed), self.grid, problem)
        return values

    def depth(self) -> np.ndarray | float:
        source = self._keys.initial_depth
        if not isinstance(source, Path):
            return source
        file = self._open(source)
        values, grid = self._read("initial_depth", file)
        depth = np.nan_to_num(self._checked("initial_depth", file, values, grid))
        if (unit := file.height_unit or self._height_unit) != 1:
            depth = depth.astype(float) * unit
            said = self._readings if file.height_unit else self._warnings
            why = "" if file.height_unit else ", as it names no unit and the terrain's heights were"
            said.append(f"{source.name}: depths were converted to metres (times {unit:.7g}){why}.")
        if grid is self.grid:
            return depth
        bed = resample(self._heights, self._heights_grid, grid, smooth=True)
        resampled = resample_water(depth, bed, grid, self.bed, self.grid)
        self._readings.append(
            f"{source.name}: its water surface was resampled onto the terrain's grid, and holds "
            f"{resampled.sum() * self.grid.dx * self.grid.dy:.5g} m³."
        )
        return resampled

    def _open(self, path: Path) -> RasterFile:
        file, terrain = open_raster(path), self._file.grid.crs
        if same_crs(file.grid.crs, terrain):
            return file._replace(grid=replace(file.grid, crs=terrain))
        return file

    def _read(self, key: str, file: RasterFile) -> tuple[np.ndarray, Grid]:
        """The part of a raster that the terrain needs, and its grid: ours if the cells are."""
        for cells in self._own_cells, self.grid:
            if cells and same_crs(cells.crs, file.grid.crs):
                window = file.grid.cover(cells.bounds)
                if file.grid.part(window).matches(cells):
                    return file.read(window), self.grid
        bounds = carry_bounds(self.grid.bounds, self.grid.crs, file.grid.crs)
        if file.grid.crs and file.grid.crs.is_geographic:  # its longitudes may run from 0 to 360
            turn = 360 * np.round((file.grid.middle[0] - bounds[0]) / 360)
            bounds = bounds[0] + turn, bounds[1], bounds[2] + turn, bounds[3]
        if np.isnan(bounds).any() or not all(file.grid.part(file.grid.cover(bounds)).shape):
            raise self._off_terrain(key, file)
        window = file.grid.cover(bounds, MARGIN)
        return file.read(window), file.grid.part(window)

    def _checked(
        self,
        key: str,
        file: RasterFile,
        values: np.ndarray,
        grid: Grid,
        most: float = math.inf,
        excess: str = "",
    ) -> np.ndarray:
        """Before any averaging, which would hide a bad value."""
        negative = "is negative. Make it zero or more."
        for bad, problem in (values < 0, negative), (values > most, excess):
            if bad.any():
                ground = self.bed if grid is self.grid else resample(self.bed, self.grid, grid)
                _refuse_cells(file.path, bad & ~np.isnan(ground), grid, f"{key} {problem}")
                values = np.where(bad, np.nan, values)
        return values

    def _off_terrain(self, key: str, file: RasterFile) -> InputError:
        (rows, columns), crs = file.grid.shape, file.grid.crs
        place = file.grid.describe() + (f" in {name_of(crs)}" if crs else "")
        mend = (
            "Extend it, or check its CRS." if self.grid.crs else "Extend it, or give terrain.crs."
        )
        return self._case.error(
            f"terrain.{key}",
            f"{file.path.name} ({rows} rows by {columns} columns, {place}) does not cover "
            f"{self._file.path.name} ({self.grid.describe()}). {mend}",
        )


def _refuse_cells(path: Path, bad: np.ndarray, grid: Grid, problem: str) -> None:
    for row, column in np.argwhere(bad)[:1]:
        x, y = carry(*grid.centre(row, column), grid.crs, (grid.source or grid).crs).ravel()
        raise InputError(path, f"cell at x = {x:.10g}, y = {y:.10g}", problem)
