"""A finished calibration: its scores, and its tables."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...formats.tables import write_table
from ...optim import Result
from .._study import Output
from ._diagnosis import ConfidenceIntervals, Screening
from ._gauges import Gauge
from ._metrics import METRICS
from ._outline import CLASSES, critical_success_index
from ._problem import CalibrationProblem
from ._schema import CalibrationCase

PERIODS = "calibration", "validation"


@dataclass(frozen=True, eq=False)
class Calibration:
    case: CalibrationCase
    problem: CalibrationProblem
    best: np.ndarray  # in the unit cube
    before: np.ndarray  # at the points of all gauges
    after: np.ndarray
    screening: Screening | None = None
    intervals: ConfidenceIntervals | None = None
    result: Result | None = None  # of the search, if there was one

    def values(self) -> list[float | None]:
        """One that screening left alone has a value only if its numbers are all the same."""
        values = zip(self.problem.model.parameters, self.problem.values(self.best), strict=True)
        return [
            float(value)
            if not np.isnan(value)
            else one.start
            if one.keys.mode == "factor" or not np.ptp(one.stored / one.ratios)
            else None
            for one, value in values
        ]

    def scores(self, points: np.ndarray, period: str, metric: str) -> list[float | None]:
        """By gauge. Outlines have "csi", and no other."""
        pairs = zip(self.problem.gauges, self.problem.by_gauge(points), strict=True)
        return [_score(gauge, own, period, metric) for gauge, own in pairs]

    def score(self, points: np.ndarray, metric: str, period: str = "calibration") -> float | None:
        """The weighted mean over the gauges that have one."""
        if metric == "misfit":
            own = zip(
                self.problem.gauges,
                self.problem.by_gauge(points),
                self.problem.gauge_scores,
                strict=True,
            )
            found = [(_score(gauge, at, period, one.name), one) for gauge, at, one in own]
            scores = np.array(
                [None if value is None else one.value(value) for value, one in found], float
            )
        else:
            scores = np.array(self.scores(points, period, metric), float)
        known, weights = ~np.isnan(scores), np.array([one.weight for one in self.problem.gauges])
        return float(np.average(scores[known], weights=weights[known])) if known.any() else None


def _score(gauge: Gauge, simulated: np.ndarray, period: str, metric: str) -> float | None:
    at = gauge.held_out == (period == "validation")
    if not at.any() or bool(gauge.outline) != (metric == "csi") or np.isnan(simulated[at]).any():
        return None
    if gauge.outline:
        return float(critical_success_index(simulated))
    return METRICS[metric].score(simulated[at], gauge.series(at))


def write_tables(found: Calibration, output: Output) -> None:
    problem, parameters = found.problem, found.problem.model.parameters
    rows = zip(parameters, found.values(), strict=True)
    listed = [[one.keys.name, " ".join(one.keys.ids), value] for one, value in rows]
    write_table(output("parameters.csv"), ["name", "ids", "value"], listed)
    header = ["observation", "time_s", "period", "observed", "before", "after"]
    write_table(output("fit.csv"), header, _points(found))
    if found.case.front and found.result:
        front = problem.reported(found.result.front).tolist()
        write_table(output("front.csv"), problem.reported_names, front)
        values = problem.values(found.result.front_x).tolist()
        write_table(output("front_parameters.csv"), problem.parameter_names, values)


def _points(found: Calibration) -> Iterator[tuple]:
    problem = found.problem
    for gauge, *runs in zip(
        problem.gauges, problem.by_gauge(found.before), problem.by_gauge(found.after), strict=True
    ):
        probes, columns, times, observed = gauge.points
        places = [
            probe.place if isinstance(probe.place, str) else str(n + 1)
            for n, probe in enumerate(probes)
        ]
        if gauge.outline:
            places = [*CLASSES, *(f"tile {n + 1}" for n in range(gauge.outline.tile_count))]
        names = [
            gauge.name if len(probes) == 1 else f"{gauge.name}: {places[one]}" for one in columns
        ]
        periods = [PERIODS[held] for held in gauge.held_out.tolist()]
        numbers = ([float(f"{value:.8g}") for value in one] for one in (observed, *runs))
        yield from zip(names, times.tolist(), periods, *numbers, strict=True)
