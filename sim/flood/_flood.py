"""A flood in progress."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .._series import Series, pack
from ._advance import CLOCK, Forcing, Gauges, advance
from ._bands import LEAST_BAND, advance_in_bands
from ._edges import build_ghosts, level_rate
from ._layout import (
    ARRIVAL,
    CARRY,
    DEPTH,
    FRICTION_RATE,
    INFILTRATED,
    LEFT,
    MAX_DEPTH,
    MAX_SPEED,
    TOP,
    U,
    V,
    interior,
)
from ._model import Model, check, check_cells
from ._setup import build_grid, fastest_cell
from ._sources import build_sources
from ._step import new_scratch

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
    """Volumes since the start, m3. `inflow` includes what entered over level edges."""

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
        maps: Whether `max_speed` and `arrival_time` are recorded. Default True.
        gauges: The (row, column) of each cell whose depth goes into `gauge_depths`. By default
            none.
        gauge_times: The rising times at which gauges are read, s. By default none.
        threads: How many threads share a large flood. They do not change the result. Default 1.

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
    ) -> None:
        check(model)
        if precision not in ("float32", "float64"):
            raise ValueError('precision must be "float32" or "float64"')
        self.model = model
        series: list[Series] = []
        ghosts = build_ghosts(model, series)
        sources = build_sources(model, series)
        self._forcing = Forcing(*pack(series), ghosts, sources)
        self._grid = build_grid(model, ghosts, np.dtype(precision), maps)
        self._scratch = new_scratch(self._grid.cells)
        self._gauges = self._place_gauges(gauges, gauge_times)
        self._clock = np.zeros(1, CLOCK)
        self._clock["rate"] = fastest_cell(self._grid)[0]
        highest = np.array([one.values.max() for one in series], float)
        self._clock["least_rate"] = level_rate(self._grid, ghosts, highest)
        self._threads = threads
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
        state = self._forcing, self._gauges, self._clock, float(until), float(pause)
        while self.time < min(until, pause):
            bands = min(self._threads, int(self._clock["last_worked"][0]) // LEAST_BAND)
            if bands > 1:
                sound = advance_in_bands(self._grid, *state, _WORK, bands)
            else:
                # Look again soon, in case the flood has grown enough to share.
                work = _WORK if self._threads == 1 else _WORK // 20
                sound = advance(self._grid, self._scratch, *state, work)
            if not sound:
                _, row, column = fastest_cell(self._grid)
                height, width = self.model.bed.shape
                row, column = np.clip((row - TOP, column - LEFT), 0, (height - 1, width - 1))
                raise BlowUpError(self.time, int(row), int(column))
        return self

    def save(self) -> list[np.ndarray]:
        """A copy of all that changes as the flood runs."""
        return [part.copy() for part in self._changing()]

    def restore(self, saved: Sequence[np.ndarray]) -> None:
        """Go on from where a flood was saved.

        Args:
            saved: What `save` returned: of this flood, or of one that differs from it only in bed
                and roughness that its water had not come beside.
        """
        for part, values in zip(self._changing(), saved, strict=True):
            if part.shape != values.shape:
                raise ValueError("that was saved from a flood of another size, or other records")
            part[...] = values

    def max_depth_at(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """`max_depth[rows, columns]` without copying the grid, and zero outside the domain.

        Args:
            rows, columns: Arrays of the cells' indices.
        """
        return self._field(MAX_DEPTH)[rows, columns]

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
        return self._map(DEPTH)

    @property
    def velocity(self) -> tuple[np.ndarray, np.ndarray]:
        """Eastward and northward, m/s."""
        return self._map(U), -self._map(V)

    @property
    def max_depth(self) -> np.ndarray:
        return self._map(MAX_DEPTH)

    @property
    def max_speed(self) -> np.ndarray:
        """The highest speed while the water was over 1 cm deep."""
        return self._map(MAX_SPEED)

    @property
    def arrival_time(self) -> np.ndarray:
        """When the water first stood over 1 cm deep; NaN where it has not."""
        arrival = self._map(ARRIVAL)
        arrival[np.isinf(arrival)] = np.nan
        return arrival

    @property
    def gauge_depths(self) -> np.ndarray:
        """A row for each gauge time, NaN until it is reached, and a column for each gauge."""
        return self._gauges.depths.copy()

    @property
    def balance(self) -> Balance:
        inflow, rain, outflow = self._clock[["inflow", "rain", "outflow"]][0].item()
        infiltrated = (
            self._grid.soil[:, INFILTRATED:].sum(dtype=float) * self.model.dx * self.model.dy
        )
        return Balance(
            self._initial_volume, inflow, rain, outflow, float(infiltrated), self._volume()
        )

    def _changing(self) -> list[np.ndarray]:
        cells, ghosts = self._grid.cells, self._forcing.ghosts
        water = (
            cells[:, : FRICTION_RATE + 1],
            cells[:, MAX_DEPTH:],
            self._grid.soil[:, INFILTRATED:],
        )
        edges = ghosts["depth"], ghosts["idle"]
        return [*water, self._grid.moving, *edges, self._clock, *self._gauges[2:]]

    def _field(self, field: int) -> np.ndarray:
        if field >= self._grid.cells.shape[1]:
            raise ValueError("speed and arrival are recorded only with maps=True")
        return self._grid.cells[:, field][interior(self.model.bed.shape)]

    def _map(self, field: int) -> np.ndarray:
        return np.where(np.isnan(self.model.bed), np.nan, self._field(field))

    def _volume(self) -> float:
        depth = self._field(DEPTH).sum(dtype=float) + self._field(CARRY).sum(dtype=float)
        return float(depth * self.model.dx * self.model.dy)

    def _place_gauges(
        self, gauges: Sequence[tuple[int, int]], gauge_times: Sequence[float] | np.ndarray
    ) -> Gauges:
        rows, columns = np.array(gauges, np.int64).reshape(-1, 2).T
        check_cells(self.model, rows, columns, "a gauge")
        times = np.array(gauge_times, float)
        if not (np.diff(times, prepend=0.0) >= 0).all():
            raise ValueError("gauge_times must rise from zero or later")
        return Gauges(
            np.column_stack([rows + TOP, columns + LEFT]),
            times,
            np.full((len(times), len(rows)), np.nan),
            self._field(DEPTH)[rows, columns].astype(float),
        )
