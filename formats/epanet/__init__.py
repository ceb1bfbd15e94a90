"""EPANET input files, EPANET itself, and wntr's models."""

from ._checks import cut_off, link_ends
from ._controls import clauses
from ._document import Row
from ._engine import EpanetRun, run_epanet
from ._links import PIPE_STATES
from ._model import Model, read_model
from ._options import DAY
from ._output import read_output
from ._variants import run_variants
from ._wntr import to_wntr
from ._writer import Editor, write_diameters

__all__ = ["EpanetRun", "Model", "read_model", "run_epanet", "to_wntr", "write_diameters"]
