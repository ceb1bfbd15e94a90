"""The `flood` kind: where to put walls and revegetation (Tasseff 2021, chapter 4)."""

from .._kinds import Kind
from ._commands import optimize, simulate
from ._schema import FloodCase

KIND = Kind(FloodCase, {"simulate": simulate, "optimize": optimize})
