"""The time loop for one flood on several threads, each with a band of rows.

A sweep works in place and reads REACH rows beyond its own. So that many rows are left between
bands: such a seam is stepped in a copy, and put back when the bands are done.
"""

from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np

from ._advance import Forcing, Gauges, begin_step, blown_up, end_step
from ._layout import Grid, aligned_zeros
from ._step import REACH, Step, new_scratch, sweep

LEAST_BAND = 40_000  # cells a step; with fewer, handing out the work takes as long as doing it


class _Band:
    """The rows from `top` up to `bottom`. Each band but the first starts with a seam."""

    def __init__(self, grid: Grid, top: int, bottom: int) -> None:
        self._grid, self._top, self._bottom = grid, top, bottom
        self._scratch = new_scratch(grid.cells)
        self._around = slice(max(top - REACH, 0), top + 2 * REACH)
        seam = Grid._make([*(part[self._around] for part in grid[:6]), *grid[6:]])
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


def _divide(grid: Grid, count: int) -> list[_Band]:
    """Up to `count` bands with about as many blocks awake."""
    rows = len(grid.cells)
    work = np.cumsum(np.count_nonzero(grid.awake, axis=1))
    tops = [0]
    for top in np.searchsorted(work, work[-1] * np.arange(1, count) / count).tolist():
        if tops[-1] + 2 * REACH <= top <= rows - 2 * REACH:
            tops.append(top)
    return [_Band(grid, top, bottom) for top, bottom in pairwise([*tops, rows])]


def advance_in_bands(
    grid: Grid,
    forcing: Forcing,
    gauges: Gauges,
    clocks: np.ndarray,
    until: float,
    pause: float,
    work: int,
    count: int,
) -> bool:
    """As `advance`, to the last bit."""
    clock = clocks[0]
    bands = _divide(grid, count)
    with ThreadPoolExecutor(count - 1) as pool:
        while clock["time"] < min(until, pause) and work > 0:
            step = begin_step(grid, forcing, clocks, until)
            if step.end_time == clock["time"] or blown_up(grid, clock["rate"]):
                return False
            for band in bands:
                band.lift_seam()
            others = [pool.submit(band.sweep, step) for band in bands[1:]]
            swept = [bands[0].sweep(step), *(one.result() for one in others)]
            rates, worked = zip(*swept, strict=True)
            for band in bands:
                band.lay_seam()
            end_step(grid, forcing, gauges, clocks, step, (max(rates), sum(worked)))
            work -= sum(worked) + LEAST_BAND
    return not blown_up(grid, clock["rate"])
