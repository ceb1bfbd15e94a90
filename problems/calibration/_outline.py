"""An observed flood outline, and how a map of peak depths agrees with it."""

import math
from pathlib import Path

import numpy as np

from ...formats import InputError
from ...formats.gis import Grid, burn, carry_bounds, is_raster, open_raster, read_features, resample
from .._bed import MARGIN

WET_DEPTH = 0.1  # m, unless the case says
CLASSES = "hits", "misses", "false alarms"
DRY, HIT, MISS, FALSE_ALARM = range(4)
_TILES = 400  # about so many cover the observed ground


class Outline:
    """Its points are areas, in m²: of each of `CLASSES`, and then the wet area of each tile.

    The first give the critical success index, which moves in jumps as cells get wet. The tiles
    give a descent its slopes, for there a cell counts as partly wet from half of the wet depth to
    one and a half times it.
    """

    def __init__(self, path: Path, wet_depth: float, grid: Grid, bed: np.ndarray) -> None:
        read = _from_raster if is_raster(path) else _from_polygons
        seen = read(path, grid)
        self.wet_depth, self._cell_area = wet_depth, grid.dx * grid.dy
        self.scored = ~np.isnan(seen) & ~np.isnan(bed)
        self._wet = seen[self.scored] >= 0.5
        if not self._wet.any():
            problem = f"has no flooded cell on the terrain, of {grid.describe()}. Check its CRS."
            raise InputError(path, None, problem)
        if self._wet.all():
            problem = "has no dry cell on the terrain, so any deep flood would fit it."
            mend = "Make dry ground 0, not nodata." if read is _from_raster else "Check its CRS."
            raise InputError(path, None, f"{problem} {mend}")
        side = math.ceil(math.sqrt(len(self._wet) / _TILES))
        rows, columns = np.nonzero(self.scored)
        tiles = rows // side * grid.shape[1] + columns // side
        self._tiles = np.unique(tiles, return_inverse=True)[1].astype(np.int32)
        self.tile_count = int(self._tiles.max()) + 1
        wet_cells = np.concatenate([[self._wet.sum(), 0, 0], np.bincount(self._tiles, self._wet)])
        self.observed = wet_cells * self._cell_area

    def areas(self, max_depth: np.ndarray) -> np.ndarray:
        depth = max_depth[self.scored]
        counts = np.bincount(self._classes(depth), minlength=4)[HIT:]
        tiles = np.bincount(self._tiles, np.clip(depth / self.wet_depth - 0.5, 0, 1))
        return np.concatenate([counts, tiles]) * self._cell_area

    def agreement(self, max_depth: np.ndarray) -> np.ndarray:
        """The class of each cell; NaN where it was not observed."""
        classes = np.full(self.scored.shape, np.nan, np.float32)
        classes[self.scored] = self._classes(max_depth[self.scored])
        return classes

    def _classes(self, depth: np.ndarray) -> np.ndarray:
        wet = depth > self.wet_depth
        return np.where(self._wet, np.where(wet, HIT, MISS), np.where(wet, FALSE_ALARM, DRY))

    def residuals(self, areas: np.ndarray) -> np.ndarray:
        """Each tile's excess of wet ground. Their sizes sum to about 1 less the index."""
        return (areas - self.observed)[..., len(CLASSES) :] / self.observed[0]

    def variance_of_a_cell(self) -> float:
        """Of a residual, from the rounding of an outline to cells."""
        return float((self._cell_area / self.observed[0]) ** 2 / 12)


def critical_success_index(areas: np.ndarray) -> np.ndarray:
    return areas[..., 0] / areas[..., : len(CLASSES)].sum(axis=-1)


def _from_polygons(path: Path, grid: Grid) -> np.ndarray:
    shapes = [feature.geometry for feature in read_features(path, grid)]
    for number, shape in enumerate(shapes, 1):
        if shape.geom_type not in ("Polygon", "MultiPolygon"):
            problem = f"is a {shape.geom_type}. Give the flooded ground as polygons."
            raise InputError(path, f"feature {number}", problem)

    return burn(shapes, grid) >= 0


def _from_raster(path: Path, grid: Grid) -> np.ndarray:
    """The flooded share of each cell."""
    file = open_raster(path)
    bounds = carry_bounds(grid.bounds, grid.crs, file.grid.crs)
    if np.isnan(bounds).any() or not all(file.grid.part(file.grid.cover(bounds)).shape):
        return np.full(grid.shape, np.nan)
    window = file.grid.cover(bounds, MARGIN)
    values = file.read(window)
    if len(other := values[~np.isnan(values) & (values != 0) & (values != 1)]):
        mend = "Make it 1 where flooded, 0 where dry, and nodata where not observed."
        raise InputError(path, None, f"has values such as {other[0]:g}. {mend}")
    return resample(values, file.grid.part(window), grid)
