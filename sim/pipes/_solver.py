"""The way in to the pipe solver."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._lanes import WIDTH
from ._batch import Inputs, Outputs
from ._network import Kind, Network
from ._run import Model, Span, run
from ._setup import build, records, volume_at
from ._state import CFS, HALTED, LANE_FIELDS, LINK_FIELDS, NODE_FIELDS, TIME, VIOLATION, Work

_PROGRESS_SECONDS = 0.1


class Limits(NamedTuple):
    """What a `Solver` measures each candidate's `violation` against.

    Each is one number for all, or one for each node or link. NaN, the default, is no limit.

    Args:
        min_head, max_head: Total head by node, m. For a pressure, add the node's elevation.
        max_speed: Velocity by open link, m/s. Pumps are exempt.
        min_flow, max_flow: Flow by open link, m3/s, positive from its first node to its second.
    """

    min_head: ArrayLike = math.nan
    max_head: ArrayLike = math.nan
    max_speed: ArrayLike = math.nan
    min_flow: ArrayLike = math.nan
    max_flow: ArrayLike = math.nan


class State(NamedTuple):
    """Where runs stopped, to go on from. Rows may be picked and repeated; columns are private."""

    time: int
    rows: np.ndarray


@dataclass(frozen=True, eq=False)
class Runs:
    """A row for each candidate. Counts are of hydraulic steps."""

    times: np.ndarray
    heads: np.ndarray  # by time and node
    outflows: np.ndarray  # likewise: delivered demand and emitters, or a tank's net inflow
    flows: np.ndarray  # by time and link
    energy: np.ndarray  # kWh, by pump
    costs: np.ndarray  # by pump, without the demand charge
    violation: np.ndarray  # metres and relative flows beyond the limits, summed over steps
    unbalanced: np.ndarray
    emptied: np.ndarray  # a tank ran dry
    stalled: np.ndarray  # a pump that was on could not reach its head
    peak_power: np.ndarray  # kW
    most_steps: np.ndarray  # in any step of the schedule
    levels: np.ndarray  # by tank, at the end
    state: State


class Solver:
    """Runs variants of one pressurised network. Threads may share it.

    Args:
        network: The `network` of a model from `thalweg.formats.epanet.read_model`.
        limits: The heads, speeds and flows to keep to. By default none, so no `violation`.

    Example:
        >>> import wntr
        >>> from thalweg.formats.epanet import read_model
        >>> town = wntr.network.WaterNetworkModel()
        >>> town.add_junction("tap", base_demand=0.1)
        >>> town.add_reservoir("lake", base_head=50)
        >>> town.add_pipe("main", "lake", "tap", length=1000, roughness=130)
        >>> solver = Solver(read_model(town).network)
        >>> solver.run(diameters=[[0.3], [0.4]]).heads[:, 0, 0].round(2).tolist()
        [43.57, 48.42]
    """

    def __init__(self, network: Network, limits: Limits | None = None) -> None:
        self.network, self._limits = network, limits
        system, elimination, logic = build(network)
        nodes, links = len(system.elevations), system.links
        self._model = Model(system, elimination, logic, *_listed(limits or Limits(), nodes, links))
        emitters = np.array([junction.emitter for junction in network.junctions], float)
        stored = links["diameter"], links["roughness"], links["minor_loss"]
        self._stored = [one[None].copy() for one in (*stored, system.demands["flow"], emitters)]
        # What each column of a state holds: three of each tank, then one or three of a link.
        core = system.core[["index", "switches"]].tolist()
        self._columns = [*range(-3 * len(system.tanks), 0)]
        self._columns += [3 * link + n for link, switches in core for n in range(1 + 2 * switches)]
        self._state_size = len(self._columns)
        pumps = len(system.pumps)
        self._switches = pumps, pumps + np.count_nonzero(links["kind"] == Kind.CHECK_VALVE)
        self._reports = network.times.reports
        self._local = threading.local()

    def __getstate__(self) -> dict:
        return {name: value for name, value in vars(self).items() if name != "_local"}

    def __setstate__(self, state: dict) -> None:
        vars(self).update(state, _local=threading.local())

    def run(
        self,
        *,
        diameters: ArrayLike | None = None,
        roughness: ArrayLike | None = None,
        minor_losses: ArrayLike | None = None,
        demands: ArrayLike | None = None,
        emitters: ArrayLike | None = None,
        start_flows: ArrayLike | None = None,
        schedule: ArrayLike | None = None,
        schedule_step: int | None = None,
        max_steps: float = math.inf,
        state: State | None = None,
        until: int | None = None,
        nodes: ArrayLike | None = None,
        links: ArrayLike | None = None,
        outflows: bool = False,
        keep_state: bool = False,
    ) -> Runs:
        """Solve a batch of candidates.

        The first six arguments have a row for each candidate, or one for all. Those of the
        network's properties that are not given keep their values.

        Args:
            diameters: By link, m. 0 closes a pipe.
            roughness: By link: Hazen-Williams C, Darcy-Weisbach roughness in m, or Manning's n, as
                the network's head-loss formula has it.
            minor_losses: The minor loss coefficient by link.
            demands: The base flow of each of `network.demands`, m3/s.
            emitters: By junction, the emitter's flow at 1 m of pressure, m3/s. 0 is none.
            start_flows: A first guess of the flow by link, m3/s. By default the solver's own.
            schedule: Relative speeds by candidate, step and pump, from the start of this run. 0 is
                off, and NaN leaves a pump alone. It may go on with a column for each check valve,
                in which 0 holds it shut. By default there is none.
            schedule_step: The length of the schedule's steps, s. By default that of the patterns.
            max_steps: A candidate that needs more hydraulic steps than this for one of the
                schedule's is given up as unbalanced. By default there is no limit.
            state: The `state` of earlier runs, to go on from. By default they start at time 0.
            until: The time at which to stop, s. By default the end of the network's duration.
            nodes, links: The indices of those to record at report times. By default all.
            outflows: Whether to record the nodes' outflows as well as heads. Default False.
            keep_state: Whether to fill the result's `state`, to go on from. Default False.
        """
        system, times, options = self._model.system, self.network.times, self.network.options
        given = diameters, roughness, minor_losses, demands, emitters
        variants = [
            stored if values is None else _rows(values, stored.shape[1])
            for values, stored in zip(given, self._stored, strict=True)
        ]
        pumps, width = len(system.pumps), len(system.links)
        speeds = np.empty((1, 1, 0)) if schedule is None else np.ascontiguousarray(schedule, float)
        if schedule is not None and not (speeds.ndim == 3 and speeds.shape[2] in self._switches):
            raise ValueError(f"a schedule's shape must be (candidates, steps, {pumps})")
        inputs = Inputs._make(
            [
                *variants,
                np.empty((0, width)) if start_flows is None else _rows(start_flows, width),
                speeds,
                np.empty((0, 0)) if state is None else _rows(state.rows, self._state_size),
            ]
        )
        count = max(map(len, inputs))
        if any(len(one) not in (0, 1, count) for one in inputs) or not speeds.shape[1]:
            raise ValueError(f"each variant must have one row, or one for each of {count}")

        start = 0 if state is None else int(state.time)
        end = int(times.duration if until is None else min(until, times.duration))
        solves_end = end == times.duration and not (options.fixed_step and end > start)
        reports = self._reports[(start <= self._reports) & (self._reports < end + solves_end)]
        first_report = int(reports[0]) if len(reports) else 0
        slot = int(schedule_step or (times.pattern_step if speeds.shape[1] > 1 else end + 1))
        span = Span(start, end, bool(solves_end), first_report, slot, float(max_steps))
        nodes, links = _chosen(nodes, len(system.elevations)), _chosen(links, width)
        outputs = Outputs(
            nodes,
            links,
            np.empty((count, len(reports), len(nodes))),
            np.empty((count, len(reports), len(nodes) * outflows)),
            np.empty((count, len(reports), len(links))),
            np.zeros((count, 2, pumps)),
            np.empty((count, LANE_FIELDS - VIOLATION)),
            np.empty((count, len(system.tanks))),
            np.empty((count * keep_state, self._state_size)),
        )
        if emitters is None:
            run(self._model, inputs, span, self._work(), outputs)
        else:
            self._run_with_emitters(inputs, span, outputs)
        if max_steps < math.inf:  # what is given up is not recorded
            for table in outputs[2:5]:
                table[outputs.tallies[:, -1] > max_steps] = np.nan
        bills = outputs.bills[:, 0], outputs.bills[:, 1]
        ended = outputs.levels, State(end, outputs.states)
        return Runs(reports, *outputs[2:5], *bills, *outputs.tallies.T, *ended)  # type: ignore[call-arg]

    def with_levels(self, state: State, levels: np.ndarray) -> State:
        """A copy of a state with its tanks at other levels.

        Args:
            state: The `state` of runs made with `keep_state`. It has one row, or one for each row
                of `levels`.
            levels: Depths above the tanks' bottoms, m: a row for each row to be returned, and a
                column for each of `network.tanks`. Those of reservoirs are ignored.
        """
        rows = np.array(np.broadcast_to(state.rows, (len(levels), self._state_size)))
        for number, tank in enumerate(self.network.tanks):
            if tank.area > 0:
                rows[:, 3 * number] = volume_at(self.network, tank, levels[:, number])
                rows[:, 3 * number + 1] = tank.elevation + levels[:, number]
        return State(state.time, rows)

    def _run_with_emitters(self, inputs: Inputs, span: Span, outputs: Outputs) -> None:
        """A junction without an emitter may have been taken out of the equations, so new emitters
        need a solver of their own. States keep this one's columns."""
        stored = self._stored[-1][0] > 0
        emitting = stored | (inputs.emitters > 0).any(axis=0)
        if (emitting == stored).all():
            run(self._model, inputs, span, self._work(), outputs)
            return
        other = getattr(self._local, "other", None)
        if other is None or (emitting != (other._stored[-1][0] > 0)).any():
            pairs = zip(self.network.junctions, emitting.tolist(), strict=True)
            junctions = [junction._replace(emitter=float(emits)) for junction, emits in pairs]
            network = replace(self.network, junctions=junctions)
            other = self._local.other = Solver(network, self._limits)
        if len(inputs.states):
            inputs = inputs._replace(states=other._states_from(self, inputs.states))
        ended = np.empty((len(outputs.states), other._state_size))
        run(other._model, inputs, span, other._work(), outputs._replace(states=ended))
        outputs.states[:] = self._states_from(other, ended)

    def _states_from(self, other: "Solver", rows: np.ndarray) -> np.ndarray:
        """All that the other's can lack are plain pipes' flows, which are only first guesses."""
        states = np.full((len(rows), self._state_size), CFS)
        _, here, there = np.intersect1d(self._columns, other._columns, return_indices=True)
        states[:, here] = rows[:, there]
        return states

    def _work(self) -> Work:
        if not hasattr(self._local, "work"):
            system, elimination = self._model[:2]
            nodes = len(system.elevations)
            self._local.work = Work(
                _aligned(NODE_FIELDS, nodes),
                _aligned(LINK_FIELDS, len(system.links)),
                _aligned(LANE_FIELDS),
                _aligned(len(elimination.neighbours) + nodes),
                _aligned(len(system.patterns)),
                _aligned(len(system.demands)),
            )
        return self._local.work


def run_with_progress(solver: Solver, report: Callable[[float], object], **options: Any) -> Runs:
    """Run the network as it stands, and `report` the share that is done.

    A kernel cannot hear Ctrl-C, so it runs in a thread of its own while this one waits.
    """
    with ThreadPoolExecutor(1) as thread:
        lanes = thread.submit(solver._work).result().lanes
        try:
            running = thread.submit(solver.run, **options)
            while not wait([running], _PROGRESS_SECONDS).done:
                report(float(lanes[TIME, 0]) / max(solver.network.times.duration, 1))
            return running.result()
        finally:
            lanes[HALTED] = 1


def _aligned(*shape: int) -> np.ndarray:
    """Zeros in which each set of lanes fills one cache line."""
    size = math.prod(shape) * WIDTH
    spare = np.zeros(size + WIDTH)
    skip = -spare.ctypes.data % 64 // 8
    return spare[skip : skip + size].reshape(*shape, WIDTH)


def _rows(values: ArrayLike, width: int) -> np.ndarray:
    rows = np.require(np.atleast_2d(values), float, ["C", "W"])
    if rows.shape[1:] != (width,) or not len(rows):
        raise ValueError(f"expected rows of {width} values, not the shape {np.shape(values)}")
    return rows


def _chosen(indices: ArrayLike | None, count: int) -> np.ndarray:
    every = np.arange(count, dtype=np.uint32)
    return every if indices is None else every[np.asarray(indices, np.intp)]


def _listed(limits: Limits, nodes: int, links: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Records for the nodes and links that have any limit."""

    def filled(values: ArrayLike, count: int, none: float) -> np.ndarray:
        spread = np.broadcast_to(np.asarray(values, float), count)
        return np.where(np.isnan(spread), none, spread)

    least, most = filled(limits.min_head, nodes, -np.inf), filled(limits.max_head, nodes, np.inf)
    heads = records(None, [], node=np.arange(nodes), least=least, most=most)
    count = len(links)
    low, high = filled(limits.min_flow, count, -np.inf), filled(limits.max_flow, count, np.inf)
    scale = np.abs(np.nan_to_num([low, high], posinf=0, neginf=0)).max(axis=0, initial=1e-3)
    per_speed = 4 / math.pi / filled(limits.max_speed, count, np.inf) * (links["kind"] != Kind.PUMP)
    flows = records(
        None,
        [],
        link=np.arange(count),
        least=low,
        most=high,
        per_flow=1 / scale,
        per_speed=per_speed,
    )
    limited = np.isfinite(low) | np.isfinite(high) | (per_speed > 0)
    return heads[np.isfinite(least) | np.isfinite(most)], flows[limited]
