"""Turns a batch of designs into outcomes, simulating no more than it must."""

from collections.abc import Iterator, Mapping
from typing import ClassVar

import numpy as np

from ._failures import Reason, reasons_from, reasons_state
from ._outcome import Outcome, refused
from ._problem import Problem, cost_of, evaluate_screened
from ._state import Stateful
from ._tally import count_simulations
from .parallel._workers import Workers

_MEMORY_BYTES = 32 << 20  # of remembered designs; more would make checkpoints slow


class Evaluator(Stateful):
    state_keys: ClassVar = {"simulations": "attempts", "successes": "successes"}

    def __init__(self, problem: Problem, workers: Workers) -> None:
        self._problem, self._workers = problem, workers
        self.attempts = self.successes = 0
        # By design: its objectives, its violation, and 1 if a cutoff may have cut it short.
        self._known: dict[bytes, tuple[float, ...]] = {}
        self._reasons: dict[bytes, Reason] = {}

    @property
    def overlaps(self) -> bool:
        """Whether evaluations go on while the caller handles an outcome."""
        return self._problem.costly and self._workers.count > 1

    def outcomes(
        self, x: np.ndarray, cutoff: np.ndarray, screened: np.ndarray
    ) -> Iterator[Outcome]:
        """Outcomes in the order of the rows: one by one if costly, or else all at once.

        Rows with a `screened` violation get that, and no objectives.
        """
        if self._problem.costly:
            yield from self._one_by_one(x, cutoff, screened)
        else:
            yield evaluate_screened(self._together, self._problem.objectives, x, cutoff, screened)

    def _together(self, x: np.ndarray, cutoff: np.ndarray) -> Outcome:
        return self._counted(self._workers.evaluate(x, cutoff))

    def _counted(self, outcome: Outcome) -> Outcome:
        self.attempts += len(outcome) - outcome.recalled
        self.successes += len(outcome) - len(outcome.failures)
        count_simulations(len(outcome) - outcome.recalled, cost_of(self._problem))
        return outcome

    def _one_by_one(
        self, x: np.ndarray, cutoff: np.ndarray, screened: np.ndarray
    ) -> Iterator[Outcome]:
        keys = [row.tobytes() for row in x]
        # A design asked about twice is simulated once, to the higher of its cutoffs.
        needed: dict[bytes, tuple[int, float]] = {}
        for row, key in enumerate(keys):
            if not screened[row] and not self._knows(key, cutoff[row]):
                first, limit = needed.get(key, (row, -np.inf))
                needed[key] = first, max(limit, cutoff[row])
        pending = {
            row: (self._workers.submit(x[row : row + 1], np.array([limit])), limit)
            for row, limit in needed.values()
        }
        fresh: dict[bytes, Outcome] = {}
        for row, key in enumerate(keys):
            if screened[row]:
                yield refused(self._problem.objectives, screened[row : row + 1])
            elif row in pending:
                wait, limit = pending.pop(row)
                fresh[key] = outcome = self._counted(wait())
                if not outcome.outputs:  # which are too large to keep
                    self._remember(key, outcome, limit)
                yield outcome
            elif key in fresh:
                yield fresh[key]
            else:
                *objectives, violation, _ = self._known[key]
                failures = {0: self._reasons[key]} if key in self._reasons else None
                yield Outcome([objectives], [violation], failures)

    def _knows(self, key: bytes, cutoff: float) -> bool:
        known = self._known.get(key)
        return known is not None and (not known[-1] or known[0] > cutoff)

    def _remember(self, key: bytes, outcome: Outcome, cutoff: float) -> None:
        objectives = outcome.objectives[0].tolist()
        cut_short = cutoff < objectives[0] < np.inf
        self._known[key] = (*objectives, float(outcome.violation[0]), float(cut_short))
        if outcome.failures:
            self._reasons[key] = outcome.failures[0]

    def trim(self) -> None:
        """Between batches, forget the older half of the designs if they outgrow their room."""
        if len(self._known) * 8 * (len(self._problem.space) + 16) > _MEMORY_BYTES:
            self._known = dict(list(self._known.items())[len(self._known) // 2 :])
            self._reasons = {key: why for key, why in self._reasons.items() if key in self._known}

    def state(self) -> dict[str, np.ndarray]:
        variables = len(self._problem.space)
        return super().state() | {
            "designs": np.frombuffer(b"".join(self._known)).reshape(-1, variables),
            "known": np.array(list(self._known.values())),
            "failed": np.frombuffer(b"".join(self._reasons)).reshape(-1, variables),
            **reasons_state(list(self._reasons.values())),
        }

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        super().restore(arrays)
        known = zip(arrays["designs"], arrays["known"].tolist(), strict=True)
        self._known = {x.tobytes(): tuple(values) for x, values in known}
        reasons = zip(arrays["failed"], reasons_from(arrays), strict=True)
        self._reasons = {x.tobytes(): reason for x, reason in reasons}
