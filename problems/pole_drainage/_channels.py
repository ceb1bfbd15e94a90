"""The cross-section of the stream at a pole, and steady uniform flow in it."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from ...formats import LENGTH_UNITS, InputError, Quantity
from ...formats.tables import named, not_negative, numbers_of, read_table, require, within
from ._poles import POLE, Poles
from ._streams import SLOPE, Streams

_WIDTH = Quantity(("bottom_width", "channel_width"), LENGTH_UNITS)
_SIDES = named("side_slope")
_MANNING = named("manning", "manning_n", "n")
_FOOT = Quantity(("above_bed",), LENGTH_UNITS)
_STATION = Quantity(("station",), LENGTH_UNITS)
_ELEVATION = Quantity(("elevation",), LENGTH_UNITS)
CHANNEL_COLUMNS = _WIDTH, _SIDES, _MANNING, _FOOT, _STATION, SLOPE
_BANKS = 1000.0  # m: the height of a trapezoid's, and of the walls at the ends of a survey


class Channel(NamedTuple):
    stations: np.ndarray
    heights: np.ndarray  # above the lowest point
    foot: float  # the height of the ground at the pole
    manning_factor: float  # the root of the slope, over Manning's n

    def area_and_flow(self, level: float) -> tuple[float, float]:
        depths = level - self.heights
        deep, shallow = np.maximum(depths[1:], depths[:-1]), np.minimum(depths[1:], depths[:-1])
        wet = np.clip(deep / np.maximum(deep - shallow, 1e-12), 0, 1)  # the share of each stretch
        area = float(wet * np.diff(self.stations) @ (deep + np.maximum(shallow, 0)) / 2)
        perimeter = wet @ np.hypot(np.diff(self.stations), np.diff(self.heights))
        perimeter += np.maximum(depths[[0, -1]], 0).sum()
        return area, self.manning_factor * area * (area / perimeter) ** (2 / 3) if area else 0.0

    def level(self, flow: float) -> float:
        """The lowest that carries it: a floodplain that has just gone under may carry less."""
        levels = np.unique([*self.heights, self.heights.max() + _BANKS])
        high = next((one for one in levels if self.area_and_flow(one)[1] >= flow), levels[-1])
        if high == 0 or self.area_and_flow(high)[1] < flow:
            return float(high)
        return brentq(
            lambda level: self.area_and_flow(level)[1] - flow, levels[levels < high][-1], high
        )

    def at_pole(self, flow: float) -> tuple[float, float]:
        """The depth there, and the mean speed."""
        area, _ = self.area_and_flow(level := self.level(flow))
        return (level - self.foot, flow / area) if level > self.foot else (0.0, 0.0)

    def spills(self, flow: float) -> bool:
        return self.level(flow) > self.heights[[0, -1]].min() and self.heights[0] != _BANKS


def read_channels(poles: Poles, streams: Streams, sections: Path | None) -> list[Channel | None]:
    table = poles.table
    shapes: list[tuple[np.ndarray, np.ndarray, float] | None] = [None] * len(poles.ids)
    width, sides = not_negative(table, _WIDTH, np.nan), not_negative(table, _SIDES, 0)
    require(table, _WIDTH, ~(width + sides == 0), "the channel has no width. Give it one.")
    for pole, foot in enumerate(not_negative(table, _FOOT, 0).tolist()):
        if not np.isnan(width[pole]):
            run = _BANKS * sides[pole]
            stations = np.array([-run, 0, width[pole], width[pole] + run])
            shapes[pole] = stations, np.array([_BANKS, 0, 0, _BANKS]), foot
    if sections:
        for pole, shape in _surveys(sections, poles).items():
            shapes[pole] = shape

    shaped = np.array([shape is not None for shape in shapes])
    manning = within(table, _MANNING, (0.005, 1), blank=np.nan)
    problem = "the pole's channel has no roughness. Give Manning's n in a column 'manning'."
    require(table, _MANNING, ~(shaped & np.isnan(manning)), problem)
    slope = within(table, SLOPE, (0, 1), blank=np.nan)
    slope = np.where(np.isnan(slope), streams.values["slope"][poles.link], slope)
    problem = "normal depth needs a slope above zero. Give one for the pole, or for its link."
    require(table, SLOPE, ~shaped | (slope > 0), problem)
    manning_factors = np.sqrt(slope) / manning
    return [
        shape and Channel(*shape, manning_factor)
        for shape, manning_factor in zip(shapes, manning_factors, strict=True)
    ]


def _surveys(path: Path, poles: Poles) -> dict[int, tuple[np.ndarray, np.ndarray, float]]:
    table = read_table(path, [POLE, _STATION, _ELEVATION])
    owners = numbers_of(table, POLE, {name: at for at, name in enumerate(poles.ids)}, "pole")
    all_stations, elevations = table.numbers(_STATION), table.numbers(_ELEVATION)
    places, shapes = poles.table.numbers(_STATION, np.nan), {}
    for pole in np.unique(owners).tolist():
        rows = np.flatnonzero(owners == pole)
        stations, heights = all_stations[rows], elevations[rows] - elevations[rows].min()
        if (backward := np.diff(stations) < 0).any() or not np.ptp(stations):
            row = rows[1:][backward][0] if backward.any() else rows[0]
            problem = "a section needs two or more stations, from left to right. Sort or add them."
            raise InputError(path, table.place(int(row), _STATION), problem)
        if places[pole] < stations[0] or places[pole] > stations[-1]:
            problem = f"is outside the pole's section in {path.name}. Correct it, or its unit."
            raise InputError(poles.table.path, poles.table.place(pole, _STATION), problem)
        foot = 0 if np.isnan(places[pole]) else np.interp(places[pole], stations, heights)
        shapes[pole] = stations, heights, float(foot)
    return shapes
