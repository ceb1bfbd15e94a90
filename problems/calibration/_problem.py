"""Predicting the observed points, and scoring the predictions."""

import numpy as np

from ...optim import Outcome, Problem, Space
from ...optim.parallel import Workers
from ._gauges import Gauge
from ._metrics import Metric, lengths
from ._subject import Recording, Subject


class Prediction(Problem):
    """What workers run: a row of parameter values in, and every gauge's points out."""

    threaded = True

    def __init__(self, subject: Subject, gauges: list[Gauge], ours: bool) -> None:
        self.subject, self.ours = subject, ours
        self.probes = [probe for gauge in gauges for probe in gauge.points.probes]
        firsts = np.cumsum([0, *(len(gauge.points.probes) for gauge in gauges)])
        self._columns = np.concatenate(
            [gauge.points.columns + n for gauge, n in zip(gauges, firsts, strict=False)]
        )
        self._times = np.concatenate([gauge.points.times for gauge in gauges])
        self.objectives, self._between = len(self._times), self._place(subject.times)

    def evaluate(self, x: np.ndarray, cutoff: np.ndarray) -> Outcome:
        solve = self.subject.on_our_solver if self.ours else self.subject.in_reference
        return Outcome(self._sample(solve(x, self.probes), *self._between))

    def at_points(self, recording: Recording) -> np.ndarray:
        return self._sample(recording.series[None], *self._place(recording.times))[0]

    def _place(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        position = np.interp(self._times, times, np.arange(len(times)))
        return np.floor(position).astype(int), np.ceil(position).astype(int), position % 1

    def _sample(
        self, series: np.ndarray, early: np.ndarray, late: np.ndarray, share: np.ndarray
    ) -> np.ndarray:
        return (
            series[:, early, self._columns] * (1 - share) + series[:, late, self._columns] * share
        )


class Fit(Problem):
    """In the unit cube of the free parameters. It hands its simulations to `workers` itself, so
    that a method can look at their errors."""

    threaded = True

    def __init__(
        self, subject: Subject, gauges: list[Gauge], metric: Metric, workers: Workers, lanes: int
    ) -> None:
        self.subject, self.gauges, self.metric = subject, gauges, metric
        self.workers, self._lanes = workers, lanes
        self.weights = np.array([gauge.weight * gauge.is_fitted for gauge in gauges])
        self.weights /= self.weights.sum()
        self._ends = np.cumsum([len(gauge.held_out) for gauge in gauges])[:-1]
        self._fitted = [
            (number, ~gauge.held_out, gauge.series(~gauge.held_out))
            for number, gauge in enumerate(gauges)
            if gauge.is_fitted
        ]
        self._sizes = np.concatenate([metric.sizes(seen) for *_, seen in self._fitted])
        owners = np.concatenate([np.full(len(seen.counts), at) for at, _, seen in self._fitted])
        # Of each series in each gauge's loss.
        self._shares = (owners[:, None] == np.arange(len(gauges))) / np.bincount(owners)[
            owners, None
        ]
        self.averages_series = len(owners) > len(self._fitted)
        self.repeated = 0  # designs solved a second time, for their errors
        self._last: tuple[bytes, np.ndarray] = b"", np.empty(0)
        self.free_up(np.ones(len(subject.parameters), bool))

    def free_up(self, free: np.ndarray) -> None:
        """The others keep the model's own numbers, unless their range holds them."""
        parameters = self.subject.parameters
        self._held = np.array([one.keys.range[0] if one.is_held else np.nan for one in parameters])
        self.is_free = free & np.isnan(self._held)
        self.free = [one for one, moves in zip(parameters, self.is_free, strict=True) if moves]
        self.space = Space([(0, 1)] * len(self.free))

    def values(self, x: np.ndarray) -> np.ndarray:
        values = np.tile(self._held, (len(x), 1))
        values[:, self.is_free] = np.transpose(
            [a.value(b) for a, b in zip(self.free, x.T, strict=True)]
        )
        return values

    def predict(self, values: np.ndarray) -> Outcome:
        """Its objectives are the points of all gauges in turn."""
        share = self._lanes * -(-len(values) // (self.workers.count * self._lanes))
        parts = [values[row : row + share] for row in range(0, len(values), share)]
        pending = [self.workers.submit(part, np.full(len(part), np.inf)) for part in parts]
        outcomes = [wait() for wait in pending]
        outcome = outcomes[0] if len(outcomes) == 1 else Outcome.join(outcomes)
        outcome.objectives[list(outcome.failures)] = np.nan
        return outcome

    def by_gauge(self, points: np.ndarray) -> list[np.ndarray]:
        return np.split(points, self._ends, axis=-1)

    def errors_of(self, points: np.ndarray) -> np.ndarray:
        own = self.by_gauge(points)
        return np.hstack(
            [self.metric.errors(own[at][:, used], seen) for at, used, seen in self._fitted]
        )

    def losses(self, errors: np.ndarray) -> np.ndarray:
        """By run and objective."""
        by_gauge = lengths(errors, self._sizes) ** self.metric.power @ self._shares
        return by_gauge if self.objectives > 1 else by_gauge @ self.weights[:, None]

    def evaluate(self, x: np.ndarray, cutoff: np.ndarray) -> Outcome:
        predicted = self.predict(self.values(x))
        self._last = x.tobytes(), self.errors_of(predicted.objectives)
        return Outcome(self.losses(self._last[1]), None, predicted.failures)

    def errors(self, x: np.ndarray) -> np.ndarray:
        if x.tobytes() != self._last[0]:  # the batch was cut in two by a budget or a resume
            self.evaluate(x, np.empty(0))
            self.repeated += len(x)
        return self._last[1]

    def emphasis(self, errors: np.ndarray) -> np.ndarray:
        each = np.maximum(lengths(errors, self._sizes), 1e-9) ** (self.metric.power - 2.0)
        return np.repeat(self._shares @ self.weights * each, self._sizes)
