"""What a search has found so far."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._failures import Reason, reasons_from, reasons_state
from ._fronts import Front, Spent
from ._outcome import Outcome
from ._problem import Problem, names_of, senses_of
from ._state import Stateful
from ._tally import Tally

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
    """What a search found. Objectives are as they were minimised.

    Attributes:
        x, value, violation: of the feasible design of lowest value, or else the least infeasible.
            With several objectives, `value` is the first.
        status: the budget that ended the search, or "running" or "interrupted".
        evaluations: the designs that the method asked about.
        simulations: those solved at the problem's own fidelity, by whatever part of the method.
        weighted_simulations: those, and each coarser one by its cost.
        seconds: of searching, without start-up and checkpoints.
        history: a row of evaluations, seconds and value for each improvement among feasible
            designs. With several objectives, the value is the hypervolume up to `reference`.
        history_simulations: the weighted simulations at each row of `history`.
        failed, failures: how many evaluations failed, and the first thousand of them.
        front, front_x: the objectives and the variables of each design that no other dominates.
        evaluated: if asked for, a row for each evaluation: its number, objectives, violation and
            variables.
        method, seed, objective_names, objective_senses: what was searched, and how.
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
    weighted_simulations: float
    history_simulations: np.ndarray
    evaluated: np.ndarray | None
    method: str
    seed: int | Sequence[int] | None
    objective_names: list[str]
    objective_senses: list[str]
    _handover: Any = None  # from the method, once the search has ended
    _unused_move: str = ""  # what to say of it

    @property
    def feasible(self) -> bool:
        return self.violation == 0


class Records(Stateful):
    state_keys = "front evaluations improved_at failed best history simulated failed_at failed_x"

    def __init__(
        self,
        problem: Problem,
        method: str,
        seed: int | Sequence[int] | None,
        reference: ArrayLike | None = None,
        keeps_all: bool = False,
    ) -> None:
        variables, count = len(problem.space), problem.objectives
        reference = problem.hypervolume_reference if reference is None else reference
        self.front = Front(variables, count, reference, problem.costly) if count > 1 else None
        senses = senses_of(problem)
        self._about = method, seed, names_of(problem)[1], senses
        self.keeps_all, self._evaluated = keeps_all, [np.empty((0, count + 2 + variables))]
        self.evaluations = self.improved_at = self.failed = 0
        # Violation, value and design in one array, so that Ctrl-C cannot part them.
        self.best = np.concatenate([[np.inf, np.inf], np.full(variables, np.nan)])
        self.history, self.simulated = np.empty((0, 3)), np.empty(0)
        self.failed_at = np.empty(0, int)
        self.failed_x = np.empty((0, variables))
        self.reasons: list[Reason] = []

    @property
    def evaluated(self) -> np.ndarray:
        self._evaluated = [np.concatenate(self._evaluated)]
        return self._evaluated[0]

    def add(
        self, x: np.ndarray, outcome: Outcome, seconds: float, simulated: tuple[float, float]
    ) -> np.ndarray | None:
        """Count these evaluations, over which the weighted simulations rose from one figure to
        the other. Returns the new best design, if it is feasible."""
        before = self.evaluations
        self.evaluations += len(x)
        if outcome.failures:
            self._add_failures(x, outcome, before)
        value, violation = outcome.objectives[:, 0], outcome.violation
        numbers = before + 1 + np.arange(len(x))
        if self.keeps_all:
            self._evaluated.append(np.column_stack([numbers, outcome.objectives, violation, x]))
        if self.front is not None:
            rows = np.column_stack([numbers, outcome.objectives, x])
            self.front.add(rows[violation == 0], Spent(self.evaluations, seconds, simulated[1]))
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
        steps = np.column_stack([numbers[rows], np.full(len(rows), seconds), value[rows]])
        spent = np.append(self.simulated, np.interp(rows + 1, (0, len(x)), simulated))
        self.history, self.simulated = np.concatenate([self.history, steps]), spent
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
        return super().state() | reasons_state(self.reasons) | {"evaluated": self.evaluated}

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        super().restore(arrays)
        self.reasons, self._evaluated = reasons_from(arrays), [arrays["evaluated"]]

    def result(self, status: str, tally: Tally, seconds: float) -> Result:
        failures = zip(self.failed_at.tolist(), self.failed_x, self.reasons, strict=False)
        history, simulated, reference = self.history, self.simulated, None
        feasible = self.best[None][: int(self.best[0] == 0)]
        values, designs = feasible[:, 1:2].copy(), feasible[:, 2:].copy()
        if self.front is not None:
            front = copy.copy(self.front)  # a resumed search must merge when an unbroken one would
            if status != "running":
                front.merge(
                    Spent(self.evaluations, seconds, tally.weighted), measure=True, final=True
                )
            history, simulated, reference = front.history, front.simulated, front.reference
            values, designs = front.designs()
        method, seed, names, senses = self._about
        return Result(
            x=self.best[2:].copy(),
            value=float(self.best[1]),
            violation=float(self.best[0]),
            status=status,
            evaluations=self.evaluations,
            simulations=tally.simulations,
            seconds=seconds,
            history=history,
            failed=self.failed,
            failures=[Failure(*failure) for failure in failures],
            front=values,
            front_x=designs,
            reference=reference,
            weighted_simulations=tally.weighted,
            history_simulations=simulated,
            evaluated=self.evaluated if self.keeps_all and status != "running" else None,
            method=method,
            seed=seed,
            objective_names=names,
            objective_senses=senses,
        )
