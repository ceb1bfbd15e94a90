"""Routing inflows through networks."""

import pickle
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .._jit import kernel
from .._lanes import WIDTH, maximum, minimum
from .._series import Series
from . import _state as s
from ._advance import CLOCK, NEXT, Forcing, Reports, advance
from ._conduits import free_depths, get, put
from ._network import Network, Options
from ._sections import area_and_radius
from ._setup import build_system, ends, uphill
from ._state import System
from ._structures import stored

_FOREVER = 1e18
_WORK = 2_000_000  # link-steps between returns to Python, which is when Ctrl-C is heard


class Inflows:
    """Hydrographs (m3/s) by node, packed once for any number of routings."""

    def __init__(self, hydrographs: Iterable[tuple[int, Series]]) -> None:
        pairs = list(hydrographs)
        grids = {series.times.tobytes(): series.times for _, series in pairs}.values()
        knots = np.unique(np.concatenate([[-_FOREVER, _FOREVER], *grids]))
        jumps = np.unique(np.concatenate([[], *(t[1:][np.diff(t) == 0] for t in grids)]))
        # A jump becomes a ramp that ends at its time, too short to hold any volume.
        times = np.union1d(knots, jumps - 1e-6)
        nodes, columns = np.unique(np.array([node for node, _ in pairs], int), return_inverse=True)
        flows = np.zeros((len(nodes), len(times)), np.float32)
        for column, (_, series) in zip(columns, pairs, strict=True):
            flows[column] += np.interp(times, series.times, series.values)
        self._forcing = Forcing(times, flows.T[None].copy(), nodes)


@dataclass(frozen=True)
class Volumes:
    """In m3. `flooding` is lost; `overflow` also counts what ponds and may return."""

    inflow: float
    outflow: float
    flooding: float
    overflow: float
    initial: float
    final: float

    @property
    def error(self) -> float:
        """Water made or lost, as a fraction of all that was supplied."""
        supplied = self.initial + self.inflow
        return (
            abs(self.outflow + self.flooding + self.final - supplied) / supplied
            if supplied
            else 0.0
        )


@dataclass(frozen=True, eq=False)
class Routing:
    """`depths`, `overflows` (m3/s) and `flows` have a row for each report time."""

    volumes: Volumes
    time: float  # reached: less than the duration if it stopped early
    steps: int
    node_overflow: np.ndarray  # m3
    max_depth: np.ndarray
    max_flow: np.ndarray
    max_velocity: np.ndarray
    depths: np.ndarray
    overflows: np.ndarray
    flows: np.ndarray


def route(
    networks: Sequence[Network],
    inflows: Inflows | Sequence[Inflows],
    duration: float,
    options: Options | None = None,
    *,
    stop_overflow: float = np.inf,
    report_times: Sequence[float] | np.ndarray = (),
    precision: Literal["float32", "float64"] = "float32",
) -> list[Routing]:
    """Route the inflows through each network by the dynamic-wave equations.

    Networks of one layout that differ only in their numbers run eight at a time, for about the
    cost of one. Each may have its own inflows. A network stops early once its overflow passes
    `stop_overflow` m3.
    """
    groups = defaultdict(list)
    each = [inflows] * len(networks) if isinstance(inflows, Inflows) else inflows
    for number, (network, own) in enumerate(zip(networks, each, strict=True)):
        _check(network, own)
        places = own._forcing.times.tobytes(), own._forcing.nodes.tobytes()
        groups[_layout(network), places].append(number)
    routings: dict[int, Routing] = {}
    times = np.array(report_times, float)
    for group in groups.values():
        for start in range(0, len(group), WIDTH):
            numbers = group[start : start + WIDTH]
            batch = [networks[number] for number in numbers]
            system = build_system(batch, options or Options(), np.dtype(precision))
            forcing = each[numbers[0]]._forcing
            if not isinstance(inflows, Inflows):
                flows = np.concatenate([each[number]._forcing.flows for number in numbers])
                forcing = forcing._replace(flows=flows)
            results = _run(system, batch, forcing, times, float(duration), stop_overflow)
            routings.update(zip(numbers, results, strict=True))
    return [routings[number] for number in range(len(networks))]


def _check(network: Network, inflows: Inflows) -> None:
    """Refuse what the kernels, which check no bounds, would misread."""
    nodes, conduits, links = network.nodes, network.conduits, ends(network)
    named = np.concatenate(
        [links.ravel(), inflows._forcing.nodes, [*nodes.outfalls, *nodes.storage]]
    )
    if ((named < 0) | (named >= len(nodes.invert))).any():
        raise ValueError("a link, inflow, outfall or storage names a node that does not exist")
    for name in "length", "height", "manning", "barrels":
        if not np.all(
            np.isfinite(getattr(conduits, name)) & (np.asarray(getattr(conduits, name)) > 0)
        ):
            raise ValueError(f"every conduit's {name} must be positive")
    if (np.bincount(links.ravel(), minlength=len(nodes.invert))[list(nodes.outfalls)] > 1).any():
        raise ValueError("an outfall takes only one link")
    if any(
        getattr(one, "kind", "ideal") != "ideal" and one[3] is None for one in network.structures
    ):
        raise ValueError("a pump that is not ideal needs a curve")


def _layout(network: Network) -> tuple:
    """All that the networks in one set of lanes must share."""
    nodes, conduits = network.nodes, network.conduits
    shared = nodes.outfalls, nodes.storage, network.structures, conduits.shapes, conduits.gated
    return (
        len(nodes.invert),
        ends(network).tobytes(),
        uphill(network).tobytes(),
        pickle.dumps(shared),
    )


def _run(
    system: System,
    networks: Sequence[Network],
    forcing: Forcing,
    times: np.ndarray,
    duration: float,
    stop_overflow: float,
) -> list[Routing]:
    nodes, links, count = system.nodes, system.links, len(networks)
    _start(system)
    initial = _held(system)
    sizes = len(nodes), len(nodes), len(links)
    reports = Reports(times, *(np.full((count, len(times), n), np.nan, np.float32) for n in sizes))
    clocks, scratch = np.zeros(WIDTH, CLOCK), np.ones((6, WIDTH), nodes.dtype)
    clocks["done"][count:] = True
    scratch[NEXT] = system.settings.min_step if system.settings.courant else system.settings.step
    basins = np.flatnonzero(system.node_info["kind"] == s.STORAGE)
    limits = duration, float(stop_overflow), 1 + _WORK // (len(links) + 1)
    while not advance(system, forcing, reports, basins, clocks, scratch, *limits):
        pass
    final, sign = _held(system), np.where(uphill(networks[0]), np.float32(-1), np.float32(1))
    return [
        Routing(
            Volumes(
                **{
                    name: float(clock[name])
                    for name in ("inflow", "outflow", "flooding", "overflow")
                },
                initial=initial[lane],
                final=final[lane],
            ),
            float(clock["time"]),
            int(clock["steps"]),
            nodes[:, s.SPILLED, lane].astype(float),
            nodes[:, s.MAX_DEPTH, lane].astype(float),
            links[:, s.MAX_FLOW, lane].astype(float),
            links[:, s.MAX_VELOCITY, lane].astype(float),
            reports.depths[lane],
            reports.overflows[lane],
            reports.flows[lane] * sign,
        )
        for lane, clock in enumerate(clocks[:count])
    ]


def _start(system: System) -> None:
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
    """Left in MID_AREA, for `_start`."""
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


def _held(system: System) -> list[float]:
    """The volume in each lane's conduits, storage and ponds."""
    nodes, links = system.nodes, system.links
    held = (links[:, s.END_AREA] * links[:, s.TRUE_LENGTH] * links[:, s.BARRELS]).sum(
        0, dtype=float
    )
    return (held + nodes[:, s.POND].sum(0, dtype=float) + _in_storage(system)).tolist()


@kernel
def _in_storage(system: System) -> np.ndarray:
    volumes = np.zeros(WIDTH)
    for node in range(len(system.nodes)):
        for lane in range(WIDTH):
            depth = min(system.nodes[node, s.DEPTH, lane], system.nodes[node, s.RIM, lane])
            volumes[lane] += stored(system, node, np.float64(depth))
    return volumes
