"""One subpackage for each kind of case: its keys, objective and outputs."""

from ._cases import load_case
from ._findings import SimulationError
from ._schema import Case

__all__ = ["Case", "SimulationError", "load_case"]
