"""Routing inflows through networks."""

import pickle
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .._lanes import WIDTH
from .._series import Series
from . import _state as s
from ._advance import CLOCK, NEXT, Forcing, Reports, advance
from ._network import Network, Options
from ._setup import build_system, ends, uphill
from ._state import System
from ._water import fill, held

_FOREVER = 1e18
_TRACE = 0.0283  # m3: the cubic foot that SWMM takes for no error
_WORK = 2_000_000  # link-steps between returns to Python, which is when Ctrl-C is heard


class Inflows:
    """The water that enters a network, packed once for any number of routings.

    Args:
        hydrographs: Pairs of a node's index and a `Series` of flow, m3/s. Those of one node add up,
            and a negative flow withdraws water.
    """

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
        self._withdrawals = [series for _, series in pairs if series.values.min() < 0]

    def _withdrawn(self, until: float) -> float:
        """The volume that negative flows take."""
        volume = 0.0
        for series in self._withdrawals:
            times = np.clip(self._forcing.times, 0, until)
            flow = np.interp(times, series.times, series.values)
            taken, size = (part[1:] + part[:-1] for part in (np.maximum(-flow, 0), np.abs(flow)))
            # Between two times, the flow is negative for the share taken / size.
            volume += np.diff(times) @ (taken / 2 * taken / np.maximum(size, 1e-30))
        return float(volume)


@dataclass(frozen=True)
class Volumes:
    """In m3. `flooding` is lost; `overflow` also counts what ponds and may return.

    What a negative inflow withdraws is part of `outflow`.
    """

    inflow: float
    outflow: float
    flooding: float
    overflow: float
    initial: float
    final: float

    @property
    def error(self) -> float:
        """Water made or lost, as a fraction of all that was supplied."""
        supplied, found = self.initial + self.inflow, self.outflow + self.flooding + self.final
        return abs(found - supplied) / supplied if supplied else float(found > _TRACE)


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
    """Route inflows through each network by the dynamic-wave equations.

    Args:
        networks: The sewers. Those of one layout, that differ only in their numbers, run eight at a
            time for about the cost of one.
        inflows: One `Inflows` for all the networks, or one for each.
        duration: How long to simulate, s.
        options: The steps and tolerances. By default `Options()`, which are SWMM's.
        stop_overflow: A network stops early once its overflow passes this, m3. By default never.
        report_times: The rising times at which depths, overflows and flows are kept, s. By default
            none, which leaves the peaks and volumes.
        precision: "float32" (the default) or "float64".

    Returns:
        A `Routing` for each network.

    Example:
        >>> from thalweg.sim.sewer import Conduits, Nodes, Outfall
        >>> nodes = Nodes(np.array([1.0, 0.0]), max_depth=2, outfalls={1: Outfall()})
        >>> pipes = [Conduits(np.array([0]), np.array([1]), 200, d, 0.013) for d in (0.3, 0.8)]
        >>> storm = Inflows([(0, Series([0, 900, 1800], [0, 0.4, 0]))])
        >>> routings = route([Network(nodes, one) for one in pipes], storm, duration=3600)
        >>> [bool(routing.volumes.flooding > 0) for routing in routings]
        [True, False]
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
            given = [each[number] for number in numbers]
            results = _run(system, batch[0], given, forcing, times, float(duration), stop_overflow)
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
    layout: Network,
    inflows: Sequence[Inflows],
    forcing: Forcing,
    times: np.ndarray,
    duration: float,
    stop_overflow: float,
) -> list[Routing]:
    nodes, links, count = system.nodes, system.links, len(inflows)
    fill(system)
    initial = held(system)
    sizes = len(nodes), len(nodes), len(links)
    reports = Reports(times, *(np.full((count, len(times), n), np.nan, np.float32) for n in sizes))
    clocks, scratch = np.zeros(WIDTH, CLOCK), np.ones((6, WIDTH), nodes.dtype)
    clocks["done"][count:] = True
    scratch[NEXT] = system.settings.min_step if system.settings.courant else system.settings.step
    basins = np.flatnonzero(system.node_info["kind"] == s.STORAGE)
    limits = duration, float(stop_overflow), 1 + _WORK // (len(links) + 1)
    while not advance(system, forcing, reports, basins, clocks, scratch, *limits):
        pass
    for lane, own in enumerate(inflows):  # the solver counts them as negative inflow
        for total in "inflow", "outflow":
            clocks[total][lane] += own._withdrawn(clocks["time"][lane])
    final, sign = held(system), np.where(uphill(layout), np.float32(-1), np.float32(1))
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
            nodes[:, s.OVERFLOW_VOLUME, lane].astype(float),
            nodes[:, s.MAX_DEPTH, lane].astype(float),
            links[:, s.MAX_FLOW, lane].astype(float),
            links[:, s.MAX_VELOCITY, lane].astype(float),
            reports.depths[lane],
            reports.overflows[lane],
            reports.flows[lane] * sign,
        )
        for lane, clock in enumerate(clocks[:count])
    ]
