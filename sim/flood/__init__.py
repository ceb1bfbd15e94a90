"""Floods: the 2D shallow-water equations on a raster."""

from .._series import Series
from ._flood import Balance, BlowUpError, Flood
from ._model import Inflow, Model

__all__ = ["Balance", "BlowUpError", "Flood", "Inflow", "Model", "Series"]
