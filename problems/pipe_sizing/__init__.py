"""The `pipe-sizing` kind: diameters from a catalogue for a pressure network (Tasseff, ch. 5)."""

from .._kinds import Kind
from ._schema import SizingCase
from ._study import optimize, simulate

__all__: list[str] = []  # a kind is used through its case file

KIND = Kind(SizingCase, {"optimize": optimize, "simulate": simulate})
