"""The nodes or the links of a network, from a table or from the features of a GIS file."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from rasterio.crs import CRS
from scipy.spatial import KDTree

from .._errors import InputError
from .._units import Quantity, X, Y
from ..tables._columns import named
from ..tables._reader import Table, read_table
from . import _vectors
from ._crs import LONGITUDE_LATITUDE
from ._geojson import property_table, read_collection, read_features
from ._grid import Grid

ENDS = (
    named("from", "node_a", "from_node", "start_node"),
    named("to", "node_b", "to_node", "end_node"),
)
_DEGREES = named("longitude", "lon", "long"), named("latitude", "lat")
_SAME_PLACE = 0.5  # m: line ends this near to each other meet
_DEGREE = 111_195.0  # m along a meridian


class Rows(NamedTuple):
    table: Table
    shapes: list[np.ndarray] | None  # the coordinates of each feature
    crs: CRS | None

    def points(self, crs: CRS | None) -> tuple[np.ndarray | None, CRS | None]:
        """Where each row is, if the file says; and in what CRS, which is this one by default."""
        if self.shapes:
            return np.vstack(self.shapes), self.crs or crs
        for columns, own in ((X, Y), crs), (_DEGREES, LONGITUDE_LATITUDE):
            if any(map(self.table.has, columns)):
                return np.column_stack([self.table.numbers(one) for one in columns]), own
        return None, crs


def read_rows(path: Path, geometry: str, columns: list[Quantity], grid: Grid | None = None) -> Rows:
    """A table needs the `columns`. Features come in the coordinates of the grid, if any."""
    if path.suffix.lower() not in (".geojson", ".json", *_vectors.SUFFIXES):
        return Rows(read_table(path, columns), None, grid.crs if grid else None)
    features, crs = (read_features(path, grid), grid.crs) if grid else read_collection(path)
    shapes = []
    for number, (shape, _) in enumerate(features, 1):
        parts = shapely.get_parts(shape)
        if len(parts) != 1 or parts[0].geom_type != geometry:
            problem = f"is a {shape.geom_type}. Each feature must be one {geometry}."
            raise InputError(path, f"feature {number}", problem)
        shapes.append(shapely.get_coordinates(shape))
    # The standard means degrees, but many files hold local metres.
    if not (grid or crs) and look_like_degrees(np.vstack(shapes)):
        crs = LONGITUDE_LATITUDE
    return Rows(property_table(path, features), shapes, crs)


def look_like_degrees(points: np.ndarray) -> bool:
    """No town spans five degrees, and none fits in five metres."""
    return bool((abs(points) <= [180, 90]).all() and 0 < np.ptp(points, 0).max() < 5)


def metres_in(points: np.ndarray, crs: CRS | None) -> np.ndarray:
    """Metres in a unit of x and of y."""
    if crs and crs.is_geographic:
        return _DEGREE * np.array([np.cos(np.radians(points[:, 1].mean())), 1.0])
    return np.full(2, crs.linear_units_factor[1] if crs and crs.is_projected else 1.0)


def lengths_of(lines: list[np.ndarray], crs: CRS | None) -> list[float]:
    """In metres."""
    scale = metres_in(np.vstack(lines), crs)
    return [np.hypot(*(np.diff(line, axis=0) * scale).T).sum() for line in lines]


def join_ends(
    points: np.ndarray, lines: list[np.ndarray], scale: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The nodes, with one more wherever a line ends away from them; and each line's two."""
    tips = np.vstack([line[[0, -1]] for line in lines])
    gap, node = KDTree(points * scale).query(tips * scale)
    node[gap > _SAME_PLACE] = -1
    tree, added = KDTree(tips * scale), list(points)
    for tip in np.flatnonzero(node < 0).tolist():
        if node[tip] < 0:
            near = np.array(tree.query_ball_point(tips[tip] * scale, _SAME_PLACE))
            node[near[node[near] < 0]] = len(added)
            added.append(tips[tip])
    return np.array(added), node.reshape(-1, 2)
