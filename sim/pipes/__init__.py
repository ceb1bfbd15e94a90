"""Steady and extended-period hydraulics of pressure networks, for a batch of candidates."""

from ._network import Demand, Junction, Kind, Link, Network, Options, Pump, Tank, Times
from ._solver import Limits, Runs, Solver

__all__ = [
    "Demand",
    "Junction",
    "Kind",
    "Limits",
    "Link",
    "Network",
    "Options",
    "Pump",
    "Runs",
    "Solver",
    "Tank",
    "Times",
]
