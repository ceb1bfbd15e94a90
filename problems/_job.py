"""Kinds that are not yet a `Study`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from ..optim import Named, Problem, Result
from ._findings import Findings
from ._kinds import kind_named
from ._progress import Progress, show_progress
from ._reuse import read_once
from ._runner import Runner, Stage
from ._study import Study

__all__ = ["Job", "Kind", "Progress", "Stage"]


def Kind(case: Any, functions: Mapping[str, Callable[[Any, Any], Findings]]) -> type[Study]:
    class Unconverted(Study):
        schema, commands, run = case, tuple(functions), functions

    return Unconverted


@dataclass
class Job(Runner):
    @property
    def simulations(self) -> int:
        return self.tally.simulations

    @simulations.setter
    def simulations(self, count: int) -> None:
        self.tally.full = count

    def report(self, progress: Progress) -> None:
        show_progress(*progress)

    def read_once(self, read: Any) -> Any:
        return read_once(read, self.case)

    def search(
        self, problem: Problem, search: Any, stage: Any = None, on_best: Any = None, **more: Any
    ) -> Result:
        stage = stage or Stage()
        if hasattr(kind_named(self.case.kind), "run"):  # a Study shares its budgets itself
            search = self.share(search, stage)
        if (auto := more.pop("auto", None)) and search.method == "auto":
            search = search.changed(method=Named("own", auto))
        if (reference := more.pop("reference", None)) is not None:
            problem.hypervolume_reference = reference
        more.pop("workers", None)
        return super().search(problem, search.changed(**more), stage, on_best)
