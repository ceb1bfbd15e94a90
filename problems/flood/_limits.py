"""What a design must respect: where it may stand, what it may cost and whom it may harm."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import shapely
from rasterio.features import geometry_mask
from scipy.optimize import brentq

from ...formats import InputError
from ...formats.gis import Grid, north_up, read_features
from ._measures import Placement, cost
from ._site import Site

_REMEMBERED = 1024  # placements: a search moves few of a design's measures at a time


class Land:
    """Where measures may stand, and which land they must not flood deeper."""

    def __init__(self, site: Site) -> None:
        self._site, grid, limits = site, site.grid, site.case.limits
        self._trespasses: dict[Placement, float] = {}
        self.no_build = _read_zones(limits.no_build, grid)
        outlines = [asset.outline for asset in site.assets.each]
        self._barred = shapely.STRtree([*outlines, *self.no_build])
        self.buildable = ~site.assets.covered & ~np.isnan(site.model.bed)
        self.buildable &= ~_covered(self.no_build, grid, all_touched=False)
        self.other_land = _read_zones(limits.other_land, grid)
        self._guarded = ~np.isnan(site.model.bed)
        if self.other_land:
            self._guarded &= _covered(self.other_land, grid, all_touched=True)

    def trespass(self, placement: Placement) -> float:
        """How much of a measure lies on assets, as drawn and as simulated, or in a no-build zone,
        in metres."""
        if (known := self._trespasses.get(placement)) is None:
            if len(self._trespasses) >= _REMEMBERED:
                self._trespasses.clear()
            known = self._trespasses[placement] = self._trespass(placement)
        return known

    def _trespass(self, placement: Placement) -> float:
        grid, outline = self._site.grid, placement.outline()
        touched = self._barred.geometries[self._barred.query(outline, "intersects")]
        drawn = shapely.area(shapely.intersection(outline, touched)).sum() if len(touched) else 0.0
        simulated = self._site.assets.covered[placement.cells(grid)].sum() * grid.dx * grid.dy
        return math.sqrt(drawn + simulated)

    def added_depth(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        """By how much each cell of other people's land floods deeper."""
        return after[self._guarded] - before[self._guarded]


def within_budget(placements: Sequence[Placement], budget: float) -> list[Placement]:
    """Free sizes shrunk alike toward their least; if that is not enough, without the last ones."""
    kept = list(placements)
    if cost(kept) <= budget:
        return kept
    while cost(_shrunk(kept, 0.0)) > budget:
        kept.pop()
    if cost(kept) <= budget:
        return kept
    share = brentq(lambda share: cost(_shrunk(kept, share)) - budget, 0.0, 1.0, xtol=1e-12)
    return _shrunk(kept, max(share - 1e-9, 0.0))


def _shrunk(placements: Sequence[Placement], share: float) -> list[Placement]:
    return [one._replace(measure=one.measure.shrunk(share)) for one in placements]


def _read_zones(path: Path | None, grid: Grid) -> list[shapely.Geometry]:
    if path is None:
        return []
    zones = [outline for outline, _ in read_features(path, grid)]
    for number, zone in enumerate(zones, 1):
        if zone.geom_type not in ("Polygon", "MultiPolygon"):
            problem = f"is a {zone.geom_type}. Buffer it into a polygon."
            raise InputError(path, f"feature {number}", problem)
        if not zone.is_valid:
            problem = f"is not a valid polygon ({shapely.is_valid_reason(zone)}). Redraw it."
            raise InputError(path, f"feature {number}", problem)
    on_raster = shapely.area(shapely.intersection(zones, shapely.box(*grid.bounds)))
    if on_raster.sum() < min(1e-3, grid.dx * grid.dy / 100):
        problem = "covers none of the raster. Give it in the raster's coordinates"
        raise InputError(path, None, f"{problem}, within {grid.describe()}.")
    return [zone for zone, area in zip(zones, on_raster, strict=True) if area]


def _covered(zones: Sequence[shapely.Geometry], grid: Grid, all_touched: bool) -> np.ndarray:
    if not zones:
        return np.zeros(grid.shape, bool)
    return geometry_mask(zones, grid.shape, north_up(grid), all_touched, invert=True)
