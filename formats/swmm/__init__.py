"""SWMM input files, and SWMM itself."""

from ._catchments import read_soil
from ._cautions import has_water_quality, rain_warnings, withdraws
from ._document import LINK_SECTIONS, Document, Row
from ._engine import SwmmRun, run_swmm
from ._model import Model, read_model
from ._options import Settings
from ._output import Output, read_output
from ._support import missing_features
from ._writer import write_changed, write_moved

__all__ = ["SwmmRun", "run_swmm", "write_changed"]
