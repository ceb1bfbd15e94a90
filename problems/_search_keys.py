"""The [search] table of a case."""

from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import (
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
    field_validator,
    model_validator,
)

from .. import heuristics  # noqa: F401  # it names its methods and operators
from ..optim import AUTO, METHODS, NONE, OPERATORS, SLOTS, chosen, configure, named
from ._schema import Case, Count, Flag, Name, NotNegative, Number, Positive, Table, plain

_WARM_UP = 0.1  # the most of an exact method's time that goes to its first search


def _operator(value: Any) -> Any:
    """A name, a table of a `name` and its options, or designs to start from."""
    if isinstance(value, list):
        try:
            return named(np.array(value, float), "designs")
        except (TypeError, ValueError):
            raise ValueError("must be a name, or for start a list of designs of numbers.") from None
    if not isinstance(value, dict):
        return OPERATORS.find(value, [NONE])
    chosen(value)
    return value | {"name": _operator(value.get("name"))}


Operator = Annotated[Any, PlainValidator(_operator), PlainSerializer(plain, when_used="json")]


class MethodKeys(Table):
    OWN: ClassVar[tuple[str, ...]] = (AUTO,)  # the names that are no method's
    method: Name = "de"
    options: dict[str, Any] = Field(default_factory=dict)

    @field_validator("method", mode="plain")
    @classmethod
    def _known_method(cls, method: Any) -> str:
        return METHODS.find(method, cls.OWN)

    @model_validator(mode="after")
    def _known_options(self) -> Self:
        if self.options and self.method not in self.OWN:
            configure(self.method, self.options)
        return self


class SearchKeys(MethodKeys):
    """The `[search]` table: the method, its operators, the seed and the budgets.

    A kind's schema has it as `search: SearchKeys = SearchKeys()`.
    """

    method: Name = AUTO
    seed: Annotated[int, Field(strict=True, ge=0)] = 0
    evaluations: Count | None = None
    time: Positive | None = None
    target: Number | None = None
    stall: Count | None = None
    timeout: Positive | None = None
    encoding: Operator = None
    restriction: Operator = None
    repair: Operator = None
    move: Operator = None
    start: Operator = None
    keep_evaluations: Flag = False

    @staticmethod
    def of(case: Case) -> "SearchKeys":
        return getattr(case, "search", None) or SearchKeys()

    @property
    def operators(self) -> dict[str, Any]:
        """Those that the case names, by slot."""
        return {slot: one for slot in SLOTS if (one := getattr(self, slot)) is not None}

    def changed(self, **keys: Any) -> Self:
        return self.model_copy(update=keys)

    def or_evaluations(self, count: int) -> Self:
        """With this budget, unless it has one that is sure to end."""
        if self.evaluations is None and self.time is None and self.stall is None:
            return self.changed(evaluations=count)
        return self

    def warm_up(self, evaluations: int) -> Self:
        """The search that the exact method starts from, or this one if it is not that method."""
        if self.method != "exact":
            return self.or_evaluations(evaluations)
        budgets = {"evaluations": self.evaluations or evaluations}
        return self.changed(
            method=AUTO, options={}, time=self.time and _WARM_UP * self.time, **budgets
        )


class ExactKeys(Table):
    """The options of the method "exact" that every kind has."""

    gap: Annotated[NotNegative, Field(lt=1)] = 0.0


class ExactSearch(SearchKeys):
    """For a kind that can also prove bounds. `EXACT` checks the options of that method."""

    OWN = "auto", "exact"
    EXACT: ClassVar[type[ExactKeys]]

    @field_validator("options")
    @classmethod
    def _suit_exact(cls, options: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        if info.data.get("method") == "exact":
            cls.EXACT.model_validate(options)
        return options


class SolvedSearch(ExactSearch):
    """For a kind that a solver answers outright, with no designs to ask about. Any other
    method searches its problem, if it has one."""

    EXACT = ExactKeys
    method: Name = "exact"

    @property
    def is_solved(self) -> bool:
        return self.method in self.OWN

    @model_validator(mode="after")
    def _has_no_search(self) -> Self:
        if not self.is_solved:
            return self
        self.EXACT.model_validate(self.options)
        for key in "evaluations", "stall", "timeout", *SLOTS:
            if getattr(self, key) is not None:
                raise ValueError(
                    f"this method solves, and does not search. Give time in place of {key}."
                )
        return self

    def or_time(self, seconds: float) -> Self:
        return self.changed(time=self.time or seconds)
