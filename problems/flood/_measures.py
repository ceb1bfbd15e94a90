"""Walls and revegetation on the grid."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from ...formats.gis import Feature, Grid
from ...sim.flood import Model
from ._overlaps import stacked_heights
from ._schema import Measure, Overlap, Wall

Cells = tuple[np.ndarray, np.ndarray]


class Placement(NamedTuple):
    measure: Measure
    x: float
    y: float
    angle: float = 0.0  # of a wall's length, radians anticlockwise from east

    def outline(self) -> shapely.Polygon:
        if not isinstance(self.measure, Wall):
            return shapely.Point(self.x, self.y).buffer(self.measure.radius)
        along, across = self._axes() * [[self.measure.length / 2], [self.measure.width / 2]]
        corners = [along + across, across - along, -along - across, along - across]
        return shapely.Polygon(np.add(corners, (self.x, self.y)))

    def cells(self, grid: Grid) -> Cells:
        """The cells whose centres it covers; for a wall, also those that seal its centre line."""
        rows, columns = grid.window(self.outline().bounds)
        x, y = grid.centre(rows, columns)
        offsets = np.array([x - self.x, y - self.y])
        if isinstance(self.measure, Wall):
            along, across = np.abs(self._axes() @ offsets)
            covered = (along <= self.measure.length / 2) & (across <= self.measure.width / 2)
            sealing = self._centre_line(grid, self.measure.length)
        else:
            covered = np.hypot(*offsets) <= self.measure.radius
            sealing = np.empty(0, int)
        covering = np.ravel_multi_index((rows[covered], columns[covered]), grid.shape)
        return np.divmod(np.union1d(covering, sealing), grid.shape[1])

    def feature(self, order: int) -> Feature:
        properties = self.measure.model_dump(exclude={"count", "min_length", "min_height"})
        properties |= {"order": order, "x": self.x, "y": self.y, "cost": self.measure.cost()}
        if isinstance(self.measure, Wall):
            properties["angle_deg"] = math.degrees(self.angle)
        return Feature(self.outline(), properties)

    def _axes(self) -> np.ndarray:
        cos, sin = math.cos(self.angle), math.sin(self.angle)
        return np.array([[cos, sin], [-sin, cos]])

    def _centre_line(self, grid: Grid, length: float) -> np.ndarray:
        """One cell for each row or column that the line runs through, and those of its ends.

        They may touch only at corners, since water moves only through faces.
        """
        reach = self._axes()[0] * length / 2 * (1 - 1e-9)  # ends on a cell's edge stay inside
        ends = np.column_stack(grid.position(*np.add((self.x, self.y), [-reach, reach]).T))
        major = np.abs(ends[1] - ends[0]).argmax()
        start, end = ends[ends[:, major].argsort()]
        centres = np.arange(max(start[major], 0) // 1, min(end[major], grid.shape[major])) + 0.5
        shares = np.clip((centres - start[major]) / (end[major] - start[major]), 0, 1)
        cells = np.floor(np.vstack([ends, start + shares[:, None] * (end - start)])).astype(int)
        on_grid = ((cells >= 0) & (cells < grid.shape)).all(axis=1)
        return np.ravel_multi_index(tuple(cells[on_grid].T), grid.shape)


def cost(placements: Sequence[Placement]) -> float:
    return float(sum(placement.measure.cost() for placement in placements))


def build(
    model: Model, grid: Grid, placements: Sequence[Placement], overlap: Overlap = "sum"
) -> Model:
    """The model with these measures. Roughness takes the highest."""
    bed, manning, depth = model.bed, model.manning, model.depth
    walls = []
    for placement in placements:
        if isinstance(measure := placement.measure, Wall):
            walls.append((placement, measure.height))
        else:
            cells, manning = placement.cells(grid), np.array(np.broadcast_to(manning, grid.shape))
            manning[cells] = np.maximum(manning[cells], measure.manning)
    if walls:
        cells, heights = _raised(grid, walls, overlap)
        bed = bed.copy()
        bed[cells] += heights.astype(bed.dtype)
        if np.broadcast_to(depth, grid.shape)[cells].any():
            depth = _displace(np.broadcast_to(depth, grid.shape), cells, heights)
    return replace(model, bed=bed, manning=manning, depth=depth)


def _raised(
    grid: Grid, walls: Sequence[tuple[Placement, float]], overlap: Overlap
) -> tuple[Cells, np.ndarray]:
    """The cells that walls raise, and by how much. Heights add, as in (4.4), only where walls
    overlap as drawn: to share a cell is not enough."""
    own = [np.ravel_multi_index(wall.cells(grid), grid.shape) for wall, _ in walls]
    owners = np.repeat(np.arange(len(walls)), [len(one) for one in own])
    cells, at, counts = np.unique(np.concatenate(own), return_inverse=True, return_counts=True)
    each, heights = np.array([height for _, height in walls])[owners], np.zeros(len(cells))
    np.maximum.at(heights, at, each)
    if overlap == "sum" and (shared := counts[at] > 1).any():
        sharers, rows = np.unique(owners[shared], return_inverse=True)
        places, columns = np.unique(at[shared], return_inverse=True)
        table = np.zeros((len(sharers), len(places)))
        table[rows, columns] = each[shared]
        outlines = [walls[one][0].outline() for one in sharers]
        heights[places] = stacked_heights(outlines, table, cells[places], grid)
    return np.divmod(cells, grid.shape[1]), heights


def _displace(depth: np.ndarray, cells: Cells, heights: np.ndarray) -> np.ndarray:
    """The depth once walls stand in it: what they displace raises the rest of that lake.

    Lifting that water would launch a wave, and dropping it would let walls empty a reservoir.
    """
    lakes, count = ndimage.label(depth > 0)
    left = depth.astype(float)
    left[cells] = np.maximum(left[cells] - heights, 0)
    displaced = np.bincount(lakes[cells], depth[cells] - left[cells], count + 1)
    area = np.bincount(lakes[left > 0], minlength=count + 1)
    rise = displaced / np.maximum(area, 1)
    # A puddle that the wall covers whole has nowhere to go but on top.
    return np.where(area[lakes] > 0, left + rise[lakes] * (left > 0), depth)
