"""Encodings, indices and sizing of sewer layouts."""

from ._decoding import decoded
from ._descent import TRIMS_A_BATCH, Descended, SewerDescent
from ._layout_indices import CRITICAL_SHARE
from ._layouts import OUTLET, accumulate, is_cut, last_pipes, stranded
from ._resizing import Resizer
from ._sizing import adi_sizes, drainable_areas, full_flow, steepest_slopes
