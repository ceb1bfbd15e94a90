"""The one loop that drives every method: budgets, operators, checkpoints and callbacks."""

from collections.abc import Callable, Iterator, Mapping
from contextvars import ContextVar
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

import numpy as np

from . import _checkpoint
from ._evaluator import Evaluator
from ._failures import SearchError
from ._guards import designs_of, is_ours, legal, numbers, screened, violations
from ._method import Finished, Method
from ._operators import Repair
from ._outcome import Outcome
from ._problem import cost_of, evaluate_screened
from ._records import Records, Result
from ._state import MissingStateError, SetupError, Stateful, as_stateful, stored, watch, within
from ._tally import Tally
from .parallel._workers import Workers

_ALL_FAILED = 100  # simulations, after which a problem that has only failed is given up
_SAVE_SECONDS = 1.0
_SAVE_COST = 50  # saves are spaced at least this many times their own duration
_SAVED_OUTPUT_BYTES = 4 << 20  # of the batch in hand
_REPORT_SECONDS = 0.1
_FIRST_PIECE = 16  # designs, from which the pace of a search with a time limit is first judged


_TIME: ContextVar[tuple[float, float]] = ContextVar("time", default=(np.inf, np.inf))


def time_limit() -> tuple[float, float]:
    """When the search's time will be up, by `perf_counter`, and its whole budget.

    Only for a method to give up a step that is too long, and then as if it had never begun it.
    """
    return _TIME.get()


class Budget(NamedTuple):
    evaluations: int | None = None
    time: float | None = None
    target: float | None = None
    stall: int | None = None

    def spent(self, records: Records, seconds: float) -> str:
        """The name of a budget that is, if any."""
        if self.target is not None and records.reached(self.target):
            return "target"
        if self.evaluations is not None and records.evaluations >= self.evaluations:
            return "evaluations"
        if self.stall is not None and records.stalled() >= self.stall:
            return "stall"
        return (
            "time" if self.time is not None and seconds >= self.time and records.evaluations else ""
        )


def check_any_succeeded(records: Records, successes: int) -> None:
    if records.failed and not successes:
        first = records.reasons[0]
        error = SearchError(f"every evaluation failed. The first: {first}")
        if first.traceback:
            error.add_note(first.traceback.rstrip())
        raise error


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

    # The tally comes first, so that what is restored after it may add to it.
    state_keys = (
        "tally method restriction repair move evaluator records repair_rng seconds "
        "x objectives cutoff violation done has_outputs"
    )

    def __init__(
        self,
        method: Method,
        workers: Workers,
        repair: Repair | None,
        records: Records,
        tally: Tally,
        our_method: bool = False,
    ) -> None:
        self._problem = problem = workers.problem
        self._workers, self._repair, self.tally = workers, repair, tally
        self.method, self._restriction = method, method.task.restriction
        self._our_method, move = our_method, getattr(method.task.move, "unguarded", None)
        self.restriction, self.repair, self.move = (
            as_stateful(one) for one in (self._restriction, repair, move)
        )
        self.evaluator = Evaluator(problem, workers)
        self.records = records
        self.repair_rng = method.rng.spawn(1)[0]
        self.seconds = 0.0
        # The batch in hand, of which the first `done` rows have their outcome.
        self.x = np.empty((0, len(problem.space)))
        self.objectives = np.empty((0, problem.objectives))
        self.cutoff = self.violation = np.empty(0)
        self.done, self.has_outputs = 0, bool(method.needs_outputs)
        self._taken: list[Outcome] = []  # of that batch, since the search began or was resumed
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
                if self.done == len(self.x):
                    time = budget.time or np.inf
                    _TIME.set((clock + time - self.seconds, time))
                    self._next_batch()
                simulated = self.tally.weighted
                for outcome in self._outcomes(budget, clock):
                    improved = self._take(outcome, self.seconds + perf_counter() - clock, simulated)
                    simulated = self.tally.weighted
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
        except Finished:
            status, self.x, self.done = "method", self.x[:0], 0  # its last batch has been told
        except KeyboardInterrupt:
            raise Interrupted(self._result("interrupted")) from None
        check_any_succeeded(self.records, self.evaluator.successes)
        if checkpoint:
            _checkpoint.save(*checkpoint, self.state())
        return self._result(status)

    def state(self) -> dict[str, np.ndarray]:
        """With the outputs of the batch in hand, if they are few, to spare solving it again."""
        whole = self.has_outputs and sum(map(len, self._taken)) == self.done > 0
        outputs = Outcome.join(self._taken).outputs if whole else {}
        sizes = (np.inf if rows.dtype.hasobject else rows.nbytes for rows in outputs.values())
        kept = outputs if sum(sizes) <= _SAVED_OUTPUT_BYTES else {}
        return super().state() | {f"outputs.{name}": rows for name, rows in kept.items()}

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        super().restore(arrays)
        if outputs := within(arrays, "outputs"):
            done = slice(self.done)
            self._taken = [Outcome(self.objectives[done], self.violation[done], outputs=outputs)]

    def _resume(self, checkpoint: Checkpoint) -> None:
        arrays = _checkpoint.load(*checkpoint)
        try:
            self.restore(self._from_format_1(arrays) if arrays["format"] == 1 else arrays)
        except (MissingStateError, KeyError) as missing:
            raise SetupError(
                f"{checkpoint.path} lacks part of the search's state ({missing.args[0]}). It is "
                "damaged, or the method has changed. Remove it to start afresh."
            ) from None

    def _outcomes(self, budget: Budget, clock: float) -> Iterator[Outcome]:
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
            outputs = self._outputs() if self.has_outputs else None
            self.method.tell(self.x, Outcome(self.objectives, self.violation, outputs=outputs))
            self.evaluator.trim()
        x, cutoff = self._ask()
        self.x, self.done, self._taken = x, 0, []
        # A table of all designs should hold their values, and not just bounds on them.
        self.cutoff = (
            np.full(len(x), np.inf) if cutoff is None or self.records.keeps_all else cutoff
        )
        self.objectives = np.empty((len(x), self._problem.objectives))
        self.violation = screened(self._problem, x)
        if self._restriction is not None:
            distance = self._restriction.distance(x)
            self.violation += violations("the restriction's `distance`", distance, len(x))

    def _ask(self) -> tuple[np.ndarray, np.ndarray | None]:
        """The method's designs as repaired, and their cutoffs."""
        x, space, repair = np.asarray(self.method.ask(), float), self._problem.space, self._repair
        if x.shape[1:] != (len(space),) or not len(x):
            raise SetupError(f"a method must ask about a row for each design, not shape {x.shape}")
        cutoff = self.method.cutoff()
        if not self._our_method:
            if cutoff is not None:
                cutoff = numbers("the method's `cutoff`", cutoff, (len(x),))
            if repair is None or is_ours(repair):  # a user's own may be what keeps the bounds
                x = legal("the method asked about", x, space)
        if repair is not None:
            x = space.snap(designs_of("the repair", repair(x.copy(), self.repair_rng), x.shape))
        return x, cutoff

    def _outputs(self) -> dict[str, np.ndarray]:
        """Rows from before a resumption are solved again, if the checkpoint held no outputs."""
        parts, count = self._taken, self._problem.objectives
        if earlier := self.done - sum(map(len, parts)):
            unsolved = np.isinf(self.objectives[:earlier]).all(axis=1).astype(float)
            again = self.x[:earlier], self.cutoff[:earlier], unsolved
            parts = [evaluate_screened(self._workers.evaluate, count, *again), *parts]
        outputs = Outcome.join(parts).outputs
        missing = " and ".join(name for name in self.method.needs_outputs if name not in outputs)
        if missing and np.isfinite(self.objectives).any():
            raise SetupError(f"this method needs {missing}, which the problem does not give.")
        return outputs

    def _take(self, outcome: Outcome, seconds: float, simulated: float) -> bool:
        """`simulated` is the weighted count from before this outcome."""
        self._taken.append(outcome)
        self.has_outputs |= bool(outcome.outputs)
        rows = slice(self.done, self.done + len(outcome))
        self.objectives[rows], self.violation[rows] = outcome.objectives, outcome.violation
        self.done = rows.stop
        best = self.records.add(self.x[rows], outcome, seconds, (simulated, self.tally.weighted))
        if best is not None and self._restriction is not None:
            self._restriction.grow(best.copy())
        return best is not None

    def _spent(self, budget: Budget) -> str:
        records = self.records
        hopeless = self.evaluator.attempts >= _ALL_FAILED and not self.evaluator.successes
        # Infinity is a common penalty, and the designs that escape it may be rare.
        if hopeless and all(reason.kind != "infinity" for reason in records.reasons):
            return "failed"
        return budget.spent(records, self.seconds)

    def _result(self, status: str) -> Result:
        result = self.records.result(status, self.tally, self.seconds)
        return result if status == "running" else replace(result, _handover=self.method._handover())

    def _from_format_1(self, arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """With the keys that format 2 added. A method's `restore` can see the key "format 1"."""
        tally = Tally()
        tally.add(float(arrays["evaluator.simulations"]), cost_of(self._problem))
        added = stored("tally", tally) | stored("repair", self.repair) | stored("move", self.move)
        added |= stored("restriction", None) | stored("records.front", None)
        added |= stored("has_outputs", self.has_outputs) | stored("method.format 1", True)
        for part in "records", "evaluator":
            reasons = arrays[f"{part}.reasons"]
            added[f"{part}.kinds"] = np.where(
                reasons == "returned infinity", "infinity", "reported"
            )
            added[f"{part}.tracebacks"] = np.empty(0, str)
        for part in "records", "records.front":
            added[f"{part}.simulated"] = np.full(len(arrays.get(f"{part}.history", ())), np.nan)
        added["records.evaluated"] = self.records.evaluated
        return added | arrays
