"""How high walls stand in the cells that several of them raise."""

from collections.abc import Sequence

import numpy as np
import shapely

from ...formats.gis import Grid

_SLIVER = 1e-6  # m: a thinner overlap is the rounding of walls that only abut


def stacked_heights(
    outlines: Sequence[shapely.Polygon], heights: np.ndarray, cells: np.ndarray, grid: Grid
) -> np.ndarray:
    """In each of `cells`, which are flat indices, the greatest sum over walls that overlap as
    drawn at some point of it. `heights` is by wall and cell, and zero where a wall raises none."""
    faces = shapely.get_parts(shapely.polygonize([shapely.union_all(shapely.boundary(outlines))]))
    faces = faces[shapely.area(faces) > _SLIVER * shapely.length(faces)]
    within = shapely.contains(outlines, shapely.point_on_surface(faces)[:, None])  # by face, wall
    overlaps = within.sum(axis=1) > 1
    x, y = grid.centre(*np.divmod(cells, grid.shape[1]))
    across, up = grid.dx / 2 - _SLIVER, grid.dy / 2 - _SLIVER
    boxes = shapely.box(x - across, y - up, x + across, y + up)
    in_cell = shapely.intersects(faces[overlaps, None], boxes)
    return np.vstack([heights, in_cell * (within[overlaps] @ heights)]).max(axis=0)
