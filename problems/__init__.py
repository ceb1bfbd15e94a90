"""One subpackage for each kind of case: its keys, objective and outputs."""

from ._bundle import InputBundle, under, unpacked
from ._case_files import companions, digest
from ._cases import load_case, read_keys, validated
from ._findings import Findings, Listing, Picture, SimulationError, readable
from ._folder import CASE_RECORD, CHECKPOINTS, RESULT, STAGED, Folder
from ._job import Job, Progress
from ._kinds import kind_named
from ._schema import Case, File, Flag, Positive
from ._style import BLACK, BLUE, GREEN, ORANGE, PINK, RED, SKY, progress_axes

__all__ = ["Case", "SimulationError", "load_case"]
