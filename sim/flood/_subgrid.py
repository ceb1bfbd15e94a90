"""Sub-grid terrain: what each cell holds and each face conveys, from the terrain's own pixels.

A cell has one water level. Its faces see a pixel only from the level at which water could reach
it from the cell's lowest, so an embankment or a wall within a cell is as tight as one on a face.
"""

import threading
import weakref
from typing import NamedTuple

import numpy as np

from .._jit import inline, kernel
from .._lanes import WIDTH

# The cell whose water a pixel shows, from its own: itself, or one of the four beside it.
OWNER_ROWS, OWNER_COLUMNS = (0, -1, 1, 0, 0), (0, 0, 0, -1, 1)
_SMOOTHEST = 1e-3  # Manning's n, so that a conveyance is finite
_MOST_REBUILT = 0.25  # the share of cells beyond which other ground counts as new terrain
_LEVEL_LAKE = 1e-3  # m


class Tables(NamedTuple):
    """Heights are above a cell's `datum`, its lowest ground. Faces are those behind a cell."""

    datum: np.ndarray  # [row, column]; NaN with no ground
    lowest: np.ndarray  # [row, column, 2]: where that is, in pixels
    ground: np.ndarray  # [row, column, n]: the pixels' heights, rising; then infinity
    held: np.ndarray  # [row, column, n]: the cell's mean depth with water at each of those
    face_sill: np.ndarray  # [axis, row, column]: the least height at which water crosses
    strip_sills: np.ndarray  # [axis, row, column, strip]: for each strip of a face, above that
    strip_smoothness: np.ndarray  # likewise: 1 / n
    reach: np.ndarray  # [pixel]: the height at which its own cell's water reaches it
    owner: np.ndarray  # [pixel]: an index of OWNER_ROWS and OWNER_COLUMNS
    opens: np.ndarray  # [pixel]: the height at which its owner's does, above the owner's datum


class Terrain(NamedTuple):
    """Filled up with nodata to whole cells."""

    bed: np.ndarray
    barrier: np.ndarray  # the bed, or the crest of a levee on it
    manning: np.ndarray


def in_cells(
    values: np.ndarray | float, shape: tuple[int, ...], size: int, dtype: type
) -> np.ndarray:
    whole: np.ndarray = np.full([-(-count // size) * size for count in shape], np.nan, dtype)
    whole[: shape[0], : shape[1]] = values
    return whole


def cell_sums(values: np.ndarray, size: int) -> np.ndarray:
    """Over the pixels of each cell."""
    for axis in 0, 1:
        starts = np.arange(0, values.shape[axis], size)
        values = np.add.reduceat(values, starts, axis, dtype=float)
    return values


_LOCK = threading.Lock()
_KEPT: dict[tuple, tuple[Terrain, Tables]] = {}


def tables_of(terrain: Terrain, size: int, dtype: np.dtype, owner: np.ndarray) -> Tables:
    """Those of much the same terrain are kept while its `owner` array lives, so that a design
    rebuilds only the cells that it changes."""
    key = terrain.bed.shape, size, dtype
    with _LOCK:
        kept = _KEPT.get(key)
    if kept is not None:
        changed = np.zeros(kept[1].datum.shape, bool)
        for old, new in zip(kept[0], terrain, strict=True):
            _mark_changes(old, new, size, changed)
        if not changed.any():
            return kept[1]
        if changed.mean() <= _MOST_REBUILT:
            return _rebuilt(Tables(*(part.copy() for part in kept[1])), terrain, size, changed)
    rows, columns = shape = terrain.bed.shape[0] // size, terrain.bed.shape[1] // size
    strips = 2, rows, columns, -(-2 * size // WIDTH) * WIDTH
    pixels = terrain.bed.shape
    empty = Tables(
        datum=np.empty(shape),
        lowest=np.empty((*shape, 2)),
        ground=np.empty((*shape, size * size + 1), dtype),
        held=np.empty((*shape, size * size + 1), dtype),
        face_sill=np.empty((2, *shape), dtype),
        strip_sills=np.full(strips, np.inf, dtype),
        strip_smoothness=np.zeros(strips, dtype),
        reach=np.empty(pixels, dtype),
        owner=np.empty(pixels, np.int8),
        opens=np.empty(pixels, dtype),
    )
    tables = _rebuilt(empty, terrain, size, np.ones(shape, bool))
    with _LOCK:
        _KEPT[key] = terrain, tables
    weakref.finalize(owner, _forget, key, id(tables))
    return tables


def _forget(key: tuple, tables: int) -> None:
    if key in _KEPT and id(_KEPT[key][1]) == tables:
        _KEPT.pop(key, None)


def _rebuilt(tables: Tables, terrain: Terrain, size: int, changed: np.ndarray) -> Tables:
    _build_cells(tables, terrain, size, np.argwhere(changed))
    heights = tables.ground[changed]
    heights.sort()
    tables.ground[changed] = heights
    beside = changed.copy()
    beside[1:] |= changed[:-1]
    beside[:-1] |= changed[1:]
    beside[:, 1:] |= changed[:, :-1]
    beside[:, :-1] |= changed[:, 1:]
    _join_cells(tables, terrain, size, np.argwhere(beside))
    return tables


@kernel
def _mark_changes(old: np.ndarray, new: np.ndarray, size: int, changed: np.ndarray) -> None:
    for row in range(old.shape[0]):
        count = 0
        for column in range(old.shape[1]):
            count += _differs(old[row, column], new[row, column])
        for column in range(old.shape[1] if count else 0):
            changed[row // size, column // size] |= _differs(old[row, column], new[row, column])


@inline
def _differs(old: float, new: float) -> bool:
    return (old != new) & ((old == old) | (new == new))


@inline
def _spread(level: np.ndarray, barrier: np.ndarray) -> None:
    """Lower each level to that at which water could come from a pixel beside it."""
    last, changes, backward = len(level) - 1, 1, 0
    while changes:
        changes = 0
        for down in range(last + 1):
            for across in range(last + 1):
                i, j = abs(backward - down), abs(backward - across)
                near = min(level[max(i - 1, 0), j], level[min(i + 1, last), j])
                near = min(near, min(level[i, max(j - 1, 0)], level[i, min(j + 1, last)]))
                found = max(near, barrier[i, j])
                changes += found < level[i, j]
                level[i, j] = min(found, level[i, j])
        backward = last - backward


@inline
def _heights(values: np.ndarray, top: int, left: int, datum: float, into: np.ndarray) -> None:
    for i in range(len(into)):
        for j in range(len(into)):
            height = values[top + i, left + j] - datum
            into[i, j] = height if height == height else np.inf


@kernel
def _build_cells(tables: Tables, terrain: Terrain, size: int, cells: np.ndarray) -> None:
    level, barrier = np.empty((size, size)), np.empty((size, size))
    for row, column in cells:
        top, left = row * size, column * size
        datum, best, seed = np.inf, (np.inf, np.inf), (size // 2, size // 2)
        for i in range(size):
            for j in range(size):
                # Of equal pixels, the most central.
                rank = (
                    terrain.barrier[top + i, left + j],
                    abs(2.0 * i + 1 - size) + abs(2 * j + 1 - size),
                )
                if rank[0] == rank[0]:
                    datum = min(datum, terrain.bed[top + i, left + j])
                    if rank < best:
                        best, seed = rank, (i, j)
        tables.datum[row, column] = datum = datum if datum < np.inf else np.nan
        tables.lowest[row, column, 0] = top + seed[0] + 0.5
        tables.lowest[row, column, 1] = left + seed[1] + 0.5
        _heights(terrain.bed, top, left, datum, level)
        tables.ground[row, column, -1] = np.inf
        for at in range(size * size):
            tables.ground[row, column, at] = level[at // size, at % size]
        _heights(terrain.barrier, top, left, datum, barrier)
        level[:] = np.inf
        level[seed] = barrier[seed]
        _spread(level, barrier)
        for i in range(size):
            for j in range(size):
                tables.reach[top + i, left + j] = level[i, j]


@kernel
def _join_cells(tables: Tables, terrain: Terrain, size: int, cells: np.ndarray) -> None:
    level, barrier, best = np.empty((size, size)), np.empty((size, size)), np.empty((size, size))
    sides = np.empty((2, size))
    for row, column in cells:
        ground, held, total = tables.ground[row, column], tables.held[row, column], 0.0
        held[0] = 0.0
        for at in range(1, len(ground)):
            total += (np.float64(ground[at]) - ground[at - 1]) * at / (size * size)
            held[at] = total if ground[at] < np.inf else np.inf
        for axis in range(2):
            _build_face(tables, terrain, size, row, column, axis, sides)
        _find_owners(tables, terrain, size, row, column, level, barrier, best)


@inline
def _build_face(
    tables: Tables, terrain: Terrain, size: int, row: int, column: int, axis: int, sides: np.ndarray
) -> None:
    """Each pair of pixels across the face gives two strips, one at the height of each.

    The higher of the two alone would narrow an oblique channel by a pixel. But a strip is no lower
    than the nearest pairs that are open, or half of a wall along the face would be.
    """
    down, right = axis, 1 - axis
    sills, smoothness = (
        tables.strip_sills[axis, row, column],
        tables.strip_smoothness[axis, row, column],
    )
    rise = np.nan
    if row >= down and column >= right:
        rise = tables.datum[row, column] - tables.datum[row - down, column - right]
    sill = np.inf
    for at in range(size if rise == rise else 0):
        i, j = row * size + at * right, column * size + at * down
        sides[0, at], sides[1, at] = tables.reach[i - down, j - right] - rise, tables.reach[i, j]
        sill = min(sill, max(sides[0, at], sides[1, at]))
        for side in range(2):
            manning = terrain.manning[i - down * (1 - side), j - right * (1 - side)]
            smoothness[2 * at + side] = 1 / max(manning, _SMOOTHEST) if manning == manning else 0.0
    tables.face_sill[axis, row, column] = sill
    for at in range(size if sill < np.inf else 0):
        floor = np.inf
        for near in range(max(at - 1, 0), min(at + 2, size)):
            floor = min(floor, max(sides[0, near], sides[1, near]))
        for side in range(2):
            sills[2 * at + side] = max(sides[side, at], floor) - sill


@inline
def _find_owners(
    tables: Tables,
    terrain: Terrain,
    size: int,
    row: int,
    column: int,
    level: np.ndarray,
    barrier: np.ndarray,
    best: np.ndarray,
) -> None:
    """A pixel behind a ridge shows the water of a neighbouring cell, if that reaches it sooner."""
    top, left, datum = row * size, column * size, tables.datum[row, column]
    _heights(terrain.barrier, top, left, datum, barrier)
    cut_off = False
    for i in range(size):
        for j in range(size):
            best[i, j] = tables.opens[top + i, left + j] = tables.reach[top + i, left + j]
            tables.owner[top + i, left + j] = 0
            cut_off |= best[i, j] > barrier[i, j] + _LEVEL_LAKE
    for side in range(1, 5 if cut_off else 0):
        down, right = OWNER_ROWS[side], OWNER_COLUMNS[side]
        if not (
            0 <= row + down < tables.datum.shape[0] and 0 <= column + right < tables.datum.shape[1]
        ):
            continue
        rise, sooner = tables.datum[row + down, column + right] - datum, False
        for i in range(size):
            for j in range(size):
                level[i, j] = np.inf
                if not (0 <= i + down < size and 0 <= j + right < size) and rise == rise:
                    level[i, j] = max(
                        tables.reach[top + i + down, left + j + right] + rise, barrier[i, j]
                    )
                    sooner |= level[i, j] < best[i, j] - _LEVEL_LAKE
        if sooner:
            _spread(level, barrier)
            for i in range(size):
                for j in range(size):
                    if level[i, j] < best[i, j] - _LEVEL_LAKE:
                        best[i, j], tables.owner[top + i, left + j] = level[i, j], side
                        tables.opens[top + i, left + j] = level[i, j] - rise


@kernel
def initial_depths(tables: Tables, bed: np.ndarray, depth: np.ndarray, size: int) -> np.ndarray:
    """Each cell's mean depth. A lake keeps its level exactly, and other water its volume."""
    means = np.zeros(tables.datum.shape)
    for row, column in np.argwhere(tables.datum == tables.datum):
        datum = tables.datum[row, column]
        i, j = int(tables.lowest[row, column, 0]), int(tables.lowest[row, column, 1])
        head, level, own, lake = bed[i, j] + depth[i, j] - datum, depth[i, j] > 0, 0.0, 0.0
        for i in range(row * size, min((row + 1) * size, bed.shape[0])):
            for j in range(column * size, min((column + 1) * size, bed.shape[1])):
                if bed[i, j] == bed[i, j]:
                    below = max(head + datum - bed[i, j], 0.0)
                    own, lake = own + depth[i, j] * (tables.owner[i, j] == 0), lake + below
                    level &= tables.reach[i, j] >= head or abs(depth[i, j] - below) < _LEVEL_LAKE
                    level &= tables.owner[i, j] != 0 or depth[i, j] < below + _LEVEL_LAKE
        means[row, column] = (lake if level else own) / (size * size)
    return means


class Pixels(NamedTuple):
    """Some pixels, with the cells whose water they show."""

    cells: tuple[np.ndarray, np.ndarray]
    ground: np.ndarray  # above that cell's datum
    opens: np.ndarray

    @classmethod
    def at(
        cls, tables: Tables, bed: np.ndarray, size: int, rows: np.ndarray, columns: np.ndarray
    ) -> "Pixels":
        owner = tables.owner[rows, columns]
        down, right = (np.array(steps, np.int8)[owner] for steps in (OWNER_ROWS, OWNER_COLUMNS))
        cells = rows // size + down, columns // size + right
        return cls(cells, bed[rows, columns] - tables.datum[cells], tables.opens[rows, columns])

    def depths(self, heads: np.ndarray) -> np.ndarray:
        """From the height of the water in each one's cell."""
        return np.where(heads > self.opens, np.maximum(heads - self.ground, 0), 0).astype(
            heads.dtype
        )


@kernel
def pixel_map(
    tables: Tables,
    bed: np.ndarray,
    size: int,
    heads: np.ndarray,
    values: np.ndarray,
    of_depth: bool,
) -> np.ndarray:
    """Each pixel's cell's value, where water of these heights covers it, and else zero. If
    `of_depth`, the value is scaled by the pixel's share of that height."""
    found = np.zeros(bed.shape, values.dtype)
    for i in range(bed.shape[0]):
        for j in range(bed.shape[1]):
            owner = tables.owner[i, j]
            row, column = i // size + OWNER_ROWS[owner], j // size + OWNER_COLUMNS[owner]
            head = heads[row, column]
            if head > tables.opens[i, j]:
                depth = max(head - (bed[i, j] - tables.datum[row, column]), 0.0)
                found[i, j] = values[row, column] * (depth / head if of_depth else 1.0)
    return found


@kernel
def pixel_times(
    tables: Tables, size: int, wetted: np.ndarray, shape: tuple[int, int]
) -> np.ndarray:
    """When the water of each pixel's cell first rose to the height at which it reaches it."""
    found = np.empty(shape, wetted.dtype)
    for i in range(shape[0]):
        for j in range(shape[1]):
            owner = tables.owner[i, j]
            row, column = i // size + OWNER_ROWS[owner], j // size + OWNER_COLUMNS[owner]
            at = max(
                np.searchsorted(tables.ground[row, column], tables.opens[i, j], "right") - 1, 0
            )
            found[i, j] = wetted[row, column, at] if at else 0.0
    return found
