"""EPANET input files, EPANET itself, and wntr's models."""

from ._engine import EpanetRun, run_epanet
from ._model import Model, read_model
from ._wntr import to_wntr
from ._writer import write_diameters

__all__ = ["EpanetRun", "Model", "read_model", "run_epanet", "to_wntr", "write_diameters"]
