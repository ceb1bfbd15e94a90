"""The [search] table of a case."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from ..optim import configure
from ._schema import Count, NotNegative, Number, Positive, Table

_WARM_UP = 0.1  # the most of an exact method's time that goes to its first search


class MethodKeys(Table):
    method: str = "de"
    options: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _known_method(self) -> Self:
        configure(self.method, self.options)
        return self


class Search(MethodKeys):
    seed: Annotated[int, Field(strict=True, ge=0)] = 0
    evaluations: Count | None = None
    time: Positive | None = None
    target: Number | None = None
    stall: Count | None = None
    timeout: Positive | None = None

    def or_evaluations(self, count: int) -> Self:
        """With this budget, unless it has one that is sure to end."""
        if self.evaluations is None and self.time is None and self.stall is None:
            return self.model_copy(update={"evaluations": count})
        return self


class GuidedSearch(Search):
    """For a kind that has a method of its own, which is the default."""

    OWN: ClassVar[tuple[str, ...]] = ("auto",)
    method: str = "auto"

    @model_validator(mode="after")
    def _known_method(self) -> Self:
        if self.method not in self.OWN:
            configure(self.method, self.options, also=self.OWN)
        return self


class ExactKeys(Table):
    """The options of the method "exact" that every kind has."""

    gap: Annotated[NotNegative, Field(lt=1)] = 0.0


class ExactSearch(GuidedSearch):
    """For a kind that can also prove bounds. `EXACT` checks the options of that method."""

    OWN = "auto", "exact"
    EXACT: ClassVar[type[ExactKeys]]

    @field_validator("options")
    @classmethod
    def _suit_exact(cls, options: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        if info.data.get("method") == "exact":
            cls.EXACT.model_validate(options)
        return options

    def warm_up(self, evaluations: int) -> Self:
        """The search that the exact method starts from, or this one if it is not that method."""
        if self.method != "exact":
            return self.or_evaluations(evaluations)
        budgets = {"evaluations": self.evaluations or evaluations}
        time = self.time and _WARM_UP * self.time
        return self.model_copy(update={"method": "auto", "options": {}, "time": time} | budgets)


class SolvedSearch(ExactSearch):
    """For a kind that a solver answers outright, with no designs to ask about."""

    EXACT = ExactKeys
    method: Literal["auto", "exact"] = "exact"

    @model_validator(mode="after")
    def _has_no_search(self) -> Self:
        self.EXACT.model_validate(self.options)
        for key in "evaluations", "stall", "timeout":
            if getattr(self, key) is not None:
                raise ValueError(f"this kind is solved, not searched. Give time in place of {key}.")
        return self

    def or_time(self, seconds: float) -> Self:
        return self.model_copy(update={"time": self.time or seconds})
