"""The keys of a `swmm` case."""

from typing import Literal

from .._schema import Case, File, Positive


class SwmmCase(Case):
    model: File
    engine: Literal["auto", "thalweg", "swmm"] = "auto"
    routing_step: Positive | None = None
