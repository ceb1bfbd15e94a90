"""Measures of fit. Each is the length of a vector of errors, which least squares can shorten."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

_TINY = 1e-300


class Metric(NamedTuple):
    label: str
    errors: Callable[[np.ndarray, np.ndarray], np.ndarray]  # by run, of simulated and observed
    needs: tuple[Callable[[np.ndarray], float], ...] = ()  # of the observed, to be other than 0
    power: int = 1  # the loss is the errors' length to this power
    efficiency: bool = False  # it is reported as 1 less the loss

    def loss(self, errors: np.ndarray) -> np.ndarray:
        return np.einsum("...i,...i", errors, errors) ** (self.power / 2)

    def value(self, loss: float) -> float:
        """Or, from a value, its loss."""
        return 1 - loss if self.efficiency else loss

    def defined(self, observed: np.ndarray) -> bool:
        return len(observed) > 0 and all(need(observed) != 0 for need in self.needs)

    def score(self, simulated: np.ndarray, observed: np.ndarray) -> float | None:
        if not self.defined(observed) or not np.isfinite(simulated).all():
            return None
        return self.value(float(self.loss(self.errors(simulated[None], observed))[0]))


def _kling_gupta(simulated: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Gupta, Kling, Yilmaz and Martinez (2009): correlation, spread and mean, each less 1."""
    spread, means = simulated.std(axis=1), simulated.mean(axis=1)
    covariance = (simulated - means[:, None]) @ (observed - observed.mean()) / len(observed)
    correlation = covariance / np.maximum(spread * observed.std(), _TINY)
    return np.column_stack([correlation, spread / observed.std(), means / observed.mean()]) - 1


def _peak(values: np.ndarray) -> np.ndarray:
    return np.abs(values).max(axis=-1, keepdims=True)


METRICS = {
    "nse": Metric("NSE", lambda s, o: (s - o) / (o.std() * len(o) ** 0.5), (np.ptp,), 2, True),
    "kge": Metric("KGE", _kling_gupta, (np.ptp, np.mean), 1, True),
    "rmse": Metric("RMSE", lambda s, o: (s - o) / len(o) ** 0.5),
    "bias": Metric("Bias", lambda s, o: s.mean(axis=1, keepdims=True) / o.mean() - 1, (np.mean,)),
    "peak_error": Metric("Peak error", lambda s, o: _peak(s) / _peak(o) - 1, (np.any,)),
}
