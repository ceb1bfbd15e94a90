"""The keys of a flood case."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from .._schema import (
    AmountOrFile,
    Case,
    Count,
    File,
    NotNegative,
    Positive,
    Search,
    Table,
)
from ._site_keys import Gauge, Inflow, Terrain

VOLUME, COST = "asset_volume_m3", "cost"


class Wall(Table):
    type: Literal["wall"]
    count: Annotated[Count, Field(le=1000)] = 1
    length: Positive
    width: Positive
    height: Positive
    min_length: Positive | None = None
    min_height: Positive | None = None
    cost_per_m3: Positive = 1.0

    @model_validator(mode="after")
    def _ranges_rise(self) -> Self:
        for name, (least, most) in self.ranges().items():
            if least > most:
                raise ValueError(f"min_{name} is above {name}, which is the most. Swap them.")
        return self

    def ranges(self) -> dict[str, tuple[float, float]]:
        """The sizes that the search chooses."""
        sizes = {"length": (self.min_length, self.length), "height": (self.min_height, self.height)}
        return {name: (least, most) for name, (least, most) in sizes.items() if least is not None}

    def cost(self) -> float:
        return self.cost_per_m3 * self.length * self.width * self.height


class Revegetation(Table):
    type: Literal["revegetation"]
    count: Annotated[Count, Field(le=1000)] = 1
    radius: Positive
    manning: Positive
    cost_per_m2: Positive = 1.0

    def ranges(self) -> dict[str, tuple[float, float]]:
        return {}

    def cost(self) -> float:
        return self.cost_per_m2 * math.pi * self.radius**2


Measure = Wall | Revegetation


class FloodSearch(Search):
    restriction: Literal["pathline", "none"] = "pathline"
    sequential: Annotated[bool, Field(strict=True)] = True


class FloodCase(Case):
    duration: Positive
    terrain: Terrain
    precision: Literal["float32", "float64"] = "float32"
    rain_mm_per_h: AmountOrFile = 0.0
    inflow: list[Inflow] = Field(default_factory=list)
    gauge: list[Gauge] = Field(default_factory=list)
    gauge_interval: Positive | None = None
    assets: File | None = None
    asset_buffer: NotNegative = 0.0
    measure: list[Annotated[Measure, Field(discriminator="type")]] = Field(default_factory=list)
    objectives: list[Literal["asset_volume_m3", "cost"]] = Field(default=["asset_volume_m3"])
    search: FloodSearch

    @property
    def wants_front(self) -> bool:
        return COST in self.objectives

    @field_validator("objectives")
    @classmethod
    def _has_volume(cls, names: list[str]) -> list[str]:
        if VOLUME not in names:
            raise ValueError(f'must be ["{VOLUME}"], or ["{VOLUME}", "{COST}"] for a front.')
        return names

    @model_validator(mode="before")
    @classmethod
    def _search_defaults(cls, data: Any) -> Any:
        search = data.get("search", {}) if isinstance(data, dict) else None
        if not isinstance(search, dict):
            return data
        if isinstance(data.get("objectives"), list) and COST in data["objectives"]:
            search = {"method": "borg", "sequential": False, **search}
        options = search.get("options", {})
        if search.get("method", "de") == "de" and isinstance(options, dict):
            search = {
                **search,
                "options": {"strategy": "best1bin", **options},
            }  # the dissertation's
        return {**data, "search": search}
