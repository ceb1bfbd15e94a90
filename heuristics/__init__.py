"""Operators that bring knowledge of water to any search method."""

from ._pathline_restriction import PathlineRestriction
from ._pathlines import reverse_pathlines

__all__ = ["PathlineRestriction", "reverse_pathlines"]
