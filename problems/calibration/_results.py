"""A finished calibration: its scores, and its tables."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...formats.tables import write_table
from ...optim import Result
from .._job import Job
from ._diagnosis import Certainty, Screening
from ._metrics import METRICS
from ._problem import Fit
from ._schema import CalibrationCase

PERIODS = "calibration", "validation"


@dataclass(frozen=True, eq=False)
class Calibration:
    case: CalibrationCase
    fit: Fit
    best: np.ndarray  # in the unit cube
    before: np.ndarray  # at the points of all gauges
    after: np.ndarray
    screening: Screening | None
    certainty: Certainty | None
    result: Result
    reference: str | None = None  # the engine and version that ran the calibrated file
    confirmed: np.ndarray | None = None

    def values(self) -> list[float | None]:
        """One that screening left alone has a value only if its numbers are all the same."""
        values = zip(self.fit.subject.parameters, self.fit.values(self.best[None])[0], strict=True)
        return [
            float(value)
            if not np.isnan(value)
            else one.start
            if one.keys.mode == "factor" or not np.ptp(one.stored / one.ratios)
            else None
            for one, value in values
        ]

    def scores(self, points: np.ndarray, period: str, metric: str) -> list[float | None]:
        """By gauge."""
        pairs = zip(self.fit.gauges, self.fit.by_gauge(points), strict=True)
        chosen = [(gauge, own, gauge.held_out == (period == "validation")) for gauge, own in pairs]
        return [
            METRICS[metric].score(own[at], gauge.series(at)) if at.any() else None
            for gauge, own, at in chosen
        ]

    def score(self, points: np.ndarray, period: str = "calibration") -> float | None:
        """The weighted mean of the case's metric, over the gauges that have one."""
        scores = np.array(self.scores(points, period, self.case.metric), float)
        known, weights = ~np.isnan(scores), np.array([one.weight for one in self.fit.gauges])
        return float(np.average(scores[known], weights=weights[known])) if known.any() else None


def write_tables(found: Calibration, job: Job) -> None:
    fit, parameters = found.fit, found.fit.subject.parameters
    rows = zip(parameters, found.values(), strict=True)
    listed = [[one.keys.name, " ".join(one.keys.ids), value] for one, value in rows]
    write_table(job.output("parameters.csv"), ["name", "ids", "value"], listed)
    header = ["observation", "time_s", "period", "observed", "before", "after"]
    write_table(job.output("fit.csv"), header, _points(found))
    if found.case.front:
        header = [f"{found.case.metric}:{gauge.name}" for gauge in fit.gauges]
        front = [[fit.metric.value(loss) for loss in row] for row in found.result.front.tolist()]
        write_table(job.output("front.csv"), header, front)
        values = fit.values(found.result.front_x).tolist()
        write_table(job.output("front_parameters.csv"), [one.label for one in parameters], values)


def _points(found: Calibration) -> Iterator[tuple]:
    fit = found.fit
    for gauge, *runs in zip(
        fit.gauges, fit.by_gauge(found.before), fit.by_gauge(found.after), strict=True
    ):
        probes, columns, times, observed = gauge.points
        places = [
            probe.place if isinstance(probe.place, str) else str(n + 1)
            for n, probe in enumerate(probes)
        ]
        names = [
            gauge.name if len(probes) == 1 else f"{gauge.name}: {places[one]}" for one in columns
        ]
        periods = [PERIODS[held] for held in gauge.held_out.tolist()]
        numbers = ([float(f"{value:.8g}") for value in one] for one in (observed, *runs))
        yield from zip(names, times.tolist(), periods, *numbers, strict=True)
