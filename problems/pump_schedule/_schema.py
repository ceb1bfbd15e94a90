"""The keys of a `pump-schedule` case."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Discriminator, Field, Tag

from ...formats import suggest
from .._schema import Case, Count, File, Flag, Id, NotNegative, Number
from .._search_keys import ExactKeys, ExactSearch

_Starts = Annotated[int, Field(strict=True, ge=0)]
_FORM = Discriminator(lambda value: "by id" if isinstance(value, dict) else "for all")

Pressures = Annotated[
    Annotated[Number, Tag("for all")] | Annotated[dict[str, Number], Tag("by id")], _FORM
]
Seconds = Annotated[
    Annotated[NotNegative, Tag("for all")] | Annotated[dict[str, NotNegative], Tag("by id")], _FORM
]
Starts = Annotated[
    Annotated[_Starts, Tag("for all")] | Annotated[dict[str, _Starts], Tag("by id")], _FORM
]


class ExactOptions(ExactKeys):
    formulation: Literal["combinations", "piecewise"] = "combinations"
    symmetry: Flag = True
    switching: Flag = True
    samples: Annotated[Count, Field(le=100_000)] = 2000
    recursion: Flag = True
    # The rest are for "piecewise"
    pieces: Annotated[Count, Field(le=20)] = 1
    tightening: Flag = True
    cuts: Flag = True
    volume: Flag = True
    duality: Flag = True


class ScheduleSearch(ExactSearch):
    EXACT = ExactOptions


class ScheduleCase(Case):
    network: File
    step: Count | None = None
    duration: Count | None = None
    pumps: Annotated[list[Id], Field(min_length=1)] | None = None
    tariff: File | None = None
    schedule: File | None = None
    hydraulics: Literal["epanet", "fixed-step"] | None = None
    modifications: File | None = None
    min_pressure: Pressures | None = None
    max_pressure: Pressures | None = None
    min_level: dict[str, Number] = Field(default_factory=dict)
    max_level: dict[str, Number] = Field(default_factory=dict)
    final_level: dict[str, Number] = Field(default_factory=dict)
    recovery: Flag = True
    max_starts: Starts | None = None
    min_on: Seconds | None = None
    min_off: Seconds | None = None
    operators: Flag = True
    search: ScheduleSearch = ScheduleSearch()

    @property
    def fixed_step(self) -> bool:
        return self.hydraulics == "fixed-step" or bool(self.modifications and not self.hydraulics)

    def find(self, key: str, name: str, known: list[str], what: str) -> int:
        if name not in known:
            raise self.error(key, f"there is no {what} '{name}'. {suggest(name, known)}")
        return known.index(name)

    def put(self, key: str, values: np.ndarray, known: list[str], what: str, every: Any) -> None:
        """Enter a key's numbers in `values`: by id, or else its one number at `every` index."""
        given = getattr(self, key)
        if isinstance(given, dict):
            for name, value in given.items():
                values[self.find(f"{key}.{name}", name, known, what)] = value
        elif given is not None:
            values[every] = given
