"""Encodings, indices and sizing of sewer layouts."""

from ._layout_indices import CRITICAL_SHARE
from ._layouts import OUTLET, LayoutEncoding, accumulate, is_cut, last_pipes, stranded
from ._resizing import Resizer
from ._sizing import drainable_areas, full_flow, steepest_slopes
