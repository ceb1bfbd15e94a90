"""The `flood` kind: where to put walls and revegetation (Tasseff 2021, chapter 4)."""

from .._job import Kind
from ._schema import FloodCase
from ._study import optimize, simulate

__all__: list[str] = []  # a kind is used through its case file

KIND = Kind(FloodCase, {"simulate": simulate, "optimize": optimize})
