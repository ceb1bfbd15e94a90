"""The paths by which water reaches given points (Tasseff 2021, section 4.2.1, Algorithm A.1)."""

import math

import numpy as np

from ..sim._jit import inline, kernel
from ..sim.flood import Flood

WET_DEPTH = 1e-3
_MOST_FRAMES, _FEWEST_FRAMES = 200, 10
_FRAME_BYTES = 256 << 20


def reverse_pathlines(flood: Flood, duration: float, seeds: np.ndarray) -> list[list[np.ndarray]]:
    """Run a fresh flood to `duration`, and trace the water at each seed back to where it began.

    Seeds and the points of the lines are fractional (row, column) pairs. A seed that gets wet
    has two lines: from the moment that it does, as in the dissertation, and from its peak, which
    is all there is to go by under rain or where it starts wet.
    """
    shape = flood.model.bed.shape
    cells = tuple(np.clip(seeds, 0, np.subtract(shape, 1)).astype(int).T)
    count = int(np.clip(_FRAME_BYTES // (4 * math.prod(shape)), _FEWEST_FRAMES, _MOST_FRAMES))
    frames = np.zeros((count + 1, 2, *shape), np.int16)
    times, scales = np.zeros(count + 1), np.ones(count + 1)
    depths = np.zeros((count + 1, len(seeds)))
    for index, pause in enumerate(np.linspace(0, duration, count + 1)):
        flood.run(duration, pause=pause)
        times[index], depths[index] = flood.time, np.nan_to_num(flood.depth[cells])
        scales[index] = _store_frame(flood, frames[index])

    scratch = np.empty((4 * sum(shape), 2))
    lines = []
    for seed, depth in zip(np.asarray(seeds, float), depths.T, strict=True):
        moments = (
            {np.argmax(depth >= WET_DEPTH), depth.argmax()} if depth.max() >= WET_DEPTH else ()
        )
        spacing = float(flood.model.dy), float(flood.model.dx)
        lines.append(
            [
                scratch[: _trace(frames, times, scales, spacing, seed, frame, scratch)].copy()
                for frame in sorted(moments)
            ]
        )
    return lines


def _store_frame(flood: Flood, frame: np.ndarray) -> float:
    """Southward and eastward velocity as 16-bit multiples of the scale that is returned."""
    east, north = flood.velocity
    velocity = np.array([-north, east])
    velocity[:, np.isnan(east)] = 0
    scale = float(np.abs(velocity).max()) / 32000 or 1.0
    frame[:] = np.rint(velocity / scale)
    return scale


@inline
def _inside(frames: np.ndarray, row: float, column: float) -> bool:
    return 0 <= row <= frames.shape[2] and 0 <= column <= frames.shape[3]


@inline
def _velocity(frame: np.ndarray, scale: float, spacing: tuple, row: float, column: float) -> tuple:
    """In rows and columns a second."""
    r, c = min(int(row), frame.shape[1] - 1), min(int(column), frame.shape[2] - 1)
    return frame[0, r, c] * scale / spacing[0], frame[1, r, c] * scale / spacing[1]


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

    Each interval uses the frame at its end: in the one at its start, the front has yet to come.
    """
    row, column = seed[0], seed[1]
    line[0, 0], line[0, 1] = row, column
    count, travelled = 1, 0.0
    for index in range(last, 0, -1):
        frame, left = frames[index], times[index] - times[index - 1]
        while left > 0:
            down, right = _velocity(frame, scales[index], spacing, row, column)
            if down == 0 and right == 0:
                break
            step = min(left, 1 / (3 * max(abs(down), abs(right))))
            if not _inside(frames, row - step * down, column - step * right):
                return count
            down_then, right_then = _velocity(
                frame, scales[index], spacing, row - step * down, column - step * right
            )
            if down_then == 0 and right_then == 0:
                break  # water does not come from dry ground
            rise, run = step * (down + down_then) / 2, step * (right + right_then) / 2
            row, column, left = row - rise, column - run, left - step
            if count == len(line) or not _inside(frames, row, column):
                return count
            travelled += math.hypot(rise, run)
            if travelled >= 1:
                line[count, 0], line[count, 1] = row, column
                count, travelled = count + 1, 0.0
    return count
