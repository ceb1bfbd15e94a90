"""Running cases, and the folders and reports that they leave."""

from typing import TYPE_CHECKING, Any

from ..problems import Progress
from ._commands import RunInterrupted, calibrate, compare, optimize, simulate
from ._folders import default_folder
from ._outside import record_run
from ._runs import Run, open_run
from ._sweep import sweep

if TYPE_CHECKING:
    from .analysis._write import report

__all__ = [
    "Progress",
    "Run",
    "RunInterrupted",
    "calibrate",
    "compare",
    "open_run",
    "optimize",
    "record_run",
    "report",
    "simulate",
    "sweep",
]


def __getattr__(name: str) -> Any:
    if name != "report":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .analysis._write import report  # matplotlib is slow to import, and workers need none

    return report
