"""How the solver holds eight networks: `nodes[node, FIELD, lane]` and `links[link, FIELD, lane]`.

Heads are never stored. Depths and the drop along each link are, since float32 would lose
millimetres at altitude.
"""

from typing import NamedTuple

import numpy as np

DRY_DEPTH = 3.048e-5  # m: shallower is dry, as in SWMM
DRY_FLOW = 2.83e-6  # m3/s: the most that can leave a dry node
REVERSAL_FLOW = 2.83e-5  # m3/s: a flow passes through this on its way to reversing

(
    RIM,  # these four are depths
    TOP,  # where overflow starts
    CROWN,  # of the highest link
    LEVEL,  # of a fixed outfall
    POND_AREA,
    DEPTH,
    OLD_DEPTH,
    LATERAL,
    NET,  # inflow less outflow
    OLD_NET,
    STORAGE_AREA,  # surface area of a storage node
    SURFACE,
    OLD_SURFACE,  # when last below the crown
    SUM_DQ_DH,  # how the links' outflow grows with head
    OVERFLOW,
    POND,  # volume above the rim
    OLD_POND,
    UNCONVERGED,  # 1 while the depth has not converged
    OVERFLOW_VOLUME,  # volume so far
    MAX_DEPTH,
) = range(NODE_FIELDS := 20)

(
    HEIGHT,
    LENGTH,  # as lengthened for stability
    TRUE_LENGTH,
    INLET,  # offsets
    OUTLET,
    DROP,  # from the source node's invert to the target's
    FRICTION,  # g n^2
    CONVEYANCE,  # normal flow for a unit section factor: sqrt(slope) / n times height^(8/3)
    PER_CRITICAL,  # 1 / the flows at which the tables of depth end
    PER_NORMAL,
    ENTRY_LOSS,
    EXIT_LOSS,
    AVERAGE_LOSS,
    BARRELS,
    FLOW_LIMIT,
    FLOW,  # of one barrel
    OLD_FLOW,
    MID_AREA,
    OLD_AREA,
    END_AREA,  # the mean of the two ends
    FROUDE,
    DQ_DH,  # of flow against head
    SOURCE_AREA,  # its share of the surface area of each node
    TARGET_AREA,
    MAX_FLOW,
    MAX_VELOCITY,
) = range(LINK_FIELDS := 26)

JUNCTION, STORAGE, FREE, NORMAL, FIXED = range(5)

NODE = np.dtype(
    [
        ("kind", np.int32),
        ("curve", np.int32),  # of a storage node
        ("link", np.int32),  # of an outfall
        ("leaf", np.bool_),  # no link leads into it
    ],
    align=True,
)
LINK = np.dtype(
    [
        ("source", np.int32),
        ("target", np.int32),
        ("shape", np.int32),
        ("crown", np.float32),
        ("closed", np.bool_),
        ("lossy", np.bool_),
        ("no_backward", np.bool_),
        ("no_forward", np.bool_),
        ("from_outfall", np.bool_),
        ("to_outfall", np.bool_),
    ],
    align=True,
)


class Settings(NamedTuple):
    step: float
    courant: float
    min_step: float
    min_area: float
    tolerance: float
    trials: int
    least_inertia: float  # the share of the inertial terms kept at high Froude numbers
    most_inertia: float
    limit_by_slope: bool
    limit_by_froude: bool


class System(NamedTuple):
    nodes: np.ndarray
    links: np.ndarray
    node_info: np.ndarray
    link_info: np.ndarray
    structures: np.ndarray  # a record for each link after the conduits
    sections: np.ndarray
    curves: np.ndarray  # packed as series are: storage areas, and pump flows
    curve_starts: np.ndarray
    settings: Settings
