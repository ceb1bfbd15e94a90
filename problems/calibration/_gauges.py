"""The observations, as points in time at the model's probes."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...formats import InputError, X, Y, note, suggest
from ...formats.tables import Wanted, heading, places_in, read_measurements, times_in, values_in
from ._flood import FloodModel
from ._metrics import Series
from ._model import CalibratedModel, Probe
from ._outline import Outline
from ._schema import CalibrationCase, Observation


class Points(NamedTuple):
    probes: list[Probe]
    columns: np.ndarray  # each point's probe
    times: np.ndarray
    values: np.ndarray


@dataclass(frozen=True, eq=False)
class Gauge:
    """One [[observation]]. Its points are in order of place, and then of time."""

    name: str
    quantity: str
    weight: float
    points: Points
    held_out: np.ndarray  # whether each point is for validation
    left_out: dict[str, int]  # counts of points, by reason
    outline: Outline | None = None  # if it is an extent

    @property
    def is_fitted(self) -> bool:
        """Or else it serves only to validate."""
        return not self.held_out.all()

    @cached_property
    def is_steady(self) -> bool:
        """Whether no place's value changes. The places then make one series."""
        return not Series(self.points.values, self.points.columns).spreads.any()

    def series(self, chosen: np.ndarray) -> Series:
        return Series(
            self.points.values[chosen], self.points.columns[chosen] * (not self.is_steady)
        )

    @property
    def is_series(self) -> bool:
        return len(self.points.probes) == 1 and not self.points.probes[0].peak


def read_gauges(case: CalibrationCase, model: CalibratedModel) -> list[Gauge]:
    if not len(model.times):
        raise case.error("model", "has no report time. Shorten its report step.")
    keys = [f"observation.{number}" for number in range(1, len(case.observation) + 1)]
    extents = [number for number, one in enumerate(case.observation) if one.quantity == "extent"]
    gauges = {number: _extent(case, model, number) for number in extents}
    others = {number: one for number, one in enumerate(case.observation) if number not in gauges}
    probes = {number: model.probes(keys[number], one) for number, one in others.items()}
    found: dict[int, Points] = {}
    # Tables come first, so that their faults are found before any model is run.
    for number, observation in others.items():
        if observation.file.suffix.lower() not in (".inp", ".out", ".bin"):
            found[number] = _from_table(keys[number], observation, probes[number], model)
    gauges |= {number: _gauge(case, model, number, points) for number, points in found.items()}
    for path in dict.fromkeys(one.file for n, one in others.items() if n not in found):
        numbers = [number for number, one in others.items() if one.file == path]
        wanted = [probe for number in numbers for probe in probes[number]]
        if (run := model.read_run(path, wanted)) is None:
            raise case.error(f"{keys[numbers[0]]}.file", "is not a run of this sort of model.")
        times, series = run[1]
        for number in numbers:
            own, series = np.hsplit(series, [len(probes[number])])
            columns = np.repeat(np.arange(own.shape[1]), len(times))
            points = Points(probes[number], columns, np.tile(times, own.shape[1]), own.T.ravel())
            gauges[number] = _gauge(case, model, number, points)
    listed = [gauges[number] for number in range(len(keys))]
    for number, gauge in enumerate(listed):
        if gauge.name in (one.name for one in listed[:number]):
            raise case.error(keys[number], f"another is called '{gauge.name}'. Give it a name.")
    if not (all if case.front else any)(gauge.is_fitted for gauge in listed):
        raise case.error("validation", "would leave none of the points to fit. Shorten it.")
    return listed


def _extent(case: CalibrationCase, model: CalibratedModel, number: int) -> Gauge:
    if not isinstance(model, FloodModel):
        raise case.error(f"observation.{number + 1}.quantity", "only a flood has an extent.")
    observation, outline = case.observation[number], model.outlines[number]
    count = len(outline.observed)
    probes = [Probe("extent", (number, point), peak=True) for point in range(count)]
    points = Points(probes, np.arange(count), np.full(count, model.times[-1]), outline.observed)
    name = observation.name or f"extent {number + 1}"
    return Gauge(name, "extent", observation.weight, points, np.zeros(count, bool), {}, outline)


def _from_table(
    key: str, observation: Observation, probes: list[Probe], model: CalibratedModel
) -> Points:
    names = [
        probe.place if isinstance(probe.place, str) else observation.name or "" for probe in probes
    ]
    table = read_measurements(observation.file, names)
    wanted = Wanted(
        observation.quantity, observation.unit, observation.column, {*model.nodes, *model.links}
    )
    if not probes and isinstance(model, FloodModel):
        spots = zip(table.numbers(X).tolist(), table.numbers(Y).tolist(), strict=True)
        probes = [model.probe_at(key, wanted.quantity, *spot)._replace(peak=True) for spot in spots]
        times = np.full(len(probes), model.times[-1])
        return Points(probes, np.arange(len(probes)), times, values_in(table, wanted, None))

    times_read = times_in(table, model.start, observation.date_format)
    if times_read is None and len(model.times) > 1:
        problem = "has no column of times. Add one named time_s, time_h or datetime."
        raise InputError(table.path, f"line {table.header_line}", problem)
    times = np.full(len(table.rows), model.times[0]) if times_read is None else times_read
    places, asked = places_in(table), observation.node or observation.link or names
    spell = str.upper if model.fold else str
    if places is None and len(probes) == 1:
        return Points(probes, np.zeros(len(times), int), times, values_in(table, wanted, names[0]))
    present = (
        {spell(name): name for name in places}
        if places
        else {spell(heading(name)): name for name in table.header}
    )
    # A pattern takes what the table has; an id must be there.
    for name in names:
        if spell(name) not in present and (spell(name) in map(spell, asked) or len(names) == 1):
            raise InputError(
                table.path, None, f"has nothing for '{name}'. {suggest(name, present.values())}"
            )
    kept = {
        spell(name): probe
        for name, probe in zip(names, probes, strict=True)
        if spell(name) in present
    }
    if not kept:
        raise InputError(table.path, None, f"has nothing for {' '.join(asked)}. Check the ids.")
    if places is None:
        values = [
            values_in(table, wanted._replace(column=present[name]), heading(present[name]))
            for name in kept
        ]
        columns = np.repeat(np.arange(len(kept)), len(times))
        return Points(
            list(kept.values()), columns, np.tile(times, len(kept)), np.concatenate(values)
        )
    index = {name: column for column, name in enumerate(kept)}
    columns = np.array([index.get(spell(place), -1) for place in places])
    rows = np.flatnonzero(columns >= 0)
    return Points(
        list(kept.values()), columns[rows], times[rows], values_in(table, wanted, None)[rows]
    )


def _gauge(case: CalibrationCase, model: CalibratedModel, number: int, points: Points) -> Gauge:
    observation, key = case.observation[number], f"observation.{number + 1}"
    ids = observation.node or observation.link
    place = " ".join(ids[:3]) + " ..." * (len(ids) > 3) if ids else str(number + 1)
    name, times = observation.name or f"{observation.quantity} {place}", points.times
    first, last = model.times[[0, -1]]
    gaps = np.isnan(points.values)
    outside = ~gaps & ((times < first) | (times > last))
    warming = ~gaps & ~outside & (times < _seconds(case, model, "warm_up", case.warm_up or 0.0))
    if gaps.all():
        raise case.error(key, f"{observation.file.name} has only gaps for it. Check the column.")
    if (gaps | outside).all():
        spans = [_span(model, *ends) for ends in ((times.min(), times.max()), (first, last))]
        problem = f"no value of {observation.file.name} ({spans[0]}) is in the reported period"
        raise case.error(key, f"{problem} ({spans[1]}). Check the dates, or the unit of time.")
    rows = np.flatnonzero(~(gaps | outside | warming))
    rows = rows[np.lexsort((times[rows], points.columns[rows]))]
    points = Points(points.probes, *(column[rows] for column in points[1:]))
    repeats = (np.diff(points.times) == 0) & (np.diff(points.columns) == 0)
    if len(model.times) > 1 and repeats.sum() > 0.7 * len(rows):
        problem = f"most rows of {observation.file.name} share their time with another."
        raise case.error(key, f"{problem} Name its columns date, time, and node or link.")
    begin, end = (_seconds(case, model, "validation", one) for one in case.validation or (1.0, 0.0))
    held_out = (begin <= points.times) & (points.times <= end)
    held_out &= not points.probes[0].peak
    if not len(rows):
        raise case.error("warm_up", f"would leave none of the points of {name}. Shorten it.")
    counts = {"outside the reported period": outside, "gaps": gaps, "in the warm-up": warming}
    left_out = {reason: int(mask.sum()) for reason, mask in counts.items() if mask.any()}
    if outside.any():
        share = f"{outside.sum()} of {len(times)} points"
        note(f"{name}: {share} lie outside the reported period, and were dropped.")
    return Gauge(name, observation.quantity, observation.weight, points, held_out, left_out)


def _seconds(
    case: CalibrationCase, model: CalibratedModel, key: str, moment: float | datetime
) -> float:
    if not isinstance(moment, datetime):
        return moment
    if model.start is None:
        raise case.error(key, "is a date, but the model has none. Give seconds, or the key start.")
    return (moment - model.start.replace(tzinfo=None)).total_seconds()


def _span(model: CalibratedModel, first: float, last: float) -> str:
    if model.start is None or max(abs(first), abs(last)) > 1e10:
        return f"{first:g} to {last:g} s"
    start = np.datetime64(model.start.replace(tzinfo=None), "m")
    ends = start + np.array([first, last]).astype("m8[s]")
    return " to ".join(np.datetime_as_string(ends, "m")).replace("T", " ")
