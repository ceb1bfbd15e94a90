"""Predicting the observed points, and scoring the predictions."""

from copy import copy
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ...optim import Outcome, Space
from .._optional_outputs import OptionalOutputs
from ._gauges import Gauge
from ._metrics import METRICS, SCORES, lengths
from ._model import CalibratedModel, Recording
from ._outline import critical_success_index
from ._schema import CalibrationCase

_TIMEOUT = 600.0  # s for a run in SWMM or EPANET


class CalibrationProblem(OptionalOutputs):
    """The misfit of a model to its observations.

    There is a variable for each parameter that is not held, from 0 at the low end of its range to
    1 at the high end. `values` gives the numbers that they stand for.

    `evaluate` returns a loss, which is 0 for a perfect fit: "1-nse", "1-kge", "rmse", "bias" or
    "peak_error". `reported` turns that into the metric. A front has one for each observation.
    For flood outlines it is "1-csi"; with gauges beside them, "misfit", the mean of the losses.

    Further outputs, from `with_outputs`:
        predictions: the model at each point of `observed`, in SI.
        residuals: the errors of the fitted points, scaled so that each series' loss is their
            length (for NSE, its square). KGE has three for a series; bias and peak error, one.
            An outline has one for each tile, and their sizes sum to about its loss.

    Attributes:
        parameter_names: of all the parameters, in the case's order.
        observed: the points of all observations, in the order of `fit.csv`.
        weights: of the observations. They sum to 1.
        start: the variables nearest to the model's own numbers.
    """

    worth_sending = True
    # In turn, as steps fail: a small one is exact, and a large one beats a simulator's noise.
    difference_steps = 0.06, 0.005, 0.02

    def __init__(
        self, case: CalibrationCase, model: CalibratedModel, gauges: list[Gauge], ours: bool
    ) -> None:
        self.model, self.gauges, self.metric, self.ours = model, gauges, METRICS[case.metric], ours
        self.threaded, self.batch_multiple = ours, model.batch_multiple if ours else 1
        self.default_timeout = None if ours else _TIMEOUT
        self.auto_method = "borg" if case.front else "least-squares"
        places = [f":{gauge.name}" for gauge in gauges] if case.front else [""]
        self.gauge_scores = [SCORES["csi" if gauge.outline else case.metric] for gauge in gauges]
        self.score = SCORES["misfit"] if len({*self.gauge_scores}) > 1 else self.gauge_scores[0]
        scores = self.gauge_scores if case.front else [self.score]
        self.reported_names = [one.name + place for one, place in zip(scores, places, strict=True)]
        self._efficiencies = [one.efficiency for one in scores]
        self.objective_names = [
            "1-" * one.efficiency + name
            for one, name in zip(scores, self.reported_names, strict=True)
        ]
        self.objectives = len(places)
        self.parameter_names = [one.label for one in model.parameters]
        self._vary(np.ones(len(model.parameters), bool))

        self.probes = [probe for gauge in gauges for probe in gauge.points.probes]
        firsts = np.cumsum([0, *(len(gauge.points.probes) for gauge in gauges)])
        self._columns = np.concatenate(
            [gauge.points.columns + n for gauge, n in zip(gauges, firsts, strict=False)]
        )
        self.observed = np.concatenate([gauge.points.values for gauge in gauges])
        self._times = np.concatenate([gauge.points.times for gauge in gauges])
        self._between = self._place(model.times)

        self.weights = np.array([gauge.weight * gauge.is_fitted for gauge in gauges])
        self.weights /= self.weights.sum()
        self._ends = np.cumsum([len(gauge.held_out) for gauge in gauges])[:-1]
        self._fitted = [
            (number, ~gauge.held_out, gauge.series(~gauge.held_out))
            for number, gauge in enumerate(gauges)
            if gauge.is_fitted and not gauge.outline
        ]
        self._outlines = {at: gauge.outline for at, gauge in enumerate(gauges) if gauge.outline}
        sizes = [size for *_, seen in self._fitted for size in self.metric.sizes(seen)]
        self._sizes = np.array(sizes, int)
        owners = np.array([at for at, _, seen in self._fitted for _ in seen.counts], int)
        # Of each series in each gauge's loss.
        self._shares = np.eye(len(gauges))[owners] / np.bincount(owners)[owners, None]
        self.averages_series = len(owners) > len(self._fitted)

    def _vary(self, chosen: np.ndarray) -> None:
        parameters = self.model.parameters
        self._held = np.array([one.keys.range[0] if one.is_held else np.nan for one in parameters])
        self.is_free = chosen & np.isnan(self._held)
        self.free = [one for one, moves in zip(parameters, self.is_free, strict=True) if moves]
        self.space = Space([(0, 1)] * len(self.free))
        self.variable_names = [one.label for one in self.free]
        self.start = np.array([one.unit(one.start) for one in self.free])

    def varying(self, chosen: np.ndarray) -> Self:
        """The other parameters keep the model's own numbers, unless their range holds them."""
        fewer = copy(self)
        fewer._vary(chosen)
        return fewer

    def unchanged(self) -> Self:
        """Every design of this problem is the model as it is."""
        same = copy(self)
        same._held, same.is_free, same.free = self._held * np.nan, self.is_free & False, []
        return same

    def default_operators(self, method: str) -> dict[str, Any]:
        return {"start": self.start}

    def reported(self, objectives: np.ndarray) -> np.ndarray:
        return np.where(self._efficiencies, 1 - np.asarray(objectives), objectives).reshape(
            np.shape(objectives)
        )

    def values(self, x: ArrayLike) -> np.ndarray:
        """The value or factor of each of `parameter_names`, in the units of the model's file.

        NaN leaves the model's own numbers, as for a parameter that screening has left out.

        Args:
            x: one design, or a row for each.
        """
        unit = np.asarray(x, float)
        if unit.shape[-1:] != (len(self.space),):
            raise ValueError(f"x has shape {unit.shape}. Give {len(self.space)} for each design.")
        values = np.tile(self._held, (*unit.shape[:-1], 1))
        for variable, at in enumerate(np.flatnonzero(self.is_free)):
            values[..., at] = self.free[variable].value(unit[..., variable])
        return values

    def evaluate(self, x: np.ndarray, cutoff: np.ndarray) -> Outcome:
        solve = self.model.on_our_solver if self.ours else self.model.in_reference
        predictions = self._sample(solve(self.values(x), self.probes), *self._between)
        own = self.by_gauge(predictions)
        residuals = np.hstack(
            [self.metric.errors(own[at][:, used], seen) for at, used, seen in self._fitted]
            + [outline.residuals(own[at]) for at, outline in self._outlines.items()]
        )
        by_gauge = self._lengths(residuals) ** self.metric.power @ self._shares
        for at in self._outlines:
            by_gauge[:, at] = 1 - critical_success_index(own[at])
        outputs = {"predictions": predictions, "residuals": residuals}
        return Outcome(
            by_gauge if self.objectives > 1 else by_gauge @ self.weights[:, None],
            outputs={name: rows for name, rows in outputs.items() if name in self._outputs},
        )

    def mean_loss(self, objectives: np.ndarray) -> np.ndarray:
        """Of each row, by the observations' weights. NaN for a failed design."""
        known = np.where(np.isfinite(objectives), objectives, np.nan)
        return known @ self.weights if self.objectives > 1 else known[:, 0]

    def residual_weights(self, residuals: np.ndarray) -> np.ndarray:
        """Those under which the sum of squares falls as the loss does, near these residuals."""
        each = np.maximum(self._lengths(residuals), 1e-9) ** (self.metric.power - 2.0)
        weights = np.repeat(self._shares @ self.weights * each, self._sizes)
        for at, outline in self._outlines.items():
            sizes = abs(residuals[len(weights) :][: outline.tile_count])
            # As for a sum of sizes, but a tile that happens to fit must not pin the step.
            usual = sizes @ sizes / sizes.sum() if sizes.any() else 1.0
            own = self.weights[at] / self.metric.power / np.maximum(sizes, usual / 2)
            weights = np.append(weights, own)
        return weights

    def _lengths(self, residuals: np.ndarray) -> np.ndarray:
        """Of each series' residuals, which come before the outlines'."""
        return lengths(residuals[..., : self._sizes.sum()], self._sizes)

    def by_gauge(self, points: np.ndarray) -> list[np.ndarray]:
        return np.split(points, self._ends, axis=-1)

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


def predictions_of(outcome: Outcome, problem: CalibrationProblem) -> np.ndarray:
    """NaN for a design that failed."""
    missing = np.full((len(outcome), len(problem.observed)), np.nan)
    return outcome.outputs.get("predictions", missing)
