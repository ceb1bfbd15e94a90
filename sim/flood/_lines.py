"""Where lines lie on the grid. Points are fractional (row, column) of the terrain's pixels."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

_SAMPLES = 4  # of a line, for each pixel
_NUDGE = 1.3e-7, 0.7e-7  # so that no line passes through a centre, or ends between two
_REACH = 2  # pixels within which a line along nodata finds its ground


class Line:
    def __init__(self, points: ArrayLike, dx: float, dy: float) -> None:
        self.points, self._metres = np.array(points, float), np.array([dy, dx])
        if self.points.shape[1:] != (2,) or not np.isfinite(self.points).all():
            raise ValueError("a line must be an (n, 2) array of finite rows and columns")
        steps = np.hypot(*(np.diff(self.points, axis=0) * self._metres).T)
        self.distances = np.append(0, np.cumsum(steps))  # of its points, m
        self.length = float(self.distances[-1])
        if not self.length:
            raise ValueError("a line needs two different points")

    def at(self, distances: np.ndarray) -> np.ndarray:
        return np.column_stack([np.interp(distances, self.distances, one) for one in self.points.T])

    def normals(self, distances: np.ndarray) -> np.ndarray:
        """Unit vectors, south and east, that point to its right."""
        part = np.searchsorted(self.distances, distances).clip(1, len(self.points) - 1)
        down, right = ((self.points[part] - self.points[part - 1]) * self._metres).T
        return np.column_stack([right, -down]) / np.maximum(np.hypot(down, right), 1e-300)[:, None]

    def samples(self, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        """The middles and lengths of short pieces of it that are near a grid of this shape."""
        middles, lengths = [], []
        for first, second, start, end in zip(
            self.points, self.points[1:], self.distances, self.distances[1:], strict=False
        ):
            low, high = _part_within(first, second, shape)
            if high > low and end > start:
                count = int(np.ceil(_SAMPLES * (high - low) * np.hypot(*(second - first))))
                middles.append(
                    start + (end - start) * (low + (high - low) * (np.arange(count) + 0.5) / count)
                )
                lengths.append(np.full(count, (end - start) * (high - low) / count))
        return np.concatenate([[], *middles]), np.concatenate([[], *lengths])


def _part_within(
    first: np.ndarray, second: np.ndarray, shape: tuple[int, ...]
) -> tuple[float, float]:
    """As shares of a straight piece."""
    step = np.where(second == first, 1e-12, second - first)
    ends = (np.array([(-_REACH, -_REACH), np.add(shape, _REACH)]) - first) / step
    return max(ends.min(axis=0).max(), 0.0), min(ends.max(axis=0).min(), 1.0)


def ground_at(bed: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    """NaN off the grid too."""
    on_grid = ((pixels >= 0) & (pixels < bed.shape)).all(axis=-1)
    rows, columns = np.moveaxis(pixels.clip(0, np.subtract(bed.shape, 1)), -1, 0)
    return np.where(on_grid, bed[rows, columns], np.nan)


class Strips(NamedTuple):
    """A line's section, pixel by pixel."""

    pixels: np.ndarray
    widths: np.ndarray
    outward: np.ndarray  # unit vectors toward the side with no ground; zero if both have some


def strips_along(line: Line, bed: np.ndarray) -> Strips:
    """Where the line is on nodata, its ground is the nearest that lies square to it."""
    distances, lengths = line.samples(bed.shape)
    points, normals = line.at(distances), line.normals(distances)
    offsets = np.array(sorted(np.linspace(-_REACH, _REACH, 8 * _REACH + 1), key=abs))
    tried = np.floor(points[:, None] + offsets[:, None] * normals[:, None]).astype(np.int64)
    land = ~np.isnan(ground_at(bed, tried))
    found = land.any(axis=1)
    chosen = tried[np.arange(len(tried)), land.argmax(axis=1)][found]
    beyond = [
        np.floor(chosen + 0.5 + side * _REACH * normals[found]).astype(np.int64) for side in (1, -1)
    ]
    right, left = (np.isnan(ground_at(bed, one)) for one in beyond)
    outward = normals[found] * (right * 1.0 - left)[:, None] * lengths[found, None]
    pixels, owners = np.unique(chosen, axis=0, return_inverse=True)
    sums = np.column_stack(
        [np.bincount(owners.ravel(), one, len(pixels)) for one in (lengths[found], *outward.T)]
    )
    return Strips(pixels, sums[:, 0], unit(sums[:, 1:]))


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.hypot(*vectors.T), 1e-300)[:, None]


class Crossings(NamedTuple):
    """The faces that a line closes, in order along it. Each is that behind a cell."""

    axis: np.ndarray  # 0 across columns, 1 across rows
    rows: np.ndarray
    columns: np.ndarray
    distances: np.ndarray  # along the line, m
    sign: np.ndarray  # 1 where a flow along the axis crosses from its left to its right

    def behind(self) -> tuple[np.ndarray, np.ndarray]:
        return self.rows - self.axis, self.columns - 1 + self.axis


def crossings(
    line: Line, centres: np.ndarray | None, shape: tuple[int, ...], size: int
) -> Crossings:
    """The faces between cells whose `centres` lie on either side of it. By default those are the
    cells' middles. Cells are `size` pixels wide, and `shape` counts them."""
    distances, _ = line.samples(tuple(size * count for count in shape))
    part = np.searchsorted(line.distances, distances).clip(1, len(line.points) - 1) - 1
    own = np.column_stack([part, np.floor(line.at(distances) / size)]).astype(np.int64)
    around = [(0, down, right) for down in (-1, 0, 1) for right in (-1, 0, 1)]
    near = np.unique((np.unique(own, axis=0)[:, None] + around).reshape(-1, 3), axis=0)
    found = []
    for axis in range(2):
        step = np.array([axis, 1 - axis])
        part, *_ = (kept := near[((near[:, 1:] >= step) & (near[:, 1:] < shape)).all(axis=1)]).T
        ends = [kept[:, 1:] - step, kept[:, 1:]]
        behind, ahead = (
            (one + 0.5) * size if centres is None else centres[tuple(one.T)] for one in ends
        )
        sign, share = cut(line.points[part], line.points[part + 1], behind, ahead)
        along = line.distances[part] + share * np.diff(line.distances)[part]
        found.append(
            np.column_stack([np.full(len(kept), axis), kept[:, 1:], along, sign])[sign != 0]
        )
    rows = np.concatenate(found)
    # A line that passes between two centres and back leaves them on one side.
    _, firsts, owners = np.unique(rows[:, :3], axis=0, return_index=True, return_inverse=True)
    rows[firsts, 4] = np.sign(np.bincount(owners.ravel(), rows[:, 4]))
    rows = rows[firsts][rows[firsts, 4] != 0]
    rows = rows[rows[:, 3].argsort(kind="stable")]
    return Crossings._make([*rows[:, :3].T.astype(np.int64), *rows[:, 3:].T])


def cut(
    first: np.ndarray, second: np.ndarray, start: np.ndarray, end: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For straight pieces of a line and paths across it: 1 where the path crosses from its left to
    its right, -1 the other way and else 0; and how far along the piece that is."""
    first, second = first + _NUDGE, second + _NUDGE
    sides = [_cross(second - first, one - first) for one in (start, end)]
    others = [_cross(end - start, one - start) for one in (first, second)]
    crosses = (sides[0] * sides[1] < 0) & (others[0] * others[1] < 0)
    return np.sign(sides[0]) * crosses, others[0] / np.where(crosses, others[0] - others[1], 1)


def _cross(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]
