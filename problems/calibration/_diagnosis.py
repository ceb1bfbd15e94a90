"""Which parameters matter, and which the data pin down."""

from typing import NamedTuple

import numpy as np

from ...optim import Checked
from ._gauges import Gauge
from ._metrics import Series, divisors
from ._outline import Outline
from ._problem import CalibrationProblem, predictions_of

_LEVELS = 4
_NUDGE = 0.02
_BLUR = 0.002  # of a series' spread: no fit is taken to tell apart what differs by less
_LEAST_SPREAD = 1e-3  # of a steady value
_INERT = 0.002  # of the largest effect


class Screening(NamedTuple):
    """Morris's elementary effects on the loss, of a move across each parameter's range."""

    size: np.ndarray  # their mean size, mu*
    spread: np.ndarray  # sigma: large where effects bend, or depend on other parameters

    @property
    def inert(self) -> np.ndarray:
        return self.size < _INERT * np.nanmax(self.size, initial=0)


def screen(
    problem: CalibrationProblem, solver: Checked, trajectories: int, rng: np.random.Generator
) -> Screening:
    """Morris (1991), with the mean size of Campolongo, Cariboni and Saltelli (2007)."""
    count, jump = len(problem.space), _LEVELS / 2 / (_LEVELS - 1)
    starts = rng.integers(_LEVELS, size=(trajectories, 1, count)) / (_LEVELS - 1)
    moves = np.where(starts < 0.5, jump, -jump)
    turns = rng.permuted(np.tile(np.arange(count), (trajectories, 1)), axis=1)
    x = np.clip(starts + moves * (turns[:, None] < np.arange(count + 1)[:, None]), 0, 1)
    outcome = solver.evaluate(x.reshape(-1, count))
    losses = problem.mean_loss(outcome.objectives).reshape(trajectories, -1)
    effects = np.ma.masked_invalid(np.take_along_axis(np.diff(losses), turns, 1) / moves[:, 0])
    found = np.full((2, len(problem.is_free)), np.nan)
    found[:, problem.is_free] = abs(effects).mean(0).filled(np.nan), effects.std(0).filled(np.nan)
    return Screening(*found)


class ConfidenceIntervals(NamedTuple):
    half_width: np.ndarray  # of each 95% interval, as a share of the range
    correlation: np.ndarray


def confidence_intervals(
    problem: CalibrationProblem, solver: Checked, best: np.ndarray, points: np.ndarray
) -> ConfidenceIntervals:
    """From the slopes of the predictions at the best fit, and the errors that are left there."""
    nudged = np.clip(best + _NUDGE * np.vstack([np.eye(len(best)), -np.eye(len(best))]), 0, 1)
    above, below = np.split(predictions_of(solver.evaluate(nudged), problem), 2)
    spans = np.subtract(*(half.diagonal() for half in np.split(nudged, 2)))
    slopes = np.nan_to_num(above - below) / spans[:, None]
    information = np.eye(len(best)) * 1e-3  # so that what no gauge sees is merely very uncertain
    for gauge, own, fitted in zip(
        problem.gauges, problem.by_gauge(slopes), problem.by_gauge(points), strict=True
    ):
        if gauge.outline:
            information += _outline_information(gauge.outline, own, fitted)
        elif gauge.is_fitted:
            information += _information(gauge, own[:, ~gauge.held_out], fitted[~gauge.held_out])
    covariance = np.linalg.inv(information)
    deviation = np.sqrt(covariance.diagonal())
    return ConfidenceIntervals(1.96 * deviation, covariance / np.outer(deviation, deviation))


def _information(gauge: Gauge, slopes: np.ndarray, fitted: np.ndarray) -> np.ndarray:
    observed = gauge.series(~gauge.held_out)
    errors, counts = fitted - observed.values, observed.counts
    squares = observed.mean(errors**2)
    # Errors that run on from one point to the next are worth fewer independent ones.
    products = errors * np.roll(errors, 1)
    products[np.cumsum(counts) - counts] = 0
    echo = np.maximum(observed.mean(products) / np.where(squares, squares, 1), 0)
    independent = np.maximum(counts * (1 - echo) / (1 + echo), 1)
    variance = squares / independent + (_BLUR * _spreads(gauge, observed, slopes)) ** 2
    return slopes / observed.at_points(counts * variance) @ slopes.T


def _outline_information(outline: Outline, slopes: np.ndarray, fitted: np.ndarray) -> np.ndarray:
    """From the tiles on the water's edge. Their errors go together, so they count as their root."""
    errors = outline.residuals(fitted)
    slopes = outline.residuals(fitted + slopes) - errors
    edge = slopes.any(axis=0)
    count = max(edge.sum(), 1)
    variance = errors[edge] @ errors[edge] / count + outline.variance_of_a_cell()
    return slopes @ slopes.T / variance / np.sqrt(count)


def _spreads(gauge: Gauge, observed: Series, slopes: np.ndarray) -> np.ndarray:
    """Steady values differ mostly by elevation, so theirs is how far the parameters move them."""
    if observed.spreads.any() and not gauge.is_steady:
        return divisors(observed.spreads)
    moved = np.sqrt(observed.mean(slopes**2).max(axis=0))
    moved = np.minimum(moved, np.where(observed.spreads, observed.spreads, np.inf))
    return np.maximum(moved, _LEAST_SPREAD * np.where(observed.peaks, observed.peaks, 1))
