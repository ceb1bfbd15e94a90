"""The water that a network starts with, and the water that it holds."""

import numpy as np

from .._jit import kernel
from .._lanes import WIDTH, maximum, minimum
from . import _state as s
from ._conduits import free_depths, get, put
from ._sections import area_and_radius
from ._state import System
from ._structures import stored


def fill(system: System) -> None:
    """Water for initial flows: junctions with no depth of their own take their conduits' mean."""
    nodes, links, info = system.nodes, system.links, system.link_info
    if links[:, s.FLOW].any():
        _normal_depths(system)
        total, count = np.zeros((len(nodes), WIDTH)), np.zeros((len(nodes), WIDTH))
        flowing = links[:, s.FLOW] != 0
        for end, offset, sign in ("source", s.INLET, -1), ("target", s.OUTLET, 1):
            np.add.at(total, info[end], flowing * (links[:, s.MID_AREA] + links[:, offset]))
            np.add.at(count, info[end], 1)
            np.add.at(nodes[:, s.OLD_NET], info[end], sign * links[:, s.FLOW] * links[:, s.BARRELS])
        unset = (nodes[:, s.DEPTH] == 0) & (system.node_info["kind"] == s.JUNCTION)[:, None]
        np.copyto(nodes[:, s.DEPTH], total / np.maximum(count, 1), where=unset)
    nodes[:, s.OLD_DEPTH] = nodes[:, s.DEPTH]
    _initial_areas(system)


@kernel
def _normal_depths(system: System) -> None:
    """Left in MID_AREA, for `fill`."""
    links = system.links
    for link in range(len(links) - len(system.structures)):
        normal = free_depths(system, link, abs(get(links, link, s.FLOW)))[1]
        put(links, link, s.MID_AREA, normal * get(links, link, s.HEIGHT))


@kernel
def _initial_areas(system: System) -> None:
    nodes, links = system.nodes, system.links
    for link in range(len(links) - len(system.structures)):
        info, height = system.link_info[link], get(links, link, s.HEIGHT)
        total = 0.0 * height
        for node, offset in (info.source, s.INLET), (info.target, s.OUTLET):
            above = get(nodes, node, s.DEPTH) - get(links, link, offset)
            total += minimum(maximum(above / height, 1e-9), 1.0)
        area = height * height * area_and_radius(system.sections, info.shape, 0.5 * total)[0]
        for field in s.MID_AREA, s.OLD_AREA, s.END_AREA:
            put(links, link, field, area)


def held(system: System) -> list[float]:
    """The volume in each lane's conduits, storage and ponds."""
    nodes, links = system.nodes, system.links
    area = np.where(_wet(system), links[:, s.END_AREA], 0)
    piped = (area * links[:, s.TRUE_LENGTH] * links[:, s.BARRELS]).sum(0, dtype=float)
    return (piped + nodes[:, s.POND].sum(0, dtype=float) + _in_storage(system)).tolist()


def _wet(system: System) -> np.ndarray:
    """The solver keeps a film in dry conduits, which is no water."""
    nodes, links, info = system.nodes, system.links, system.link_info
    up = nodes[info["source"], s.DEPTH] - links[:, s.INLET]
    down = nodes[info["target"], s.DEPTH] - links[:, s.OUTLET]
    return ~(np.maximum(up, down) <= s.DRY_DEPTH)


@kernel
def _in_storage(system: System) -> np.ndarray:
    volumes = np.zeros(WIDTH)
    for node in range(len(system.nodes)):
        for lane in range(WIDTH):
            depth = min(system.nodes[node, s.DEPTH, lane], system.nodes[node, s.RIM, lane])
            volumes[lane] += stored(system, node, np.float64(depth))
    return volumes
