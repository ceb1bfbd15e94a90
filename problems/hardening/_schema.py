"""The keys of a `hardening` case."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from ...formats import MILE, MOST_RUNS
from .._schema import Case, Count, Crs, Depths, File, Flag, NotNegative, Positive, Share, Table
from .._search_keys import SolvedSearch

MPH = MILE / 3600
CATEGORIES = 5
_SUSTAINED = 84.5, 103, 120, 143, 157  # mph: the middle of each category, and the start of the last
_GUSTS = [1.25 * MPH * wind for wind in _SUSTAINED]
_ODDS = [count / 31 for count in (11, 8, 6, 3, 3)]
_ROUNDING = 2e-3  # that odds typed to three places may miss 1 by
_FIVE = Field(min_length=CATEGORIES, max_length=CATEGORIES)
_Scenarios = Annotated[Count, Field(le=MOST_RUNS)]


class Power(Table):
    nodes: File
    lines: File
    crs: Crs | None = None


class Water(Table):
    nodes: File | None = None
    pipes: File | None = None
    network: File | None = None
    crs: Crs | None = None
    max_speed: Positive = 3.0

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if bool(self.network) == bool(self.pipes) or not (self.network or self.nodes):
            raise ValueError("give either network, an EPANET file, or both nodes and pipes.")
        return self


class Costs(Table):
    """Of hardening in full."""

    line_per_m: NotNegative = 10.0
    pipe_per_m: NotNegative = 100.0
    power_plant: NotNegative = 1e6
    water_plant: NotNegative = 1e6
    pump: NotNegative = 1e5


class Distribution(Table):
    """A pole fails with the chance `scale * exp(growth * gust)`, the gust being in mph."""

    spacing: Positive = 42.0
    scale: Share = 1e-4
    growth: Annotated[NotNegative, Field(le=1)] = 0.0421


class Transmission(Distribution):
    spacing: Positive = 230.0
    scale: Share = 2e-7
    growth: Annotated[NotNegative, Field(le=1)] = 0.0834


class Surge(Table):
    category: Annotated[Count, Field(le=CATEGORIES)]
    depth: Depths


class Hurricanes(Table):
    ALSO_IN: ClassVar = {"gusts": ("mph", MPH)}
    scenarios: _Scenarios = 50
    test_scenarios: _Scenarios = 1000
    odds: Annotated[list[Share], _FIVE] = _ODDS
    gusts: Annotated[list[NotNegative], _FIVE] = _GUSTS
    distribution: Distribution = Distribution()
    transmission: Transmission = Transmission()
    supply_failure: Share = 0.05
    surge: list[Surge] = Field(default_factory=list)
    surge_depth: Positive = 0.5

    @field_validator("odds")
    @classmethod
    def _sum_to_one(cls, odds: list[float]) -> list[float]:
        if abs(sum(odds) - 1) > _ROUNDING:
            raise ValueError(f"they sum to {sum(odds):.4g}. Make them sum to 1.")
        return odds

    @field_validator("gusts")
    @classmethod
    def _on_earth(cls, gusts: list[float]) -> list[float]:
        if max(gusts) > 150:
            raise ValueError(f"no gust reaches {max(gusts):g} m/s. For mph, use gusts_mph.")
        return gusts

    @field_validator("surge")
    @classmethod
    def _one_each(cls, surge: list[Surge]) -> list[Surge]:
        if len({one.category for one in surge}) < len(surge):
            raise ValueError("two maps are for one category. Keep one.")
        return surge

    @model_validator(mode="after")
    def _enough_scenarios(self) -> Self:
        possible = sum(odds > 0 for odds in self.odds)
        for key, each in ("scenarios", 1), ("test_scenarios", 2):
            if getattr(self, key) < each * possible:
                raise ValueError(f"{key} must be {each * possible} or more: {each} a category.")
        return self


class HardeningCase(Case):
    power: Power
    water: Water
    dependencies: File | None = None
    max_loss: NotNegative = 0.2
    repair_factor: NotNegative = 1.2
    water_weight: Share = 0.5
    all_or_nothing: Flag = False
    formulation: Literal["corrected", "printed"] = "corrected"
    plan: File | None = None
    costs: Costs = Costs()
    hurricanes: Hurricanes = Hurricanes()
    search: SolvedSearch = SolvedSearch()

    @field_validator("max_loss")
    @classmethod
    def _is_a_share(cls, loss: float) -> float:
        if loss > 1:
            raise ValueError(f"is a share of the service. For {loss:g}%, give {loss / 100:g}.")
        return loss
