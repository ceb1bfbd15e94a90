"""What a sewer simulation is given. Nodes and links are numbered from 0."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

Values = np.ndarray | float  # one for each, or one for all


class Shape(NamedTuple):
    """A conduit's cross-section, in multiples of its height.

    Args:
        kind: "circle" (the default), "egg" or "box", which are closed, or "trapezoid", which is
            open.
        width: The width of a box, or of a trapezoid's bottom, over the height. Default 0.
        sides: A trapezoid's two side slopes, run over rise. By default vertical.
    """

    kind: Literal["circle", "egg", "box", "trapezoid"] = "circle"
    width: float = 0.0
    sides: tuple[float, float] = (0.0, 0.0)


class Outfall(NamedTuple):
    """The boundary condition where water leaves the network.

    Args:
        kind: "free" (the default) for the lesser of critical and normal depth, "normal" for normal
            depth, or "fixed" for a given water level.
        level: The water level of a fixed outfall, m above the datum. Default 0.
        gated: Whether a flap gate stops backflow. Default False.
    """

    kind: Literal["free", "normal", "fixed"] = "free"
    level: float = 0.0
    gated: bool = False


class Curve(NamedTuple):
    """The points of a storage curve or a pump curve.

    Args:
        x: Rising depths or heads, m, or volumes, m3.
        y: At each, the storage's surface area, m2, or the pump's flow, m3/s.
    """

    x: np.ndarray
    y: np.ndarray


@dataclass(frozen=True, eq=False)
class Nodes:
    """The nodes of a sewer. Each is a junction unless it is in `outfalls` or `storage`.

    Depths and areas take a number for each node, or one for all.

    Args:
        invert: The level of each node's bottom, m.
        max_depth: From the invert to the rim, m. Default 0. A junction, or storage with a
            `surcharge_depth`, is as deep as its highest crown at least.
        outfalls: An `Outfall` by node index. Each takes only one link. By default none.
        storage: A `Curve` of surface area against depth, by node index. By default none.
        initial_depth: The depth at the start, m. Default 0.
        surcharge_depth: How far a sealed node's head may top its rim, m. Default 0.
        ponded_area: The area on which overflow ponds until it can return, m2. Where it is 0, the
            default, overflow is lost.
    """

    invert: np.ndarray
    max_depth: Values = 0.0
    outfalls: Mapping[int, Outfall] = field(default_factory=dict)
    storage: Mapping[int, Curve] = field(default_factory=dict)
    initial_depth: Values = 0.0
    surcharge_depth: Values = 0.0
    ponded_area: Values = 0.0


@dataclass(frozen=True, eq=False)
class Conduits:
    """The pipes and channels of a sewer. A number may be given for each, or one for all.

    Args:
        source, target: The index of each conduit's inlet node, and of its outlet node.
        length: Its length, m.
        height: Its diameter, or full depth, m.
        manning: Manning's n, s/m^(1/3).
        inlet_offset, outlet_offset: The height of that end above its node's invert, m. Default 0.
        shapes: A `Shape` for each. By default all are circles.
        barrels: The number of like barrels side by side. Default 1.
        entry_loss, exit_loss, average_loss: Minor loss coefficients, on the velocity head at the
            inlet, the outlet and the middle. Default 0.
        gated: Whether a flap gate stops backflow. Default False.
        initial_flow: The flow at the start, m3/s. Default 0.
        max_flow: The most that a barrel may carry, m3/s. By default there is no limit.
    """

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
    """An opening between two nodes, which flows as a weir until it is submerged.

    Args:
        source, target: The index of its inlet node, and of its outlet node.
        offset: The height of its bottom above the inlet node's invert, m.
        height: Its diameter, or the height of a rectangle, m.
        coefficient: The discharge coefficient, which has no unit; 0.65 is usual.
        width: The width of a rectangle, m. Default 0, a circle.
        bottom: Whether it is in the node's floor. By default it is in the side.
        gated: Whether a flap gate stops backflow. Default False.
    """

    source: int
    target: int
    offset: float
    height: float
    coefficient: float
    width: float = 0.0
    bottom: bool = False
    gated: bool = False


class Weir(NamedTuple):
    """A weir between two nodes, whose flow under a head h is

    Q = coefficient (length - 0.1 contractions h) h^1.5 + notch_coefficient side h^2.5.

    Args:
        source, target: The index of its inlet node, and of its outlet node.
        offset: The height of its crest above the inlet node's invert, m.
        height: The height of its opening, m.
        length: The length of its level crest, m; 0 for a V-notch.
        coefficient: The discharge coefficient of that crest, m^0.5/s; 1.84 if it is sharp.
        side: The slope of its sides, run over rise. Default 0, vertical.
        notch_coefficient: The discharge coefficient of those sides, m^0.5/s. Default 0.
        contractions: The number of end contractions. Default 0.
        sideways: Whether it is a side weir, whose forward flow is coefficient length^0.83 h^1.67.
            Default False.
        surcharges: Whether it flows as an orifice once its opening is full. Default True.
        gated: Whether a flap gate stops backflow. Default False.
    """

    source: int
    target: int
    offset: float
    height: float
    length: float
    coefficient: float
    side: float = 0.0
    notch_coefficient: float = 0.0
    contractions: float = 0.0
    sideways: bool = False
    surcharges: bool = True
    gated: bool = False


class Pump(NamedTuple):
    """A pump between two nodes.

    Args:
        source, target: The index of its inlet node, and of its outlet node.
        kind: What sets its flow. "ideal", the default, passes whatever reaches it. "volume steps"
            and "depth steps" (SWMM's types 1 and 2) read the curve in steps, by the inlet's volume
            or depth. "head" and "depth" (types 3 and 4) interpolate it, by head gain or inlet
            depth.
        curve: Flow, m3/s, against that volume, m3, or depth or head, m. Only an ideal pump may have
            none, the default.
        on: Whether it runs at the start. Default True.
        start_depth: The inlet depth above which it starts, m. Default 0, for no such switch.
        stop_depth: The inlet depth below which it stops, m. Default 0, for no such switch.
    """

    source: int
    target: int
    kind: Literal["ideal", "volume steps", "depth steps", "head", "depth"] = "ideal"
    curve: Curve | None = None
    on: bool = True
    start_depth: float = 0.0
    stop_depth: float = 0.0


@dataclass(frozen=True, eq=False)
class Network:
    """A sewer. Its links are numbered conduits first, then `structures`.

    Args:
        nodes: Its junctions, storage and outfalls.
        conduits: Its pipes and channels.
        structures: Its orifices, weirs and pumps. By default none.
    """

    nodes: Nodes
    conduits: Conduits
    structures: Sequence[Orifice | Weir | Pump] = ()


@dataclass(frozen=True)
class Options:
    """How the dynamic-wave equations are solved. The defaults are SWMM's.

    Args:
        step: The longest routing step, s. Default 20.
        courant: The share of the Courant limit that a variable step takes, or 0 for a fixed step.
            Default 0.75.
        min_step: The shortest variable step, s. Default 0.5.
        lengthening_step: Short conduits are lengthened until a wave takes this long to cross them,
            s. Default 0, none.
        min_slope: The least slope taken for a conduit's normal flow, m/m. Default 0.
        min_area: The least area of a node's water surface, m2. Default 1.167.
        damping: Of the inertial terms: "none" keeps them, "partial" (the default) reduces them
            toward critical flow, and "full" drops them.
        normal_flow: When flow is limited to normal flow: where the surface is flatter than the bed
            ("slope"), where the inlet is supercritical ("froude"), "both" (the default) or "none".
        trials: The most iterations in a step. Default 8.
        tolerance: The change of head within which a node has converged, m. Default 0.001524.
    """

    step: float = 20.0
    courant: float = 0.75
    min_step: float = 0.5
    lengthening_step: float = 0.0
    min_slope: float = 0.0
    min_area: float = 1.167
    damping: Literal["none", "partial", "full"] = "partial"
    normal_flow: Literal["slope", "froude", "both", "none"] = "both"
    trials: int = 8
    tolerance: float = 0.001524
