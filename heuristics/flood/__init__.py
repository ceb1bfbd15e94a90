"""Operators and methods for placing flood defences."""

from ._barrier_move import barrier_move
from ._coarse_to_fine import COARSE_TO_FINE, CoarseToFine
from ._crossings import Crossings
from ._pathline_restriction import PATHLINE, pathline_restriction
from ._pathlines import FRAMES
