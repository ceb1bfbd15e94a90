"""Levenberg and Marquardt's method with restarts, for problems whose errors can be seen."""

from typing import Annotated, Protocol

import numpy as np
from pydantic import Field

from ..optim import Method, Outcome, Task

_DAMPINGS = np.array([1e-2, 1, 30, 1000])  # tried together, about the last that served
_LONGEST = 0.4  # step, in the unit cube
_SETTLED = 1e-4  # a smaller relative gain counts as none
_PATIENCE = 2


class Errors(Protocol):
    def errors(self, x: np.ndarray) -> np.ndarray:
        """A row of errors for each design of the last batch; NaN for a failed one."""

    def emphasis(self, errors: np.ndarray) -> np.ndarray:
        """Weights whose sum of squares has the objective's gradient at these errors."""


class LeastSquares(Method):
    """In the unit cube. Batches alternate: a nudge to each variable, then steps of four lengths.

    It starts from the first start design. Once a descent ends, it goes on from the best of a new
    sample.
    """

    def __init__(
        self,
        fit: Errors,
        task: Task,
        rng: np.random.Generator,
        *,
        nudge: Annotated[float, Field(gt=0, le=0.25)] = 0.01,
    ) -> None:
        super().__init__(task, rng)
        self._fit, self._nudge = fit, nudge
        self.phase, self.loss, self.damping, self.idle = "start", np.inf, 0.0, 0
        self.point = self.errors = self.gradient = self.curvature = np.empty(0)

    def ask(self) -> np.ndarray:
        count = len(self.task.space)
        if self.phase == "start":
            return self.sample(1)
        if self.phase == "sample":
            return self.sample(8 * (1 + count // 4), start=False)
        if self.phase == "nudge":
            # Either way at random, so that a simulator's noise does not mislead twice alike.
            nudges = self._nudge * np.where(self.rng.random(count) < 0.5, -1, 1)
            return self.point + np.diag(
                np.where(abs(self.point + nudges - 0.5) > 0.5, -nudges, nudges)
            )
        free = np.where(self.gradient > 0, self.point > 0, self.point < 1)
        curvature = self.curvature * np.outer(free, free)
        damped = curvature + (self.damping * _DAMPINGS)[:, None, None] * np.eye(count)
        steps = np.linalg.solve(damped, -self.gradient * free)
        steps *= _LONGEST / np.maximum(np.abs(steps).max(axis=1, keepdims=True), _LONGEST)
        return np.clip(self.point + steps, 0, 1)

    def tell(self, x: np.ndarray, outcome: Outcome) -> None:
        losses = outcome.objectives[:, 0]
        if self.phase == "nudge":
            self._linearise(x)
            return
        top, stepped = int(losses.argmin()), self.phase == "step"
        if stepped:
            self.idle = 0 if losses[top] < (1 - _SETTLED) * self.loss else self.idle + 1
            self.damping *= _DAMPINGS[top] if losses[top] < self.loss else _DAMPINGS[-1]
        else:
            self.loss, self.damping, self.idle = np.inf, 0.0, 0
        if losses[top] < self.loss:
            self.point, self.loss = x[top].copy(), float(losses[top])
            self.errors = self._fit.errors(x)[top]
        self.phase = "nudge" if self.loss < np.inf and self.idle < _PATIENCE else "sample"

    def _linearise(self, x: np.ndarray) -> None:
        changes = np.nan_to_num(self._fit.errors(x) - self.errors)
        slopes = changes / (x.diagonal() - self.point)[:, None]
        weighted = slopes * self._fit.emphasis(self.errors)
        self.gradient, self.curvature = weighted @ self.errors, weighted @ slopes.T
        scale = float(self.curvature.trace()) / len(x)
        self.damping = max(self.damping or 1e-3 * scale, 1e-9 * scale)
        self.phase = "step" if scale > 0 else "sample"
