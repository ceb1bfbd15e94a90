"""The one loop that drives every method: budgets, operators, checkpoints and callbacks."""

from collections.abc import Callable, Iterator
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

import numpy as np

from . import _checkpoint
from ._evaluator import Evaluator
from ._method import Method
from ._operators import Repair
from ._problem import Outcome, Problem, SearchError
from ._records import Records, Result
from ._state import MissingStateError, SetupError, Stateful, stored, watch
from .parallel._workers import Workers

_ALL_FAILED = 100  # simulations, after which a problem that has only failed is given up
_SAVE_SECONDS = 1.0
_SAVE_COST = 50  # saves are spaced at least this many times their own duration
_REPORT_SECONDS = 0.1
_FIRST_PIECE = 16  # designs, from which the pace of a search with a time limit is first judged


class Budget(NamedTuple):
    evaluations: int | None = None
    time: float | None = None
    target: float | None = None
    stall: int | None = None


class Checkpoint(NamedTuple):
    path: Path
    identity: str  # JSON of what must not change between a run and its resumption


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a search. `result` is the best so far."""

    def __init__(self, result: Result) -> None:
        super().__init__()
        self.result = result


class Search(Stateful):
    """A search's whole state. It is consistent after each outcome, even in mid-batch."""

    state_keys = (
        "method restriction evaluator records repair_rng seconds x objectives cutoff violation done"
    )

    def __init__(
        self,
        problem: Problem,
        method: Method,
        workers: Workers,
        repair: Repair | None,
        records: Records,
    ) -> None:
        self._problem, self._repair = problem, repair
        self.method, self.restriction = method, method.task.restriction
        self.evaluator = Evaluator(problem, workers)
        self.records = records
        self.repair_rng = method.rng.spawn(1)[0]
        self.seconds = 0.0
        # The batch in hand, of which the first `done` rows have their outcome.
        self.x = np.empty((0, len(problem.space)))
        self.objectives = np.empty((0, problem.objectives))
        self.cutoff = self.violation = np.empty(0)
        self.done = 0
        self._pace = 0.0  # designs a second

    def run(
        self,
        budget: Budget,
        checkpoint: Checkpoint | None,
        callback: Callable[[Result], object] | None,
    ) -> Result:
        if checkpoint:
            watch(self)
            if checkpoint.path.exists():
                self._resume(checkpoint)
        clock = perf_counter()
        next_save, next_report = clock + _SAVE_SECONDS, clock
        status = self._spent(budget)
        try:
            while not status:
                for outcome in self._outcomes(budget, clock):
                    improved = self._take(outcome, self.seconds + perf_counter() - clock)
                    now = perf_counter()
                    self.seconds += now - clock
                    if callback and (now >= next_report or (improved and self._problem.costly)):
                        callback(self._result("running"))
                        next_report = now + _REPORT_SECONDS
                    if checkpoint and now >= next_save:
                        _checkpoint.save(*checkpoint, self.state())
                        saved = perf_counter()
                        next_save = saved + max(_SAVE_SECONDS, _SAVE_COST * (saved - now))
                    # File work is off the clock, unless workers went on solving through it.
                    clock = now if self.evaluator.overlaps else perf_counter()
                    if status := self._spent(budget):
                        break
        except KeyboardInterrupt:
            raise Interrupted(self._result("interrupted")) from None
        records = self.records
        if records.failed and not self.evaluator.successes:
            first = records.reasons[0]
            error = SearchError(f"every evaluation failed. The first: {first}")
            if first.traceback:
                error.add_note(first.traceback.rstrip())
            raise error
        if checkpoint:
            _checkpoint.save(*checkpoint, self.state())
        return self._result(status)

    def _resume(self, checkpoint: Checkpoint) -> None:
        arrays = _checkpoint.load(*checkpoint)
        try:
            self.restore(_from_format_1(arrays) if arrays["format"] == 1 else arrays)
        except (MissingStateError, KeyError) as missing:
            raise SetupError(
                f"{checkpoint.path} lacks part of the search's state ({missing.args[0]}). It is "
                "damaged, or the method has changed. Remove it to start afresh."
            ) from None

    def _outcomes(self, budget: Budget, clock: float) -> Iterator[Outcome]:
        if self.done == len(self.x):
            self._next_batch()
        end = len(self.x)
        if budget.evaluations is not None:
            end = min(end, self.done + budget.evaluations - self.records.evaluations)
        if budget.time is None or self._problem.costly:
            return self._of_rows(self.done, end)
        # In pieces that should end in time. They are taken together, so time steers nothing.
        parts: list[Outcome] = []
        start, deadline = self.done, clock + budget.time - self.seconds
        while start < end and (not parts or perf_counter() < deadline):
            began = perf_counter()
            stop = min(end, start + _FIRST_PIECE + int(self._pace * max(deadline - began, 0)))
            parts += self._of_rows(start, stop)
            self._pace, start = (stop - start) / max(perf_counter() - began, 1e-9), stop
        return iter([Outcome.join(parts)])

    def _of_rows(self, start: int, stop: int) -> Iterator[Outcome]:
        rows = slice(start, stop)
        return self.evaluator.outcomes(self.x[rows], self.cutoff[rows], self.violation[rows].copy())

    def _next_batch(self) -> None:
        if self.done:
            self.method.tell(self.x, Outcome(self.objectives, self.violation))
            self.evaluator.trim()
        x = np.asarray(self.method.ask(), float)
        if not len(x) or x.shape[1:] != (len(self._problem.space),):
            raise ValueError(f"a method must ask about a row for each design, not shape {x.shape}")
        cutoff = self.method.cutoff()
        if self._repair is not None:
            x = self._problem.space.snap(
                np.reshape(self._repair(x.copy(), self.repair_rng), x.shape)
            )
        self.x, self.done = x, 0
        self.cutoff = np.full(len(x), np.inf) if cutoff is None else cutoff
        self.objectives = np.empty((len(x), self._problem.objectives))
        screened = self._problem.screen(x)
        self.violation = np.zeros(len(x)) if screened is None else np.array(screened, float)
        if self.restriction is not None:
            self.violation += self.restriction.distance(x)

    def _take(self, outcome: Outcome, seconds: float) -> bool:
        rows = slice(self.done, self.done + len(outcome))
        self.objectives[rows], self.violation[rows] = outcome.objectives, outcome.violation
        self.done = rows.stop
        best = self.records.add(self.x[rows], outcome, seconds)
        if best is not None and self.restriction is not None:
            self.restriction.grow(best.copy())
        return best is not None

    def _spent(self, budget: Budget) -> str:
        records = self.records
        hopeless = self.evaluator.simulations >= _ALL_FAILED and not self.evaluator.successes
        # Infinity is a common penalty, and the designs that escape it may be rare.
        if hopeless and all(reason.kind != "infinity" for reason in records.reasons):
            return "failed"
        if budget.target is not None and records.reached(budget.target):
            return "target"
        if budget.evaluations is not None and records.evaluations >= budget.evaluations:
            return "evaluations"
        if budget.stall is not None and records.stalled() >= budget.stall:
            return "stall"
        if budget.time is not None and self.seconds >= budget.time and records.evaluations:
            return "time"
        return ""

    def _result(self, status: str) -> Result:
        return self.records.result(status, self.evaluator.simulations, self.seconds)


def _from_format_1(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """With the keys that format 2 added, as they were for a search in format 1."""
    added = stored("restriction", None) | stored("records.front", None)
    for part in "records", "evaluator":
        reasons = arrays[f"{part}.reasons"]
        added[f"{part}.kinds"] = np.where(reasons == "returned infinity", "infinity", "reported")
        added[f"{part}.tracebacks"] = np.empty(0, str)
    return added | arrays
