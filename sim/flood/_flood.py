"""A flood in progress."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ._advance import advance, newest_faces
from ._bands import LEAST_BAND, advance_in_bands
from ._ground import Ground
from ._inertial import cell_velocity
from ._layout import (
    ARRIVAL,
    CARRY,
    DEPTH,
    INFILTRATED,
    LEFT,
    MAX_DEPTH,
    MAX_HAZARD,
    MAX_SPEED,
    TOP,
    U,
    interior,
)
from ._model import Model, check, check_cells
from ._parts import assemble
from ._rain import lost
from ._segments import update_all_heads
from ._setup import fastest_cell
from ._subgrid import pixel_map, pixel_times

# Cell-steps between returns to Python, which is when Ctrl-C is heard.
_WORK = 20_000_000


class BlowUpError(ArithmeticError):
    """The solution stopped being physical at this time, worst in this cell."""

    def __init__(self, time: float, row: int, column: int) -> None:
        super().__init__(time, row, column)
        self.time, self.row, self.column = time, row, column

    def __str__(self) -> str:
        return f"the flood blew up at {self.time:.6g} s in row {self.row}, column {self.column}"


@dataclass(frozen=True)
class Balance:
    """Volumes since the start, m3. `inflow` includes what entered at held levels, `outflow` what
    was pumped out, and `infiltration` what curve numbers held back."""

    initial: float
    inflow: float
    rain: float
    outflow: float
    infiltration: float
    final: float

    @property
    def error(self) -> float:
        """Water made or lost, as a fraction of all that was supplied."""
        supplied = self.initial + self.inflow + self.rain
        found = self.final + self.outflow + self.infiltration
        return abs(found - supplied) / supplied if supplied else 0.0


class Flood:
    """The 2D shallow-water equations on a model's grid.

    Grids come back as copies, NaN outside the domain.

    Args:
        model: The terrain, the initial state and the water that enters.
        precision: "float32" (the default) or "float64".
        maps: Whether `max_speed`, `max_hazard` and `arrival_time` are recorded. Default True.
        gauges: The (row, column) of each cell whose depth goes into `gauge_depths`. By default
            none.
        gauge_times: The rising times at which gauges are read, s. By default none.
        threads: How many threads share a large flood. They do not change the result. Default 1.
        sections: Lines, as for a `Boundary`, through which the flow from left to right goes into
            `volumes_passed`. By default none.

    Example:
        >>> depth = np.zeros((1, 1000))
        >>> depth[:, :500] = 1.0
        >>> flood = Flood(Model(np.zeros((1, 1000)), dx=1.0, dy=1.0, depth=depth)).run(60.0)
        >>> print(abs(flood.depth[0, 500] - 4 / 9) < 0.005)  # Ritter's depth at the dam
        True
    """

    def __init__(
        self,
        model: Model,
        *,
        precision: Literal["float32", "float64"] = "float32",
        maps: bool = True,
        gauges: Sequence[tuple[int, int]] = (),
        gauge_times: Sequence[float] | np.ndarray = (),
        threads: int = 1,
        sections: Sequence[ArrayLike] = (),
    ) -> None:
        check(model)
        if precision not in ("float32", "float64"):
            raise ValueError('precision must be "float32" or "float64"')
        rows, columns = np.array(gauges, np.int64).reshape(-1, 2).T
        check_cells(model, rows, columns, "a gauge")
        times, dtype = np.array(gauge_times, float), np.dtype(precision)
        if not (np.diff(times, prepend=0.0) >= 0).all():
            raise ValueError("gauge_times must rise from zero or later")
        self.model, self._ground, self._threads = model, Ground(model, dtype), threads
        self._gauged = self._ground.pixels(rows, columns)
        self._parts = assemble(self._ground, dtype, maps, self._gauged.cells, times, sections)
        self._grid, self._clock = self._parts.grid, self._parts.clocks
        self._initial_volume = self._volume()

    def run(self, until: float, *, pause: float = np.inf) -> "Flood":
        """Advance the flood and return it, or raise `BlowUpError`.

        Args:
            until: The time to reach exactly, s from the start.
            pause: Return at the end of the first step that reaches this time, s. Pauses leave the
                steps, and so the result, as they would have been. By default there is none.
        """
        if not np.isfinite(until):
            raise ValueError("until must be a finite time")
        times = float(until), float(pause)
        while self.time < min(until, pause):
            bands = min(self._threads, int(self._clock["last_worked"][0]) // LEAST_BAND)
            if bands > 1:
                sound = advance_in_bands(self._parts, *times, _WORK, bands)
            else:
                # Look again soon, in case the flood has grown enough to share.
                work = _WORK if self._threads == 1 else _WORK // 20
                sound = advance(*self._parts, *times, work)
            if not sound:
                _, row, column = fastest_cell(self._grid)
                height, width = self.model.bed.shape
                row, column = np.clip(
                    np.array([row - TOP, column - LEFT]) * self.model.subgrid,
                    0,
                    (height - 1, width - 1),
                )
                raise BlowUpError(self.time, int(row), int(column))
        return self

    def save(self) -> list[np.ndarray]:
        """A copy of all that changes as the flood runs."""
        return [part.copy() for part in self._parts.changing()]

    def restore(self, saved: Sequence[np.ndarray]) -> None:
        """Go on from where a flood was saved.

        Args:
            saved: What `save` returned: of this flood, or of one that differs from it only in bed
                and roughness that its water had not come beside.
        """
        for part, values in zip(self._parts.changing(), saved, strict=True):
            if part.shape != values.shape:
                raise ValueError("that was saved from a flood of another size, or other records")
            part[...] = values
        if self._parts.subgrid is not None:
            update_all_heads(self._parts.subgrid, self._grid.cells, self.time)

    def touched(self) -> np.ndarray:
        """A grid that is true wherever other ground or roughness might have changed the flood so
        far. A state that is saved now serves any flood that differs only elsewhere."""
        wet = self._grid.cells[:, MAX_DEPTH] > 0
        ghosts, links = self._parts.forcing.ghosts, self._parts.links
        held = ghosts[ghosts["kind"] >= 0]  # the ground there also bounds the time step
        wet[held["row"], held["column"]] = True
        if links is not None:
            wet[links.links["rows"], links.links["columns"]] = True
        for axis in 0, 1:
            wet |= np.roll(wet, 1, axis) | np.roll(wet, -1, axis)
        size, (height, width) = self.model.subgrid, self.model.bed.shape
        return self._inside(wet).repeat(size, axis=0).repeat(size, axis=1)[:height, :width]

    def max_depth_at(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """`max_depth[rows, columns]` without copying the grid, and zero outside the domain.

        Args:
            rows, columns: Arrays of the cells' indices.
        """
        if self._ground.tables is None:
            return self._field(MAX_DEPTH)[rows, columns]
        pixels = self._ground.pixels(np.asarray(rows), np.asarray(columns))
        return pixels.depths(self._field(MAX_DEPTH)[pixels.cells])

    @property
    def time(self) -> float:
        return float(self._clock["time"][0])

    @property
    def steps(self) -> int:
        return int(self._clock["steps"][0])

    @property
    def cell_steps(self) -> int:
        """Cells worked on, summed over the steps."""
        return int(self._clock["cell_steps"][0])

    @property
    def depth(self) -> np.ndarray:
        heads = self._inside(self._parts.heads)
        return self._map(heads, heads, of_depth=True)

    @property
    def velocity(self) -> tuple[np.ndarray, np.ndarray]:
        """Eastward and northward, m/s."""
        faces, heads = self._parts.faces, self._inside(self._parts.heads)
        along = [self._grid.cells[:, U + axis] for axis in (0, 1)]
        if faces is not None and self.steps:
            along = [cell_velocity(faces, newest_faces(self.steps), axis) for axis in (0, 1)]
        return self._map(self._inside(along[0]), heads), -self._map(self._inside(along[1]), heads)

    @property
    def max_depth(self) -> np.ndarray:
        return self._map(self._field(MAX_DEPTH), self._field(MAX_DEPTH), of_depth=True)

    @property
    def max_speed(self) -> np.ndarray:
        """The highest speed while the water was over 1 cm deep."""
        return self._map(self._field(MAX_SPEED), self._field(MAX_DEPTH))

    @property
    def max_hazard(self) -> np.ndarray:
        """The highest product of depth and speed, m2/s."""
        return self._map(self._field(MAX_HAZARD), self._field(MAX_DEPTH), of_depth=True)

    @property
    def arrival_time(self) -> np.ndarray:
        """When the water first stood over 1 cm deep; NaN where it has not."""
        arrival = self._map(self._field(ARRIVAL), self._field(MAX_DEPTH))
        if (subgrid := self._parts.subgrid) is not None:
            reached = pixel_times(
                self._ground.tables, self.model.subgrid, subgrid.wetted, arrival.shape
            )
            arrival = np.where(
                self.max_depth > self._grid.flooded_depth, np.maximum(arrival, reached), np.inf
            )
        arrival[np.isinf(arrival)] = np.nan
        return arrival

    @property
    def gauge_depths(self) -> np.ndarray:
        """A row for each gauge time, NaN until it is reached, and a column for each gauge."""
        heads = self._parts.gauges.depths
        return np.where(np.isnan(heads), np.nan, self._gauged.depths(heads))

    @property
    def volumes_passed(self) -> np.ndarray:
        """Since the start, m3: a row for each gauge time, NaN until it is reached, and a column
        for each boundary (into the model), then each structure, then each section."""
        return self._parts.gauges.passed.copy()

    @property
    def balance(self) -> Balance:
        grid, (inflow, rain, outflow) = (
            self._grid,
            self._clock[["inflow", "rain", "outflow"]][0].item(),
        )
        infiltrated = float(grid.soil[:, INFILTRATED:].sum(dtype=float) * grid.dx * grid.dy)
        if self._parts.rain is not None:
            infiltrated += lost(grid, self._parts.rain, rain)
        return Balance(self._initial_volume, inflow, rain, outflow, infiltrated, self._volume())

    def _inside(self, padded: np.ndarray) -> np.ndarray:
        return padded[interior(self._ground.cells.bed.shape)]

    def _field(self, field: int) -> np.ndarray:
        if field >= self._grid.cells.shape[1]:
            raise ValueError("speed and arrival are recorded only with maps=True")
        return self._inside(self._grid.cells[:, field])

    def _map(self, values: np.ndarray, heads: np.ndarray, of_depth: bool = False) -> np.ndarray:
        """On the bed's own grid. With sub-grid terrain, it is zero where `heads` leave that dry."""
        bed, tables = self.model.bed, self._ground.tables
        if tables is not None:
            heads, values = np.ascontiguousarray(heads), np.ascontiguousarray(values)
            values = pixel_map(tables, bed, self.model.subgrid, heads, values, of_depth)
        return np.where(np.isnan(bed), np.nan, values)

    def _volume(self) -> float:
        depth = self._field(DEPTH).sum(dtype=float) + self._field(CARRY).sum(dtype=float)
        return float(depth * self._grid.dx * self._grid.dy)
