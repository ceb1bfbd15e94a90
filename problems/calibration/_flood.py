"""A flood case under calibration: Manning's n by zone."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...formats import note
from ...formats.gis import write_raster
from ...sim.flood import BlowUpError, Flood
from .._study import Output
from ..flood._assets import read_assets
from ..flood._schema import FloodCase
from ..flood._site import load_site
from ._model import CalibratedModel, Parameter, Probe, check_name, check_range, matching
from ._schema import CalibrationCase, Observation


class FloodModel(CalibratedModel):
    output, batch_multiple = "manning.tif", 1

    def __init__(self, case: CalibrationCase, flood: FloodCase) -> None:
        if case.start and flood.start and case.start != flood.start.replace(tzinfo=None):
            raise case.error("start", f"is not the flood's own, {flood.start}. Remove one.")
        flood = flood.model_copy(update={"start": flood.start or case.start})
        self.case, self.site = case, load_site(flood)
        self.times, bed = self.site.gauge_times, self.site.model.bed
        self.start = self.site.start
        self._manning = np.broadcast_to(self.site.model.manning, bed.shape).astype(float)
        zones = self._zones()
        self.parameters, self._cells, taken = [], [], np.isnan(bed)
        for number, keys in enumerate(case.parameter, 1):
            check_name(case, number, ["manning"])
            cells = ~taken
            if keys.ids != ["*"]:
                names = matching(
                    case, f"parameter.{number}.ids", keys.ids, list(zones), "zone", False
                )
                cells &= np.any([zones[name] for name in names], axis=0)
            if not cells.any():
                problem = "earlier parameters have all of its cells. Put it before them."
                raise case.error(f"parameter.{number}.ids", problem)
            taken |= cells
            self._cells.append(cells)
            self.parameters.append(Parameter(keys, self._manning[cells], most=1.0))
            check_range(case, number, self.parameters[-1], positive=False)
        for text in *self.site.readings, *self.site.warnings:
            note(text)

    def _zones(self) -> dict[str, np.ndarray]:
        """By name, the cells that lie mostly within."""
        grid = self.site.grid
        zones: dict[str, np.ndarray] = {}
        for zone in read_assets(self.case.zones, grid, self.site.model.bed, []).each:
            cells = zones.setdefault(zone.name, np.zeros(grid.shape, bool))
            cells[zone.cells] |= zone.areas >= 0.5 * zone.areas.max()
        return zones

    def probes(self, key: str, observation: Observation) -> list[Probe]:
        if observation.node or observation.quantity not in ("depth", "head"):
            raise self.case.error(key, "a flood is observed at points, by its depth or its head.")
        if observation.x is None or observation.y is None:
            return []  # they are high-water marks, whose table gives their places
        return [self.probe_at(key, observation.quantity, observation.x, observation.y)]

    def probe_at(self, key: str, quantity: str, x: float, y: float) -> Probe:
        grid = self.site.grid
        cell = grid.locate(x, y)
        if cell is None or np.isnan(self.site.model.bed[cell]):
            problem = f"({x:.10g}, {y:.10g}) is off the terrain, of {grid.describe()}."
            raise self.case.error(key, problem)
        return Probe(quantity, cell)

    def on_our_solver(self, values: np.ndarray, probes: list[Probe]) -> np.ndarray:
        site, cells = self.site, [probe.place for probe in probes]
        series = np.full((len(values), len(self.times), len(probes)), np.nan)
        at = tuple(np.transpose(cells))
        beds = site.model.bed[at] * [probe.quantity == "head" for probe in probes]
        for row, table in zip(values, series, strict=True):
            model = replace(site.model, manning=self._roughness(row))
            kept = {"gauges": cells, "gauge_times": self.times, "precision": site.case.precision}
            try:
                flood = Flood(model, maps=False, **kept).run(site.case.duration)  # type: ignore[arg-type]
            except BlowUpError:
                continue
            peaks = [probe.peak for probe in probes]
            table[:] = beds + np.where(peaks, flood.max_depth[at], flood.gauge_depths)
        return series

    def _roughness(self, values: np.ndarray) -> np.ndarray:
        manning = self._manning.copy()
        for parameter, cells, value in zip(self.parameters, self._cells, values, strict=True):
            manning[cells] = parameter.numbers(value)[0]
        return manning

    def write(self, values: np.ndarray, output: Output) -> Path:
        path, ground = output(self.output), ~np.isnan(self.site.model.bed)
        write_raster(path, np.where(ground, self._roughness(values), np.nan), self.site.grid)
        return path
