"""Statistics and figures that set runs side by side.

Each function takes what `load` takes (run folders, sweeps and `Result`s) or what it has read.
"""

from ._comparison import Comparison, load
from ._curves import convergence, time_to_target
from ._plots import plot_boxes, plot_convergence, plot_fronts, plot_time_to_target
from ._response import plot_response
from ._statistics import runs, summary

__all__ = [
    "Comparison",
    "convergence",
    "load",
    "plot_boxes",
    "plot_convergence",
    "plot_fronts",
    "plot_response",
    "plot_time_to_target",
    "runs",
    "summary",
    "time_to_target",
]
