"""The keys of what is drawn on a flood's terrain: boundaries, structures and sections."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    PlainSerializer,
    PlainValidator,
    TypeAdapter,
    ValidationInfo,
    model_validator,
)

from ...sim.flood import BROAD_CRESTED
from .._schema import AmountOrFile, Count, File, Flag, Id, Number, NumberOrFile, Positive, Table
from ._ranges import Size, SizeOrZero, within

_FILE = TypeAdapter(File)
_FARTHEST = 1e12


def _line(value: Any, info: ValidationInfo) -> list[list[float]] | Path:
    if isinstance(value, str | Path):
        return _FILE.validate_python(value, context=info.context)
    points = list(value) if isinstance(value, list | tuple) else []
    sizes = {len(one) if isinstance(one, list | tuple) else 0 for one in points}
    if len(points) < 2 or sizes not in ({2}, {3}):
        raise ValueError("must be a vector file, or two or more points, as in [[x, y], [x, y]].")
    for number in (number for point in points for number in point):
        is_number = isinstance(number, int | float) and not isinstance(number, bool)
        if not (is_number and abs(number) < _FARTHEST):
            raise ValueError(f"has {number!r} for a coordinate. Give finite numbers.")
    return [[float(number) for number in point] for point in points]


Line = Annotated[
    list[list[float]] | Path,
    PlainValidator(_line),
    PlainSerializer(lambda value: str(value) if isinstance(value, Path) else value),
]
Level = Annotated[Number, Field(ge=-1e5, le=1e5)]


class BoundaryKeys(Table):
    name: Id | None = None
    line: Line
    flow: AmountOrFile | None = None
    level: NumberOrFile | None = None
    slope: Annotated[Positive, within(1e-9, 1)] | None = None
    rating: File | None = None

    @model_validator(mode="after")
    def _one_condition(self) -> Self:
        if [self.flow, self.level, self.slope, self.rating].count(None) != 3:
            raise ValueError("give just one of flow, level, slope and rating.")
        return self


class BreachKeys(Table):
    x: Number
    y: Number
    width: Size
    level: Level | None = None
    time: SizeOrZero | None = None
    duration: SizeOrZero = 0.0


class LeveeKeys(Table):
    type: Literal["levee", "weir"]
    name: Id | None = None
    line: Line
    crest: Level | None = None
    height_unit: Literal["m", "dm", "cm", "mm", "ft", "us-ft"] | None = None
    coefficient: Positive = BROAD_CRESTED
    breach: list[BreachKeys] = Field(default_factory=list)

    @model_validator(mode="after")
    def _is_metric(self) -> Self:
        if self.crest is not None and self.height_unit:
            raise ValueError("height_unit is that of the line's z. Remove it: crest is in metres.")
        if self.coefficient > 2.5:  # above any weir's in SI, and below most in feet
            mend = "Multiply one for feet by 0.552."
            raise ValueError(f"coefficient must be in SI, where it is at most 2.5. {mend}")
        return self


class CulvertKeys(Table):
    type: Literal["culvert"]
    name: Id | None = None
    line: Line
    diameter: Annotated[Positive, within(0.01, 30)] | None = None
    width: Annotated[Positive, within(0.01, 3000)] | None = None
    height: Annotated[Positive, within(0.01, 100)] | None = None
    inverts: list[Level] | None = None
    length: Size | None = None
    manning: Annotated[Positive, within(1e-3, 1)] = 0.013
    barrels: Annotated[Count, Field(le=1000)] = 1
    inlet: Literal["headwall", "bevelled", "mitred", "projecting"] = "headwall"
    flap: Flag = False

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        if (self.width is None, self.height is None) != (self.diameter is not None,) * 2:
            raise ValueError("give a diameter, or else the width and height of a box.")
        if self.inverts is not None and len(self.inverts) != 2:
            raise ValueError("inverts must be two levels, at the line's start and at its end.")
        return self


class PumpKeys(Table):
    type: Literal["pump"]
    name: Id | None = None
    line: Line | None = None
    x: Number | None = None
    y: Number | None = None
    flow: Size
    on_level: Level | None = None
    off_level: Level | None = None

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if (self.x is None, self.y is None) != (self.line is not None,) * 2:
            mend = "or else the x and y of an intake that pumps out of the model."
            raise ValueError(f"give a line from its intake to its outlet, {mend}")
        if self.off_level is not None and (self.on_level is None or self.on_level < self.off_level):
            raise ValueError("off_level needs an on_level that is at least as high.")
        return self


class SectionKeys(Table):
    name: Id | None = None
    line: Line


StructureKeys = Annotated[LeveeKeys | CulvertKeys | PumpKeys, Field(discriminator="type")]
