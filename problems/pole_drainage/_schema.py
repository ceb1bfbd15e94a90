"""The keys of a `pole-drainage` case."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from ...formats import ACRE, FOOT, INCH
from .._bed import Elevation
from .._schema import Case, Crs, Depths, File, NotNegative, Number, Positive, Share, Speeds, Table
from .._search_keys import SolvedSearch

_INCHES = 12, 15, 18, 21, 24, 27, 30, 33, 36, *range(42, 145, 6)
_MILLIMETRES = 300, 375, 450, 525, 600, 675, 750, 825, 900, *range(1050, 3601, 150)


class Watershed(Elevation):
    ALSO_IN: ClassVar = {"stream_area": ("acres", ACRE)}
    stream_area: Positive | None = None
    outlet: Annotated[list[Number], Field(min_length=2, max_length=2)] | None = None


class Runoff(Table):
    method: Literal["rational", "nrcs"] = "rational"
    rain: File
    coefficient: Share | None = None
    curve_number: Annotated[Number, Field(gt=0, le=100)] | None = None


class FloodMaps(Table):
    return_period: Positive
    depth: Depths
    speed: Speeds

    @model_validator(mode="wrap")
    @classmethod
    def _from_run(cls, data: Any, validate: Any) -> Any:
        if isinstance(data, dict) and "run" in data:
            others = {key: value for key, value in data.items() if key != "run"}
            data = {"depth": data["run"], "speed": data["run"], **others}
        return validate(data)


class Loading(Table):
    ALSO_IN: ClassVar = {"soil_width": ("ft", FOOT)}
    force: Literal["momentum", "drag"] = "momentum"
    drag_coefficient: Positive = 1.2
    water_arm: Annotated[Share, Field(gt=0)] = 1.0
    soil_arm: Share = 1 / 3
    soil_width: Positive = FOOT
    overturn: Literal["fixed-speed", "fixed-depth", "normal-depth"] = "fixed-speed"


class Drains(Table):
    ALSO_IN: ClassVar = {"capacity": ("cfs", FOOT**3)}
    capacity: NotNegative | None = None
    cost: NotNegative | None = None


class Pipes(Table):
    ALSO_IN: ClassVar = {"capacity": ("cfs", FOOT**3), "diameters": ("in", INCH)}
    capacity: NotNegative | None = None
    cost_per_m: NotNegative | None = None
    cost_per_ft: NotNegative | None = None
    manning: Annotated[Positive, Field(le=1)] = 0.013
    min_slope: Annotated[Positive, Field(le=1)] = 0.001
    diameters: Annotated[list[Annotated[Positive, Field(le=30)]], Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _one_cost(self) -> Self:
        if self.cost_per_m is not None and self.cost_per_ft is not None:
            raise ValueError("cost_per_m and cost_per_ft say the same thing. Keep one.")
        return self

    @property
    def price(self) -> float | None:
        """Of a metre."""
        return self.cost_per_m if self.cost_per_ft is None else self.cost_per_ft / FOOT


class PoleCase(Case):
    output_units: Literal["si", "us"] = "si"
    return_period: Positive = 100.0
    streams: File | None = None
    nodes: File | None = None
    terrain: Watershed | None = None
    crs: Crs | None = None
    flows: File | None = None
    runoff: Runoff | None = None
    poles: File
    water: File | None = None
    sections: File | None = None
    flood: list[FloodMaps] = Field(default_factory=list)
    loading: Loading = Loading()
    drains: Drains = Drains()
    pipes: Pipes = Pipes()
    search: SolvedSearch = SolvedSearch()

    @model_validator(mode="after")
    def _one_source_of_each(self) -> Self:
        if (self.streams is None) == (self.terrain is None):
            raise ValueError("give either streams, a table of links, or [terrain] to find them on.")
        if (self.flows is None) == (self.runoff is None):
            raise ValueError("give either flows, a table of peak flows, or [runoff] to make them.")
        if self.nodes and self.terrain:
            raise ValueError("nodes goes with streams. [terrain] places its own: remove nodes.")
        return self

    @property
    def diameters(self) -> list[float]:
        """Those that can be bought."""
        if self.pipes.diameters:
            return sorted(self.pipes.diameters)
        if self.output_units == "us":
            return [INCH * size for size in _INCHES]
        return [size / 1000 for size in _MILLIMETRES]
