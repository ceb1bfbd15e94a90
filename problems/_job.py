"""One run of a case: where it writes, what it may use, and what it has spent."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

from ..formats._files import read_text, write_text
from ..optim import Interrupted, Problem, Result, SetupError, minimize
from ._schema import Case, Search

CHECKPOINTS = "checkpoints"
_OUTPUTS = ".outputs"  # lists the files that the last run here wrote


class Progress(NamedTuple):
    """What a run is doing, how much of that is done (None if unknown), and its best value."""

    activity: str
    fraction: float | None = None
    best: float | None = None


@dataclass
class Job:
    case: Case
    folder: Path
    workers: int
    report: Callable[[Progress], object]
    status: str = "finished"
    stopped_by: str | None = None  # the budget that ended the last search
    evaluations: int = 0
    simulations: int = 0
    failed: int = 0
    failures: list[tuple[int, str]] = field(default_factory=list)
    seconds: float = 0.0
    history: list[tuple[int, float, float]] = field(default_factory=list)
    _written: set[str] = field(default_factory=set)

    def check_output(self, name: str) -> Path:
        path = self.folder / name
        if path.resolve() in {*self.case.files(), self.case.path.resolve()}:
            raise self.case.error(name, "this input would be overwritten. Use another --out.")
        return path

    def output(self, name: str) -> Path:
        """The path for an output file, which must not be one of the inputs."""
        self._written.add(name)
        return self.check_output(name)

    def remove_stale_outputs(self) -> None:
        """Delete what an earlier run here wrote and this one did not, lest it pass for current."""
        listing = self.folder / _OUTPUTS
        earlier = set(read_text(listing).splitlines()) if listing.exists() else set()
        for name in earlier - self._written:
            path = (self.folder / name).resolve()
            if path.is_relative_to(self.folder.resolve()) and path not in set(self.case.files()):
                path.unlink(missing_ok=True)
        write_text(listing, "".join(f"{name}\n" for name in sorted(self._written)))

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
        *,
        activity: str = "Searching",
        stage: int = 0,
        stages: int = 1,
        on_best: Callable[[Result], object] | None = None,
        **arguments: Any,
    ) -> Result:
        """Run one stage of a search on its equal share of the budgets.

        After Ctrl-C this returns the best so far, and `status` is "interrupted".
        """
        evaluations = time = None
        if search.evaluations is not None:
            evaluations = (search.evaluations + stages - 1 - stage) // stages
        if search.time is not None:
            time = max((search.time - self.seconds) / (stages - stage), 1e-9)
        record = self.history[-1][2] if self.history else float("inf")
        reported = record

        def follow(result: Result) -> None:
            nonlocal reported
            if result.feasible and result.value < reported:
                reported = result.value
                if on_best:
                    on_best(result)
            shares = (result.evaluations, evaluations), (result.seconds, time)
            done = max((used / limit for used, limit in shares if limit), default=None)
            fraction = None if done is None else (stage + min(done, 1)) / stages
            self.report(Progress(activity, fraction, reported if reported < float("inf") else None))

        try:
            result = minimize(
                problem,
                method=search.method,
                options=search.options,
                seed=search.seed if stages == 1 else [search.seed, stage],
                evaluations=evaluations,
                time=time,
                target=search.target,
                stall=search.stall,
                workers=self.workers,
                checkpoint=self.folder / CHECKPOINTS / f"stage-{stage + 1}.npz",
                callback=follow,
                **arguments,
            )
        except Interrupted as interruption:
            result, self.status = interruption.result, "interrupted"
        except SetupError as error:
            raise self.case.error("search", str(error)) from None
        self._account(result, record)
        return result

    def _account(self, result: Result, record: float) -> None:
        self.history += [
            (self.evaluations + int(evaluations), self.seconds + seconds, value)
            for evaluations, seconds, value in result.history.tolist()
            if value < record
        ]
        self.failures += [
            (self.evaluations + one.evaluation, one.reason) for one in result.failures
        ]
        self.stopped_by = result.status
        self.evaluations += result.evaluations
        self.simulations += result.simulations
        self.failed += result.failed
        self.seconds += result.seconds
