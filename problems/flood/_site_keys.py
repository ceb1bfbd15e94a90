"""The keys that describe the ground and the water on it."""

from contextlib import suppress
from datetime import date, datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from ...formats import suggest
from .._bed import Elevation
from .._schema import (
    AmountOrFile,
    File,
    Flag,
    Id,
    NotNegative,
    Number,
    NumberOrFile,
    Positive,
    Table,
)
from ._ranges import Layer, within

SIDES = "north", "east", "south", "west"
_PLAIN_EDGES = "wall", "open", "critical"


def _start(value: object) -> datetime:
    with suppress(ValueError):
        if isinstance(value, str | date):
            return datetime.fromisoformat(str(value))
    raise ValueError(f"must be a date and time, such as 2024-05-01T06:00:00, not {value!r}.")


Start = Annotated[datetime, BeforeValidator(_start)]


class Edge(Table):
    type: Literal["wall", "open", "critical", "level"] = "level"
    level: NumberOrFile | None = None

    @model_validator(mode="after")
    def _has_level(self) -> Self:
        if (self.type == "level") != (self.level is not None):
            raise ValueError('must be "wall", "open", "critical" or { level = ... }.')
        return self


def _edge_table(value: Any) -> Any:
    if isinstance(value, str) and value not in _PLAIN_EDGES:
        offer = suggest(value, [*_PLAIN_EDGES, "{ level = ... }"])
        raise ValueError(f"'{value}' is not a kind of edge. {offer}")
    return {"type": value} if isinstance(value, str) else value


class Edges(Table):
    north: Annotated[Edge, BeforeValidator(_edge_table)] = Edge(type="wall")
    east: Annotated[Edge, BeforeValidator(_edge_table)] = Edge(type="wall")
    south: Annotated[Edge, BeforeValidator(_edge_table)] = Edge(type="wall")
    west: Annotated[Edge, BeforeValidator(_edge_table)] = Edge(type="wall")


class Terrain(Elevation):
    manning: AmountOrFile
    initial_depth: Layer = 0.0
    edges: Edges = Edges()
    infiltration_mm_per_h: Layer = 0.0
    suction_mm: Layer = 0.0
    subgrid: Flag = False
    land_cover: File | None = None
    eddy_viscosity: Annotated[NotNegative, within(0, 1e4)] = 0.0
    buildings: File | None = None
    building_height: Annotated[Positive, within(1e-3, 1e3)] = 10.0
    initial_level: NumberOrFile | None = None
    curve_number: AmountOrFile | None = None

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.subgrid and not self.cell_size:
            raise ValueError("subgrid needs cell_size: the width of the cells to compute on, in m.")
        if self.initial_level is not None and self.initial_depth:
            raise ValueError("initial_level and initial_depth say the same thing. Keep one.")
        return self

    @field_validator("edges", mode="before")
    @classmethod
    def _all_sides(cls, value: Any) -> Any:
        one_edge = isinstance(value, str) or (isinstance(value, dict) and set(value) == {"level"})
        return dict.fromkeys(SIDES, value) if one_edge else value


class Inflow(Table):
    flow: AmountOrFile
    x: Number | None = None
    y: Number | None = None
    radius: NotNegative | None = None
    edge: Literal["north", "east", "south", "west"] | None = None
    start: Number | None = Field(None, alias="from")
    end: Number | None = Field(None, alias="to")

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        at_point = None not in (self.x, self.y) and {self.edge, self.start, self.end} == {None}
        at_edge = self.edge is not None and {self.x, self.y, self.radius} == {None}
        if not (at_point or at_edge):
            raise ValueError(
                "give x and y (and perhaps radius), or edge (and perhaps from and to)."
            )
        return self


class RainTable(Table):
    """Rain on part of the terrain: that nearest its gauge, or by a pattern."""

    mm_per_h: AmountOrFile
    x: Number | None = None
    y: Number | None = None
    pattern: File | None = None

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if (self.x is None, self.y is None) != (self.pattern is not None,) * 2:
            raise ValueError("give its gauge's x and y, or else a pattern: a raster or polygons.")
        return self


class Gauge(Table):
    name: Id | None = None
    x: Number
    y: Number
