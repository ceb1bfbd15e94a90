"""Measures of fit. Each is the length of a vector of errors, which least squares can shorten.

Each place's series is scored against its own mean and spread, and the scores are averaged.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

_TINY = 1e-300
_ROUNDING = 1e-7  # of a value, in the engines' output
_NEGLIGIBLE = 1e-3  # of the largest among an observation's series


class Series:
    """Observed values, of one place after another. Methods reduce the last axis to the places."""

    def __init__(self, values: np.ndarray, places: np.ndarray) -> None:
        self.values = values
        _, self._starts, self.counts = np.unique(places, return_index=True, return_counts=True)
        self.means, self.peaks = self.mean(values), self.peak(values)
        spreads = self.spread(values)
        self.spreads = np.where(spreads > _ROUNDING * self.peaks, spreads, 0)

    def mean(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, self._starts, axis=-1) / self.counts

    def peak(self, values: np.ndarray) -> np.ndarray:
        return np.maximum.reduceat(np.abs(values), self._starts, axis=-1)

    def spread(self, values: np.ndarray) -> np.ndarray:
        return np.sqrt(self.mean(self.centred(values) ** 2))

    def centred(self, values: np.ndarray) -> np.ndarray:
        return values - self.at_points(self.mean(values))

    def at_points(self, by_place: np.ndarray) -> np.ndarray:
        return np.repeat(by_place, self.counts, axis=-1)


def significant(sizes: np.ndarray) -> np.ndarray:
    return abs(sizes) > _NEGLIGIBLE * abs(sizes).max()


def divisors(sizes: np.ndarray) -> np.ndarray:
    """A series with none to speak of, as at a reservoir or a shut pipe, takes the others' mean."""
    own = significant(sizes)
    return np.where(own, sizes, abs(sizes[own]).mean())


class Metric(NamedTuple):
    label: str
    errors: Callable[[np.ndarray, Series], np.ndarray]  # by run, of simulated and observed
    needs: tuple[str, ...] = ()  # of some observed series, to be other than 0
    terms: int = 0  # errors for each series, unless there is one for each point
    power: int = 1  # a series' loss is its errors' length to this power
    efficiency: bool = False  # it is reported as 1 less the loss

    def sizes(self, observed: Series) -> np.ndarray:
        """How many of the errors each series has."""
        return np.full(len(observed.counts), self.terms) if self.terms else observed.counts

    def defined(self, observed: Series) -> bool:
        return all(getattr(observed, need).any() for need in self.needs)

    def score(self, simulated: np.ndarray, observed: Series) -> float | None:
        if not self.defined(observed) or not np.isfinite(simulated).all():
            return None
        each = lengths(self.errors(simulated[None], observed), self.sizes(observed))
        loss = float(np.mean(each**self.power))
        return 1 - loss if self.efficiency else loss


def lengths(errors: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Of each series' errors."""
    return np.sqrt(np.add.reduceat(errors**2, np.cumsum(sizes) - sizes, axis=-1))


def _root_mean_square(simulated: np.ndarray, observed: Series) -> np.ndarray:
    return (simulated - observed.values) / observed.at_points(np.sqrt(observed.counts))


def _nash_sutcliffe(simulated: np.ndarray, observed: Series) -> np.ndarray:
    return _root_mean_square(simulated, observed) / observed.at_points(divisors(observed.spreads))


def _kling_gupta(simulated: np.ndarray, observed: Series) -> np.ndarray:
    """Gupta, Kling, Yilmaz and Martinez (2009): correlation, spread and mean, each less 1."""
    spread, own = observed.spread(simulated), observed.spreads
    covariance = observed.mean(observed.centred(simulated) * observed.centred(observed.values))
    correlation = np.where(significant(own), covariance / np.maximum(spread * own, _TINY), 1)
    terms = correlation - 1, (spread - own) / divisors(own), _bias(simulated, observed)
    return np.stack(terms, axis=-1).reshape(len(simulated), -1)


def _bias(simulated: np.ndarray, observed: Series) -> np.ndarray:
    return (observed.mean(simulated) - observed.means) / divisors(observed.means)


def _peak_error(simulated: np.ndarray, observed: Series) -> np.ndarray:
    return (observed.peak(simulated) - observed.peaks) / divisors(observed.peaks)


METRICS = {
    "nse": Metric("NSE", _nash_sutcliffe, ("spreads",), power=2, efficiency=True),
    "kge": Metric("KGE", _kling_gupta, ("spreads", "means"), terms=3, efficiency=True),
    "rmse": Metric("RMSE", _root_mean_square),
    "bias": Metric("Bias", _bias, ("means",), terms=1),
    "peak_error": Metric("Peak error", _peak_error, ("peaks",), terms=1),
}


class Score(NamedTuple):
    """What a loss is reported as."""

    name: str
    label: str
    efficiency: bool

    def value(self, loss: float) -> float:
        """Or, from a value, its loss."""
        return 1 - loss if self.efficiency else loss


SCORES = {name: Score(name, one.label, one.efficiency) for name, one in METRICS.items()} | {
    "csi": Score("csi", "CSI", True),
    "misfit": Score("misfit", "Misfit", False),  # the mean loss of outlines and gauges together
}
