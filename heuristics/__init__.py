"""Operators that bring knowledge of water to any search method."""

from . import _names
from .flood._pathline_restriction import PathlineRestriction
from .flood._pathlines import reverse_pathlines
from .sewer._decoding import layout_of
from .sewer._drainage_tree import DrainageTree
from .sewer._hanging_gardens import HangingGardens
from .sewer._layout_indices import Assessor, Indices
from .sewer._layouts import Layout, Streets, street_graph
from .sewer._sizing import AdaptiveSizing, Catalogue, Profile, Standards

__all__ = [
    "AdaptiveSizing",
    "Assessor",
    "Catalogue",
    "DrainageTree",
    "HangingGardens",
    "Indices",
    "Layout",
    "PathlineRestriction",
    "Profile",
    "Standards",
    "Streets",
    "layout_of",
    "reverse_pathlines",
    "street_graph",
]
