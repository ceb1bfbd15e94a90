"""Levenberg and Marquardt's method with restarts, for problems whose errors can be seen."""

from typing import Protocol

import numpy as np

from .._method import Method, Task
from .._outcome import Outcome

_DAMPINGS = np.array([1, 0.1, 30, 1000])  # tried together, about the last that served
_STRETCHES = np.array([1, 2.2, 1, 1])  # noisy slopes make steps along a valley too short
_NUDGES = 0.06, 0.005, 0.02  # in turn, as steps fail: a small one is exact, a large one beats noise
_LONGEST = 0.4  # step, in the unit cube
_SETTLED = 1e-4  # a smaller relative gain counts as none
_PATIENCE = 5
_LANES = 8


class Errors(Protocol):
    def errors(self, x: np.ndarray) -> np.ndarray:
        """A row of errors for each design of the last batch; NaN for a failed one."""

    def emphasis(self, errors: np.ndarray) -> np.ndarray:
        """Weights whose sum of squares has the objective's gradient at these errors."""


class LeastSquares(Method):
    """In the unit cube, from the first start design; once a descent ends, from a new sample's best.

    One batch makes an iteration, so that it fills a solver's lanes. It holds a step, a nudge to
    each variable from there for the next slopes, and in any spare lanes, steps of other lengths.
    """

    checkpoint_name = "LeastSquares"
    state_keys = "point loss errors slopes damping idle failures sampling"

    def __init__(self, fit: Errors, task: Task, rng: np.random.Generator) -> None:
        super().__init__(task, rng)
        self._fit, self._count = fit, len(task.space)
        self.point, self.loss = self.sample(1)[0], np.inf
        self.errors = self.slopes = np.empty(0)
        self.damping, self.idle, self.failures, self.sampling = 1e-4, 0, 0, False

    def ask(self) -> np.ndarray:
        count = self._count
        if self.sampling:
            return self.sample(_LANES * (1 + count // 4), start=False)
        steps = self._steps()[: 1 + -(count + 1) % _LANES]
        # Either way at random, so that a simulator's noise does not mislead twice alike.
        nudges = _NUDGES[self.failures % len(_NUDGES)] * self.rng.choice([-1, 1], count)
        nudges[abs(steps[0] + nudges - 0.5) > 0.5] *= -1
        return np.vstack([steps[0] + np.diag(nudges), steps])

    def tell(self, x: np.ndarray, outcome: Outcome) -> None:
        losses, errors, count = outcome.objectives[:, 0], self._fit.errors(x), self._count
        top = int(losses.argmin())
        if self.sampling:
            self.point, self.loss, self.slopes = x[top].copy(), np.inf, np.empty(0)
            self.damping, self.idle, self.sampling = 1e-4, 0, False
            return
        if losses[count] <= 2 * self.loss and losses[count] < np.inf:  # or else it is too far off
            changes = np.nan_to_num(errors[:count] - errors[count])
            self.slopes = changes / (x[:count].diagonal() - x[count])[:, None]
        gained = losses[top] < (1 - _SETTLED) * self.loss
        self.idle, self.failures = (
            (0, self.failures) if gained else (self.idle + 1, self.failures + 1)
        )
        if losses[count:].min() < self.loss:
            self.damping = max(self.damping * _DAMPINGS[losses[count:].argmin()] / 3, 1e-9)
        else:
            self.damping = min(10 * self.damping, 1e3)
        if losses[top] < self.loss:
            self.point, self.loss, self.errors = x[top].copy(), float(losses[top]), errors[top]
        self.sampling = self.idle >= _PATIENCE or not self.slopes.any()

    def _steps(self) -> np.ndarray:
        if not len(self.slopes):
            return self.point[None]
        weighted = self.slopes * self._fit.emphasis(self.errors)
        gradient, curvature = weighted @ self.errors, weighted @ self.slopes.T
        free = np.where(gradient > 0, self.point > 0, self.point < 1)
        ridges = curvature.trace() / self._count * self.damping * _DAMPINGS
        damped = curvature * np.outer(free, free) + ridges[:, None, None] * np.eye(self._count)
        steps = np.linalg.solve(damped, -gradient * free) * _STRETCHES[:, None]
        steps *= _LONGEST / np.maximum(np.abs(steps).max(axis=1, keepdims=True), _LONGEST)
        return np.clip(self.point + steps, 0, 1)
