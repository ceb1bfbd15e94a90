"""Levenberg and Marquardt's method with restarts, for problems that give their residuals."""

from typing import ClassVar

import numpy as np

from .._method import Method, Task, moved, ranking
from .._outcome import Outcome
from .._state import SetupError

_DAMPINGS = np.array([1, 0.1, 30, 1000])  # tried together, about the last that served
_STRETCHES = np.array([1, 2.2, 1, 1])  # noisy slopes make steps along a valley too short
_DIFFERENCE_STEPS = 1e-7, 1e-6, 1e-5, 0.02  # in turn, as steps fail; the last beats noise
_LONGEST = 0.4  # step, in the unit cube
_SETTLED = 1e-4  # a smaller relative gain counts as none
_PATIENCE = 5
_LANES = 8


class LeastSquares(Method):
    """Shortens the output `residuals`, and keeps the steps that lower the objective. It descends
    from the best start design, and then from the best of each new sample.

    One batch makes an iteration, so that it fills a solver's lanes. It holds a step, a nudge to
    each variable from there for the next slopes, and in any spare lanes, steps of other lengths.

    A problem may offer `difference_steps`, the nudges as shares of each range; and, if its
    objective is no plain sum of squares, `residual_weights(residuals)` to reweight each step.
    """

    checkpoint_name, needs_outputs = "LeastSquares", ("residuals",)
    state_keys: ClassVar = {"errors": "residuals"} | {
        name: name
        for name in ("point", "loss", "slopes", "damping", "idle", "failures", "sampling")
    }

    def __init__(self, task: Task, rng: np.random.Generator) -> None:
        super().__init__(task, rng)
        problem = getattr(task.problem, "unencoded", task.problem)
        if task.space.discrete.any() or getattr(problem, "objectives", 1) > 1:
            raise SetupError(
                "least-squares is for one objective of real variables, with the output residuals. "
                'Use another method, or "auto".'
            )
        self._nudges = getattr(problem, "difference_steps", _DIFFERENCE_STEPS)
        self._weights = getattr(problem, "residual_weights", np.ones_like)
        self._count = len(task.space)
        self.point, self.loss = task.space.to_unit(self.sample(1)[0]), np.inf
        self.residuals = self.slopes = np.empty(0)
        self.damping, self.idle, self.failures, self.sampling = 1e-4, 0, 0, len(task.start) > 1

    @property
    def _nudge(self) -> float:
        return self._nudges[self.failures % len(self._nudges)]

    def ask(self) -> np.ndarray:
        if self.sampling:
            return self._restarts()
        count = self._count
        steps = self._steps()[: 1 + -(count + 1) % _LANES]
        # Either way at random, so that a simulator's noise does not mislead twice alike.
        nudges = self._nudge * self.rng.choice([-1, 1], count)
        nudges = np.where(abs(steps[0] + nudges - 0.5) > 0.5, -nudges, nudges)
        return self.task.space.from_unit(np.vstack([steps[0] + np.diag(nudges), steps]))

    def tell(self, x: np.ndarray, outcome: Outcome) -> None:
        unit, count, values = self.task.space.to_unit(x), self._count, outcome.objectives[:, 0]
        top = int(ranking(values, outcome.violation)[0])
        if self.sampling:
            self.point, self.loss, self.slopes = unit[top], np.inf, np.empty(0)
            self.damping, self.idle, self.sampling = 1e-4, 0, False
            return
        given = outcome.outputs.get("residuals", values).reshape(len(x), -1)  # none if all failed
        residuals = np.where(np.isfinite(outcome.objectives), given, np.nan)
        losses = np.where(outcome.violation > 0, np.inf, values)
        # A step that doubles the loss is too far off for its slopes to serve.
        if losses[count] <= self.loss + abs(self.loss) and losses[count] < np.inf:
            changes = np.nan_to_num(residuals[:count] - residuals[count], posinf=0, neginf=0)
            self.slopes = _slopes(unit[:count] - unit[count], changes)
        # Rounding, in the problem or in a repair, may have hidden a small nudge.
        if len(self.slopes) and not self.slopes.any() and self._nudge < max(self._nudges):
            self.slopes, self.failures = np.empty(0), self.failures + 1
            return
        settled = min(_SETTLED, *self._nudges)  # exact slopes are worth following further
        gained = losses[top] < (1 - settled * np.sign(self.loss)) * self.loss
        self.idle, self.failures = (
            (0, self.failures) if gained else (self.idle + 1, self.failures + 1)
        )
        if losses[count:].min() < self.loss:
            self.damping = max(self.damping * _DAMPINGS[losses[count:].argmin()] / 3, 1e-9)
        else:
            self.damping = min(10 * self.damping, 1e3)
        if losses[top] < self.loss:
            self.point, self.loss = unit[top], float(losses[top])
            self.residuals = np.nan_to_num(residuals[top], posinf=0, neginf=0)
        self.sampling = self.idle >= _PATIENCE or not self.slopes.any()

    def _restarts(self) -> np.ndarray:
        """A sample, with the starts before the first descent, and any move from the last one."""
        task = self.task
        x = self.sample(_LANES * (1 + self._count // 4), start=False)
        if not len(self.residuals):
            return np.vstack([task.start, x]) if len(task.start) > 1 else x
        if task.move is not None:
            near = moved(task, np.tile(self.point, (len(x) // 2, 1)), self.rng)
            x[::2] = task.space.from_unit(near)
        return x

    def _steps(self) -> np.ndarray:
        if not len(self.slopes):
            return self.point[None]
        weighted = self.slopes * self._weights(self.residuals)
        gradient, curvature = weighted @ self.residuals, weighted @ self.slopes.T
        free = np.where(gradient > 0, self.point > 0, self.point < 1)
        ridges = (curvature.trace() or 1.0) / self._count * self.damping * _DAMPINGS
        damped = curvature * np.outer(free, free) + ridges[:, None, None] * np.eye(self._count)
        steps = np.linalg.solve(damped, -gradient * free) * _STRETCHES[:, None]
        steps *= _LONGEST / np.maximum(np.abs(steps).max(axis=1, keepdims=True), _LONGEST)
        return np.clip(self.point + steps, 0, 1)


def _slopes(moves: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """By variable and residual. A repair may have undone a nudge, or moved other variables."""
    nudges = moves.diagonal()
    if np.count_nonzero(moves) > np.count_nonzero(nudges):
        return np.linalg.lstsq(moves, changes, rcond=1e-6)[0]
    return changes / np.where(nudges, nudges, np.inf)[:, None]
