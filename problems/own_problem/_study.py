"""A user's own problem, searched as any other."""

import copy
import inspect
from functools import cached_property, partial

from ...optim import FunctionProblem, Integer, Problem, Space, checked_options, unchecked
from .._study import Study
from ._schema import ProblemCase


class OwnStudy(Study):
    schema = ProblemCase
    case: ProblemCase

    def problem(self) -> Problem:
        return self._problem

    @cached_property
    def _problem(self) -> Problem:
        case, target = self.case, self.case.problem.target
        if isinstance(target, Problem):
            return unchecked(copy.copy(target))
        bound = partial(target, **checked_options("problem", target, case.options))
        if case.is_function:
            constraints = case.constraints and case.constraints.target
            how: dict = {"objectives": case.objectives, "batched": case.batched}
            return FunctionProblem(bound, self._space(), constraints=constraints, **how)
        try:
            inspect.signature(bound).bind()
        except TypeError as error:
            mend = "A function of a design needs `bounds`, and a class needs its `options`."
            raise case.error(
                "problem", f"{case.problem} cannot be made ({error}). {mend}"
            ) from None
        if not isinstance(made := bound(), Problem) or not hasattr(made, "space"):
            raise case.error("problem", f"{case.problem} gives no Problem with a `space`.")
        return unchecked(made)

    def _space(self) -> Space:
        pairs = enumerate(self.case.bounds or (), 1)
        try:
            return Space(Integer(*pair) if at in self.case.integers else pair for at, pair in pairs)  # type: ignore[arg-type]
        except ValueError as error:
            raise self.case.error("bounds", f"{error}, counting from 0.") from None
