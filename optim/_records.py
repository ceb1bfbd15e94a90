"""What a search has found so far."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._fronts import Front
from ._problem import Outcome, Reason, reasons_from, reasons_state
from ._state import Stateful

_KEPT_FAILURES = 1000


class Failure(NamedTuple):
    evaluation: int
    x: np.ndarray
    reason: Reason

    @property
    def kind(self) -> str:
        return self.reason.kind

    @property
    def traceback(self) -> str:
        return self.reason.traceback


@dataclass(frozen=True, eq=False)
class Result:
    """The best design: the feasible one of lowest value, or else the least infeasible.

    `history` has a row of evaluations, seconds and value for each improvement among feasible
    designs. `failures` lists the first thousand of the `failed` evaluations.

    With several objectives, `front` has a row of them for each design in `front_x`; `value` is
    the first objective; and `history` follows the hypervolume up to `reference`.
    """

    x: np.ndarray
    value: float
    violation: float
    status: str  # the budget that ended the search, or "running" or "interrupted"
    evaluations: int
    simulations: int
    seconds: float
    history: np.ndarray
    failed: int
    failures: list[Failure]
    front: np.ndarray
    front_x: np.ndarray
    reference: np.ndarray | None

    @property
    def feasible(self) -> bool:
        return self.violation == 0


class Records(Stateful):
    state_keys = "front evaluations improved_at failed best history failed_at failed_x"

    def __init__(
        self, variables: int, objectives: int, reference: ArrayLike | None, costly: bool
    ) -> None:
        self.front = Front(variables, objectives, reference, costly) if objectives > 1 else None
        self.evaluations = self.improved_at = self.failed = 0
        # Violation, value and design in one array, so that Ctrl-C cannot part them.
        self.best = np.concatenate([[np.inf, np.inf], np.full(variables, np.nan)])
        self.history = np.empty((0, 3))
        self.failed_at = np.empty(0, int)
        self.failed_x = np.empty((0, variables))
        self.reasons: list[Reason] = []

    def add(self, x: np.ndarray, outcome: Outcome, seconds: float) -> np.ndarray | None:
        """Count these evaluations. Returns the new best design, if it is feasible."""
        before = self.evaluations
        self.evaluations += len(x)
        if outcome.failures:
            self._add_failures(x, outcome, before)
        value, violation = outcome.objectives[:, 0], outcome.violation
        if self.front is not None:
            rows = np.column_stack([before + 1 + np.arange(len(x)), outcome.objectives, x])
            self.front.add(rows[violation == 0], self.evaluations, seconds)
        least = np.flatnonzero(violation == violation.min())
        top = int(least[value[least].argmin()])
        if not (violation[top], value[top]) < (self.best[0], self.best[1]):
            return None
        record = self.best[1] if self.best[0] == 0 else np.inf
        self.best = np.concatenate([[violation[top], value[top]], x[top]])
        self.improved_at = before + top + 1
        if violation[top] > 0:
            return None
        running = np.minimum.accumulate(np.append(record, np.where(violation > 0, np.inf, value)))
        rows = np.flatnonzero(running[1:] < running[:-1])
        steps = np.column_stack([before + rows + 1, np.full(len(rows), seconds), value[rows]])
        self.history = np.concatenate([self.history, steps])
        return x[top]

    def reached(self, target: float) -> bool:
        if self.front is not None:
            return self.front.hypervolume >= target
        return bool(self.best[0] == 0 and self.best[1] <= target)

    def stalled(self) -> int:
        """Evaluations known to have passed without a better design."""
        if self.front is not None and len(self.front.rows):
            return self.front.merged_at - self.front.improved_at
        return self.evaluations - self.improved_at

    def _add_failures(self, x: np.ndarray, outcome: Outcome, before: int) -> None:
        self.failed += len(outcome.failures)
        rows = sorted(outcome.failures)[: _KEPT_FAILURES - len(self.reasons)]
        if rows:
            self.failed_at = np.append(self.failed_at, np.add(rows, before + 1))
            self.failed_x = np.concatenate([self.failed_x, x[rows]])
            self.reasons += [outcome.failures[row] for row in rows]

    def state(self) -> dict[str, np.ndarray]:
        return super().state() | reasons_state(self.reasons)

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        super().restore(arrays)
        self.reasons = reasons_from(arrays)

    def result(self, status: str, simulations: int, seconds: float) -> Result:
        failures = zip(self.failed_at.tolist(), self.failed_x, self.reasons, strict=False)
        history, reference = self.history, None
        feasible = self.best[None][: int(self.best[0] == 0)]
        values, designs = feasible[:, 1:2].copy(), feasible[:, 2:].copy()
        if self.front is not None:
            front = copy.copy(self.front)  # a resumed search must merge when an unbroken one would
            if status != "running":
                front.merge(self.evaluations, seconds, measure=True, final=True)
            history, reference, (values, designs) = front.history, front.reference, front.designs()
        return Result(
            x=self.best[2:].copy(),
            value=float(self.best[1]),
            violation=float(self.best[0]),
            status=status,
            evaluations=self.evaluations,
            simulations=simulations,
            seconds=seconds,
            history=history,
            failed=self.failed,
            failures=[Failure(*failure) for failure in failures],
            front=values,
            front_x=designs,
            reference=reference,
        )
