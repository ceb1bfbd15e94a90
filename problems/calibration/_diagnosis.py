"""Which parameters matter, and which the data pin down."""

from typing import NamedTuple

import numpy as np

from ._fit import Fit

_LEVELS = 4
_NUDGE = 0.02
_BLUR = 0.002  # of a gauge's spread: no fit is taken to tell apart what differs by less
_INERT = 0.002  # of the largest effect


class Screening(NamedTuple):
    """Morris's elementary effects on the loss, of a move across each parameter's range."""

    size: np.ndarray  # their mean size, mu*
    spread: np.ndarray  # sigma: large where effects bend, or depend on other parameters

    @property
    def inert(self) -> np.ndarray:
        return self.size < _INERT * np.nanmax(self.size, initial=0)


def screen(fit: Fit, trajectories: int, rng: np.random.Generator) -> Screening:
    """Morris (1991), with the mean size of Campolongo, Cariboni and Saltelli (2007)."""
    count, jump = len(fit.space), _LEVELS / 2 / (_LEVELS - 1)
    starts = rng.integers(_LEVELS, size=(trajectories, 1, count)) / (_LEVELS - 1)
    moves = np.where(starts < 0.5, jump, -jump)
    turns = rng.permuted(np.tile(np.arange(count), (trajectories, 1)), axis=1)
    x = np.clip(starts + moves * (turns[:, None] < np.arange(count + 1)[:, None]), 0, 1)
    losses = fit.evaluate(x.reshape(-1, count), np.empty(0)).objectives.reshape(trajectories, -1)
    effects = np.ma.masked_invalid(np.take_along_axis(np.diff(losses), turns, 1) / moves[:, 0])
    return Screening(abs(effects).mean(axis=0).filled(np.nan), effects.std(axis=0).filled(np.nan))


class Certainty(NamedTuple):
    reach: np.ndarray  # half of each 95% interval, as a share of the range
    correlation: np.ndarray


def certainty(fit: Fit, best: np.ndarray, points: np.ndarray) -> Certainty:
    """From the slopes of the predictions at the best fit, and the errors that are left there."""
    nudged = np.clip(best + _NUDGE * np.vstack([np.eye(len(best)), -np.eye(len(best))]), 0, 1)
    above, below = np.split(fit.predict(fit.values(nudged)).objectives, 2)
    spans = np.subtract(*(half.diagonal() for half in np.split(nudged, 2)))
    slopes = np.nan_to_num(above - below) / spans[:, None]
    information = np.eye(len(best)) * 1e-3  # so that what no gauge sees is merely very uncertain
    for gauge, own, fitted in zip(
        fit.gauges, fit.by_gauge(slopes), fit.by_gauge(points), strict=True
    ):
        if not gauge.is_fitted:
            continue
        used, observed = ~gauge.held_out, gauge.points.values[~gauge.held_out]
        errors, scale = fitted[used] - observed, observed.std() or abs(observed).max() or 1.0
        # Errors that run on from one point to the next are worth fewer independent ones.
        echo = max(errors[1:] @ errors[:-1] / (errors @ errors or 1), 0)
        independent = max(len(errors) * (1 - echo) / (1 + echo), 1)
        variance = np.mean(errors**2) / independent + (_BLUR * scale) ** 2
        information += own[:, used] @ own[:, used].T / (len(errors) * variance)
    covariance = np.linalg.inv(information)
    deviation = np.sqrt(covariance.diagonal())
    return Certainty(1.96 * deviation, covariance / np.outer(deviation, deviation))
