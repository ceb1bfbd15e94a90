"""Where the cells of a raster lie."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from rasterio.crs import CRS
from rasterio.transform import Affine

from ._crs import MOST_STRETCH, carry, stretch, unit_length

Bounds = tuple[float, float, float, float]  # west, south, east and north
Window = tuple[slice, slice]  # rows and columns, as the file stores them


@dataclass(frozen=True)
class Grid:
    """Where a raster lies. In memory row 0 is the northern edge, whichever way the file runs."""

    shape: tuple[int, int]
    transform: Affine  # the file's own
    crs: CRS | None = None
    source: "Grid | None" = None  # what this was resampled from, in which users give positions

    @property
    def dx(self) -> float:
        return self.transform.a

    @property
    def dy(self) -> float:
        return abs(self.transform.e)

    @property
    def bounds(self) -> Bounds:
        west, first = self.transform.c, self.transform.f
        south, north = sorted((first, first + self.transform.e * self.shape[0]))
        return west, south, west + self.dx * self.shape[1], north

    @property
    def middle(self) -> tuple[float, float]:
        west, south, east, north = self.bounds
        return (west + east) / 2, (south + north) / 2

    def place(self, x: float, y: float) -> tuple[float, float]:
        """Where a user's position lies in this grid's coordinates."""
        x, y = carry(x, y, (self.source or self).crs, self.crs).ravel().tolist()
        return x, y

    def describe(self) -> str:
        """The extent, in the coordinates in which users give positions."""
        west, south, east, north = (self.source or self).bounds
        return f"x {west:.10g} to {east:.10g} and y {south:.10g} to {north:.10g}"

    def position(self, x: ArrayLike, y: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Fractional rows and columns, counted from the north-west corner."""
        west, _, _, north = self.bounds
        return (north - np.asarray(y)) / self.dy, (np.asarray(x) - west) / self.dx

    def cell(self, x: ArrayLike, y: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The row and column that hold each point, or those of the nearest cell."""
        row, column = self.position(x, y)
        return (
            np.clip(row, 0, self.shape[0] - 1).astype(int),
            np.clip(column, 0, self.shape[1] - 1).astype(int),
        )

    def centre(self, row: ArrayLike, column: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        west, _, _, north = self.bounds
        return west + np.add(column, 0.5) * self.dx, north - np.add(row, 0.5) * self.dy

    def window(self, bounds: Bounds) -> tuple[np.ndarray, np.ndarray]:
        """The rows and columns of all cells in a box, or of the nearest if it is off the grid."""
        rows, columns = self.cell(bounds[::2], bounds[:0:-2])
        box = np.mgrid[rows[0] : rows[1] + 1, columns[0] : columns[1] + 1]
        return box[0].ravel(), box[1].ravel()

    def holds(self, x: float, y: float) -> bool:
        west, south, east, north = self.bounds
        return west <= x <= east and south <= y <= north

    def locate(self, x: float, y: float) -> tuple[int, int] | None:
        """The cell at a user's position, if it is on the grid."""
        x, y = self.place(x, y)
        slack = 0.51 if self.source else 0  # resampling may take half a cell off an edge
        west, south, east, north = self.bounds
        across, up = slack * self.dx, slack * self.dy
        if not (west - across <= x <= east + across and south - up <= y <= north + up):
            return None
        row, column = self.cell(x, y)
        return int(row), int(column)

    def cover(self, bounds: Bounds, margin: int = 0) -> Window:
        """The cells that reach into a box, and some more on each side. There may be none."""
        columns = (np.array(bounds[::2]) - self.transform.c) / self.transform.a
        rows = np.sort((np.array(bounds[1::2]) - self.transform.f) / self.transform.e)

        def span(ends: np.ndarray, count: int) -> slice:
            first, last = np.floor(ends[0] + 0.01) - margin, np.ceil(ends[1] - 0.01) + margin
            return slice(*np.clip([first, last], 0, count).astype(int).tolist())

        return span(rows, self.shape[0]), span(columns, self.shape[1])

    def part(self, window: Window) -> "Grid":
        rows, columns = window
        dx, _, x, _, dy, y = self.transform[:6]
        transform = Affine(dx, 0, x + dx * columns.start, 0, dy, y + dy * rows.start)
        return Grid((rows.stop - rows.start, columns.stop - columns.start), transform, self.crs)

    def matches(self, other: "Grid") -> bool:
        """The same cells, to the hundredth of one that text formats round to."""
        slack = min(self.dx, self.dy) / 100
        return self.shape == other.shape and math.dist(self.bounds, other.bounds) < slack


def not_in_metres(grid: Grid) -> str | None:
    """Why lengths on this grid are not those on the ground, if they are not."""
    crs, (west, _, _, north) = grid.crs, grid.bounds
    if not crs:
        fine = grid.dx < 2e-3 or round(grid.dx * 3600, 2) in (15, 30, 60)  # seconds of arc
        suspect = fine and 1 < abs(west) + abs(north) < 450
        return f"has cells of {grid.dx:.3g}, which look like degrees" if suspect else None
    if crs.is_geographic:
        return "is in degrees of latitude and longitude"
    if unit_length(crs) != 1:
        return f"is in {crs.units_factor[0]}"
    if crs.is_projected and abs((scale := stretch(crs, *grid.middle)) - 1) > MOST_STRETCH:
        return f"is in a projection that scales lengths here by {scale:.2f}"
    return None
