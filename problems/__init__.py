"""One subpackage for each kind of case: its keys, objective and outputs."""

from ._bundle import InputBundle, under, unpacked
from ._case_files import companions, digest
from ._cases import load_case, problem_in_place, read_keys, validated
from ._commands import check_command, handed_out, load_problem, perform, publish
from ._findings import Findings, Listing, Picture, SimulationError, readable
from ._folder import CASE_RECORD, CHECKPOINTS, RESULT, STAGED, Folder
from ._kinds import KINDS, kind_named
from ._models import load_with_models
from ._plugins import Plugins, plugged, with_names
from ._progress import Progress, show_progress, showing_progress
from ._reuse import reuse_inputs
from ._runner import Runner, budget_of
from ._schema import Case, File, Flag, Positive, plain
from ._search_keys import SearchKeys
from ._study import Objective, Study
from ._style import BLACK, BLUE, GREEN, ORANGE, PINK, RED, SKY, progress_axes

__all__ = [
    "Case",
    "File",
    "Findings",
    "SearchKeys",
    "SimulationError",
    "Study",
    "load_case",
    "load_problem",
]
