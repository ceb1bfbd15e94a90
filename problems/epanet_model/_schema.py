"""The keys of an `epanet` case."""

from typing import Literal

from .._schema import Case, File


class EpanetCase(Case):
    model: File
    engine: Literal["auto", "thalweg", "epanet"] = "auto"
