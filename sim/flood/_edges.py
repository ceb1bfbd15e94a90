"""Edges that water can cross, as ghost cells.

Ghosts are set before each step and then stepped like any other cell. What they gain is what
left the domain.
"""

import math

import numpy as np

from .._jit import inline
from .._lanes import WIDTH
from .._series import Series, evaluate
from ._layout import CARRY, DEPTH, FRICTION_RATE, GHOST_LAYERS, LEFT, TOP, Grid, U, V
from ._model import OUTWARD, Model, Side
from ._physics import GRAVITY

_OPEN, _CRITICAL = -1, -2
_FITTED_CELLS = 20  # behind an open edge, that give its slope

# A record for each edge cell that is not a wall.
GHOST = np.dtype(
    [
        ("row", np.int64),
        ("column", np.int64),
        ("down", np.int64),
        ("right", np.int64),
        ("kind", np.int64),  # _OPEN, _CRITICAL, or the number of a series of levels
        ("bed", np.float64),
        ("fall", np.float64),  # of the bed from one ghost to the next
        ("standing", np.float64),  # the depth of a sea or lake that goes on beyond an open edge
        ("depth", np.float64),  # as the ghosts were last set
        ("idle", np.int64),  # nonzero if the last step changed neither the cell nor its ghosts
    ]
)


def build_ghosts(model: Model, series: list[Series]) -> np.ndarray:
    """The model's ghost records. Its level series are added to `series`."""
    parts = [np.zeros(0, GHOST)]
    for side, edge in model.edges.items():
        if edge == "wall":
            continue
        rows, columns = crossable_cells(model, side)
        part = np.zeros(len(rows), GHOST)
        part["row"], part["column"] = rows + TOP, columns + LEFT
        part["down"], part["right"] = OUTWARD[side]
        part["bed"] = model.bed[rows, columns]
        if isinstance(edge, Series):
            part["kind"] = len(series)
            series.append(edge)
        elif edge == "open":
            falls = model.edge_falls[side] if side in model.edge_falls else edge_fall(model, side)
            along = columns if OUTWARD[side][0] else rows
            part["kind"], part["standing"] = _OPEN, standing_depth(model, side)[along]
            part["fall"] = np.where(part["standing"] > 0, 0.0, falls[along])
        else:
            part["kind"] = _CRITICAL
        parts.append(part)
    return np.concatenate(parts)


def edge_cells(shape: tuple[int, ...], side: Side) -> tuple[np.ndarray, np.ndarray]:
    """The rows and columns of the cells along one side."""
    down, right = OUTWARD[side]
    if down:
        return np.full(shape[1], shape[0] - 1 if down > 0 else 0), np.arange(shape[1])
    return np.arange(shape[0]), np.full(shape[0], shape[1] - 1 if right > 0 else 0)


def crossable_cells(model: Model, side: Side) -> tuple[np.ndarray, np.ndarray]:
    rows, columns = edge_cells(model.bed.shape, side)
    crossable = ~np.isnan(model.bed[rows, columns])
    for inflow in model.inflows:
        if inflow.side == side:  # or the inflow would run straight back out
            crossable[np.asarray(inflow.columns if OUTWARD[side][0] else inflow.rows)] = False
    return rows[crossable], columns[crossable]


def _inward(values: np.ndarray, side: Side, depth: int) -> np.ndarray:
    """A row for each edge cell: that cell, then those behind it."""
    down, right = OUTWARD[side]
    lines = values.T if down else values
    return lines[:, :: -(down + right)][:, :depth].astype(float)


def edge_fall(model: Model, side: Side) -> np.ndarray:
    """How far the ground falls from cell to cell toward each cell of an edge, if it does.

    It is the median slope between pairs of cells (Theil and Sen), which noise, rounded heights
    and a building barely move.
    """
    bed = _inward(model.bed, side, _FITTED_CELLS)
    near, far = np.triu_indices(bed.shape[1], 1)
    slopes = np.ma.masked_invalid((bed[:, far] - bed[:, near]) / (far - near))
    return (
        np.maximum(np.ma.median(slopes, axis=1).filled(0), 0) if len(near) else np.zeros(len(bed))
    )


def standing_depth(model: Model, side: Side) -> np.ndarray:
    """The depth of each edge cell whose water starts level, or against a shore; else zero."""
    bed = _inward(model.bed, side, 2)
    depth = _inward(np.broadcast_to(model.depth, model.bed.shape), side, 2)
    surface = bed + depth
    rounding = 1e-6 * (np.abs(bed[:, 0]) + depth[:, 0])
    sloping = (np.abs(surface[:, -1] - surface[:, 0]) > rounding) & (depth[:, -1] > 0)
    return np.where(sloping, 0.0, depth[:, 0])


def extend_bed(bed: np.ndarray, ghosts: np.ndarray) -> None:
    """Give the ghosts their ground, in a padded bed."""
    for layer in range(1, GHOST_LAYERS + 1):
        place = ghosts["row"] + layer * ghosts["down"], ghosts["column"] + layer * ghosts["right"]
        bed[place] = ghosts["bed"] - layer * ghosts["fall"]


def level_rate(grid: Grid, ghosts: np.ndarray, highest: np.ndarray) -> float:
    """How fast waves could cross a cell at a level edge."""
    held = ghosts[ghosts["kind"] >= 0]
    deepest = (highest[held["kind"]] - held["bed"]).max(initial=0.0)
    return math.sqrt(GRAVITY * deepest) * (1 / grid.dx + 1 / grid.dy)


@inline
def _into_standing_water(depth: float, outward: float, standing: float) -> float:
    """The ghost's outward speed: that of a bore running into the water beyond.

    Copying the inner speed would drain a sea. Below the standing level the edge is a mirror.
    """
    if depth <= standing:
        return -outward
    bore = (depth - standing) * math.sqrt(GRAVITY * (1 / depth + 1 / standing) / 2)
    return max(min(bore, max(outward, 2 * math.sqrt(GRAVITY * depth))), -outward)


@inline
def set_ghosts(
    grid: Grid, ghosts: np.ndarray, table: np.ndarray, starts: np.ndarray, time: float
) -> None:
    cells = grid.cells
    known, level = -1, 0.0
    for index in range(len(ghosts)):
        ghost = ghosts[index]
        row, column = ghost.row, ghost.column
        if ghost.idle and not grid.moving[row, column // WIDTH]:
            continue
        through, along = (V, U) if ghost.down else (U, V)
        sign = ghost.down + ghost.right
        depth: float = np.float64(cells[row, DEPTH, column])
        outward: float = sign * np.float64(cells[row, through, column])
        sideways: float = np.float64(cells[row, along, column])
        if ghost.standing > 0:
            outward = _into_standing_water(depth, outward, ghost.standing)
        elif ghost.kind == _OPEN:
            outward = abs(outward)  # a mirror to water that heads inward, so none is drawn in
        elif ghost.kind == _CRITICAL:
            depth = outward = 0.0
        else:
            if ghost.kind != known:
                known, level = ghost.kind, evaluate(table, starts, ghost.kind, time)[0]
            # The outgoing wave keeps its invariant u + 2c; inflow is at most critical.
            invariant = outward + 2 * math.sqrt(GRAVITY * depth)
            depth = max(level - ghost.bed, 0.0)
            wave = math.sqrt(GRAVITY * depth)
            outward = min(max(invariant - 2 * wave, -wave), max(outward, wave))
            # Copied sideways speed would come back in with the inflow, and feed on itself.
            sideways = 0.0
        for layer in range(1, GHOST_LAYERS + 1):
            r, c = row + layer * ghost.down, column + layer * ghost.right
            cells[r, DEPTH, c], cells[r, CARRY, c] = depth, 0
            cells[r, through, c] = sign * outward
            cells[r, along, c] = sideways
            cells[r, FRICTION_RATE, c] = cells[row, FRICTION_RATE, column]
            ghost.depth = cells[r, DEPTH, c]
        if ghost.kind >= 0 and depth > 0:
            r, c = row + ghost.down, column + ghost.right
            grid.moving[r, c // WIDTH] |= 1 << c % WIDTH


@inline
def ghost_gain(grid: Grid, ghosts: np.ndarray) -> tuple[float, float]:
    """The volumes that came in and went out over the edges since the ghosts were set."""
    came = went = 0.0
    for index in range(len(ghosts)):
        ghost = ghosts[index]
        awake = 0
        for layer in range(GHOST_LAYERS + 1):
            r, c = ghost.row + layer * ghost.down, ghost.column + layer * ghost.right
            awake |= grid.awake[np.uint64(r), np.uint64(c) // np.uint64(WIDTH)]
        ghost.idle = ghost.kind < 0 and not awake
        if ghost.idle:
            continue
        gain = 0.0
        for layer in range(1, GHOST_LAYERS + 1):
            r, c = ghost.row + layer * ghost.down, ghost.column + layer * ghost.right
            gain += (grid.cells[r, DEPTH, c] - ghost.depth) + grid.cells[r, CARRY, c]
        if ghost.kind >= 0:
            came -= gain
        else:
            went += gain
    # Ghosts also trade water along the edge, so only the sum for the level edges has a direction.
    area = grid.dx * grid.dy
    return max(came, 0.0) * area, (went - min(came, 0.0)) * area
