"""One run of a case: its budgets, workers, checkpoints and counts. Others only read them."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from ..formats import note
from ..optim import (
    Budget,
    Checked,
    Encoded,
    FailureWarning,
    Interrupted,
    Problem,
    Reason,
    Result,
    SetupError,
    Tally,
    UnusedMoveWarning,
    check_names,
    counting,
    minimize,
    operator,
)
from ..optim.parallel import Remote, keeping_processes, open_workers, using_threads
from ._bounds import BOUNDS, Bounds
from ._bundle import RemoteProblem
from ._folder import Folder
from ._progress import Progress, show_progress, showing_progress
from ._schema import Case
from ._search_keys import SearchKeys
from ._search_tables import write_evaluations


class Stage(NamedTuple):
    """One of the searches of a run."""

    activity: str = "Searching"
    number: int = 0
    total: int = 1
    to_beat: float = math.inf  # the best value before it
    builds_on: str = ""  # what earlier stages chose: if that changes, so does its checkpoint
    in_history: bool = True


class Improvement(NamedTuple):
    evaluations: int
    seconds: float
    best: float
    simulations: float  # with coarse ones weighted by their cost


_ONLY = Stage()


@dataclass
class Runner:
    case: Case
    folder: Folder
    workers: int = 1
    listener: Callable[[Progress], object] | None = None
    scheduler: Any = None  # a Dask client, for costly evaluations
    status: str = "finished"
    stopped_by: str | None = None  # the budget that ended the last search
    evaluations: int = 0
    tally: Tally = field(default_factory=Tally)
    failed: int = 0
    failures: list[tuple[int, Reason]] = field(default_factory=list)
    seconds: float = 0.0
    history: list[Improvement] = field(default_factory=list)
    last: tuple[Problem, Result] | None = None  # search, in the problem's own variables
    bounds: Bounds | None = None

    @property
    def interrupted(self) -> bool:
        return self.status == "interrupted"

    @property
    def best(self) -> float:
        return self.history[-1].best if self.history else math.inf

    def output(self, name: str) -> Path:
        return self.folder.output(name)

    @contextmanager
    def running(self) -> Iterator[None]:
        """Within this, any code has the run's workers, and its simulations and progress count."""
        threads, progress = using_threads(self.workers), showing_progress(self.listener)
        with counting(self.tally), threads, keeping_processes(), progress:
            try:
                yield
            except SetupError as error:
                raise self.case.error("search", str(error)) from None

    @contextmanager
    def solving(self, evaluations: int = 0) -> Iterator[None]:
        """Count this time in `seconds`, and these designs as asked about."""
        start = perf_counter()
        try:
            yield
            self.count_evaluations(evaluations)
        finally:
            self.seconds += perf_counter() - start

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """Ctrl-C ends only this, and the run goes on to write the best so far."""
        try:
            yield
        except KeyboardInterrupt:
            self.status = "interrupted"

    def count_evaluations(self, designs: int) -> None:
        self.evaluations += designs

    def fail(self, number: int, reason: str) -> None:
        """Of a solve that is no part of a search."""
        self.failed += 1
        self.failures.append((number, Reason(reason)))

    def add_run(self, result: Mapping[str, Any]) -> None:
        """Work that was measured elsewhere, such as a run of a sweep, by keys of `result.json`."""
        self.evaluations += result["evaluations"]
        self.seconds += result["seconds"]
        self._add_simulations(result["simulations"], result.get("weighted_simulations"))

    def _add_simulations(self, full: int, weighted: float | None) -> None:
        self.tally.full += full
        self.tally.coarse += (weighted or full) - full

    def stop(self, reason: str | None) -> None:
        """Say what ended the run, if it was not the last search's budget."""
        self.stopped_by = reason

    def record(self, value: float, seconds: float | None = None) -> None:
        """Enter a value found without searching, such as that of doing nothing."""
        moment = self.seconds if seconds is None else seconds
        self.history.append(Improvement(self.evaluations, moment, value, self.tally.weighted))

    def share(self, search: SearchKeys, stage: Stage) -> SearchKeys:
        """A stage's equal share of the evaluations, and of the time that is left."""
        left = stage.total - stage.number
        return search.changed(
            evaluations=search.evaluations and (search.evaluations + left - 1) // stage.total,
            time=search.time and max((search.time - self.seconds) / left, 1e-9),
        )

    def search(
        self,
        problem: Problem,
        search: SearchKeys,
        stage: Stage = _ONLY,
        on_best: Callable[[Result], object] | None = None,
    ) -> Result:
        """Run one search, on the budgets of `search`. After Ctrl-C it returns the best so far.

        The target, the progress and the history are in the terms of `problem.reported`.
        """
        operators, searched = search.operators, encoded(problem, search)
        operators.pop("encoding", None)
        single, reported = problem.objectives == 1, stage.to_beat

        def follow(result: Result) -> None:
            nonlocal reported
            if result.feasible and result.value < reported:
                reported = result.value
                if on_best:
                    on_best(_decoded(searched, result))
            shares = (result.evaluations, search.evaluations), (result.seconds, search.time)
            done = max((used / limit for used, limit in shares if limit), default=None)
            fraction = None if done is None else (stage.number + min(done, 1)) / stage.total
            shown = single and reported < math.inf
            show_progress(stage.activity, fraction, _reported(problem, reported) if shown else None)

        try:
            with warnings.catch_warnings(action="ignore", category=FailureWarning):
                warnings.simplefilter("ignore", UnusedMoveWarning)
                result = minimize(
                    searched,
                    method=search.method,
                    options=search.options,
                    seed=search.seed if stage.total == 1 else [search.seed, stage.number],
                    **budget_of(problem, search)._asdict(),
                    workers=self.workers,
                    timeout=search.timeout or problem.default_timeout,
                    scheduler=self._remote(problem, stage.activity),
                    checkpoint=self.folder.checkpoint(stage.number + 1, stage.builds_on),
                    callback=follow,
                    keep_evaluations=search.keep_evaluations,
                    **operators,
                )
        except Interrupted as interruption:
            result, self.status = interruption.result, "interrupted"
            if not result.evaluations and not self.history:
                raise KeyboardInterrupt from None
        if result._unused_move and isinstance(search.move, str | dict):  # as the case names it
            note(result._unused_move)
        return self.account(searched, result, stage)

    def account(self, searched: Problem, result: Result, stage: Stage = _ONLY) -> Result:
        """Add a search to the run. Returns its result in the problem's own variables."""
        before = self.tally.weighted
        self._add_simulations(result.simulations, result.weighted_simulations)
        rows = zip(result.history.tolist(), result.history_simulations.tolist(), strict=True)
        self.history += [
            Improvement(
                self.evaluations + int(evaluations),
                self.seconds + seconds,
                _reported(searched, value),
                before + simulations,
            )
            for (evaluations, seconds, value), simulations in rows
            if stage.in_history and (searched.objectives > 1 or value < stage.to_beat)
        ]
        self.failures += [
            (self.evaluations + one.evaluation, one.reason) for one in result.failures
        ]
        if result.evaluated is not None:
            name = f"evaluations{f'-{stage.number + 1}' * bool(stage.number)}.csv"
            write_evaluations(self.output(name), searched, result.evaluated, self.evaluations)
        self.stopped_by = result.status
        self.evaluations += result.evaluations
        self.failed += result.failed
        self.seconds += result.seconds
        self.last = getattr(searched, "unencoded", searched), _decoded(searched, result)
        return self.last[1]

    @contextmanager
    def evaluating(self, problem: Problem) -> Iterator[Checked]:
        """The problem on the run's workers, for designs that no search asks about."""
        limit = SearchKeys.of(self.case).timeout or problem.default_timeout
        pool = open_workers(problem, self.workers, None, limit, self._remote(problem, "It"))
        with closing(pool):
            pool.start()
            yield Checked(problem, solve=pool.evaluate)

    def open_bounds(self, search: SearchKeys) -> Bounds:
        """For an exact method, which has the time that is left."""
        self.bounds = Bounds(search, self)
        return self.bounds

    def close_bounds(self, close: Callable[[Bounds], object]) -> None:
        """Run it, from the bounds of any earlier run in this folder, and keep the new ones."""
        bounds = self.bounds
        assert bounds is not None
        if earlier := self.folder.recall(BOUNDS):
            bounds.found(earlier["design"], float(earlier["best"]))
            bounds.raise_to(float(earlier["bound"]))
            bounds.tried_before = int(earlier.get("tried", 0))
        if not self.interrupted:
            with self.interruptible():
                close(bounds)
        self.stopped_by, self.seconds = bounds.reached() or "time", bounds.seconds
        kept = {"design": bounds.design, "best": bounds.best, "bound": bounds.bound}
        # A proof that had ended is not made again, but still counts.
        self.tally.full = max(self.tally.full, float(earlier.get("simulations", 0)))
        self.folder.keep(BOUNDS, **kept, tried=bounds.designs_tried, simulations=self.tally.full)
        bounds.write(self.output(BOUNDS))

    def _remote(self, problem: Problem, activity: str) -> Remote | None:
        if self.scheduler is not None and (problem.costly or problem.worth_sending):
            return Remote(self.scheduler, partial(RemoteProblem, list(self.case.files())))
        if self.scheduler is not None:
            note(f"{activity} ran here: a batch takes less time than sending it would.")
        return None


def encoded(problem: Problem, search: SearchKeys) -> Problem:
    """In the variables of the case's encoding, if it names one."""
    check_names(problem)
    encoding = operator("encoding", search.encoding, Checked(problem))
    return problem if encoding is None else Encoded(problem, encoding)


def budget_of(problem: Problem, search: SearchKeys) -> Budget:
    target = None if search.target is None else _reported(problem, search.target)
    return Budget(search.evaluations, search.time, target, search.stall)


def _reported(problem: Problem, value: float) -> float:
    """A hypervolume stays as it is."""
    return value if problem.objectives > 1 else float(problem.reported(np.array([value]))[0])


def _decoded(searched: Problem, result: Result) -> Result:
    if not isinstance(searched, Encoded) or np.isnan(result.x).any():
        return result
    return replace(
        result, x=searched.decode(result.x[None])[0], front_x=searched.decode(result.front_x)
    )
