"""The keys of a `sewer-design` case."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from ...optim import NONE
from .._schema import Case, File, Flag, Name, NotNegative, Number, Positive, Table
from .._search_keys import MethodKeys, Operator, SearchKeys

Percent = Annotated[Number, Field(ge=0, le=100)]


class Roughness(Table):
    impervious: Positive = 0.015
    pervious: Positive = 0.24


class Storage(Table):
    impervious: NotNegative = 1.5
    pervious: NotNegative = 5.0


class Infiltration(Table):
    max_mm_per_h: NotNegative
    min_mm_per_h: NotNegative
    decay_per_h: Positive

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.min_mm_per_h > self.max_mm_per_h:
            raise ValueError("min_mm_per_h is above max_mm_per_h. Swap them.")
        return self


class Runoff(Table):
    horton: Infiltration
    manning: Roughness = Roughness()
    storage_mm: Storage = Storage()
    no_storage_pct: Percent = 25.0


class Rules(Table):
    min_cover: Positive
    max_depth: Positive
    max_velocity: Positive
    manning: Positive = 0.013
    max_flooding_pct: Annotated[Percent, Field(gt=0)] = 0.01
    lift_stations: Flag = False


class Cost(Table):
    manhole: NotNegative = 0.0
    manhole_per_m_depth: NotNegative = 0.0
    lift_station: NotNegative | None = None
    lift_station_per_m_lift: NotNegative = 0.0
    years: Annotated[int, Field(strict=True, ge=0, le=1000)] = 0
    yearly_upkeep_pct: Percent = 0.0
    discount_pct: Percent = 0.0

    @property
    def life_factor(self) -> float:
        """Capital plus the present value of the upkeep paid at each year's end, over capital."""
        years = sum((1 + self.discount_pct / 100) ** -year for year in range(1, self.years + 1))
        return 1 + self.yearly_upkeep_pct / 100 * years


class LayoutKeys(Table):
    encoding: Operator = "tree"
    index: Literal["adi", "lai", "eri"] | None = None  # in place of the front


class SizingKeys(MethodKeys):
    simulations: Annotated[int, Field(strict=True, ge=64)] = 1000
    method: Name = "sa"


class LayoutSearch(SearchKeys):
    method: Name = "de"


class SewerCase(Case):
    nodes: File
    pipes: File
    catchments: File
    catalogue: File
    storm: File
    duration: Annotated[Number, Field(ge=60, le=31 * 86400)]
    runoff: Runoff
    rules: Rules
    elevation: File | None = None
    step: Annotated[Number, Field(ge=0.5, le=60)] = 15.0
    check_storms_mm: list[Positive] = Field(default_factory=list)
    rain_record: File | None = None
    cost: Cost = Cost()
    layout: LayoutKeys = LayoutKeys()
    sizing: SizingKeys = SizingKeys()
    search: LayoutSearch

    @model_validator(mode="before")
    @classmethod
    def _the_papers_methods(cls, data: Any) -> Any:
        if isinstance(data, dict) and isinstance(search := data.get("search", {}), dict):
            single = isinstance(data.get("layout"), dict) and "index" in data["layout"]
            return data | {"search": {"method": "sa" if single else "borg"} | search}
        return data

    @model_validator(mode="after")
    def _one_encoding(self) -> Self:
        """`search.encoding` is another name for `layout.encoding`."""
        search, layout = self.search, self.layout
        if search.encoding in (None, NONE):
            return self
        if "encoding" in layout.model_fields_set and layout.encoding != search.encoding:
            raise ValueError("layout.encoding and search.encoding are one choice. Keep one.")
        others = {key: getattr(search, key) for key in search.model_fields_set - {"encoding"}}
        layout = layout.model_copy(update={"encoding": search.encoding})
        search = LayoutSearch.model_construct(**others)
        return self.model_copy(update={"layout": layout, "search": search})
