"""Where a case's boundaries, structures and sections lie, and what they are called."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely
from scipy import ndimage

from ...formats import InputError
from ...formats.gis import Grid, carry, read_with_heights, unit_length
from .._schema import Case

_REACH = 2  # cells within which a line along nodata finds its ground


@dataclass(frozen=True, eq=False)
class Line:
    kind: str  # "boundary", "section", or a structure's type
    name: str
    key: str  # of its table in the case
    source: str  # its place in a vector file, if it is from one
    points: np.ndarray  # x and y on the grid. A pump may have one
    heights: np.ndarray  # each point's z as it is written, or NaN
    height_unit: float | None = None  # of these, if the file names one
    in_feet: bool = False  # whether the file's x and y are

    @property
    def shape(self) -> shapely.Geometry:
        return shapely.LineString(self.points if len(self.points) > 1 else self.points[[0, 0]])

    @property
    def title(self) -> str:
        return self.name if self.name.startswith(self.kind) else f"the {self.kind} '{self.name}'"


class LineReader:
    """Lines from the user's coordinates onto the grid, and their faults back into those."""

    def __init__(self, case: Case, grid: Grid, bed: np.ndarray, warnings: list[str]) -> None:
        self._case, self._grid, self._bed, self._warnings = case, grid, bed, warnings
        self._crs, self._names = (grid.source or grid).crs, set[str]()

    def read(
        self, key: str, kind: str, name: str | None, given: list[list[float]] | Path
    ) -> list[Line]:
        """A file may hold many lines. Those that miss the ground are left out, unless all do."""
        default = f"{kind} {key.rpartition('.')[2]}"
        if isinstance(given, Path):
            lines = self._in_file(key, kind, name, default, given)
        else:
            points = self.placed(key, np.array(given)[:, :2])
            heights = np.array([point[2] if point[2:] else np.nan for point in given])
            lines = [Line(kind, name or default, key, "", points, heights)]
        for line in lines:
            if line.name in self._names:
                problem = f"another boundary, structure or section is named '{line.name}'."
                raise self._case.error(key, f"{problem} Give one of them another name.")
            self._names.add(line.name)
            if len(line.points) > 1 and not line.shape.length:
                raise self.error(line, "has no length. Give it two different points.")
        kept = [line for line in lines if self.ground_near(line).size] or lines
        if len(kept) < len(lines):
            missed = f"{len(lines) - len(kept)} of {len(lines)} lines"
            self._warnings.append(f"{key}: {missed} touch no ground, and were left out.")
        return kept

    def placed(self, key: str, points: np.ndarray) -> np.ndarray:
        """A user's points in the grid's coordinates."""
        placed = carry(points[:, 0], points[:, 1], self._crs, self._grid.crs).T
        if np.isnan(placed).any():
            problem = f"{_pair(points[0])} is off the raster. Put it within"
            raise self._case.error(key, f"{problem} {self._grid.describe()}.")
        return placed

    def on_cells(self, line: Line) -> np.ndarray:
        """Its fractional rows and columns."""
        return np.column_stack(self._grid.position(*line.points.T))

    def ground_near(self, line: Line) -> np.ndarray:
        """The heights of the cells on and beside it."""
        grid, size = self._grid, max(self._grid.dx, self._grid.dy)
        near = shapely.box(*grid.bounds).buffer(_REACH * size, join_style="mitre")
        part = line.shape.intersection(near) if line.shape.length else line.shape.centroid
        points = shapely.get_coordinates(part.segmentize(min(grid.dx, grid.dy) / 2))
        cells = np.floor(np.column_stack(grid.position(*points.T))).astype(int)
        for reach in 0, _REACH:
            around = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1).T
            tried = (cells[:, None] + around).reshape(-1, 2)
            ground = self._bed[tuple(tried[((tried >= 0) & (tried < grid.shape)).all(axis=1)].T)]
            if np.isfinite(ground).any():
                break
        return ground[np.isfinite(ground)]

    def nearest_ground(self, point: np.ndarray) -> np.ndarray:
        """The centre of that cell."""
        ground = ~np.isnan(self._bed)
        rim = ground & ~ndimage.binary_erosion(ground)
        centres = np.column_stack(self._grid.centre(*np.nonzero(rim)))
        return centres[np.hypot(*(centres - point).T).argmin()]

    def is_on_ground(self, point: np.ndarray) -> bool:
        return self._grid.holds(*point) and not np.isnan(self._bed[self._grid.cell(*point)])

    def said(self, point: np.ndarray) -> str:
        """A point of the grid, in the user's coordinates."""
        return _pair(carry(point[0], point[1], self._grid.crs, self._crs).ravel())

    def error(self, line: Line, problem: str) -> InputError:
        first, last = self.said(line.points[0]), self.said(line.points[-1])
        place = f"at {first}" if first == last else f"from {first} to {last}"
        source = f" ({line.source})" if line.source else ""
        return self._case.error(line.key, f"{line.title}{source}, {place}, {problem}")

    def _in_file(
        self, key: str, kind: str, name: str | None, default: str, path: Path
    ) -> list[Line]:
        features, crs, unit = read_with_heights(path, self._grid)
        in_feet = bool(crs and crs.is_projected and unit_length(crs) != 1)
        parts = [
            (number, str(properties.get("name") or ""), part)
            for number, (shape, properties) in enumerate(features, 1)
            for part in _parts(path, number, shape)
        ]
        # Lines keep the file's names if these tell them apart, and are numbered otherwise.
        names = [own for _, own, _ in parts]
        if not all(names) or len(set(names)) < len(names) or self._names & set(names):
            names = [f"{name or default}.{at + 1}" for at in range(len(parts))]
            names = names if parts[1:] else [default]
        lines = []
        for own, (number, _, part) in zip(names, parts, strict=True):
            points = shapely.get_coordinates(part, include_z=True)
            called = name if name and not parts[1:] else own
            source = f"{path.name}, feature {number}"
            lines.append(
                Line(kind, called, key, source, points[:, :2], points[:, 2], unit, in_feet)
            )
        return lines


def _parts(path: Path, number: int, shape: shapely.Geometry) -> list[shapely.Geometry]:
    """A polygon stands for its outline. Parts that follow on from each other are one line."""
    lines = shape.boundary if shape.geom_type.endswith("Polygon") else shape
    if not lines.geom_type.endswith("LineString"):
        problem = f"is a {shape.geom_type}. Draw it as a line, or remove it."
        raise InputError(path, f"feature {number}", problem)
    if shapely.get_num_geometries(lines) > 1 and lines.length:
        lines = shapely.line_merge(lines, directed=True)
    return [part for part in shapely.get_parts(lines) if not part.is_empty]


def _pair(point: np.ndarray) -> str:
    return f"({point[0]:.10g}, {point[1]:.10g})"
