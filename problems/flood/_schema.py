"""The keys of a flood case."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from .._schema import (
    AmountOrFile,
    Case,
    Count,
    File,
    Flag,
    Id,
    Number,
    Positive,
    Table,
)
from .._search_keys import Operator, SearchKeys
from ._line_keys import BoundaryKeys, SectionKeys, StructureKeys
from ._ranges import Factor, FactorOrZero, Layer, Size, SizeOrZero
from ._site_keys import Edges, Gauge, Inflow, RainTable, Start, Terrain

VOLUME, DAMAGE, COST = "asset_volume_m3", "damage", "cost"


class Wall(Table):
    type: Literal["wall"]
    count: Annotated[Count, Field(le=1000)] = 1
    length: Size
    width: Size
    height: Size
    min_length: Size | None = None
    min_height: Size | None = None
    cost_per_m3: Factor = 1.0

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

    def shrunk(self, share: float) -> Self:
        """With each free size this share of the way up from its least."""
        sizes = {name: low + share * (high - low) for name, (low, high) in self.ranges().items()}
        return self.model_copy(update=sizes)

    def span(self) -> float:
        return self.length

    def cost(self) -> float:
        return self.cost_per_m3 * self.length * self.width * self.height


class Revegetation(Table):
    type: Literal["revegetation"]
    count: Annotated[Count, Field(le=1000)] = 1
    radius: Size
    manning: Size
    cost_per_m2: Factor = 1.0

    def ranges(self) -> dict[str, tuple[float, float]]:
        return {}

    def shrunk(self, share: float) -> Self:
        return self

    def span(self) -> float:
        return 2 * self.radius

    def cost(self) -> float:
        return self.cost_per_m2 * math.pi * self.radius**2


Measure = Wall | Revegetation
Overlap = Literal["sum", "highest"]


class FloodSearch(SearchKeys):
    restriction: Operator = "pathline"
    sequential: Flag = True
    shortcuts: Flag = True


class Scenario(Table):
    """One of several floods. What it leaves out is as in the case."""

    name: Id | None = None
    weight: Factor = 1.0
    held_out: Flag = False
    start: Start | None = None
    duration: Size | None = None
    inflow: list[Inflow] | None = None
    boundary: list[BoundaryKeys] | None = None
    rain_mm_per_h: AmountOrFile | None = None
    rain: list[RainTable] | None = None
    manning: AmountOrFile | None = None
    initial_depth: Layer | None = None
    infiltration_mm_per_h: Layer | None = None
    edges: Edges | None = None

    @field_validator("edges", mode="before")
    @classmethod
    def _all_sides(cls, value: Any) -> Any:
        return Terrain._all_sides(value)


class Damage(Table):
    weight: str | None = None  # these three name properties of the assets
    value: str | None = None
    curve_by: str | None = None
    curve: File | None = None
    overtopping: FactorOrZero = 0.0

    @model_validator(mode="after")
    def _has_curve(self) -> Self:
        if self.curve is None and (self.curve_by or self.value):
            raise ValueError("value and curve_by need a curve: a table of depth and damage.")
        return self


class Limits(Table):
    budget: Positive | None = None
    no_build: File | None = None
    added_depth: Positive | None = None
    other_land: File | None = None

    @model_validator(mode="after")
    def _has_depth(self) -> Self:
        if self.other_land and self.added_depth is None:
            raise ValueError("other_land needs added_depth: how much deeper it may flood, in m.")
        return self


class FloodCase(Case):
    start: Start | None = None
    duration: Size
    terrain: Terrain
    precision: Literal["float32", "float64"] = "float32"
    scheme: Literal["godunov", "inertial"] | None = None  # by default, as terrain.subgrid implies
    rain_mm_per_h: AmountOrFile = 0.0
    rain: list[RainTable] = Field(default_factory=list)
    inflow: list[Inflow] = Field(default_factory=list)
    boundary: list[BoundaryKeys] = Field(default_factory=list)
    structure: list[StructureKeys] = Field(default_factory=list)
    section: list[SectionKeys] = Field(default_factory=list)
    gauge: list[Gauge] = Field(default_factory=list)
    gauge_interval: Positive | None = None
    snapshot_interval: Size | None = None
    animation: Flag = False
    flood: list[Scenario] = Field(default_factory=list)
    risk: Literal["mean", "worst", "cvar"] = "mean"
    cvar_level: Annotated[Number, Field(ge=0, lt=1)] = 0.8
    assets: File | None = None
    asset_buffer: SizeOrZero = 0.0
    damage: Damage | None = None
    limits: Limits = Limits()
    measure: list[Annotated[Measure, Field(discriminator="type")]] = Field(default_factory=list)
    wall_overlap: Overlap = "sum"
    objectives: list[Literal["asset_volume_m3", "damage", "cost"]]
    search: FloodSearch

    @property
    def wants_front(self) -> bool:
        return COST in self.objectives

    @property
    def measures(self) -> list[Measure]:
        """One for each that is to be placed."""
        return [measure for measure in self.measure for _ in range(measure.count)]

    @property
    def loss(self) -> str:
        """The name of what the measures are to lower."""
        return VOLUME if self.damage is None else DAMAGE

    @field_validator("objectives")
    @classmethod
    def _has_loss(cls, names: list[str], info: ValidationInfo) -> list[str]:
        loss = VOLUME if info.data.get("damage") is None else DAMAGE
        if "damage" in info.data and set(names) - {COST} != {loss}:
            table = "without" if loss == VOLUME else "with"
            front = f'["{loss}", "{COST}"] for a front'
            raise ValueError(f'must be ["{loss}"], or {front}, {table} a [damage] table.')
        return names

    @model_validator(mode="before")
    @classmethod
    def _defaults(cls, data: Any) -> Any:
        search = data.get("search", {}) if isinstance(data, dict) else None
        if not isinstance(search, dict):
            return data
        data = {"objectives": [VOLUME if data.get("damage") is None else DAMAGE], **data}
        if isinstance(data["objectives"], list) and COST in data["objectives"]:
            search = {"method": "borg", "sequential": False, **search}
        options = search.get("options", {})
        if search.get("method") == "de" and isinstance(options, dict):  # as in the dissertation
            search = {**search, "options": {"strategy": "best1bin", **options}}
        return {**data, "search": search}
