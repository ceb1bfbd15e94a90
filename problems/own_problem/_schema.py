"""The keys of a `problem` case."""

from typing import Annotated, Any, Self

from pydantic import Field, PlainSerializer, PlainValidator, model_validator

from ...optim import Problem, checked_options
from .._plugins import PROBLEMS
from .._schema import Case, Count, Flag, Number, plain
from .._search_keys import SearchKeys

_Own = Annotated[Any, PlainValidator(PROBLEMS.find), PlainSerializer(plain, when_used="json")]
_OF_FUNCTIONS = "bounds", "integers", "objectives", "constraints", "batched"


class ProblemCase(Case):
    problem: _Own
    options: dict[str, Any] = Field(default_factory=dict)
    # For a function
    bounds: Annotated[list[tuple[Number, Number]], Field(min_length=1)] | None = None
    integers: list[Count] = Field(default_factory=list)
    objectives: Count = 1
    constraints: _Own = None
    batched: Flag = False
    search: SearchKeys = SearchKeys()

    @property
    def is_function(self) -> bool:
        target = getattr(self.problem.target, "func", self.problem.target)
        return not isinstance(target, type | Problem) and self.bounds is not None

    @model_validator(mode="after")
    def _suits_its_problem(self) -> Self:
        target = self.problem.target
        if isinstance(target, Problem) and self.options:
            raise ValueError(f"{self.problem} is made already, so it takes no options.")
        checked_options("problem", target, self.options)
        given = [key for key in _OF_FUNCTIONS if key in self.model_fields_set]
        if given and not self.is_function:
            raise ValueError(f"{given[0]} is only for a function that has bounds. Remove it.")
        if any(one > len(self.bounds or ()) for one in self.integers):
            raise ValueError("integers lists variables by their place in bounds, counted from 1.")
        return self
