"""The paths by which water reaches given points (Tasseff 2021, section 4.2.1, Algorithm A.1)."""

import math

import numpy as np

from ...sim import inline, kernel
from ...sim.flood import Flood

WET_DEPTH = 1e-3
FRAMES, _FEWEST_FRAMES = 200, 10
_FRAME_BYTES = 256 << 20
_DRY = -32768  # in place of a velocity


def reverse_pathlines(
    flood: Flood, duration: float, seeds: np.ndarray, most_frames: int = FRAMES
) -> list[list[np.ndarray]]:
    """Run a fresh flood to `duration`, and trace the water at each seed back to where it began.

    A seed that gets wet has two lines: from the moment that it does, as in the dissertation, and
    from its peak, which is all there is to go by under rain or where it starts wet.

    Args:
        flood: A simulation that has not been run yet. This runs it.
        duration: How long to simulate, s.
        seeds: The points to trace from, as an (n, 2) array of fractional (row, column).
        most_frames: At how many times the velocity is kept, as memory allows. Default 200.

    Returns:
        For each seed, a list of lines, each an array of fractional (row, column) points.
    """
    bed, size = flood.model.bed, flood.model.subgrid
    cells = tuple(np.clip(seeds, 0, np.subtract(bed.shape, 1)).astype(int).T)
    # Sub-grid cells have one velocity each, which would soon run a line onto a dry bank within one.
    sampled = _lowest_in_cells(bed, size) if size > 1 else np.s_[:, :]
    shape = bed[sampled].shape
    count = int(np.clip(_FRAME_BYTES // (4 * math.prod(shape)), _FEWEST_FRAMES, most_frames))
    frames = np.zeros((count + 1, 2, *shape), np.int16)
    times, scales = np.zeros(count + 1), np.ones(count + 1)
    depths = np.zeros((count + 1, len(seeds)))
    for index, pause in enumerate(np.linspace(0, duration, count + 1)):
        depth, (east, north) = flood.run(duration, pause=pause).depth, flood.velocity
        times[index], depths[index] = flood.time, np.nan_to_num(depth[cells])
        velocity = np.array([-north[sampled], east[sampled]])
        scales[index] = _store_frame(velocity, depth[sampled], frames[index])

    scratch = np.empty((4 * sum(shape), 2))
    lines = []
    for seed, depth in zip(np.asarray(seeds, float) / size, depths.T, strict=True):
        moments = (
            {np.argmax(depth >= WET_DEPTH), depth.argmax()} if depth.max() >= WET_DEPTH else ()
        )
        spacing = float(flood.model.dy * size), float(flood.model.dx * size)
        counts = (
            _trace(frames, times, scales, spacing, seed, at, scratch) for at in sorted(moments)
        )
        lines.append([_on_terrain(scratch[:count], size) for count in counts])
    return lines


def _lowest_in_cells(bed: np.ndarray, size: int) -> tuple[np.ndarray, ...]:
    """The row and column of the lowest ground in each square of this size."""
    padding = [(0, -count % size) for count in bed.shape]
    whole = np.pad(np.nan_to_num(bed, nan=np.inf), padding, constant_values=np.inf)
    squares = whole.reshape(len(whole) // size, size, -1, size).swapaxes(1, 2)
    lowest = squares.reshape(*squares.shape[:2], -1).argmin(axis=2)
    return tuple(size * np.indices(lowest.shape) + np.divmod(lowest, size))


def _on_terrain(line: np.ndarray, size: int) -> np.ndarray:
    """In the terrain's own cells, with its points about one of them apart."""
    along = np.arange((len(line) - 1) * size + 1) / size
    return size * np.column_stack([np.interp(along, np.arange(len(line)), one) for one in line.T])


def _store_frame(velocity: np.ndarray, depth: np.ndarray, frame: np.ndarray) -> float:
    """Southward and eastward velocity as 16-bit multiples of the scale that is returned."""
    dry = ~(depth >= WET_DEPTH)
    velocity[:, dry] = 0
    scale = float(np.abs(velocity).max()) / 32000 or 1.0
    frame[:] = np.where(dry, _DRY, np.rint(velocity / scale))
    return scale


@inline
def _velocity(
    frames: np.ndarray, scales: np.ndarray, first: int, row: float, column: float
) -> tuple:
    """The velocity in the first frame from `first` on in which the point is wet, and that frame.

    The frame is -1 if there is none.
    """
    _, _, rows, columns = frames.shape
    if 0 <= row <= rows and 0 <= column <= columns:
        r, c = min(int(row), rows - 1), min(int(column), columns - 1)
        for index in range(first, len(frames)):
            south, east = frames[index, 0, r, c], frames[index, 1, r, c]
            if south != _DRY:
                return south * scales[index], east * scales[index], index
    return 0.0, 0.0, -1


@kernel
def _trace(
    frames: np.ndarray,
    times: np.ndarray,
    scales: np.ndarray,
    spacing: tuple[float, float],
    seed: np.ndarray,
    last: int,
    line: np.ndarray,
) -> int:
    """Heun's method backward in time, a third of a cell at a step. Returns the points written.

    A front outruns the thin water at its tip. So a point that is left behind on dry ground
    follows the direction in which water arrived there, off the clock, until it is wet again.
    """
    row, column = seed[0], seed[1]
    line[0, 0], line[0, 1] = row, column
    count, travelled = 1, 0.0
    for index in range(last, 0, -1):
        left = times[index] - times[index - 1]
        for _ in range(3 * len(line)):
            south, east, wet = _velocity(frames, scales, index, row, column)
            pace = 3 * max(abs(south) / spacing[0], abs(east) / spacing[1])
            if pace == 0 or left <= 0:
                break
            step = min(left, 1 / pace) if wet == index else 1 / pace
            down, right = step / spacing[0], step / spacing[1]
            south_then, east_then, wet_then = _velocity(
                frames, scales, index, row - down * south, column - right * east
            )
            if wet_then < 0:
                break  # water does not come from ground that stays dry
            if wet == index:
                left -= step
                if wet_then == index:
                    south, east = (south + south_then) / 2, (east + east_then) / 2
            row, column = row - down * south, column - right * east
            travelled += math.hypot(down * south, right * east)
            if travelled >= 1:
                if count == len(line):
                    return count
                line[count, 0], line[count, 1] = row, column
                count, travelled = count + 1, 0.0
    return count
