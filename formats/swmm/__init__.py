"""SWMM input files, and SWMM itself."""

from ._engine import SwmmRun, run_swmm

__all__ = ["SwmmRun", "run_swmm"]
