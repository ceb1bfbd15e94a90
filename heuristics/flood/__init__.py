"""Operators and methods for placing flood defences."""

from ._crossings import Crossings
from ._pathlines import FRAMES
