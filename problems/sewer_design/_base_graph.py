"""A town's nodes and streets, from tables or GeoJSON."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from rasterio.crs import CRS
from scipy.spatial import KDTree

from ...formats._errors import InputError, note
from ...formats._geojson import property_table, read_collection, read_features
from ...formats._rasters import Grid, read_raster
from ...formats._tables import Table, read_table
from ...formats._units import LENGTH_UNITS, Quantity
from ._columns import flags, identifiers, named, node_numbers, positive, require
from ._schema import SewerCase

_X = Quantity(("x", "x_map", "easting"), LENGTH_UNITS)
_Y = Quantity(("y", "y_map", "northing"), LENGTH_UNITS)
_GROUND = Quantity(("ground", "ground_level", "elevation"), LENGTH_UNITS)
_CANDIDATE = named("candidate_outlet", "outlet")
_ENDS = named("node_a", "from", "from_node"), named("node_b", "to", "to_node")
_LENGTH = Quantity(("length",), LENGTH_UNITS)
_SAME_PLACE = 0.5  # m: line ends this near to each other meet
_DEGREE = 111_195.0  # m along a meridian


@dataclass(frozen=True, eq=False)
class BaseGraph:
    node_ids: list[str]
    points: np.ndarray
    ground: np.ndarray
    candidate: np.ndarray
    pipe_ids: list[str]
    ends: np.ndarray
    length: np.ndarray
    lines: list[np.ndarray]  # each from the pipe's first end to its second
    crs: CRS | None

    @property
    def scale(self) -> np.ndarray:
        return _scale(self.points, self.crs)


class _Layer(NamedTuple):
    table: Table
    shapes: list[np.ndarray] | None  # the coordinates of each feature
    crs: CRS | None


def read_base_graph(case: SewerCase) -> BaseGraph:
    levels, grid = read_raster(case.elevation) if case.elevation else (None, None)
    nodes = _layer(case.nodes, "Point", [_X, _Y, _CANDIDATE], grid)
    pipes = _layer(case.pipes, "LineString", list(_ENDS), grid)
    if nodes.crs and pipes.crs and nodes.crs != pipes.crs:
        problem = f"is in {pipes.crs}, and the nodes are in {nodes.crs}. Export both in one CRS."
        raise InputError(case.pipes, None, problem)
    crs = nodes.crs or pipes.crs
    node_ids, candidate = identifiers(nodes.table, named("node")), flags(nodes.table, _CANDIDATE)
    if not candidate.any():
        problem = "no node is a candidate outlet. Mark at least one with 1."
        raise InputError(case.nodes, None, problem)
    if nodes.shapes:
        points = np.vstack(nodes.shapes)
    else:
        points = np.column_stack([nodes.table.numbers(_X), nodes.table.numbers(_Y)])
    scale, table = _scale(points, crs), pipes.table

    if pipes.shapes and not any(map(table.has, _ENDS)):
        points, ends = _join(points, pipes.shapes, scale)
    else:
        numbers = {name: number for number, name in enumerate(node_ids)}
        ends = np.column_stack([node_numbers(table, end, numbers) for end in _ENDS])
    problem = "the pipe starts and ends at one node. Split it, or remove it."
    require(table, _ENDS[1], ends[:, 0] != ends[:, 1], problem)
    lines = list(points[ends])
    for pipe, line in enumerate(pipes.shapes or ()):
        gaps = np.hypot(*(line[[0, -1]] - points[ends[pipe, 0]]).T)
        lines[pipe] = line if gaps[0] <= gaps[1] else line[::-1]

    length = positive(table, _LENGTH, np.nan)
    if np.isnan(length).any():
        if not pipes.shapes:
            note(f"Where {case.pipes.name} gives no length, it is the distance between the nodes.")
        drawn = [np.hypot(*(np.diff(line, axis=0) * scale).T).sum() for line in lines]
        length = np.where(np.isnan(length), drawn, length)
        require(table, _LENGTH, length > 0, "the pipe's ends are in one place. Give its length.")

    added = len(points) - len(node_ids)
    node_ids += [f"at({x:.10g},{y:.10g})" for x, y in points[len(node_ids) :]]
    ground = nodes.table.numbers(_GROUND, None if grid is None else np.nan)
    ground = np.append(ground, np.full(added, np.nan))
    for node in np.flatnonzero(np.isnan(ground)).tolist():
        if levels is None or grid is None:
            problem = (
                f"the line ends {node_ids[node]}, where there is no node and so no ground level. "
                "Add a node there, or name a raster in `elevation`."
            )
            raise InputError(case.pipes, table.place(int(np.argwhere(ends == node)[0, 0])), problem)
        ground[node] = levels[grid.cell(*points[node])]
        if np.isnan(ground[node]) or not grid.holds(*points[node]):
            problem = (
                f"has no level under node '{node_ids[node]}'. It covers {grid.describe()}: "
                "extend or fill it, or give the node a ground level."
            )
            raise case.error("elevation", problem)
    pipe_ids = identifiers(table, named("pipe"))
    candidate = np.append(candidate, np.zeros(added, bool))
    return BaseGraph(node_ids, points, ground, candidate, pipe_ids, ends, length, lines, crs)


def _layer(path: Path, geometry: str, columns: list[Quantity], grid: Grid | None) -> _Layer:
    if path.suffix.lower() not in (".geojson", ".json"):
        return _Layer(read_table(path, columns), None, grid.crs if grid else None)
    features, crs = (read_features(path, grid), grid.crs) if grid else read_collection(path)
    shapes = []
    for number, (shape, _) in enumerate(features, 1):
        parts = shapely.get_parts(shape)
        if len(parts) != 1 or parts[0].geom_type != geometry:
            problem = f"is a {shape.geom_type}. Each feature must be one {geometry}."
            raise InputError(path, f"feature {number}", problem)
        shapes.append(shapely.get_coordinates(shape))
    # The standard means degrees, but many files hold local metres. No town spans five degrees.
    extent = np.vstack(shapes)
    if not (grid or crs) and (abs(extent) <= [180, 90]).all() and 0 < np.ptp(extent, 0).max() < 5:
        crs = CRS.from_epsg(4326)
    return _Layer(property_table(path, features), shapes, crs)


def _scale(points: np.ndarray, crs: CRS | None) -> np.ndarray:
    """Metres in a unit of x and of y."""
    if crs and crs.is_geographic:
        return _DEGREE * np.array([np.cos(np.radians(points[:, 1].mean())), 1.0])
    return np.full(2, crs.linear_units_factor[1] if crs and crs.is_projected else 1.0)


def _join(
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
