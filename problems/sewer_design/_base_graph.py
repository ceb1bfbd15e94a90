"""A town's nodes and streets, from tables or GeoJSON."""

from dataclasses import dataclass

import numpy as np
from rasterio.crs import CRS

from ...formats import LENGTH_UNITS, InputError, Quantity, X, Y, note
from ...formats.gis import ENDS, join_ends, metres_in, read_raster, read_rows
from ...formats.tables import flags, identifiers, named, numbers_of, positive, require
from ._schema import SewerCase

_GROUND = Quantity(("ground", "ground_level", "elevation"), LENGTH_UNITS)
_CANDIDATE = named("candidate_outlet", "outlet")
_LENGTH = Quantity(("length",), LENGTH_UNITS)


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
        return metres_in(self.points, self.crs)


def read_base_graph(case: SewerCase) -> BaseGraph:
    levels, grid = read_raster(case.elevation) if case.elevation else (None, None)
    nodes = read_rows(case.nodes, "Point", [X, Y, _CANDIDATE], grid)
    pipes = read_rows(case.pipes, "LineString", list(ENDS), grid)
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
        points = np.column_stack([nodes.table.numbers(X), nodes.table.numbers(Y)])
    scale, table = metres_in(points, crs), pipes.table

    if pipes.shapes and not any(map(table.has, ENDS)):
        points, ends = join_ends(points, pipes.shapes, scale)
    else:
        numbers = {name: number for number, name in enumerate(node_ids)}
        ends = np.column_stack([numbers_of(table, end, numbers) for end in ENDS])
    problem = "the pipe starts and ends at one node. Split it, or remove it."
    require(table, ENDS[1], ends[:, 0] != ends[:, 1], problem)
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
