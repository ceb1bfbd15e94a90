"""From a case and its files to a model that can be run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from ...formats import FLOW, LEVEL, RAIN, InputError, Quantity
from ...formats.gis import Grid, carry
from ...sim.flood import (
    OUTWARD,
    Edge,
    Flood,
    Inflow,
    Model,
    Series,
    Side,
    Storm,
    edge_cells,
    edge_fall,
)
from . import _site_keys
from ._assets import Assets, read_assets
from ._clock import Clock
from ._land_cover import LandCover
from ._lines import Line
from ._measures import Placement, build
from ._rain import rain_patterns
from ._schema import FloodCase
from ._surface import read_curve_numbers, read_roughness
from ._terrain import Ground
from ._works import Works

_MAX_GAUGE_READINGS = 10_000_000
_GROUND_BYTES, _FLOOD_FIELDS = 40, 12  # a cell: for its ground and maps, and for each flood
_INERTIAL_BYTES, _INERTIAL_FIELDS = 60, 28
_TABLE_FIELDS, _SUBGRID_FIELDS = 12, 84  # for each of the terrain's cells, and each computed
_SHOWN_UNITS = {"flow": ("m³/s", 1.0), "level": ("m", 1.0), "rain": ("mm/h", RAIN.units["mmh"])}


@dataclass(frozen=True)
class Site:
    case: FloodCase
    grid: Grid
    model: Model
    assets: Assets
    gauges: dict[str, tuple[int, int]]
    gauge_times: np.ndarray
    warnings: list[str]
    readings: list[str]  # what each series and raster was understood to say
    start: datetime | None  # the date of time zero, if known
    sections: dict[str, np.ndarray] = field(default_factory=dict)  # lines, as `Flood` takes them
    lines: Sequence[Line] = ()  # of its boundaries, structures and sections
    land_cover: LandCover | None = None

    def model_with(self, placements: Sequence[Placement]) -> Model:
        return build(self.model, self.grid, placements, self.case.wall_overlap)

    def flood(self, model: Model, *, maps: bool = False, threads: int = 1) -> Flood:
        """A flood at time zero. With `maps` it records all that a run folder holds."""
        gauges = list(self.gauges.values()) if maps else []
        sections = list(self.sections.values()) if maps else []
        read = maps and (gauges or sections or model.boundaries or model.structures)
        return Flood(
            model,
            precision=self.case.precision,
            maps=maps,
            gauges=gauges,
            gauge_times=self.gauge_times if read else (),
            threads=threads,
            sections=sections,
        )


def load_site(case: FloodCase, floods_held: int = 1) -> Site:
    """Refused if there is no memory for that many floods on it at once."""
    return _Loader(case, floods_held).site()


def _cell_bytes(case: FloodCase, floods_held: int, subgrid: float) -> int:
    """The memory for each of the terrain's cells, as measured."""
    field = floods_held * np.dtype(case.precision).itemsize
    if subgrid > 1:
        return round(_INERTIAL_BYTES + field * (_TABLE_FIELDS + _SUBGRID_FIELDS / subgrid**2))
    if case.terrain.subgrid or case.scheme == "inertial":
        return _INERTIAL_BYTES + field * _INERTIAL_FIELDS
    return _GROUND_BYTES + field * _FLOOD_FIELDS


def _with_buildings(model: Model, roofs: np.ndarray, height: float) -> Model:
    """All the rain on a roof runs off it."""

    def on_roofs(values: np.ndarray | float, value: float) -> np.ndarray | float:
        return np.where(roofs, value, values) if np.any(values) else values

    return replace(
        model,
        bed=np.where(roofs, model.bed + height, model.bed),
        depth=on_roofs(model.depth, 0),
        infiltration=on_roofs(model.infiltration, 0),
        curve_number=None if model.curve_number is None else on_roofs(model.curve_number, 100),
    )


class _Loader:
    def __init__(self, case: FloodCase, floods_held: int) -> None:
        self.case = case
        self.warnings: list[str] = []
        self.readings: list[str] = []
        if case.terrain.subgrid and case.scheme == "godunov":
            raise case.error("scheme", 'must be "inertial" with terrain.subgrid. Remove it.')
        least = _cell_bytes(case, floods_held, math.inf if case.terrain.subgrid else 1)
        self.ground = Ground(case, case.terrain, self.warnings, self.readings, least)
        self.clock = Clock(case, self.warnings)
        self.bed, self.grid = self.ground.bed, self.ground.grid
        self.subgrid = self._subgrid()
        if case.terrain.subgrid:
            self.ground.check_memory(self.grid, _cell_bytes(case, floods_held, self.subgrid))

    def site(self) -> Site:
        case, grid, ground = self.case, self.grid, self.ground
        manning, cover = read_roughness(case, ground)
        model = Model(
            self.bed,
            grid.dx,
            grid.dy,
            manning=manning,
            depth=ground.depth(),
            edges={side: self._edge(getattr(case.terrain.edges, side)) for side in OUTWARD},
            inflows=[self._inflow(f"inflow.{n}", one) for n, one in enumerate(case.inflow, 1)],
            rain=self._rain(case.rain_mm_per_h) if case.rain_mm_per_h else None,
            infiltration=ground.layer("infiltration_mm_per_h") * RAIN.units["mmh"],
            suction=ground.layer("suction_mm") / 1000,
            scheme="inertial" if case.terrain.subgrid else case.scheme or "godunov",
            subgrid=self.subgrid,
            eddy_viscosity=case.terrain.eddy_viscosity,
            storms=self._storms(),
            curve_number=read_curve_numbers(case, ground, cover),
        )
        # Fitted once, or a wall near an edge would tilt the ground beyond it.
        falls = {side: edge_fall(model, side) for side in OUTWARD if model.edges[side] == "open"}
        model = replace(model, edge_falls=falls)
        self._check_edges(model)
        if np.any(model.suction) and not np.any(model.infiltration):
            self.warnings.append("terrain.suction_mm does nothing without infiltration_mm_per_h.")
        if model.curve_number is not None and np.any(model.infiltration):
            self.warnings.append("Rain is lost twice: by curve_number, then by infiltration.")
        if model.curve_number is not None and not (model.rain or model.storms):
            self.warnings.append("terrain.curve_number does nothing without rain.")
        if (roofs := ground.buildings()) is not None:
            model = _with_buildings(model, roofs, case.terrain.building_height)
        said = self.warnings, self.readings
        works = Works(case, grid, model, ground.height_unit, self._series, *said)
        model = works.model
        levels = any(isinstance(edge, Series) for edge in model.edges.values())
        levels |= any(one.flow or one.level for one in model.boundaries)
        if not (np.any(model.depth) or model.inflows or model.rain or model.storms or levels):
            self.warnings.append("The case has no water: no initial depth, inflow, rain or level.")
        buffer, clipped = case.asset_buffer, bool(case.terrain.clip)
        assets = read_assets(case.assets, grid, self.bed, self.warnings, buffer, clipped)
        if roofs is not None:
            self._check_roofs(roofs, assets)
        gauges = self._gauges(), self._gauge_times(len(works.lines))
        lines = works.sections, works.lines
        return Site(case, grid, model, assets, *gauges, *said, self.clock.start, *lines, cover)

    def _check_roofs(self, roofs: np.ndarray, assets: Assets) -> None:
        if count := sum(roofs[one.cells].mean() > 0.5 for one in assets.each):
            self.warnings.append(
                f"{count} of {len(assets.each)} assets lie mostly on terrain.buildings, whose "
                "roofs stay dry. Give asset_buffer, to count the water around them."
            )

    def _subgrid(self) -> int:
        grid, size = self.grid, self.case.terrain.cell_size
        if not (self.case.terrain.subgrid and size):
            return 1
        own = math.sqrt(grid.dx * grid.dy)
        if (factor := max(round(size / own), 1)) > min(grid.shape):
            extent = f"{grid.shape[1] * grid.dx:.6g} by {grid.shape[0] * grid.dy:.6g} m"
            problem = f"is wider than the terrain, of {extent}. Lower it."
            raise self.case.error("terrain.cell_size", problem)
        cells = f"{factor * grid.dx:.4g} by {factor * grid.dy:.4g} m"
        cells += f", each {factor} by {factor} of the terrain's"
        if math.isclose(factor * own, size, rel_tol=0.01):
            self.readings.append(f"The flood is computed on cells of {cells}.")
        else:
            self.warnings.append(f"terrain.cell_size of {size:g} m was rounded to {cells}.")
        return factor

    def _storms(self) -> list[Storm]:
        patterns = rain_patterns(self.case, self.ground, self.warnings)
        series = [self._rain(one.mm_per_h) for one in self.case.rain]
        return list(map(Storm, series, patterns))

    def _check_edges(self, model: Model) -> None:
        for side, edge in model.edges.items():
            ground = self.bed[edge_cells(self.grid.shape, side)]
            lowest, closed = np.fmin.reduce(ground), np.isnan(ground).mean()
            if edge != "wall" and closed > 0.9:
                self.warnings.append(
                    f"{closed:.0%} of the {side} edge is nodata, which is a wall. To open it, "
                    "draw a [[boundary]] along the ground, or give a terrain.clip within it."
                )
            if isinstance(edge, Series) and edge.values.max() <= lowest:
                self.warnings.append(
                    f"The level on the {side} edge never tops the ground there ({lowest:.6g} m). "
                    "A level is a height above the terrain's datum, not a depth."
                )
        for number, inflow in enumerate(self.case.inflow, 1):
            whole = inflow.start is None and inflow.end is None
            if inflow.edge and whole and model.edges[inflow.edge] != "wall":
                self.warnings.append(
                    f"Inflow {number} takes the whole {inflow.edge} edge, which is then closed to "
                    "other water. Give it from and to."
                )

    def _series(self, source: float | Path, quantity: Quantity) -> Series:
        if not isinstance(source, Path):
            return Series.constant(source)
        series = self.clock.series(source, quantity)
        times, values = series.times, series.values
        if times[0] >= self.case.duration and times[0] > 0:
            problem = f"starts at {times[0]:g} s, after the run ends. Count time from the start."
            raise InputError(source, None, problem)
        if times[-1] < self.case.duration and (values[-1] or times[-1] < self.case.duration / 50):
            self.warnings.append(
                f"{source.name} ends at {times[-1]:g} s, so its last value holds until "
                f"{self.case.duration:g} s. If its times are hours, name the column time_h."
            )
        unit, size = _SHOWN_UNITS[quantity.names[0]]
        self.readings.append(
            f"{source.name}: {quantity.names[0]} up to {values.max() / size:.4g} {unit}, "
            f"from {times[0]:g} to {times[-1]:g} s."
        )
        return series

    def _edge(self, edge: _site_keys.Edge) -> Edge:
        return self._series(edge.level or 0.0, LEVEL) if edge.type == "level" else edge.type

    def _rain(self, rain: float | Path) -> Series:
        return self._series(rain if isinstance(rain, Path) else rain * RAIN.units["mmh"], RAIN)

    def _cell(self, key: str, x: float, y: float) -> tuple[int, int]:
        if (cell := self.grid.locate(x, y)) is None:
            problem = f"({x:.10g}, {y:.10g}) is off the raster. Put it within"
            raise self.case.error(key, f"{problem} {self.grid.describe()}.")
        return cell

    def _inflow(self, key: str, inflow: _site_keys.Inflow) -> Inflow:
        if inflow.edge is not None:
            rows, columns, weights = self._along_edge(key, inflow.edge, inflow.start, inflow.end)
        else:
            assert inflow.x is not None and inflow.y is not None
            rows, columns, weights = self._in_circle(key, inflow.x, inflow.y, inflow.radius or 0)
        used = (weights > 0) & ~np.isnan(self.bed[rows, columns])
        if not used.any():
            raise self.case.error(key, "lies wholly on nodata. Move it onto the terrain.")
        flow = self._series(inflow.flow, FLOW)
        return Inflow(flow, rows[used], columns[used], weights[used], inflow.edge)

    def _in_circle(self, key: str, x: float, y: float, radius: float) -> tuple[np.ndarray, ...]:
        row, column = self._cell(key, x, y)
        x, y = self.grid.place(x, y)
        rows, columns = self.grid.window((x - radius, y - radius, x + radius, y + radius))
        cell_x, cell_y = self.grid.centre(rows, columns)
        within = np.hypot(cell_x - x, cell_y - y) <= radius
        return rows, columns, 1.0 * (within | ((rows == row) & (columns == column)))

    def _along_edge(
        self, key: str, side: Side, start: float | None, end: float | None
    ) -> tuple[np.ndarray, ...]:
        rows, columns = edge_cells(self.grid.shape, side)
        axis = 0 if side in ("north", "south") else 1
        centres, size = self.grid.centre(rows, columns)[axis], (self.grid.dx, self.grid.dy)[axis]
        low, high = self.grid.bounds[axis::2]
        start = low if start is None else self._on_edge(side, start)
        end = high if end is None else self._on_edge(side, end)
        start, end = sorted((start, end))
        slack = size if self.grid.source else size / 2  # resampling may have moved the corner
        if not low - slack <= start < end <= high + slack:
            problem = f"from and to must be two values of {'xy'[axis]} on the {side} edge"
            raise self.case.error(key, f"{problem}. The raster covers {self.grid.describe()}.")
        widths = np.minimum(centres + size / 2, end) - np.maximum(centres - size / 2, start)
        return rows, columns, np.where(widths > 1e-6 * min(size, end - start), widths, 0.0)

    def _on_edge(self, side: Side, along: float) -> float:
        """A user's x or y along an edge, in the grid's coordinates."""
        grid, axis = self.grid, 0 if side in ("north", "south") else 1
        edge = grid.bounds[("west", "south", "east", "north").index(side)]
        own = grid.source or grid
        point = list(own.middle)
        for _ in range(3):  # the edge may run askew in the user's coordinates
            point[axis] = along
            placed = list(grid.place(*point))
            placed[1 - axis] = edge
            point = carry(placed[0], placed[1], grid.crs, own.crs).ravel().tolist()
        return placed[axis]

    def _gauges(self) -> dict[str, tuple[int, int]]:
        gauges = {}
        for number, gauge in enumerate(self.case.gauge, 1):
            key, name = f"gauge.{number}", gauge.name or str(number)
            if name in gauges:
                raise self.case.error(key, f"another gauge is named '{name}'. Rename one.")
            gauges[name] = self._cell(key, gauge.x, gauge.y)
            if np.isnan(self.bed[gauges[name]]):
                raise self.case.error(key, "lies on nodata. Move it onto the terrain.")
        return gauges

    def _gauge_times(self, lines: int) -> np.ndarray:
        case = self.case
        interval = case.gauge_interval or case.duration / 500
        if case.duration / interval * max(len(case.gauge) + lines, 1) > _MAX_GAUGE_READINGS:
            problem = f"gives over {_MAX_GAUGE_READINGS:,} readings. Lengthen it."
            raise case.error("gauge_interval", problem)
        return np.append(np.arange(0, case.duration - interval / 1000, interval), case.duration)
