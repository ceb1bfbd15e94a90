"""Operators that bring knowledge of water to any search method."""

from ._hanging_gardens import HangingGardens
from ._layout_indices import Assessor, Indices
from ._layouts import Layout, LayoutEncoding, Streets, layout_of, street_graph
from ._pathline_restriction import PathlineRestriction
from ._pathlines import reverse_pathlines
from ._pipe_instance import SizingInstance
from ._rehanging import DrainageTree
from ._resizing import Resizer
from ._sewer_sizing import AdaptiveSizing, Catalogue, Profile, Standards

__all__ = [
    "AdaptiveSizing",
    "Assessor",
    "Catalogue",
    "DrainageTree",
    "HangingGardens",
    "Indices",
    "Layout",
    "LayoutEncoding",
    "PathlineRestriction",
    "Profile",
    "Resizer",
    "SizingInstance",
    "Standards",
    "Streets",
    "layout_of",
    "reverse_pathlines",
    "street_graph",
]
