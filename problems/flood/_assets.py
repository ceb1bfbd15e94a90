"""The places to protect, and the water that stands on them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from ...formats import InputError
from ...formats.gis import Feature, Grid, carry, read_features

_MOST_SEEDS = 200  # pathline seeds on one outline


class Asset(NamedTuple):
    name: str
    outline: shapely.Geometry
    cells: tuple[np.ndarray, np.ndarray]
    areas: np.ndarray  # of the asset within each cell
    properties: dict[str, Any]
    place: str  # in its file

    def seeds(self, grid: Grid) -> np.ndarray:
        """Fractional rows and columns along the outline, about a cell apart."""
        boundary = shapely.clip_by_rect(self.outline, *grid.bounds).boundary
        count = int(np.clip(boundary.length / min(grid.dx, grid.dy), 4, _MOST_SEEDS))
        shares = np.arange(count) / count
        points = shapely.line_interpolate_point(boundary, shares, normalized=True)
        return np.column_stack(grid.position(*shapely.get_coordinates(points).T))


@dataclass(frozen=True)
class Assets:
    each: list[Asset]
    covered: np.ndarray  # true for every cell that holds part of an asset
    warnings: tuple[str, ...] = ()

    def volumes(self, depth: np.ndarray) -> np.ndarray:
        """The integral of a depth over each asset, as in (4.8a)."""
        return np.array([(depth[asset.cells] * asset.areas).sum() for asset in self.each])


def read_assets(
    path: Path | None,
    grid: Grid,
    bed: np.ndarray,
    warnings: list[str],
    buffer: float = 0.0,
    clipped: bool = False,
) -> Assets:
    """On a terrain that is `clipped`, some of a town's assets may lie beyond it."""
    covered = np.zeros(grid.shape, bool)
    if path is None:
        return Assets([], covered)
    features, box = dict(enumerate(read_features(path, grid), 1)), shapely.box(*grid.bounds)
    within = {at: one for at, one in features.items() if not clipped or _enters(one, box)}
    assets = [_asset(path, *one, grid, bed, buffer) for one in (within or features).items()]
    known = len(warnings)
    if beyond := len(features) - len(assets):
        warnings.append(f"{path.name}: {beyond} of {len(features)} assets lie beyond the clip.")
    for asset in assets:
        covered[asset.cells] = True
        if (share := asset.areas.sum() / asset.outline.area) < 0.99:
            warnings.append(f"Only {share:.0%} of the asset '{asset.name}' lies on the terrain.")
    outlines = [asset.outline for asset in assets]
    if shapely.union_all(outlines).area < 0.999 * shapely.area(outlines).sum():
        warnings.append(f"Assets in {path.name} overlap, and water there counts once for each.")
    return Assets(assets, covered, tuple(warnings[known:]))


def _enters(feature: Feature, box: shapely.Polygon) -> bool:
    return bool(box.intersects(feature[0]) and not box.touches(feature[0]))


def _asset(
    path: Path, number: int, feature: Feature, grid: Grid, bed: np.ndarray, buffer: float
) -> Asset:
    outline, properties = feature
    names = properties.get("name"), properties.get("id"), f"asset {number}"
    name = next(str(name) for name in names if name not in (None, ""))
    place = f"feature {number} ('{name}')"
    if not outline.is_valid:
        reason = shapely.is_valid_reason(outline)
        raise InputError(path, place, f"is not a valid polygon ({reason}). Redraw it.")
    outline = outline.buffer(buffer, quad_segs=4) if buffer else outline
    if outline.geom_type not in ("Polygon", "MultiPolygon"):
        problem = f"is a {outline.geom_type}. Buffer it into a polygon, as with asset_buffer."
        raise InputError(path, place, problem)
    if not outline.intersection(shapely.box(*grid.bounds)).area:
        x, y = outline.centroid.coords[0]
        x, y = carry(x, y, grid.crs, (grid.source or grid).crs).ravel()
        problem = f"at ({x:.10g}, {y:.10g}) is off the raster. Give it in the raster's coordinates"
        raise InputError(path, place, f"{problem}, within {grid.describe()}.")

    if outline.area < min(1e-3, grid.dx * grid.dy / 100):
        problem = f"covers only {outline.area:.2g} m², as if in degrees. Give it in metres"
        raise InputError(path, place, f"{problem}, within {grid.describe()}.")

    rows, columns = grid.window(outline.bounds)
    x, y = grid.centre(rows, columns)
    boxes = shapely.box(x - grid.dx / 2, y - grid.dy / 2, x + grid.dx / 2, y + grid.dy / 2)
    shapely.prepare(outline)
    areas = np.where(shapely.contains(outline, boxes), grid.dx * grid.dy, 0.0)
    cut = (areas == 0) & shapely.intersects(outline, boxes)
    areas[cut] = shapely.area(shapely.intersection(outline, boxes[cut]))
    # An outline drawn along cell edges leaves slivers of rounding in the cells beside it.
    used = (areas > 1e-6 * areas.max()) & ~np.isnan(bed[rows, columns])
    if not used.any():
        raise InputError(path, place, "lies wholly on nodata. Move it onto the terrain.")
    return Asset(name, outline, (rows[used], columns[used]), areas[used], properties, place)
