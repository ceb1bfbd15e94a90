"""How the solver holds eight candidates: `nodes[FIELD, node, lane]`, `links[FIELD, link, lane]`."""

from typing import NamedTuple

import numpy as np

from ._network import FOOT, Kind, Status

CFS = FOOT**3
# EPANET's thresholds, so that valves and pumps switch when they do there.
HEAD_TOLERANCE = 5e-4 * FOOT
FLOW_TOLERANCE = 1e-4 * CFS
NO_FLOW = 1e-6 * CFS
# Head loss per unit of flow.
SHUT = 1e8 * FOOT / CFS  # a closed link seeps, so that what lies behind it still has a head
WIDE_OPEN = 1e-6 * FOOT / CFS
LEAST_SLOPE = 1e-7 * FOOT / CFS
RIGID = 1e-8 * FOOT / CFS  # of a head that a valve holds
WATER_WEIGHT = 745.7 / (8.814 * FOOT**4)  # N/m3

PIPE, CHECK_VALVE, PUMP, PRV, PSV, PBV, FCV, TCV, GPV = map(int, Kind)
STALLED, TEMPORARILY_CLOSED, CLOSED, OPEN, ACTIVE, CANNOT_DELIVER = map(float, Status)

(
    HEAD,
    CHANGE,  # the imbalance of flows, and once solved for, the change of head that mends it
    DEMAND,  # asked of a junction; the net inflow of a tank
    LOAD,  # the fixed demand here and on the branches beyond
    SURPLUS,  # inflow less outflow, before a trial
    VOLUME,
    EMITTER,
    EMITTER_FLOW,  # an emitter's flow, then as CONDUCTANCE and TRIAL for a link
    _,
    _,
    DELIVERY,  # a demand as pressure allows, likewise
    _,
    _,
) = range(NODE_FIELDS := 13)

(
    FLOW,
    CONDUCTANCE,  # the slope of flow against head loss
    TRIAL,  # the flow that the present heads would drive, by that slope
    STATUS,
    SETTING,
    DIAMETER,
    ROUGHNESS,
    MINOR_LOSS,
    RESISTANCE,
    MINOR_RESISTANCE,
    PER_FLOW,  # the Reynolds number of a unit flow
    RELATIVE_ROUGHNESS,
    CHOSEN,  # one more than the number of the action that the rules have picked
) = range(LINK_FIELDS := 13)

(
    TIME,
    RUNNING,
    SOLVING,
    RELAXATION,
    ERROR,
    NEXT_CHECK,
    PERIOD,  # of the patterns
    STEPS,  # hydraulic ones, in this step of the schedule
    REPORTS,  # how many have been recorded
    HALTED,  # set by another thread, to end the run
    VIOLATION,  # from here on they are results
    UNBALANCED,
    EMPTIED,
    STALLS,
    PEAK_POWER,
    MOST_STEPS,
) = range(LANE_FIELDS := 16)


class Elimination(NamedTuple):
    """The order in which junctions leave the equations, and what each then touches."""

    order: np.ndarray
    starts: np.ndarray  # of each one's entries
    neighbours: np.ndarray  # for each entry
    targets: np.ndarray  # for each pair of entries of a junction, the entry that joins their nodes


class Logic(NamedTuple):
    controls: np.ndarray
    rules: np.ndarray
    premises: np.ndarray
    actions: np.ndarray


class System(NamedTuple):
    """What all candidates share, mostly as records."""

    settings: np.ndarray  # one record of the options and times
    elevations: np.ndarray
    tanks: np.ndarray
    links: np.ndarray
    pumps: np.ndarray
    demands: np.ndarray
    table: np.ndarray  # each pattern and curve, as its length and then its values
    patterns: np.ndarray  # where each starts in the table
    core: np.ndarray  # the links of the equations: pipes, then pumps and valves
    branches: np.ndarray  # the rest
    watched: np.ndarray  # links whose status the flows can change
    emitters: np.ndarray


class Work(NamedTuple):
    nodes: np.ndarray
    links: np.ndarray
    lanes: np.ndarray
    weights: np.ndarray  # conductances: between junctions by entry, then from each node to ground
    factors: np.ndarray  # of each pattern now; the last is 1
    demands: np.ndarray
