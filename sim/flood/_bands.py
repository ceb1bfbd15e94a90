"""The time loop for one flood on several threads, each with a band of rows.

The Godunov scheme's sweep works in place and reads REACH rows beyond its own. So that many rows
are left between bands: such a seam is stepped in a copy, and put back when the bands are done.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from ._advance import begin_step, blown_up, end_step, newest_faces
from ._inertial import crossing_rate, sweep_faces
from ._layout import Grid, aligned_zeros
from ._parts import Parts
from ._step import REACH, Step, new_scratch, sweep

LEAST_BAND = 40_000  # cells a step; with fewer, handing out the work takes as long as doing it


class _Band:
    """The rows from `top` up to `bottom`. Each band but the first starts with a seam."""

    def __init__(self, grid: Grid, top: int, bottom: int) -> None:
        self._grid, self._top, self._bottom = grid, top, bottom
        self._scratch = new_scratch(grid.cells)
        self._around = slice(max(top - REACH, 0), top + 2 * REACH)
        seam = Grid._make([*(part[self._around] for part in grid[:8]), *grid[8:]])
        self._seam = seam._replace(cells=aligned_zeros(seam.cells.shape, seam.cells.dtype))

    def lift_seam(self) -> None:
        if self._top:
            self._seam.cells[:] = self._grid.cells[self._around]

    def sweep(self, step: Step) -> tuple[float, int]:
        if not self._top:
            return sweep(self._grid, self._scratch, step, 0, self._bottom)
        rate, worked = sweep(self._grid, self._scratch, step, self._top + REACH, self._bottom)
        seam_rate, seam_worked = sweep(self._seam, self._scratch, step, REACH, 2 * REACH)
        return max(rate, seam_rate), worked + seam_worked

    def lay_seam(self) -> None:
        if self._top:
            self._grid.cells[self._top : self._top + REACH] = self._seam.cells[REACH:-REACH]


def _divide(grid: Grid, count: int) -> list[tuple[int, int]]:
    """Up to `count` bands with about as many blocks awake."""
    rows = len(grid.cells)
    work = np.cumsum(np.count_nonzero(grid.awake, axis=1))
    tops = [0]
    for top in np.searchsorted(work, work[-1] * np.arange(1, count) / count).tolist():
        if tops[-1] + 2 * REACH <= top <= rows - 2 * REACH:
            tops.append(top)
    return list(pairwise([*tops, rows]))


def _together(pool: ThreadPoolExecutor, calls: list[Callable[[], Any]]) -> list[Any]:
    others = [pool.submit(call) for call in calls[1:]]
    return [calls[0](), *(one.result() for one in others)]


def _sweep_godunov(pool: ThreadPoolExecutor, bands: list[_Band], step: Step) -> tuple[float, int]:
    for band in bands:
        band.lift_seam()
    swept = _together(pool, [partial(band.sweep, step) for band in bands])
    for band in bands:
        band.lay_seam()
    return max(rate for rate, _ in swept), sum(worked for _, worked in swept)


def _sweep_inertial(
    pool: ThreadPoolExecutor, parts: Parts, bands: list[tuple[int, int]], step: Step, steps: int
) -> tuple[float, int]:
    sweep = partial(
        sweep_faces, parts.grid, parts.faces, parts.subgrid, step, newest_faces(steps + 1)
    )
    inner = [(max(top, 1), min(bottom, len(parts.grid.cells) - 1)) for top, bottom in bands]
    swept = _together(pool, [partial(sweep, (top, end), (top, end - 1)) for top, end in inner])
    swept += [sweep((end, end), (end - 1, end)) for _, end in inner]
    depths, speeds, worked = zip(*swept, strict=True)
    return crossing_rate(parts.grid, max(depths), max(speeds)), sum(worked)


def advance_in_bands(parts: Parts, until: float, pause: float, work: int, count: int) -> bool:
    """As `advance`, to the last bit."""
    grid, _, faces, subgrid, links, rain, forcing, gauges, clocks = parts
    clock, rows = clocks[0], _divide(grid, count)
    bands = [_Band(grid, *pair) for pair in rows if faces is None]
    with ThreadPoolExecutor(count - 1) as pool:
        while clock["time"] < min(until, pause) and work > 0:
            step = begin_step(grid, subgrid, links, rain, forcing, clocks, until)
            if step.end_time == clock["time"] or blown_up(grid, clock["rate"]):
                return False
            if faces is None:
                swept = _sweep_godunov(pool, bands, step)
            else:
                swept = _sweep_inertial(pool, parts, rows, step, int(clock["steps"]))
            end_step(grid, faces, subgrid, links, forcing, gauges, clocks, step, swept)
            work -= swept[1] + LEAST_BAND
    return not blown_up(grid, clock["rate"])
