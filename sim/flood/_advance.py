"""The time loop."""

import math
from typing import NamedTuple

import numpy as np

from .._jit import inline, kernel
from ._edges import ghost_gain, set_ghosts
from ._layout import DEPTH, Grid
from ._physics import GRAVITY
from ._sources import Sources, add_inflow, supplied
from ._step import Scratch, Step, sweep, wake

# The scheme is stable while the Courant numbers of the two axes sum to less than 1.
COURANT = 0.9
# No flood is this fast: a tsunami over the deepest trench makes 330 m/s.
BLOW_UP_SPEED = 2000.0

CLOCK = np.dtype(
    [
        ("time", np.float64),
        ("rate", np.float64),  # the fastest at which waves cross a cell, 1/s
        ("least_rate", np.float64),  # so that no step leaps over a tide
        ("inflow", np.float64),  # volumes so far
        ("rain", np.float64),
        ("outflow", np.float64),
        ("steps", np.int64),
        ("cell_steps", np.int64),
        ("last_worked", np.int64),  # cells in the last step
        ("readings", np.int64),  # gauge times passed
    ]
)


class Forcing(NamedTuple):
    table: np.ndarray  # all series, packed
    starts: np.ndarray
    ghosts: np.ndarray
    sources: Sources


class Gauges(NamedTuple):
    places: np.ndarray  # [gauge]: padded row and column
    times: np.ndarray
    depths: np.ndarray  # [time, gauge]
    last: np.ndarray  # [gauge]: depth at the end of the last step


@kernel
def blown_up(grid: Grid, rate: float) -> bool:
    return not rate < BLOW_UP_SPEED * (1 / grid.dx + 1 / grid.dy)


@inline
def _step_length(grid: Grid, forcing: Forcing, time: float, rate: float, left: float) -> float:
    """The longest stable step, also for the water that it will itself add to dry ground."""
    seconds = left if rate * left <= COURANT else COURANT / rate
    per_length = 1 / grid.dx + 1 / grid.dy
    for series in range(len(forcing.sources.largest_share)):
        share = forcing.sources.largest_share[series]
        while share > 0:
            added = share * supplied(forcing.table, forcing.starts, series, time, time + seconds)
            if not seconds * per_length * math.sqrt(GRAVITY * added) > COURANT:
                break
            seconds *= 0.7
    return seconds


@inline
def _read_gauges(grid: Grid, gauges: Gauges, reading: int, start: float, end: float) -> int:
    """Interpolate between steps, so that gauges do not change the flood."""
    places, times, depths, last = gauges
    while reading < len(times) and times[reading] <= end:
        share = (times[reading] - start) / (end - start)
        for gauge in range(len(places)):
            depth = grid.cells[places[gauge, 0], DEPTH, places[gauge, 1]]
            depths[reading, gauge] = last[gauge] + share * (depth - last[gauge])
        reading += 1
    for gauge in range(len(places)):
        last[gauge] = grid.cells[places[gauge, 0], DEPTH, places[gauge, 1]]
    return reading


@kernel
def begin_step(grid: Grid, forcing: Forcing, clocks: np.ndarray, until: float) -> Step:
    """Choose the step, and make the edges and blocks ready for it. If it ends when it starts, the
    flood has blown up."""
    clock = clocks[0]
    table, starts, ghosts, sources = forcing
    start = clock.time
    seconds = _step_length(grid, forcing, start, max(clock.rate, clock.least_rate), until - start)
    end = until if seconds == until - start else start + seconds
    rain = supplied(table, starts, sources.rain, start, end) if sources.rain >= 0 else 0.0
    if rain > 0:
        for row in range(grid.land.shape[0]):
            for block in range(grid.land.shape[1]):
                grid.moving[row, block] |= grid.land[row, block]
    set_ghosts(grid, ghosts, table, starts, (start + end) / 2)
    wake(grid)
    return Step(seconds, end, rain)


@kernel
def end_step(
    grid: Grid, forcing: Forcing, gauges: Gauges, clocks: np.ndarray, step: Step, swept: tuple
) -> None:
    """Add the inflows and keep the accounts. `swept` is what `sweep` returned."""
    clock = clocks[0]
    table, starts, ghosts, sources = forcing
    start, end = clock.time, step.end_time
    rate, worked = swept
    came, went = ghost_gain(grid, ghosts)
    known, volume = -1, 0.0
    for index in range(len(sources.cells)):
        source = sources.cells[index]
        if source.series != known:
            known, volume = source.series, supplied(table, starts, source.series, start, end)
            came += volume
        if volume > 0:
            rate = max(rate, add_inflow(grid, source, volume, start, end))

    clock.time, clock.rate = end, rate
    clock.inflow += came
    clock.outflow += went
    clock.rain += step.rain * sources.area
    clock.steps += 1
    clock.cell_steps += worked
    clock.last_worked = worked
    clock.readings = _read_gauges(grid, gauges, clock.readings, start, end)


@kernel
def advance(
    grid: Grid,
    scratch: Scratch,
    forcing: Forcing,
    gauges: Gauges,
    clocks: np.ndarray,
    until: float,
    pause: float,
    work: int,
) -> bool:
    """Step toward `until`, stopping early after passing `pause` or spending `work` cell-steps.

    Returns False if the flood has blown up.
    """
    clock = clocks[0]
    while clock.time < min(until, pause) and work > 0 and not blown_up(grid, clock.rate):
        step = begin_step(grid, forcing, clocks, until)
        if step.end_time == clock.time:
            return False
        swept = sweep(grid, scratch, step, np.int64(0), len(grid.cells))
        end_step(grid, forcing, gauges, clocks, step, swept)
        work -= clock.last_worked + grid.moving.size // 64 + 1
    return not blown_up(grid, clock.rate)
