"""The keys of a `pipe-sizing` case."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from .._schema import Case, File, Flag, Number, Positive, Table
from .._search_keys import ExactKeys, ExactSearch


class HazenWilliams(Table):
    """Loss = coefficient L q^flow_exponent / (C^flow_exponent D^diameter_exponent), in SI."""

    coefficient: Annotated[Number, Field(ge=5, le=20)] | None = None
    diameter_exponent: Annotated[Number, Field(ge=4, le=6)] | None = None
    flow_exponent: Annotated[Number, Field(ge=1.5, le=2)] | None = None


class ExactOptions(ExactKeys):
    formulation: Literal["strong-duality", "raghunathan"] = "raghunathan"
    tightening: Flag = True


class SizingSearch(ExactSearch):
    EXACT = ExactOptions


class SizingCase(Case):
    network: File
    catalogue: File
    limits: File | None = None
    pipes: File | None = None
    # For the junctions and pipes to which the tables give no limit
    min_pressure: Number | None = None
    max_pressure: Number | None = None
    max_velocity: Positive | None = None
    price_fixed_pipes: Flag | None = None
    objectives: list[str] = Field(default_factory=lambda: ["cost"])
    hazen_williams: HazenWilliams | None = None
    operators: Flag = True
    search: SizingSearch = SizingSearch()

    @field_validator("objectives")
    @classmethod
    def _has_cost(cls, objectives: list[str]) -> list[str]:
        if sorted(objectives) not in (["cost"], ["cost", "resilience"]):
            raise ValueError(f'must be ["cost"] or ["cost", "resilience"], not {objectives}.')
        return sorted(objectives)

    @model_validator(mode="after")
    def _has_limits(self) -> Self:
        if self.limits is None and self.min_pressure is None:
            raise ValueError("give min_pressure, in metres, or a table of limits.")
        if self.max_pressure is not None and self.max_pressure < (self.min_pressure or 0):
            raise ValueError("max_pressure is below min_pressure. Swap them.")
        if self.wants_front and self.search.method == "exact":
            raise ValueError('the method "exact" bounds cost alone. Remove "resilience".')
        return self

    @property
    def wants_front(self) -> bool:
        return len(self.objectives) > 1
