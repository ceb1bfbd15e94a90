"""Steady and extended-period hydraulics of pressure networks, for a batch of candidates."""

from ._elimination import plan
from ._network import (
    NONE,
    Action,
    Control,
    Demand,
    Friction,
    Junction,
    Kind,
    Link,
    Network,
    Options,
    Premise,
    Pump,
    Relation,
    Rule,
    Status,
    Tank,
    Times,
    Trigger,
    Variable,
)
from ._setup import build, friction_law
from ._solver import Limits, Runs, Solver, State, run_with_progress
from ._state import FLOW_TOLERANCE, WATER_WEIGHT

__all__ = ["Limits", "Runs", "Solver"]
