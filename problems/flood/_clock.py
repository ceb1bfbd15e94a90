"""The series of one flood, on one clock."""

from collections.abc import Iterable
from datetime import datetime
from pathlib import Path

import numpy as np

from ...formats import FLOW, LEVEL, RAIN, InputError, Quantity
from ...formats.tables import SeriesFile, open_series
from ...sim.flood import Series
from ._schema import FloodCase


class Clock:
    """`start` is the date of time zero, if known: the case's, or else the first that every dated
    series has reached. It has a UTC offset if the case or a series gives one."""

    def __init__(self, case: FloodCase, warnings: list[str]) -> None:
        self._case, self._warnings = case, warnings
        self._files = {
            (source, quantity.names[0]): open_series(source, quantity, least)
            for source, quantity, least in _sources(case)
            if isinstance(source, Path)
        }
        dated = [file for file in self._files.values() if file.first]
        firsts = [file.first for file in dated if file.first]
        zones = (one.tzinfo for one in (case.start, *firsts) if one and one.tzinfo)
        self._zone = next(zones, None)
        self._zero = self._zoned(case.start or max(firsts, key=self._zoned, default=datetime.min))
        unsure = [file for file in dated if file.either_way]
        self.start = self._zero if case.start or (dated and not unsure) else None
        # Files that all lie within one day agree, whichever way round it is read.
        if unsure and (case.start or unsure != dated or len({one.date() for one in firsts}) > 1):
            problem = "could have the day or the month first. Write dates like 2024-05-31 13:30."
            raise InputError(unsure[0].path, None, f"'{unsure[0].either_way}' {problem}")
        for file in dated:
            self._check(file)

    def series(self, path: Path, quantity: Quantity) -> Series:
        file = self._files[path, quantity.names[0]]
        times = file.times + self._lag(file)
        whole = Series.steps(times, file.values) if quantity is RAIN else Series(times, file.values)
        return _from_zero(whole) if file.first and times[0] < 0 else whole

    def _zoned(self, moment: datetime) -> datetime:
        return moment.astimezone(self._zone) if moment.tzinfo else moment.replace(tzinfo=self._zone)

    def _lag(self, file: SeriesFile) -> float:
        return (self._zoned(file.first) - self._zero).total_seconds() if file.first else 0.0

    def _check(self, file: SeriesFile) -> None:
        assert file.first
        name, lag, given = file.path.name, self._lag(file), self._case.start
        if self._zone and not file.first.tzinfo:
            self._warnings.append(f"{name} has no time zone, and was read as {self._zone}.")
        span, zero = f"begins at {file.first}", f"the run starts at {self._zero}"
        if lag < 0 and lag + file.times[-1] <= 0:
            why = "" if given else ", when the last of its series begins"
            problem = f"{span} and is over before {zero}{why}. Check the dates."
            raise InputError(file.path, None, problem)
        if lag >= self._case.duration:
            problem = f"{span}, after the end: {zero}. Check the dates, start and duration."
            raise InputError(file.path, None, problem)
        if lag > 0:
            self._warnings.append(f"{name} begins {lag:g} s after {zero}.")
        elif lag < 0 and not given:
            self._warnings.append(
                f"The first {-lag:g} s of {name} were left out, as {zero}, when the last of its "
                "series begins. To choose another moment, give start."
            )
        elif not given:
            self._warnings.append(
                f"{name}: its first date, {file.first}, was taken for the start of the run."
            )


def _sources(case: FloodCase) -> Iterable[tuple[float | Path | None, Quantity, float]]:
    """What may be a series, with the least value that it may have."""
    yield from ((inflow.flow, FLOW, 0) for inflow in case.inflow)
    yield from ((edge.level, LEVEL, -np.inf) for _, edge in case.terrain.edges)
    for boundary in case.boundary:
        yield from ((boundary.flow, FLOW, 0), (boundary.level, LEVEL, -np.inf))
    yield case.rain_mm_per_h, RAIN, 0
    yield from ((rain.mm_per_h, RAIN, 0) for rain in case.rain)


def _from_zero(series: Series) -> Series:
    later, first = series.times > 0, np.interp(0.0, series.times, series.values)
    return Series(np.append(0.0, series.times[later]), np.append(first, series.values[later]))
