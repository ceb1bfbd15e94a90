"""A pressure network, in SI. Pressures are metres of water and times are whole seconds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import numpy as np

NONE = -1  # in place of the index of a pattern, curve or node
FOOT = 0.3048  # EPANET's thresholds are round numbers of feet


class Kind(IntEnum):
    PIPE = 0
    CHECK_VALVE = 1  # a pipe that lets water pass one way
    PUMP = 2
    PRV = 3
    PSV = 4
    PBV = 5
    FCV = 6
    TCV = 7
    GPV = 8


class Status(IntEnum):
    """No water passes at `CLOSED` or below. A network gives only `CLOSED`, `OPEN` and `ACTIVE`."""

    STALLED = 0  # a pump that cannot reach the head asked of it
    TEMPORARILY_CLOSED = 1  # by a full or empty tank
    CLOSED = 2
    OPEN = 3
    ACTIVE = 4  # a valve that keeps to its setting
    CANNOT_DELIVER = 5  # a flow-control valve that cannot: EPANET's XFCV


class Junction(NamedTuple):
    elevation: float
    emitter: float = 0.0  # its flow at 1 m of pressure


class Demand(NamedTuple):
    junction: int
    flow: float
    pattern: int = NONE


class Tank(NamedTuple):
    """With no area it is a reservoir, whose head is `elevation` times its pattern."""

    elevation: float
    level: float = 0.0
    min_level: float = 0.0
    max_level: float = 0.0
    area: float = 0.0  # any positive number where there is a volume curve
    volume_curve: int = NONE  # volume by level
    overflows: bool = False
    pattern: int = NONE
    spills: bool = False  # it overflows, but only once its level has moved


class Link(NamedTuple):
    """`setting` is a pump's speed, or a valve's pressure, flow or loss coefficient.

    It is NaN for a pipe, a GPV, and a valve that is fixed open or closed.
    """

    kind: int
    start: int
    end: int
    length: float = 0.0
    diameter: float = 0.0
    roughness: float = 0.0  # C, a height in metres, or n
    minor_loss: float = 0.0
    status: int = Status.OPEN
    setting: float = math.nan
    curve: int = NONE  # a pump's gain or a GPV's loss, by flow


class Pump(NamedTuple):
    """The gain is `shutoff - drop * flow**exponent` if there is an exponent; or else that of its
    link's curve, read as EPANET does; or else that of a constant `power` given to the water."""

    link: int
    power: float = 0.0  # W
    speed_pattern: int = NONE
    efficiency: float = 0.75
    efficiency_curve: int = NONE  # a fraction, by flow
    price: float = 0.0  # of a kWh
    price_pattern: int = NONE
    shutoff: float = 0.0
    drop: float = 0.0
    exponent: float = 0.0
    # If given, it draws `fixed_draw + draw_per_flow * flow` watts whatever its efficiency.
    fixed_draw: float = math.nan
    draw_per_flow: float = 0.0


class Trigger(IntEnum):
    BELOW = 0
    ABOVE = 1
    TIME = 2
    CLOCK = 3


class Control(NamedTuple):
    """Gives a link a status and a setting, which mean what they do in `Link`."""

    link: int
    status: int
    setting: float
    trigger: int
    value: float  # a total head at `node`, or seconds
    node: int = NONE


class Variable(IntEnum):
    DEMAND = 0  # of a node, or of the system if there is no element
    HEAD = 1
    PRESSURE = 2  # or a tank's level
    FILL_TIME = 3
    DRAIN_TIME = 4
    FLOW = 5
    STATUS = 6
    SETTING = 7
    TIME = 8
    CLOCK = 9


class Relation(IntEnum):
    EQUAL = 0
    UNEQUAL = 1
    BELOW = 2
    AT_MOST = 3
    ABOVE = 4
    AT_LEAST = 5


class Premise(NamedTuple):
    variable: int
    element: int  # a node or a link
    relation: int
    value: float  # a `Status` for the variable of that name
    tolerance: float = 0.0  # EPANET's is a thousandth of the file's unit
    alternative: bool = False  # joined to the one before by OR


class Action(NamedTuple):
    """Opens or closes a link, or with the status `ACTIVE` gives a pump or valve a setting."""

    link: int
    status: int
    setting: float = math.nan


class Rule(NamedTuple):
    premises: Sequence[Premise]
    then: Sequence[Action]
    otherwise: Sequence[Action] = ()
    priority: float = 0.0


class Times(NamedTuple):
    duration: int = 0
    step: int = 3600
    pattern_step: int = 3600
    pattern_start: int = 0
    report_step: int = 3600
    report_start: int = 0
    rule_step: int = 360
    clock_start: int = 0

    @property
    def reports(self) -> np.ndarray:
        """From the report start to the end."""
        return np.arange(min(self.report_start, self.duration), self.duration + 1, self.report_step)


class Friction(IntEnum):
    HAZEN_WILLIAMS = 0
    DARCY_WEISBACH = 1
    CHEZY_MANNING = 2


class Options(NamedTuple):
    """The defaults are EPANET's, but for a tighter `accuracy`."""

    friction: int = Friction.HAZEN_WILLIAMS
    # Hazen-Williams: loss = coefficient L q^flow_exponent / (C^flow_exponent D^diameter_exponent)
    coefficient: float = 4.727 * FOOT ** (4.871 - 3 * 1.852)
    flow_exponent: float = 1.852
    diameter_exponent: float = 4.871
    viscosity: float = 1.1e-5 * FOOT**2
    specific_gravity: float = 1.0
    emitter_exponent: float = 0.5
    emitter_backflow: bool = True
    pressure_driven: bool = False
    min_pressure: float = 0.0
    required_pressure: float = 0.1
    pressure_exponent: float = 0.5
    demand_charge: float = 0.0  # for each kW of the pumps' peak
    # EPANET turns flows into cubic feet by rounded factors, and so takes them to be this many
    # times what they are. Five parts in a million are enough to make a tank fill a step later.
    flow_rounding: float = 1.0
    accuracy: float = 1e-6  # the last change in flows, over their sum
    trials: int = 200
    check_every: int = 2  # trials, between looks at pumps, check valves and tanks
    check_until: int = 10
    damping_limit: float = 0.0
    # Tasseff's chapter 6: flows hold for a whole step, even if a tank then passes its limits.
    fixed_step: bool = False


@dataclass(frozen=True, eq=False)
class Network:
    """Nodes are numbered junctions first, then tanks. A curve is a row of x and a row of y."""

    junctions: Sequence[Junction]
    tanks: Sequence[Tank]
    links: Sequence[Link]
    demands: Sequence[Demand] = ()
    pumps: Sequence[Pump] = ()
    patterns: Sequence[np.ndarray] = ()
    curves: Sequence[np.ndarray] = ()
    controls: Sequence[Control] = ()
    rules: Sequence[Rule] = ()
    times: Times = field(default_factory=Times)
    options: Options = field(default_factory=Options)

    @property
    def elevations(self) -> np.ndarray:
        return np.array([node[0] for node in (*self.junctions, *self.tanks)], float)
