"""Keeping the records of a search whose loop is another library's."""

import threading
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._checked import Checked
from ._loop import Budget, check_any_succeeded
from ._outcome import Outcome
from ._problem import Problem
from ._records import Records, Result
from ._state import SetupError
from ._tally import Tally, counting


class BudgetSpent(BaseException):
    """Unwinds the library's stack, past any `except Exception` in it."""


class Recorded(Checked):
    """Its clock starts with it, and its `evaluate` raises `BudgetSpent` once the budget is."""

    def __init__(self, problem: Checked, records: Records, budget: Budget) -> None:
        vars(self).update(vars(problem))
        self._records, self._budget, self._tally = records, budget, Tally()
        self._lock, self._status = threading.Lock(), ""
        self.legal(self.space.lower)  # compiled now, off the clock
        self._began, self._seconds = perf_counter(), 0.0

    def __deepcopy__(self, memo: dict[int, Any]) -> "Recorded":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        raise TypeError(
            "a recorded problem cannot go to another process, where its evaluations would be lost. "
            "Pass it whole batches, which it shares among the cores itself."
        )

    def evaluate(self, x: ArrayLike, cutoff: ArrayLike | None = None) -> Outcome:
        designs, records, most = self.legal(x), self._records, self._budget.evaluations
        limits = np.full(len(designs), np.inf if cutoff is None else cutoff, float)
        with self._lock, counting(self._tally):
            if self._status:
                raise BudgetSpent
            left = slice(None if most is None else most - records.evaluations)
            before, outcome = self._tally.weighted, super().evaluate(designs[left], limits[left])
            self._seconds = perf_counter() - self._began
            if len(outcome):
                records.add(designs[left], outcome, self._seconds, (before, self._tally.weighted))
            self._status = self._budget.spent(records, self._seconds)
        if len(outcome) < len(designs):
            raise BudgetSpent
        return outcome

    def with_outputs(self, *names: str) -> Problem:
        self.unchecked = self.unchecked.with_outputs(*names)
        return self

    def _like(self, problem: Problem) -> Checked:
        return _Coarser(problem, self._tally)

    def result(self, interrupted: bool) -> Result:
        """Its status is "method" if the library stopped of its own accord."""
        if not self._records.evaluations:
            raise KeyboardInterrupt if interrupted else SetupError("no design was evaluated.")
        check_any_succeeded(self._records, self._records.evaluations - self._records.failed)
        status = "interrupted" if interrupted else self._status or "method"
        return self._records.result(status, self._tally, self._seconds)


class _Coarser(Checked):
    def __init__(self, problem: Problem, tally: Tally) -> None:
        super().__init__(problem)
        self._tally = tally

    def evaluate(self, x: ArrayLike, cutoff: ArrayLike | None = None) -> Outcome:
        with counting(self._tally):
            return super().evaluate(x, cutoff)
