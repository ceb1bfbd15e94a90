"""The keys of a `load-delivery` case."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from ...formats import MOST_RUNS
from .._schema import Case, Count, File, Flag, NotNegative, Number, Positive, Share, Table
from .._search_keys import SolvedSearch


class Earthquake(Table):
    magnitude: Annotated[Number, Field(ge=3, le=10)] = 8.0
    magnitude_sd: Annotated[NotNegative, Field(le=2)] = 0.0
    epicentre: Annotated[list[Number], Field(min_length=2, max_length=2)] | None = None
    epicentre_sd_km: Annotated[NotNegative, Field(le=2000)] = 0.0
    depth_km: Annotated[Positive, Field(le=700)] = 1.0
    median_pgv_cm_s: Positive
    beta: Positive

    @field_validator("epicentre")
    @classmethod
    def _on_earth(cls, place: list[float] | None) -> list[float] | None:
        if place and (abs(place[0]) > 180 or abs(place[1]) > 90):
            raise ValueError("must be a longitude and then a latitude, in degrees.")
        return place


class Damage(Table):
    components: list[str] = Field(default_factory=list)
    file: File | None = None
    model: Literal["n-1", "n-k", "earthquake"] | None = None
    scenarios: Annotated[Count, Field(le=MOST_RUNS)] | None = None
    share: Share | None = None
    count: Count | None = None
    earthquake: Earthquake | None = None

    @model_validator(mode="after")
    def _keys_suit_the_model(self) -> Self:
        if (self.model == "earthquake") != (self.earthquake is not None):
            raise ValueError('model = "earthquake" and [damage.earthquake] go together. Give both.')
        if self.share is not None and self.count:
            raise ValueError("share and count say the same thing. Keep one.")
        if (self.share is not None or self.count) and self.model != "n-k":
            raise ValueError('share and count are for model = "n-k". Add that.')
        if self.scenarios and self.model not in ("n-k", "earthquake"):
            raise ValueError('scenarios is for the models "n-k" and "earthquake". Choose one.')
        return self


class DeliverySearch(SolvedSearch):
    @field_validator("method", mode="before")
    @classmethod
    def _is_no_search(cls, method: Any) -> Any:
        if method not in cls.OWN:
            raise ValueError('load-delivery is an analysis, with nothing to search. Use "exact".')
        return method


class DeliveryCase(Case):
    gas: File | None = None
    nomination: File | None = None
    power: File | None = None
    links: File | None = None
    synthetic_links: Flag = False
    priorities: File | None = None
    dispatch: Literal["all", "as-file"] = "all"
    formulation: Literal[
        "exact", "relaxed", "both", "printed", "printed-relaxed", "printed-both"
    ] = "exact"
    prefer: Literal["weighted", "gas", "power"] = "weighted"
    gas_weight: Share = 0.5
    front: Annotated[Count, Field(ge=2, le=1000)] | None = None
    damage: Damage = Damage()
    search: DeliverySearch = DeliverySearch()

    @property
    def is_printed(self) -> bool:
        """With (7.5) and (8.4b) as they are in the dissertation."""
        return self.formulation.startswith("printed")

    @model_validator(mode="after")
    def _files_fit(self) -> Self:
        if not (self.gas or self.power):
            raise ValueError("give gas, power or both: the files of the networks.")
        if bool(self.nomination) != bool(self.gas and self.gas.suffix.lower() in (".net", ".xml")):
            raise ValueError("a GasLib .net file as gas and its .scn as nomination go together.")
        if self.links and self.synthetic_links:
            raise ValueError("give links or synthetic_links, and not both.")
        joint = self.links or self.synthetic_links or self.front or self.prefer != "weighted"
        if joint and not (self.gas and self.power):
            raise ValueError("links, prefer and front need both gas and power. Give both.")
        return self
