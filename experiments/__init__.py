"""Running cases, and the folders and reports that they leave."""

from ..problems._job import Progress
from ._commands import RunInterrupted, calibrate, compare, optimize, simulate
from ._runs import Run, open_run

__all__ = [
    "Progress",
    "Run",
    "RunInterrupted",
    "calibrate",
    "compare",
    "open_run",
    "optimize",
    "simulate",
]
