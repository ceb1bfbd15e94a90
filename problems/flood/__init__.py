"""The `flood` kind: where to put walls and revegetation (Tasseff 2021, chapter 4)."""

from ._study import FloodStudy
