"""Groups of runs that differ only in seed, and blocks of groups that may be compared."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...optim import hypervolume
from ...problems import Objective
from ._keys import CASE, DEFAULT, OPERATORS, VARIANT, Keys, problem_of
from ._objectives import OF_FRONTS, sign_of
from ._trials import METHOD, Trial

REFERENCE = 1.1  # of a hypervolume, where 0 is the best value on any front and 1 the worst


def describe(keys: Keys) -> str:
    """A short label. A method's or a case's name speaks for itself."""
    keys = {key: one for key, one in keys.items() if key not in OPERATORS or one != DEFAULT} or keys
    ends = [key.rpartition(".")[2] for key in keys]
    parts = []
    for end, (key, value) in zip(ends, keys.items(), strict=True):
        name = key if ends.count(end) > 1 else end
        parts.append(value if key in (CASE, VARIANT, METHOD) else f"{name} = {value}")
    return ", ".join(parts)


@dataclass(eq=False)
class Group:
    keys: Keys  # those that are compared
    trials: list[Trial]

    @property
    def finished(self) -> list[Trial]:
        return [trial for trial in self.trials if trial.result]

    @property
    def label(self) -> str:
        case = self.finished[0].result["case"] if self.finished else {}
        return describe(self.keys) or case.get("search", {}).get("method", "all runs")


@dataclass(eq=False)
class Block:
    keys: Keys  # those that its groups share
    judged_by: str
    groups: list[Group]

    @property
    def title(self) -> str:
        return describe(self.keys)

    @property
    def finished(self) -> list[Trial]:
        return [trial for group in self.groups for trial in group.finished]

    @cached_property
    def one_problem(self) -> bool:
        stored = [one for group in self.groups for one in group.finished[:1] if one.folder]
        return len(set(map(problem_of, stored))) < 2

    @cached_property
    def typical(self) -> Trial | None:
        """The run that names the objectives: a folder, which has their labels, if there is one."""
        return max(self.finished, key=lambda one: (one.feasible, bool(one.folder)), default=None)

    @property
    def traded(self) -> tuple[str, ...]:
        return self.typical.traded if self.typical else ()

    def objective(self, name: str) -> Objective:
        return self.typical.objective(name) if self.typical else Objective(name)

    @cached_property
    def criterion(self) -> Objective:
        return OF_FRONTS if self.traded else self.objective(self.judged_by)

    @property
    def sign(self) -> int:
        return sign_of(self.criterion)

    def values(self, group: Group) -> np.ndarray:
        """Each run's final value: NaN if it failed or found nothing feasible."""
        return np.array([self._values.get(trial, np.nan) for trial in group.trials], float)

    @cached_property
    def _values(self) -> dict[Trial, float]:
        feasible = [trial for trial in self.finished if trial.feasible]
        if not self.traded:
            return {trial: trial.objectives.get(self.judged_by, np.nan) for trial in feasible}
        fronts = {trial: trial.front for trial in feasible if len(trial.front)}
        if not fronts:
            return {}
        points = np.concatenate(list(fronts.values()))
        best, extent = points.min(axis=0), np.ptp(points, axis=0)
        extent[extent == 0] = 1
        return {
            trial: hypervolume((front - best) / extent, np.full(len(best), REFERENCE))
            for trial, front in fronts.items()
        }
