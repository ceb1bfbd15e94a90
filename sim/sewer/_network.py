"""What a sewer simulation is given. Nodes and links are numbered from 0."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

Values = np.ndarray | float  # one for each, or one for all


class Shape(NamedTuple):
    """A cross-section in multiples of its height. A trapezoid is open; the rest are closed."""

    kind: Literal["circle", "egg", "box", "trapezoid"] = "circle"
    width: float = 0.0  # of a box, or of a trapezoid's bottom
    sides: tuple[float, float] = (0.0, 0.0)  # of a trapezoid: run over rise


class Outfall(NamedTuple):
    kind: Literal["free", "normal", "fixed"] = "free"
    level: float = 0.0
    gated: bool = False


class Curve(NamedTuple):
    x: np.ndarray
    y: np.ndarray


@dataclass(frozen=True, eq=False)
class Nodes:
    """A node is a junction unless it is an outfall or has a `storage` curve of area by depth.

    A junction, or storage with a `surcharge_depth`, is as deep as its highest crown at least.
    """

    invert: np.ndarray
    max_depth: Values = 0.0
    outfalls: Mapping[int, Outfall] = field(default_factory=dict)
    storage: Mapping[int, Curve] = field(default_factory=dict)
    initial_depth: Values = 0.0
    surcharge_depth: Values = 0.0  # how far a sealed node's head may top its rim
    ponded_area: Values = 0.0  # where it is zero, overflow is lost


@dataclass(frozen=True, eq=False)
class Conduits:
    """Offsets are heights above the inverts of the nodes. `shapes` defaults to circles."""

    source: np.ndarray
    target: np.ndarray
    length: Values
    height: Values
    manning: Values
    inlet_offset: Values = 0.0
    outlet_offset: Values = 0.0
    shapes: Sequence[Shape] = ()
    barrels: Values = 1.0
    entry_loss: Values = 0.0
    exit_loss: Values = 0.0
    average_loss: Values = 0.0
    gated: np.ndarray | bool = False
    initial_flow: Values = 0.0
    max_flow: Values = np.inf


class Orifice(NamedTuple):
    source: int
    target: int
    offset: float
    height: float
    coefficient: float
    width: float = 0.0  # zero for a circle
    bottom: bool = False
    gated: bool = False


class Weir(NamedTuple):
    """Q = coefficient (length - 0.1 contractions h) h^1.5 + notch_coefficient side h^2.5."""

    source: int
    target: int
    offset: float
    height: float
    length: float
    coefficient: float
    side: float = 0.0
    notch_coefficient: float = 0.0
    contractions: float = 0.0
    sideways: bool = False  # forward flow is then coefficient length^0.83 h^1.67
    surcharges: bool = True
    gated: bool = False


class Pump(NamedTuple):
    """The curve gives flow: in steps by the inlet's volume or depth, or in lines by head gain or
    inlet depth. An ideal pump passes whatever reaches it."""

    source: int
    target: int
    kind: Literal["ideal", "volume steps", "depth steps", "head", "depth"] = "ideal"
    curve: Curve | None = None
    on: bool = True
    start_depth: float = 0.0
    stop_depth: float = 0.0


@dataclass(frozen=True, eq=False)
class Network:
    """Links are numbered conduits first, then `structures`."""

    nodes: Nodes
    conduits: Conduits
    structures: Sequence[Orifice | Weir | Pump] = ()


@dataclass(frozen=True)
class Options:
    """The defaults are SWMM's."""

    step: float = 20.0  # the longest, s
    courant: float = 0.75  # zero for a fixed step
    min_step: float = 0.5
    lengthening_step: float = 0.0
    min_slope: float = 0.0
    min_area: float = 1.167  # of a node's water surface, m2
    damping: Literal["none", "partial", "full"] = "partial"
    normal_flow: Literal["slope", "froude", "both", "none"] = "both"
    trials: int = 8
    tolerance: float = 0.001524  # of head, m
