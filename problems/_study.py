"""What every kind of case is."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from ..formats.tables import write_table
from ..optim import Problem, Result, names_of
from ._findings import Findings
from ._schema import Case
from ._search_keys import SearchKeys

if TYPE_CHECKING:
    from ._bounds import Exact
    from ._runner import Runner

Output = Callable[[str], Path]  # where to write the file of this name
_EVALUATIONS_A_VARIABLE = 200


class Objective(NamedTuple):
    """How reports show a figure of `result.json`."""

    label: str
    sense: str = "min"
    anchored: bool = False  # the case alone fixes the reference point of fronts that have it


COST = Objective("Cost (currency units)")


class Study:
    """A kind of case. Set `schema` and write `problem`; the rest has defaults.

    `optimize` searches the problem, makes a `design` of the best vector, and has the study `write`,
    `check` and `report` that. A study knows no folder, clock or counter.

    Args:
        case: the case, checked against `schema`.

    Attributes:
        schema: a subclass of `Case`, with a field for each key and `search: SearchKeys`.
    """

    schema: ClassVar[type[Case]]
    commands: ClassVar[tuple[str, ...]] = ("optimize",)
    objectives: ClassVar[Mapping[str, Objective]] = {}  # those of its problem need no line

    def __init__(self, case: Any) -> None:
        self.case = case

    def problem(self) -> Problem:
        """The case as a problem for any method. Its kernels are compiled by now."""
        raise self.case.error("kind", f"{self.case.kind} is an analysis, with nothing to search.")

    def design(self, x: np.ndarray) -> Any:
        """Whatever `write`, `check` and `report` need of a vector. By default, itself.

        Args:
            x: one value for each variable of the problem.
        """
        return x

    def write(self, design: Any, output: Output) -> None:
        """Write a design's files. By default, `design.csv` with each variable's value.

        Args:
            design: as `design` made it.
            output: gives the path to write to, for the name of a file.
        """
        rows = zip(names_of(self.problem())[0], design.tolist(), strict=True)
        write_table(output("design.csv"), ["variable", "value"], rows)

    def check(self, design: Any, output: Output) -> Any:
        """What the reference engine makes of the files that were written. By default, None.

        Args:
            design: as `design` made it.
            output: as for `write`.
        """
        return None

    def report(self, design: Any, checked: Any) -> Findings:
        """What to say of a design. Findings with no objectives are given those of the search.

        Args:
            design: as `design` made it.
            checked: what `check` returned.
        """
        return Findings({})

    # The rest is for our own kinds.

    def outputs(self, command: str) -> Sequence[str]:
        """The files that the command may write, so that a clash is found before the work."""
        return ()

    def usual_evaluations(self, problem: Problem) -> int:
        """When the case gives no budget."""
        return _EVALUATIONS_A_VARIABLE * len(problem.space)

    def solve(self, runner: "Runner") -> Any:
        """The best design that the budgets allow."""
        problem, search = self.problem(), SearchKeys.of(self.case)
        result = runner.search(problem, search.warm_up(self.usual_evaluations(problem)))
        return self.conclude(result, runner)

    def conclude(self, result: Result, runner: "Runner") -> Any:
        """The design that a search of `problem` stands for, whoever ran it."""
        return self.design(result.x)

    def exact(self) -> "Exact | None":
        """The method "exact", if it follows a search. What it cannot model is refused now."""
        return None

    def simulate(self, runner: "Runner") -> Findings:
        raise NotImplementedError

    def compare(self, runner: "Runner") -> Findings:
        raise NotImplementedError

    @staticmethod
    def stand_in(keys: Mapping[str, Any]) -> str | None:
        """What the search of a case with these keys follows in place of its objectives."""
        return None
