"""Floods: the 2D shallow-water equations on a raster."""

from .._series import Series
from . import _virtual_pipes as virtual_pipes
from ._edges import edge_cells, edge_fall
from ._flood import Balance, BlowUpError, Flood
from ._model import OUTWARD, Edge, Inflow, Model, Side
from ._structures import (
    BROAD_CRESTED,
    Boundary,
    Breach,
    Culvert,
    Levee,
    PlacementError,
    Pump,
    Storm,
    Structure,
)

__all__ = [
    "Balance",
    "BlowUpError",
    "Boundary",
    "Breach",
    "Culvert",
    "Flood",
    "Inflow",
    "Levee",
    "Model",
    "PlacementError",
    "Pump",
    "Series",
    "Storm",
]
