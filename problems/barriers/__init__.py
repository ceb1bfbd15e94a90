"""The `barriers` kind: which cells to raise against a flood (Tasseff 2021, chapter 3)."""

from .._job import Kind
from ._schema import BarrierCase
from ._study import optimize, simulate

__all__: list[str] = []  # a kind is used through its case file

KIND = Kind(BarrierCase, {"simulate": simulate, "optimize": optimize})
