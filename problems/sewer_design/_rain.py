"""Storms, and the runoff that they send to the nodes. It is the same for every design."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...formats import AREA_UNITS, FRACTION_UNITS, LENGTH_UNITS, RAIN, InputError, Quantity
from ...formats.tables import (
    identifiers,
    named,
    numbers_of,
    positive,
    read_series,
    read_table,
    require,
)
from ...sim.sewer import Catchments, Horton, Inflows, Series, runoff
from ._schema import Runoff

WET_STEP = 60  # s
MM_PER_H = 1e-3 / 3600
_DRAINED_AFTER = 6 * 3600  # s without rain, which parts two events of a record

_NODE = named("node", "outlet")
_AREA = Quantity(("area",), AREA_UNITS)
_IMPERVIOUS = Quantity(("impervious", "imperviousness", "imperv"), FRACTION_UNITS)
_WIDTH = Quantity(("width",), LENGTH_UNITS)
_SLOPE = Quantity(("slope",), FRACTION_UNITS)


class Storm(NamedTuple):
    """Each intensity holds until the next time. Times are whole seconds, as SWMM's are."""

    times: np.ndarray
    intensity: np.ndarray
    duration: float

    @property
    def depth(self) -> float:
        return float(self.intensity @ np.diff(self.times, append=self.duration))

    def scaled(self, factor: float) -> "Storm":
        return self._replace(intensity=factor * self.intensity)


@dataclass(frozen=True, eq=False)
class Land:
    """The subcatchments."""

    ids: list[str]
    node: np.ndarray
    area: np.ndarray
    impervious: np.ndarray
    width: np.ndarray
    slope: np.ndarray
    keys: Runoff

    def hydrographs(self, storm: Storm) -> list[Series]:
        keys, soil = self.keys, self.keys.horton
        horton = Horton(
            soil.max_mm_per_h * MM_PER_H, soil.min_mm_per_h * MM_PER_H, soil.decay_per_h / 3600
        )
        catchments = Catchments(
            area=self.area,
            impervious=self.impervious,
            width=self.width,
            slope=self.slope,
            impervious_manning=keys.manning.impervious,
            pervious_manning=keys.manning.pervious,
            impervious_storage=keys.storage_mm.impervious / 1000,
            pervious_storage=keys.storage_mm.pervious / 1000,
            no_storage=keys.no_storage_pct / 100,
            soils=[horton] * len(self.ids),
        )
        rain = Series.steps(storm.times, storm.intensity)
        return runoff(catchments, [rain], storm.duration, step=WET_STEP)

    def inflows(self, storm: Storm) -> Inflows:
        return Inflows(list(zip(self.node.tolist(), self.hydrographs(storm), strict=True)))


def read_land(path: Path, node_ids: list[str], keys: Runoff) -> Land:
    table = read_table(path, [_NODE, _AREA, _IMPERVIOUS, _WIDTH, _SLOPE])
    node = numbers_of(table, _NODE, {name: number for number, name in enumerate(node_ids)})
    impervious = table.numbers(_IMPERVIOUS)
    problem = "must be from 0 to 100%. If these are percentages, end the column's name in _pct."
    require(table, _IMPERVIOUS, (impervious >= 0) & (impervious <= 1), problem)
    if not impervious.any():
        raise InputError(path, None, "has no impervious area, by which pipes are sized. Give some.")
    area, width, slope = (positive(table, column) for column in (_AREA, _WIDTH, _SLOPE))
    ids = identifiers(table, named("subcatchment", "catchment"))
    return Land(ids, node, area, impervious, width, slope, keys)


def read_storm(path: Path, duration: float) -> Storm:
    times, intensity = _read_rain(path)
    within = times < round(duration)
    storm = Storm(times[within], intensity[within], float(round(duration)))
    if not within.any() or not storm.depth:
        problem = f"no rain falls within the duration of {duration:g} s. Check the times' unit."
        raise InputError(path, None, problem)
    return storm


def read_events(path: Path) -> list[Storm]:
    """A long record as separate storms, each with time to drain."""
    times, intensity = _read_rain(path)
    wet = np.flatnonzero(intensity)
    if not len(wet) or intensity[-1]:
        problem = "a record must hold some rain, and end with an intensity of zero. Add that row."
        raise InputError(path, None, problem)
    dry_spells = times[wet[1:]] - times[wet[:-1] + 1]
    events = []
    for rows in np.split(wet, np.flatnonzero(dry_spells >= _DRAINED_AFTER) + 1):
        span = slice(rows[0], rows[-1] + 2)
        elapsed = times[span] - times[rows[0]]
        events.append(Storm(elapsed, intensity[span], elapsed[-1] + _DRAINED_AFTER))
    return events


def _read_rain(path: Path) -> tuple[np.ndarray, np.ndarray]:
    times, intensity = read_series(path, RAIN, least=0)
    if times[0] < 0:
        raise InputError(path, None, "starts before time zero. Count times from the start.")
    return np.rint(times), intensity


def gauge_readings(storm: Storm) -> tuple[int, np.ndarray]:
    """The storm at one fixed interval, which is all that a SWMM rain gauge can read."""
    interval = math.gcd(*storm.times.astype(int).tolist()) or int(storm.duration)
    row = np.searchsorted(storm.times, np.arange(0, storm.duration, interval), "right")
    return interval, np.append(0.0, storm.intensity)[row]
