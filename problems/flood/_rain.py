"""Where each `[[rain]]` of a case falls."""

import numpy as np

from ._schema import FloodCase
from ._terrain import Ground


def rain_patterns(case: FloodCase, ground: Ground, warnings: list[str]) -> list[np.ndarray]:
    """For each, a grid of the multiple of its series that falls on each cell."""
    nearest, patterns = _nearest_gauges(case, ground), []
    for number, rain in enumerate(case.rain, 1):
        key = f"rain.{number}.pattern"
        patterns.append(ground.pattern(key, rain.pattern) if rain.pattern else nearest == number)
        if not np.any(patterns[-1] > 0, where=~np.isnan(ground.bed)):
            if rain.pattern:
                problem = f"{rain.pattern.name} puts no rain on the terrain"
                raise case.error(key, f"{problem}, which covers {ground.grid.describe()}.")
            warnings.append(f"Rain {number} falls nowhere: another gauge is nearer to all ground.")
    if case.rain and case.rain_mm_per_h:
        warnings.append("rain_mm_per_h falls everywhere, on top of each [[rain]].")
    return patterns


def _nearest_gauges(case: FloodCase, ground: Ground) -> np.ndarray:
    """The number of each cell's nearest gauge: Thiessen's polygons. Gauges may be off the grid."""
    grid = ground.grid
    places: dict[tuple[float, float], int] = {}
    for number, rain in enumerate(case.rain, 1):
        if rain.x is not None and rain.y is not None:
            if not np.isfinite(place := grid.place(rain.x, rain.y)).all():
                problem = f"({rain.x:.10g}, {rain.y:.10g}) is not in the raster's coordinates."
                raise case.error(f"rain.{number}", f"{problem} It covers {grid.describe()}.")
            if place in places:
                problem = f"has the same gauge as rain {places[place]}. Move one, or remove it."
                raise case.error(f"rain.{number}", problem)
            places[place] = number
    nearest = np.zeros(grid.shape, np.int16)
    if places:
        (x, y), numbers = np.array([*places]).T[..., None], np.array([*places.values()])
        for row in range(len(nearest)):
            across, up = grid.centre(row, np.arange(grid.shape[1]))
            nearest[row] = numbers[((across - x) ** 2 + (up - y) ** 2).argmin(axis=0)]
    return nearest
