"""What changes with time in a SWMM model: rain, evaporation, inflows and dry-weather flow."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime, timedelta

import numpy as np

from ...sim.sewer import Series
from .._numbers import is_number
from ._document import Document, Row, rows_of
from ._options import Settings, rain_interval

_PATTERNS = "MONTHLY", "DAILY", "HOURLY", "WEEKEND"


def _sum(parts: list[Series]) -> Series:
    knots = np.concatenate([part.times for part in parts])
    times = np.union1d(knots, knots - 1e-6)  # which keeps the jumps
    return Series(times, np.sum([np.interp(times, one.times, one.values) for one in parts], axis=0))


class ForcingReader:
    def __init__(self, document: Document, settings: Settings) -> None:
        self._document, self._settings = document, settings
        self._series, self._patterns = document.grouped("TIMESERIES"), document.grouped("PATTERNS")
        self._read: dict[str, tuple[np.ndarray, np.ndarray]] = {}
        # Patterns change on the hour.
        start = np.datetime64(settings.start, "s")
        hours = start.astype("M8[h]") + np.arange(int(settings.duration // 3600) + 2)
        self._hours = (hours - start).astype("m8[s]").astype(float)
        weekday = (hours.astype("M8[D]").astype(int) + 4) % 7  # Sunday is 0
        hour = hours.astype(int) % 24
        self._slots = dict(
            zip(
                _PATTERNS,
                (hours.astype("M8[M]").astype(int) % 12, weekday, hour, hour),
                strict=True,
            )
        )
        self._weekend = np.isin(weekday, (0, 6))

    def _points(self, user: Row, index: int) -> tuple[np.ndarray, np.ndarray]:
        """A time series, in seconds from the start."""
        rows = user.find(index, self._series, "time series")
        if rows[0].key not in self._read:
            self._read[rows[0].key] = self._points_in(rows)
        return self._read[rows[0].key]

    def _points_in(self, rows: Iterable[Row]) -> tuple[np.ndarray, np.ndarray]:
        first, skip = next(iter(rows)), 1
        if first.word(1) == "FILE":
            rows, skip = rows_of(first.file(2)), 0
        start, day = self._settings.start, 0.0
        points: list[tuple[float, float]] = []
        for row in rows:
            at = skip
            while at < len(row.words):
                if ":" not in row.text(at) and not is_number(row.text(at)):
                    day, at = (row.date(at) - start).total_seconds(), at + 1
                time = day + row.seconds(at)
                if points and time <= points[-1][0]:
                    raise row.error("this time is not after the one before. Put the rows in order.")
                points.append((time, row.number(at + 1)))
                at += 2
        if not points:
            raise first.error("this series has no values. Add them.")
        times, values = np.array(points).T
        return times, values

    def readings(self, gauge: Row) -> tuple[np.ndarray, np.ndarray]:
        """Times in seconds from the start, and rain in m or m/h."""
        if gauge.choice(4, ("TIMESERIES", "FILE")) == "FILE":
            times, values = self._rain_file(gauge)
            return times, values * {"IN": 0.0254, "MM": 1e-3}[gauge.choice(7, ("IN", "MM"))]
        times, values = self._points(gauge, 5)
        return times, values * self._settings.depth

    def rain(self, row: Row) -> Series:
        kind = row.choice(1, ("INTENSITY", "VOLUME", "CUMULATIVE"))
        interval, (times, values) = rain_interval(row), self.readings(row)
        if (np.diff(times) < interval - 1).any():
            raise row.error(
                "the rain's readings are closer than its interval. Shorten the interval."
            )
        if kind == "CUMULATIVE":
            gains = np.diff(values, prepend=0)
            values = np.where(gains < 0, values, gains)  # a fall starts a new count
        rates = np.maximum(values, 0) / (3600 if kind == "INTENSITY" else interval)
        # Each reading lasts one interval, and any gap after it is dry.
        times = np.rint(times)
        ends = np.minimum(times + interval, np.append(times[1:], np.inf))
        wet = (rates > 0) & (ends > 0) & (times < self._settings.duration)
        if not wet.any():
            return Series.constant(0)
        changes = np.column_stack([times, ends])[wet].ravel()
        return Series.steps(changes, np.column_stack([rates, 0 * rates])[wet].ravel())

    def _rain_file(self, gauge: Row) -> tuple[np.ndarray, np.ndarray]:
        since = gauge.date(8) if gauge.text(8, "*") != "*" else datetime.min
        points = []
        for row in rows_of(gauge.file(5)):
            if row.key == gauge.word(6):
                try:
                    year, month, day, hour, minute = map(int, row.words[1:6])
                    date = datetime(year, month, day)
                    time = date + timedelta(hours=hour, minutes=minute) - self._settings.start
                except (ValueError, OverflowError):
                    raise row.error(
                        "write the station, year, month, day, hour, minute and rain."
                    ) from None
                points += [(time.total_seconds(), row.number(6))] if date >= since else []
        if not points:
            raise gauge.error(f"{gauge.text(5)} has no rain for the station '{gauge.text(6)}'.")
        times, values = np.array(points).T
        return times, values

    def evaporation(self) -> tuple[Series, bool]:
        """Its rate, and whether it goes on during rain."""
        rates, in_rain = np.zeros(12), True
        for row in self._document["EVAPORATION"]:
            if row.key == "DRY_ONLY":
                in_rain = not row.yes(1)
            else:
                rates[:] = [
                    row.number(index) for index in range(1, 2 if row.key == "CONSTANT" else 13)
                ]
        return self._hourly(rates[self._slots["MONTHLY"]] * self._settings.depth / 86400), in_rain

    def inflows(self, nodes: Mapping[str, int]) -> Iterator[tuple[int, Series]]:
        """For each node the last row counts, as in SWMM."""
        flow = self._settings.flow
        for row in self._flow_rows("INFLOWS"):
            node = row.find(0, nodes, "node")
            parts = []
            if row.text(2):
                times, values = self._points(row, 2)
                times = np.concatenate([times[:1], times, times[-1:]])  # zero outside its times
                parts.append(Series(times, np.pad(values, 1) * row.number(5, 1) * flow))
            if row.number(6, 0):
                parts.append(self._hourly(row.number(6) * flow * self._factors(row, [7])))
            if any(part.values.min() < 0 for part in parts):  # only their sum is withdrawn
                parts = [_sum(parts)]
            yield from ((node, part) for part in parts)
        for row in self._flow_rows("DWF"):
            factors = self._factors(row, range(3, 7))
            yield row.find(0, nodes, "node"), self._hourly(row.number(2) * flow * factors)

    def _flow_rows(self, section: str) -> Iterable[Row]:
        pollutants = {row.key for row in self._document["POLLUTANTS"]}
        rows = [row for row in self._document[section] if row.name(1) not in pollutants]
        for row in rows:
            if not row.word(1).startswith("FLOW"):
                raise row.error(f"there is no pollutant '{row.text(1)}'. For water, write FLOW.")
        return {row.key: row for row in rows}.values()

    def _factors(self, row: Row, indices: Iterable[int]) -> np.ndarray:
        """The product of a row's patterns. At weekends, a weekend one replaces an hourly one."""
        factors = {}
        for index in (index for index in indices if row.text(index, "")):
            first, *rest = row.find(index, self._patterns, "pattern")
            kind = first.choice(1, _PATTERNS)
            values = [first.number(at) for at in range(2, len(first.words))]
            values += [more.number(at) for more in rest for at in range(1, len(more.words))]
            factors[kind] = np.append(values, np.ones(24))[self._slots[kind]]
        if "WEEKEND" in factors:
            weekdays = factors.pop("HOURLY", 1.0)
            factors["WEEKEND"] = np.where(self._weekend, factors["WEEKEND"], weekdays)
        return np.prod([np.ones(len(self._hours)), *factors.values()], axis=0)

    def _hourly(self, values: np.ndarray) -> Series:
        return Series.steps(self._hours, values) if np.ptp(values) else Series.constant(values[0])
