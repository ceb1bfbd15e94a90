"""EPANET input files, EPANET itself, and wntr's models."""

from ._engine import EpanetRun, run_epanet
from ._model import Model, read_model
from ._writer import write_diameters

__all__ = ["EpanetRun", "Model", "read_model", "run_epanet", "write_diameters"]
