"""Operators that bring knowledge of water to any search method."""

from ._hanging_gardens import HangingGardens
from ._layout_indices import Assessor, Indices
from ._layouts import Layout, Streets, layout_of, street_graph
from ._pathline_restriction import PathlineRestriction
from ._pathlines import reverse_pathlines
from ._rehanging import DrainageTree
from ._sewer_sizing import AdaptiveSizing, Catalogue, Profile, Standards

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
