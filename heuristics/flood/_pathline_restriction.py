"""The pathline restriction of Tasseff (2021), section 4.2.1."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.spatial import Delaunay, KDTree, QhullError

from ...optim import Restriction, Space, offered

PATHLINE = "pathline"
# For each asset, its pathlines as arrays of fractional (row, column) points.
Pathtubes = Sequence[Sequence[np.ndarray]]


class PathlineRestriction(Restriction):
    """Keeps the centre of each measure in the alpha shapes of the assets' pathlines.

    Args:
        space: The variables of the search.
        centres: For each measure, the indices in `space` of its (x, y) variables. Their bounds must
            span the grid of `allowed`.
        allowed: A boolean grid of the cells where a centre may lie, with row 0 in the north.
        pathtubes: For each asset, its pathlines as arrays of fractional (row, column) points, such
            as `reverse_pathlines` gives.
        retrace: A function that gives the pathtubes under a design, so that each new best adds its
            own. By default the region never grows.

    Attributes:
        region: A boolean grid of the cells to which centres are kept.
    """

    def __init__(
        self,
        space: Space,
        centres: Sequence[tuple[int, int]],
        allowed: np.ndarray,
        pathtubes: Pathtubes,
        retrace: Callable[[np.ndarray], Pathtubes] | None = None,
    ) -> None:
        self._space, self._retrace, self._allowed = space, retrace, allowed
        self._x, self._y = np.array(centres).T
        x, y = centres[0]
        self._corner = np.array([space.upper[y], space.lower[x]])
        extent = np.array([space.lower[y] - space.upper[y], space.upper[x] - space.lower[x]])
        self._step = extent / allowed.shape  # of y by row, and of x by column
        self.region = np.zeros(allowed.shape, bool)
        self._add(pathtubes)

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Random designs, with each centre in the region.

        Args:
            count: How many designs.
            rng: The source of random numbers.
        """
        designs = self._space.from_unit(rng.random((count, len(self._space))))
        cells = rng.choice(np.argwhere(self.region), (count, len(self._x)))
        points = self._corner + (cells + rng.uniform(0.001, 0.999, cells.shape)) * self._step
        designs[:, self._y], designs[:, self._x] = points[..., 0], points[..., 1]
        return designs

    def distance(self, x: np.ndarray) -> np.ndarray:
        """The distances of the centres from the region, summed as in (4.21b).

        Args:
            x: A row for each design.
        """
        offsets = np.stack([x[:, self._y], x[:, self._x]], axis=-1) - self._corner
        outside = ~self.region[self._cells(offsets / self._step)]
        distances = np.zeros(outside.shape)
        distances[outside] = self._tree.query(offsets[outside])[0]
        return distances.sum(axis=1)

    def grow(self, best: np.ndarray) -> None:
        """Add the pathlines under a design to the region, if there is a `retrace`.

        Args:
            best: The new best design.
        """
        if self._retrace is not None:
            self._add(self._retrace(best))

    def state(self) -> dict[str, np.ndarray]:
        return {"region": self.region}

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        """Take up the region of a checkpoint.

        Args:
            arrays: What `state` returned.
        """
        self.region = arrays["region"]
        self._add([])

    def _cells(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        cells = np.clip(points, 0, np.subtract(self.region.shape, 1)).astype(int)
        return cells[..., 0], cells[..., 1]

    def _add(self, pathtubes: Pathtubes) -> None:
        size = np.abs(self._step)
        for lines in filter(len, pathtubes):
            # A lone line has no area, so the cells that it passes count too.
            crossed = np.zeros_like(self.region)
            crossed[self._cells(np.concatenate(lines))] = True
            self.region |= alpha_shape(crossed, size, 5 * size.mean()) & self._allowed
        self._tree = KDTree((np.argwhere(self.region) + 0.5) * self._step)


def pathline_restriction(
    problem: Any, pathtubes: Pathtubes | None = None
) -> PathlineRestriction | None:
    """That of a flood problem. None if the water only falls on the assets, or starts there, and so
    has no path to block."""
    trace = offered(problem, "pathtubes", "flood cases")
    first, retrace = pathtubes or trace(), trace if problem.simultaneous else None
    made = PathlineRestriction(problem.space, problem.centres, problem.buildable, first, retrace)
    return made if made.region.any() else None


def alpha_shape(marked: np.ndarray, cell_size: np.ndarray, alpha: float) -> np.ndarray:
    """The marked cells, and those in a Delaunay triangle of theirs whose circumradius is under
    `alpha` (Algorithm A.2)."""
    cells = np.argwhere(marked)
    try:
        mesh = Delaunay(cells * cell_size)
    except QhullError:  # too few points, or all in line
        return marked
    corners = mesh.points[mesh.simplices]
    sides = np.roll(corners, 1, axis=1) - corners
    twice_area = np.abs(sides[:, 0, 0] * sides[:, 1, 1] - sides[:, 0, 1] * sides[:, 1, 0])
    small = np.linalg.norm(sides, axis=2).prod(axis=1) < 2 * alpha * twice_area
    box = tuple(slice(low, high + 1) for low, high in zip(cells.min(0), cells.max(0), strict=True))
    holder = mesh.find_simplex(np.moveaxis(np.mgrid[box], 0, -1) * cell_size)
    shape = marked.copy()
    shape[box] |= (holder >= 0) & small[holder]
    return shape
