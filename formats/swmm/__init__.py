"""SWMM input files, and SWMM itself."""

from ._engine import SwmmRun, run_swmm
from ._writer import write_changed

__all__ = ["SwmmRun", "run_swmm", "write_changed"]
