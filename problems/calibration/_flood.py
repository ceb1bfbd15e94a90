"""A flood case under calibration: Manning's n by zone, or by class of land cover."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...formats import note
from ...formats.gis import is_raster, write_raster
from ...formats.tables import write_table
from ...sim.flood import BlowUpError, Flood
from .._study import Output
from ..flood._assets import read_assets
from ..flood._land_cover import class_name
from ..flood._schema import FloodCase
from ..flood._site import load_site
from ._model import CalibratedModel, Parameter, Probe, check_name, check_range, matching
from ._outline import WET_DEPTH, Outline
from ._schema import CalibrationCase, Observation

_BY_CLASS = "land_cover.manning"
_CASE, _TABLE, _CURVE_NUMBERS = "calibrated.toml", "manning.csv", "curve_number.tif"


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
        self.parameters = []
        # By the index of their parameter.
        self._cells: dict[int, np.ndarray] = {}
        self._classes: dict[int, np.ndarray] = {}
        zones = self._zones()
        for number, keys in enumerate(case.parameter, 1):
            if check_name(case, number, ["manning", _BY_CLASS]) == _BY_CLASS:
                stored = self._take_classes(number)
            else:
                stored = self._take_cells(number, zones)
            self.parameters.append(Parameter(keys, stored, most=1.0))
            check_range(case, number, self.parameters[-1], positive=False)
        self.further_outputs = [_CASE, *[_TABLE] * bool(self._classes)]
        self.further_outputs += [_CURVE_NUMBERS] * self._loses_curve_numbers
        self.outlines = {
            number: Outline(one.file, one.wet_depth or WET_DEPTH, self.site.grid, bed)
            for number, one in enumerate(case.observation)
            if one.quantity == "extent"
        }
        for text in *self.site.readings, *self.site.warnings:
            note(text)

    def _take_cells(self, number: int, zones: dict[str, np.ndarray]) -> np.ndarray:
        """Their roughness."""
        case, key, ids = self.case, f"parameter.{number}.ids", self.case.parameter[number - 1].ids
        cells = ~np.any([np.isnan(self.site.model.bed), *self._cells.values()], axis=0)
        if ids != ["*"]:
            names = matching(case, key, ids, list(zones), "zone", False)
            cells &= np.any([zones[name] for name in names], axis=0)
        elif any(one.name == _BY_CLASS for one in case.parameter):
            problem = "would take every cell from the classes."
            raise case.error(key, f'{problem} Name zones, or make this a "{_BY_CLASS}" too.')
        if not cells.any():
            raise case.error(key, "earlier parameters have all of its cells. Put it before them.")
        self._cells[number - 1] = cells
        return self._manning[cells]

    def _take_classes(self, number: int) -> np.ndarray:
        """Their roughness."""
        case, key, cover = self.case, f"parameter.{number}", self.site.land_cover
        if cover is None:
            problem = f"{case.model.name} has no terrain.land_cover."
            raise case.error(f"{key}.name", f'{problem} Give it one, or use "manning".')
        ids = [class_name(one) for one in case.parameter[number - 1].ids]
        names = matching(case, f"{key}.ids", ids, cover.classes, "class", False)
        classes = np.intersect1d([cover.classes.index(name) for name in names], cover.present())
        if not len(classes):
            problem = "none of its classes lies on the terrain. Remove it."
            raise case.error(f"{key}.ids", problem)
        classes = np.setdiff1d(classes, np.concatenate([classes[:0], *self._classes.values()]))
        if not len(classes):
            problem = "earlier parameters have all of its classes. Put it before them."
            raise case.error(f"{key}.ids", problem)
        self._classes[number - 1] = classes
        return cover.manning[classes]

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
            raise self.case.error(
                key, "a flood is observed at points, by its depth or its head; or by its extent."
            )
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
        series = np.full((len(values), len(self.times), len(probes)), np.nan)
        mapped = np.array([probe.quantity == "extent" for probe in probes])
        gauges = [probe for probe in probes if probe.quantity != "extent"]
        cells = np.array([probe.place for probe in gauges], int).reshape(-1, 2)
        beds = self.site.model.bed[*cells.T] * [probe.quantity == "head" for probe in gauges]
        for row, table in zip(values, series, strict=True):
            if flood := self._run(row, cells):
                peaks, peak = flood.max_depth, [probe.peak for probe in gauges]
                if gauges:
                    table[:, ~mapped] = beds + np.where(peak, peaks[*cells.T], flood.gauge_depths)
                if mapped.any():
                    areas = [outline.areas(peaks) for outline in self.outlines.values()]
                    table[:, mapped] = np.concatenate(areas)
        return series

    def max_depth(self, values: np.ndarray) -> np.ndarray | None:
        flood = self._run(values, np.empty((0, 2), int))
        return flood.max_depth if flood else None

    def _run(self, values: np.ndarray, cells: np.ndarray) -> Flood | None:
        """None if it blows up."""
        case, model = self.site.case, replace(self.site.model, manning=self._roughness(values))
        flood = Flood(
            model,
            precision=case.precision,
            maps=False,
            gauges=cells.tolist(),
            gauge_times=self.times,
        )
        try:
            return flood.run(case.duration)
        except BlowUpError:
            return None

    def _changed(
        self, stored: np.ndarray, places: dict[int, np.ndarray], values: np.ndarray
    ) -> np.ndarray:
        changed = stored.copy()
        for at, chosen in places.items():
            changed[chosen] = self.parameters[at].numbers(values[at])[0]
        return changed

    def _roughness(self, values: np.ndarray) -> np.ndarray:
        manning, cover = self._manning, self.site.land_cover
        if cover and self._classes:
            manning = cover.mean(self._changed(cover.manning, self._classes, values))
        return self._changed(manning, self._cells, values)

    @property
    def _loses_curve_numbers(self) -> bool:
        """Roughness by zone is written as a raster, which a case with land cover cannot take."""
        given = self.site.case.terrain.curve_number
        return bool(self._cells) and isinstance(given, Path) and not is_raster(given)

    def write(self, values: np.ndarray, output: Output) -> Path:
        site, cover = self.site, self.site.land_cover
        path, ground = output(self.output), ~np.isnan(site.model.bed)
        write_raster(path, np.where(ground, self._roughness(values), np.nan), site.grid)
        if cover and self._classes:
            by_class = self._changed(cover.manning, self._classes, values).tolist()
            write_table(
                output(_TABLE), ["class", "manning"], zip(cover.classes, by_class, strict=True)
            )
        keys = site.case.model_dump(
            mode="json", by_alias=True, exclude_unset=True, exclude_none=True
        )
        keys = {key: value for key, value in keys.items() if value != {}}
        keys["terrain"]["manning"] = self.output if self._cells else _TABLE
        if self._cells:
            keys["terrain"].pop("land_cover", None)
        if self._loses_curve_numbers:
            write_raster(output(_CURVE_NUMBERS), np.asarray(site.model.curve_number), site.grid)
            keys["terrain"]["curve_number"] = _CURVE_NUMBERS
        output(_CASE).write_text(_as_toml(keys), encoding="utf-8")
        return path


def _as_toml(keys: dict[str, Any]) -> str:
    def written(value: Any) -> str:
        if isinstance(value, dict):
            return "{ " + ", ".join(pairs(value)) + " }"
        if isinstance(value, list):
            return "[" + ", ".join(map(written, value)) + "]"
        return json.dumps(value, ensure_ascii=False)

    def pairs(table: dict[str, Any]) -> list[str]:
        return [
            f"{key if key.isidentifier() and key.isascii() else written(key)} = {written(value)}"
            for key, value in table.items()
        ]

    plain, tables = {}, []
    for key, value in keys.items():
        if isinstance(value, dict):
            tables += ["", f"[{key}]", *pairs(value)]
        elif value and isinstance(value, list) and all(isinstance(one, dict) for one in value):
            tables += [line for one in value for line in ("", f"[[{key}]]", *pairs(one))]
        else:
            plain[key] = value
    return "\n".join([*pairs(plain), *tables, ""])
