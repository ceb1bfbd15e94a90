"""The keys of a `calibration` case."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    model_validator,
)

from ...formats import plain, suggest
from ...formats.tables import QUANTITIES
from .._cases import load_case
from .._schema import Case, File, Flag, Id, Number, Positive, Table
from .._search_keys import SearchKeys


def _moment(value: object) -> float | datetime:
    if isinstance(value, str):
        with suppress(ValueError):
            value = datetime.fromisoformat(value)
    if isinstance(value, datetime):
        return value.replace(tzinfo=None)
    if isinstance(value, date):
        return datetime(value.year, value.month, value.day)
    if isinstance(value, bool) or not isinstance(value, int | float) or not value >= 0:
        raise ValueError(
            f"must be seconds from the start, or like 2024-05-01T06:00:00, not {value}."
        )
    return float(value)


Moment = Annotated[
    float | datetime,
    PlainValidator(_moment),
    PlainSerializer(lambda value: value.isoformat() if isinstance(value, datetime) else value),
]
Ids = Annotated[
    list[Id],
    BeforeValidator(lambda value: value if isinstance(value, list) else [value]),
    Field(min_length=1),
]


class Observation(Table):
    name: Id | None = None
    node: Ids | None = None
    link: Ids | None = None
    x: Number | None = None
    y: Number | None = None
    quantity: Literal["flow", "depth", "head", "pressure", "extent"]
    unit: str | None = None
    file: File
    column: Id | None = None
    date_format: str | None = None
    weight: Positive = 1.0
    wet_depth: Positive | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.quantity == "extent":
            for key in "node", "link", "x", "y", "unit", "column", "date_format":
                if getattr(self, key) is not None:
                    raise ValueError(f"an extent is a map, and takes no {key}. Remove it.")
            return self
        if self.wet_depth is not None:
            raise ValueError('wet_depth is only for the quantity "extent".')
        if (self.x is None) != (self.y is None) or [self.node, self.link, self.x].count(None) < 2:
            raise ValueError("give a node, or a link, or x and y.")
        if (self.link is None) == (self.quantity == "flow"):
            raise ValueError("a flow is observed in a link, and all else at a node or a point.")
        units = QUANTITIES[self.quantity].units
        if self.unit is not None and plain(self.unit) not in units:
            offer = suggest(plain(self.unit), filter(None, units))
            raise ValueError(f"'{self.unit}' is not a unit of {self.quantity}. {offer}")
        return self


class ParameterKeys(Table):
    name: str
    ids: Ids = Field(default_factory=lambda: ["*"])
    mode: Literal["value", "factor"] = "value"
    range: tuple[Number, Number]

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if not 0 <= self.range[0] <= self.range[1]:
            raise ValueError("range must be [low, high], with low at least 0 and not above high.")
        return self


class CalibrationCase(Case):
    model: File
    zones: File | None = None
    engine: Literal["auto", "thalweg", "swmm", "epanet"] = "auto"
    metric: Literal["nse", "kge", "rmse", "bias", "peak_error"] = "nse"
    front: Flag = False
    start: Moment | None = None
    warm_up: Moment | None = None
    validation: tuple[Moment, Moment] | None = None
    screening: Annotated[int, Field(strict=True, ge=0, le=1000)] = 0
    observation: Annotated[list[Observation], Field(min_length=1)]
    parameter: Annotated[list[ParameterKeys], Field(min_length=1)]
    search: SearchKeys = SearchKeys()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.front and len(self.observation) < 2:
            raise ValueError("a front needs two observations or more.")
        if all(one.range[0] == one.range[1] for one in self.parameter):
            raise ValueError("every parameter is held by a range with equal ends. Widen one.")
        if isinstance(self.start, float):
            raise ValueError("start must be a date and time, such as 2024-05-01T00:00:00.")
        return self

    def files(self) -> Iterator[Path]:
        yield from super().files()
        if self.model.suffix.lower() == ".toml":
            yield from load_case(self.model).files()
