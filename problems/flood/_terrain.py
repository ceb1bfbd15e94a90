"""The rasters of a case, as they were downloaded, on the grid of its terrain."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely
from rasterio.transform import from_origin

from ...formats import InputError, suggest
from ...formats.gis import (
    Bounds,
    Feature,
    Grid,
    RasterFile,
    Window,
    burn,
    carry,
    carry_bounds,
    is_raster,
    name_of,
    obstacles,
    open_raster,
    read_features,
    resample,
    resample_water,
    same_crs,
    sample,
    spread,
)
from .._bed import MARGIN, Bed, needs_tiles, tiles
from .._schema import Case
from ._land_cover import DEFAULT, LandCover, class_name, fill_slivers, tally
from ._site_keys import Terrain

_POLYGON_SAMPLES = 5  # each way in a cell, unless the terrain is sub-grid


class Ground(Bed):
    _keys: Terrain

    def __init__(
        self, case: Case, keys: Terrain, warnings: list[str], readings: list[str], cell_bytes: int
    ) -> None:
        if keys.subgrid:  # the terrain keeps its own cells
            keys = keys.model_copy(update={"cell_size": None})
            self._memory_mend = "Give a smaller terrain.clip, or a coarser terrain.elevation."
        super().__init__(case, keys, warnings, readings, cell_bytes)

    def layer(self, key: str, most: float = math.inf, excess: str = "") -> np.ndarray | float:
        """A property of the ground, which every cell needs. Above `most` it has the `excess`."""
        source = getattr(self._keys, key)
        if isinstance(source, Path):
            return self._layer(f"terrain.{key}", source, most, excess)
        if source > most:
            raise self._case.error(f"terrain.{key}", excess)
        return float(source)

    def pattern(self, key: str, path: Path) -> np.ndarray:
        """A raster's values, or the share of each cell that polygons cover."""
        if is_raster(path):
            return self._layer(key, path)
        shapes, shares = [one.geometry for one in self._polygons(path)], np.zeros_like(self.bed)
        for window, tile in self._tiles(each := self._polygon_samples):
            inside = burn(shapes, _divided(tile, each)) >= 0
            shares[window] = inside.reshape(-1, each, tile.shape[1], each).mean(axis=(1, 3))
        return np.nan_to_num(shares, copy=False)

    def land_cover(self, manning: dict[str, float], table: Path) -> LandCover:
        """`manning` is by class, from that table."""
        path, ground = self._keys.land_cover, ~np.isnan(self.bed)
        assert path
        indices = {name: at for at, name in enumerate(manning)}
        samples = self._raster_classes if is_raster(path) else self._polygon_classes
        cover = tally(manning, ground, samples(path, indices, table))
        if DEFAULT in indices:
            cover.main[ground & (cover.main < 0)] = indices[DEFAULT]
        fill_slivers(cover, ground)
        problem = (
            f"there is ground but no class. Fill it, or give {table.name} a class '{DEFAULT}'."
        )
        _refuse_cells(path, ground & (cover.main < 0), self.grid, problem)
        return cover

    def buildings(self) -> np.ndarray | None:
        """True on their cells."""
        if (path := self._keys.buildings) is None:
            return None
        shapes, grid = [one.geometry for one in self._polygons(path)], self.grid
        cells = obstacles(shapes, grid) & ~np.isnan(self.bed)
        drawn = shapely.area(shapely.clip_by_rect(shapely.make_valid(shapes), *grid.bounds)).sum()
        raised = cells.sum() * grid.dx * grid.dy
        said = self._readings if 0.75 < raised / max(drawn, 1e-9) < 1.33 else self._warnings
        said.append(
            f"{path.name}: cells of {raised:,.0f} m² were raised by "
            f"{self._keys.building_height:g} m, for footprints of {drawn:,.0f} m²."
        )
        return cells

    def depth(self) -> np.ndarray | float:
        source = self._keys.initial_depth
        if self._keys.initial_level is not None and not source:
            return self._depth_under(self._keys.initial_level)
        if not isinstance(source, Path):
            return source
        file = self._open(source)
        values, grid = self._read("terrain.initial_depth", file)
        depth = np.nan_to_num(self._checked("initial_depth", file, values, grid))
        depth = self._in_metres(depth, file, "depths")
        if grid is self.grid:
            return depth
        bed = resample(self._heights, self._heights_grid, grid, smooth=True)
        resampled = resample_water(depth, bed, grid, self.bed, self.grid)
        self._readings.append(
            f"{source.name}: its water surface was resampled onto the terrain's grid, and holds "
            f"{resampled.sum() * self.grid.dx * self.grid.dy:.5g} m³."
        )
        return resampled

    def _depth_under(self, source: float | Path) -> np.ndarray:
        level: np.ndarray | float
        if isinstance(source, Path):
            file, level = self._open(source), np.full(self.grid.shape, np.nan)
            for window, values, grid, tile in self._parts("terrain.initial_level", file):
                level[window] = values if grid is tile else resample(values, grid, tile, True)
            level = self._in_metres(level, file, "levels")
        else:
            level = source
        depth = np.fmax(np.subtract(level, self.bed, dtype=float), 0)
        if not depth.any():
            self._warnings.append(
                f"terrain.initial_level never tops the ground ({np.nanmin(self.bed):.6g} m at its "
                "lowest). A level is a height above the terrain's datum, not a depth."
            )
        return depth

    def _in_metres(self, values: np.ndarray, file: RasterFile, noun: str) -> np.ndarray:
        if (unit := file.height_unit or self.height_unit) == 1:
            return values
        said = self._readings if file.height_unit else self._warnings
        why = "" if file.height_unit else ", as it names no unit and the terrain's heights were"
        said.append(f"{file.path.name}: {noun} were converted to metres (times {unit:.7g}){why}.")
        return values.astype(float) * unit

    def _layer(self, key: str, path: Path, most: float = math.inf, excess: str = "") -> np.ndarray:
        file, name = self._open(path), key.rpartition(".")[2]
        layer = covered = None
        whole, highest = True, 0.0
        for window, values, grid, tile in self._parts(key, file):
            values = self._checked(name, file, values, grid, most, excess)
            whole = whole and not (values > np.floor(values)).any()
            highest = np.fmax.reduce(values, axis=None, initial=highest)
            if grid is self.grid:
                layer = values
                continue
            if layer is None or covered is None:
                layer, covered = np.full((2, *self.grid.shape), np.nan)
            covered[window] = resample(np.ones(grid.shape), grid, tile)
            layer[window] = resample(spread(values), grid, tile)
        if name == "manning" and whole and highest > 1:
            problem = f"{path.name} holds only whole numbers, which are classes, not Manning's n."
            mend = "Give it as terrain.land_cover, and here a table of class and manning."
            raise self._case.error(key, f"{problem} {mend}")
        # The rims of two grids seldom agree to the cell.
        beyond = covered is not None and (np.isnan(spread(covered)) & ~np.isnan(self.bed)).any()
        if layer is None or beyond:
            raise self._off_terrain(key, file)
        if covered is not None:
            layer = spread(layer)
            self._readings.append(f"{path.name}: resampled onto the terrain's grid.")
        noun = "roughness" if name == "manning" else name
        problem = f"there is ground but no {noun}. Fill the raster's nodata."
        _refuse_cells(path, np.isnan(layer) & ~np.isnan(self.bed), self.grid, problem)
        return layer

    def _raster_classes(
        self, path: Path, indices: dict[str, int], table: Path
    ) -> Iterator[tuple[Window, np.ndarray]]:
        file = self._open(path)
        each = math.ceil(self._fineness(file) - 0.01) or 1
        for window, values, grid, tile in self._parts("terrain.land_cover", file, tiled=True):
            fine = _divided(tile, each)
            if not (same_crs(grid.crs, fine.crs) and grid.matches(fine)):
                values = sample(values, grid, fine)
            values = np.where(_repeated(np.isnan(self.bed[window]), each), np.nan, values)
            found = np.full(values.shape, -1, np.int16)
            for value in np.unique(values[~np.isnan(values)]):
                if (name := class_name(f"{value:.10g}")) not in indices:
                    _refuse_cells(path, values == value, fine, _no_class(name, indices, table))
                found[values == value] = indices[name]
            yield window, found

    def _polygon_classes(
        self, path: Path, indices: dict[str, int], table: Path
    ) -> Iterator[tuple[Window, np.ndarray]]:
        features, each = self._polygons(path), self._polygon_samples
        names = [class_name(one.properties.get("class")) for one in features]
        own = np.array([*(indices.get(name, -2) for name in names), indices.get(DEFAULT, -1)])
        for window, tile in self._tiles(each):
            numbers = burn([one.geometry for one in features], _divided(tile, each))
            unknown = (own[numbers] == -2) & _repeated(~np.isnan(self.bed[window]), each)
            for at in numbers[unknown][:1].tolist():
                has = ", ".join(features[at].properties) or "none"
                problem = f"needs a property 'class'. It has {has}."
                problem = _no_class(names[at], indices, table) if names[at] else problem
                raise InputError(path, f"feature {at + 1}", problem)
            yield window, own[numbers]

    @property
    def _polygon_samples(self) -> int:
        return 1 if self._keys.subgrid else _POLYGON_SAMPLES

    def _polygons(self, path: Path) -> list[Feature]:
        features = read_features(path, self.grid)
        for number, (shape, _) in enumerate(features, 1):
            if shape.geom_type not in ("Polygon", "MultiPolygon"):
                problem = f"is a {shape.geom_type}. Buffer it into a polygon, or remove it."
                raise InputError(path, f"feature {number}", problem)
        boxes = shapely.envelope([one.geometry for one in features])
        if not shapely.intersects(boxes, shapely.box(*self.grid.bounds)).any():
            problem = f"lies off the raster, which covers {self.grid.describe()}. Check its CRS."
            raise InputError(path, None, problem)
        return features

    def _tiles(self, fineness: float) -> Iterator[tuple[Window, Grid]]:
        """Parts of our grid with ground, that can be held with cells so many times finer."""
        return (one for one in tiles(self.grid, fineness) if not np.isnan(self.bed[one[0]]).all())

    def _fineness(self, file: RasterFile) -> float:
        """How many of the file's cells lie across one of ours."""
        (x, y), dx, dy = self.grid.middle, self.grid.dx, self.grid.dy
        x, y = carry([x, x + dx, x], [y, y, y + dy], self.grid.crs, file.grid.crs)
        across = np.hypot((x[1:] - x[0]) / file.grid.dx, (y[1:] - y[0]) / file.grid.dy)
        return float(np.nan_to_num(across.max(), nan=1))

    def _parts(
        self, key: str, file: RasterFile, tiled: bool = False
    ) -> Iterator[tuple[Window, np.ndarray, Grid, Grid]]:
        """A raster, in tiles if it is much finer than our grid: for each, our window, the values,
        their grid, and that of the window. Tiles that it does not reach are left out."""
        fineness = self._fineness(file)
        if not tiled and not needs_tiles(fineness, fineness**2 * self.bed.size):
            yield (slice(None), slice(None)), *self._read(key, file), self.grid
            return
        own = self._own_window(file)
        if not (own or self._window(file, self.grid.bounds)):
            raise self._off_terrain(key, file)
        for window, tile in self._tiles(fineness):
            if own:
                rows, columns = window
                if file.grid.transform.e > 0:  # the file runs south up
                    rows = slice(len(self.bed) - rows.stop, len(self.bed) - rows.start)
                yield (
                    window,
                    file.read((_shifted(rows, own[0]), _shifted(columns, own[1]))),
                    tile,
                    tile,
                )
            elif part := self._window(file, tile.bounds):
                yield window, file.read(part), file.grid.part(part), tile

    def _open(self, path: Path) -> RasterFile:
        file, terrain = open_raster(path), self._file.grid.crs
        if same_crs(file.grid.crs, terrain):
            return file._replace(grid=replace(file.grid, crs=terrain))
        return file

    def _read(self, key: str, file: RasterFile) -> tuple[np.ndarray, Grid]:
        """The part of a raster that the terrain needs, and its grid: ours if the cells are."""
        if window := self._own_window(file):
            return file.read(window), self.grid
        if not (window := self._window(file, self.grid.bounds)):
            raise self._off_terrain(key, file)
        return file.read(window), file.grid.part(window)

    def _own_window(self, file: RasterFile) -> Window | None:
        """That of the file which has just our cells, if one has."""
        for cells in self._own_cells, self.grid:
            if cells and same_crs(cells.crs, file.grid.crs):
                window = file.grid.cover(cells.bounds)
                if file.grid.part(window).matches(cells):
                    return window
        return None

    def _window(self, file: RasterFile, bounds: Bounds) -> Window | None:
        """That of the file around a box in our coordinates, if it reaches there."""
        bounds = carry_bounds(bounds, self.grid.crs, file.grid.crs)
        if file.grid.crs and file.grid.crs.is_geographic:  # its longitudes may run from 0 to 360
            turn = 360 * np.round((file.grid.middle[0] - bounds[0]) / 360)
            bounds = bounds[0] + turn, bounds[1], bounds[2] + turn, bounds[3]
        if np.isnan(bounds).any() or not all(file.grid.part(file.grid.cover(bounds)).shape):
            return None
        return file.grid.cover(bounds, MARGIN)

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
            key,
            f"{file.path.name} ({rows} rows by {columns} columns, {place}) does not cover "
            f"{self._file.path.name} ({self.grid.describe()}). {mend}",
        )


def _divided(tile: Grid, each: int) -> Grid:
    shape = tile.shape[0] * each, tile.shape[1] * each
    west, _, _, north = tile.bounds
    transform = from_origin(west, north, tile.dx / each, tile.dy / each)
    return replace(tile, shape=shape, transform=transform)


def _repeated(values: np.ndarray, each: int) -> np.ndarray:
    return values.repeat(each, axis=0).repeat(each, axis=1)


def _shifted(span: slice, by: slice) -> slice:
    return slice(span.start + by.start, span.stop + by.start)


def _no_class(name: str, known: dict[str, int], table: Path) -> str:
    offer = "" if name.isdecimal() else suggest(name, known)
    return f"the class '{name}' is not in {table.name}. Add a row for it. {offer}".strip()


def _refuse_cells(path: Path, bad: np.ndarray, grid: Grid, problem: str) -> None:
    for row, column in np.argwhere(bad)[:1]:
        x, y = carry(*grid.centre(row, column), grid.crs, (grid.source or grid).crs).ravel()
        raise InputError(path, f"cell at x = {x:.10g}, y = {y:.10g}", problem)
