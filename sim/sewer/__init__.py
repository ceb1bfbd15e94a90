"""Sewers: runoff, and dynamic-wave routing through networks of conduits."""

from .._series import Series
from ._infiltration import CurveNumber, GreenAmpt, Horton, Soil
from ._network import Conduits, Curve, Network, Nodes, Options, Orifice, Outfall, Pump, Shape, Weir
from ._route import Inflows, Routing, Volumes, route
from ._runoff import Catchments, runoff
from ._setup import rims

__all__ = [
    "Catchments",
    "Conduits",
    "Curve",
    "CurveNumber",
    "GreenAmpt",
    "Horton",
    "Inflows",
    "Network",
    "Nodes",
    "Options",
    "Orifice",
    "Outfall",
    "Pump",
    "Routing",
    "Series",
    "Shape",
    "Volumes",
    "Weir",
    "route",
    "runoff",
]
