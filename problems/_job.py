"""One run of a case: where it writes, what it may use, and what it has spent."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple, TypeVar

from ..formats import collect_notes, note
from ..optim import Interrupted, Method, Problem, Result, SetupError, minimize
from ._bundle import RemoteProblem
from ._folder import Folder
from ._schema import Case
from ._search_keys import Search

_Read = TypeVar("_Read")
_MOST_KEPT = 8  # cases whose files a worker remembers


def after_share(share: float, deadline: float) -> float:
    """The moment at which this share of the time left will have gone."""
    return (now := perf_counter()) + share * (deadline - now)


class Progress(NamedTuple):
    """What a run is doing, how much of that is done (None if unknown), and its best value."""

    activity: str
    fraction: float | None = None
    best: float | None = None


class Stage(NamedTuple):
    """One of the searches that share a case's budgets."""

    activity: str = "Searching"
    number: int = 0
    total: int = 1
    to_beat: float = math.inf  # the best value before it
    builds_on: str = ""  # what earlier stages chose: if that changes, so does its checkpoint
    in_history: bool = True


@dataclass
class Job:
    case: Case
    folder: Folder
    workers: int
    report: Callable[[Progress], object]
    scheduler: Any = None  # a Dask client, for costly evaluations
    kept: dict[str, Any] = field(default_factory=dict)  # shared by a worker's runs of one sweep
    status: str = "finished"
    stopped_by: str | None = None  # the budget that ended the last search
    evaluations: int = 0
    simulations: int = 0
    failed: int = 0
    failures: list[tuple[int, str]] = field(default_factory=list)
    seconds: float = 0.0
    history: list[tuple[int, float, float]] = field(default_factory=list)

    def output(self, name: str) -> Path:
        return self.folder.output(name)

    def read_once(self, read: Callable[[Any], _Read]) -> _Read:
        """`read(case)`, perhaps from an earlier run whose case differed only in `search`."""
        key = self.case.model_dump_json(exclude={"search"})
        if key not in self.kept:
            if len(self.kept) == _MOST_KEPT:
                self.kept.popitem()
            with collect_notes() as notes:
                self.kept[key] = read(self.case), notes
        found, notes = self.kept[key]
        for text in notes:
            note(text)
        return found

    @contextmanager
    def solving(self) -> Iterator[None]:
        """Count this time in `seconds`."""
        start = perf_counter()
        try:
            yield
        finally:
            self.seconds += perf_counter() - start

    def record(self, value: float) -> None:
        """Enter a value found without searching, such as that of doing nothing."""
        self.history.append((self.evaluations, self.seconds, value))

    def search(
        self,
        problem: Problem,
        search: Search,
        stage: Stage,
        on_best: Callable[[Result], object] | None = None,
        auto: Callable[..., Method] | None = None,
        workers: int | None = None,
        **arguments: Any,
    ) -> Result:
        """Run one stage of a search on its equal share of the budgets.

        `auto` is the kind's own method: a class, or a `partial` of one.
        `workers` replaces the job's.
        After Ctrl-C this returns the best so far, and `status` is "interrupted".
        """
        evaluations = time = None
        left = stage.total - stage.number
        if search.evaluations is not None:
            evaluations = (search.evaluations + left - 1) // stage.total
        if search.time is not None:
            time = max((search.time - self.seconds) / left, 1e-9)
        reported = stage.to_beat

        def follow(result: Result) -> None:
            nonlocal reported
            if result.feasible and result.value < reported:
                reported = result.value
                if on_best:
                    on_best(result)
            shares = (result.evaluations, evaluations), (result.seconds, time)
            done = max((used / limit for used, limit in shares if limit), default=None)
            fraction = None if done is None else (stage.number + min(done, 1)) / stage.total
            self.report(
                Progress(stage.activity, fraction, reported if reported < math.inf else None)
            )

        if self.scheduler is not None and problem.costly:
            problem = RemoteProblem(problem, self.case.files())
            arguments["scheduler"] = self.scheduler
        elif self.scheduler is not None:
            note(f"{stage.activity} ran here: a batch takes less time than sending it would.")
        try:
            result = minimize(
                problem,
                method=auto if auto and search.method == "auto" else search.method,
                options=search.options,
                seed=search.seed if stage.total == 1 else [search.seed, stage.number],
                evaluations=evaluations,
                time=time,
                target=search.target,
                stall=search.stall,
                workers=workers or self.workers,
                timeout=search.timeout,
                checkpoint=self.folder.checkpoint(stage.number + 1, stage.builds_on),
                callback=follow,
                **arguments,
            )
        except Interrupted as interruption:
            result, self.status = interruption.result, "interrupted"
        except SetupError as error:
            raise self.case.error("search", str(error)) from None
        self._account(result, stage, problem.objectives > 1)
        return result

    def _account(self, result: Result, stage: Stage, front: bool) -> None:
        self.history += [
            (self.evaluations + int(evaluations), self.seconds + seconds, value)
            for evaluations, seconds, value in result.history.tolist()
            if stage.in_history and (front or value < stage.to_beat)
        ]
        self.failures += [
            (self.evaluations + one.evaluation, one.reason) for one in result.failures
        ]
        self.stopped_by = result.status
        self.evaluations += result.evaluations
        self.simulations += result.simulations
        self.failed += result.failed
        self.seconds += result.seconds
