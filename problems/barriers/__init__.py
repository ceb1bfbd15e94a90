"""The `barriers` kind: which cells to raise against a flood (Tasseff 2021, chapter 3)."""

from ._study import BarrierStudy
