"""The keys of a `barriers` case."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from ...formats import InputError
from .._cases import read_keys, validated
from .._schema import Case, Count, File, Positive
from .._search_keys import ExactKeys, ExactSearch
from ..flood._ranges import Size, within
from ..flood._schema import FloodCase

DEPTH = "asset_depth_m"


class ExactOptions(ExactKeys):
    formulation: Literal["auto", "milp", "enumeration"] = "auto"


class BarrierSearch(ExactSearch):
    EXACT = ExactOptions


class BarrierCase(Case):
    flood: File
    model: Literal["lower", "upper", "pipes"] = "lower"
    time_step: Positive | None = None
    pipe_area: Size | None = None
    count: Annotated[Count, Field(le=1000)] | None = None
    height: Annotated[Positive, within(1e-6, 1e6)] | None = None
    per_cell: Count = 1
    search: BarrierSearch = BarrierSearch()

    def flood_case(self) -> FloodCase:
        keys = read_keys(self.flood, {})
        if keys.get("kind") != "flood":
            problem = f'must be "flood", since {self.path.name} names this file as its flood.'
            raise InputError(self.flood, "kind", problem)
        return validated(FloodCase, self.flood, keys)

    def files(self) -> Iterator[Path]:
        yield from super().files()
        yield from self.flood_case().files()
