"""The time loop of both schemes.

A part that a flood lacks is None, so Numba leaves it out and the flood does not wait to compile it.
"""

import math
from typing import NamedTuple

import numpy as np

from .._jit import inline, kernel
from .._lanes import WIDTH
from ._edges import ghost_gain, set_ghosts
from ._inertial import DISCHARGE, SET, SPEED, Faces, crossing_rate, sweep_faces
from ._layout import DEPTH, Grid
from ._links import Links, apply_flows, head_of, meter_sections, set_flows
from ._physics import GRAVITY
from ._rain import Rain, add_rain
from ._segments import Subgrid, update_heads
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
    passed: np.ndarray  # [time, group]: the volumes through boundaries, structures and sections
    last_passed: np.ndarray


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
def _read(
    times: np.ndarray,
    rows: np.ndarray,
    last: np.ndarray,
    at: int,
    value: float,
    first: int,
    start: float,
    end: float,
) -> None:
    """Interpolate between steps, so that gauges do not change the flood."""
    while first < len(times) and times[first] <= end:
        rows[first, at] = last[at] + (times[first] - start) / (end - start) * (value - last[at])
        first += 1
    last[at] = value


@kernel
def newest_faces(steps: int) -> int:
    """The set of the inertial scheme's faces that was written in the last of so many steps."""
    return SET * ((steps + 1) % 2)


@kernel
def begin_step(
    grid: Grid,
    subgrid: Subgrid | None,
    links: Links | None,
    rain: Rain | None,
    forcing: Forcing,
    clocks: np.ndarray,
    until: float,
) -> Step:
    """Choose the step, and make the edges, links and blocks ready for it. If it ends when it
    starts, the flood has blown up."""
    clock = clocks[0]
    table, starts, ghosts, sources = forcing
    start = clock.time
    seconds = _step_length(grid, forcing, start, max(clock.rate, clock.least_rate), until - start)
    end = until if seconds == until - start else start + seconds
    uniform = supplied(table, starts, sources.rain, start, end) if sources.rain >= 0 else 0.0
    fallen = uniform * sources.area
    if uniform > 0:
        for row in range(grid.land.shape[0]):
            for block in range(grid.land.shape[1]):
                grid.moving[row, block] |= grid.land[row, block]
    set_ghosts(grid, ghosts, table, starts, (start + end) / 2)
    if links is not None:  # noqa: SIM102  # Numba must see this test alone
        if end > start:
            set_flows(grid, subgrid, links, table, starts, start, seconds)
    if rain is not None:
        fallen += add_rain(grid, rain, table, starts, start, end)
    clock.rain += fallen
    wake(grid)
    return Step(seconds, end, uniform, fallen > 0)


@kernel
def end_step(
    grid: Grid,
    faces: Faces | None,
    subgrid: Subgrid | None,
    links: Links | None,
    forcing: Forcing,
    gauges: Gauges,
    clocks: np.ndarray,
    step: Step,
    swept: tuple[float, int],
) -> None:
    """Add the inflows and keep the accounts. `swept` is the rate of crossing, and the cells."""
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
            fastest = add_inflow(grid, source, volume, start, end)
            if faces is not None:
                fastest = crossing_rate(grid, grid.cells[source.row, DEPTH, source.column], 0.0)
            rate = max(rate, fastest)
            if subgrid is not None:
                update_heads(subgrid, grid.cells, source.row, source.column // WIDTH * WIDTH, end)
    clock.steps += 1
    first = clock.readings
    if links is not None:
        fields, speeds, discharges = grid.discharges, -1, 0
        if faces is not None:
            fields, speeds = faces.fields, newest_faces(clock.steps) + SPEED
            discharges = newest_faces(clock.steps) + DISCHARGE
        entered, left, fastest = apply_flows(
            grid, subgrid, links, table, starts, end, step.seconds, fields, speeds
        )
        came, went, rate = came + entered, went + left, max(rate, fastest)
        meter_sections(grid, links, fields, discharges, speeds >= 0, step.seconds)
        for at in range(len(gauges.last_passed)):
            _read(
                gauges.times,
                gauges.passed,
                gauges.last_passed,
                at,
                links.passed[at],
                first,
                start,
                end,
            )
    for at in range(len(gauges.places)):
        head = head_of(grid.cells, subgrid, gauges.places[at, 0], gauges.places[at, 1])
        _read(gauges.times, gauges.depths, gauges.last, at, head, first, start, end)
    while clock.readings < len(gauges.times) and gauges.times[clock.readings] <= end:
        clock.readings += 1

    clock.time, clock.rate = end, rate
    clock.inflow += came
    clock.outflow += went
    clock.cell_steps += worked
    clock.last_worked = worked


@kernel
def advance(
    grid: Grid,
    scratch: Scratch | None,
    faces: Faces | None,
    subgrid: Subgrid | None,
    links: Links | None,
    rain: Rain | None,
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
    clock, rows = clocks[0], (np.int64(1), len(grid.cells) - 1)
    while clock.time < min(until, pause) and work > 0 and not blown_up(grid, clock.rate):
        step = begin_step(grid, subgrid, links, rain, forcing, clocks, until)
        if step.end_time == clock.time:
            return False
        rate, worked = 0.0, 0
        if scratch is not None:
            rate, worked = sweep(grid, scratch, step, np.int64(0), len(grid.cells))
        if faces is not None:
            new = newest_faces(clock.steps + 1)
            depth, speed, worked = sweep_faces(grid, faces, subgrid, step, new, rows, rows)
            rate = crossing_rate(grid, depth, speed)
        end_step(grid, faces, subgrid, links, forcing, gauges, clocks, step, (rate, worked))
        work -= clock.last_worked + grid.moving.size // 64 + 1
    return not blown_up(grid, clock.rate)
