"""What a combination of pumps does at any tank levels, enclosed by simulating a grid of them.

Every link passes more water as the fall along it grows. So raising one tank raises every head,
lowers its own inflow, raises that of each other tank, and changes no flow by more than its own
inflow. Within a cell of the grid, all of these are therefore bounded by the cell's corners.
"""

import itertools
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ....sim.pipes import NONE, Demand, Junction, Kind, Link, Runs, Solver, State, Tank, Times
from ._plant import FLOW_EASE, HEAD_EASE, Plant

_DRAW_SAMPLES = 257


class Cells(NamedTuple):
    """Each field but the first has the least and the greatest, by cell."""

    combination: np.ndarray
    heads: np.ndarray  # by tank
    inflows: np.ndarray  # by tank, and then into all of them
    powers: np.ndarray  # by pump

    def where(self, kept: np.ndarray) -> "Cells":
        return Cells(self.combination[kept], *(field[:, kept] for field in self[1:]))


class UnbalancedError(ArithmeticError):
    """The solver failed at a corner, so nothing can be said of the cells around it."""


def zones_of(plant: Plant) -> list["Zone"]:
    """Tanks and reservoirs part a network, since no more than their heads passes through them."""
    count, (links, side) = len(plant.ends), np.nonzero(plant.ends < plant.junctions)
    meetings = np.ones(len(links)), (links, count + plant.ends[links, side])
    labels = connected_components(coo_array(meetings, (count + plant.junctions,) * 2), False)[1]
    return [Zone(plant, np.flatnonzero(labels[:count] == one)) for one in np.unique(labels[:count])]


class Zone:
    """`tanks`, `pumps` and `switches` are indices into the plant's."""

    def __init__(self, plant: Plant, links: np.ndarray) -> None:
        self._plant, self._links, self._nodes = plant, links, np.unique(plant.ends[links])
        self._ends = np.searchsorted(self._nodes, plant.ends[links])
        self._junctions = int(np.count_nonzero(self._nodes < plant.junctions))
        self.tanks = np.flatnonzero(np.isin(plant.tanks, self._nodes))
        self.pumps = np.flatnonzero(np.isin(plant.pumps, links))
        self.switches = np.flatnonzero(np.isin(plant.switches, links))
        self._tank_nodes = np.searchsorted(self._nodes, plant.tanks[self.tanks])
        self._solver = self._own_solver()

    def combinations(self, ordered: list[tuple[int, int]]) -> np.ndarray:
        """A row of the zone's switches for each."""
        own = self.switches.tolist()
        every = np.array(list(itertools.product([0, 1], repeat=len(own))), int)
        for first, second in ordered:
            if first in own and second in own:
                every = every[every[:, own.index(first)] >= every[:, own.index(second)]]
        return every

    def cells(self, step: int, combinations: np.ndarray, box: np.ndarray, count: int) -> Cells:
        """Those of a grid, `count` a side, in which the step's limits might be kept."""
        plant, size = self._plant, len(self.tanks)
        axes = [np.linspace(low, high, count + 1) for low, high in box.T]
        grid = np.array(np.meshgrid(*axes, indexing="ij")).reshape(size, (count + 1) ** size).T
        heads, flows, inflows = self._simulate(step, combinations, grid)

        strides = (count + 1) ** np.arange(size)[::-1]
        within = strides @ np.indices([count] * size).reshape(size, count**size)
        low = (np.arange(len(combinations))[:, None] * len(grid) + within).ravel()
        high, which, tanks = low + strides.sum(), low // len(grid), np.arange(size)
        raised, lowered = (
            inflows[low[:, None] + strides, tanks],
            inflows[high[:, None] - strides, tanks],
        )
        total = inflows.sum(axis=1, keepdims=True)
        bounds = np.array([np.hstack([raised, total[high]]), np.hstack([lowered, total[low]])])
        # Rounding may put the ends the wrong way round.
        bounds = np.sort(bounds, axis=0)
        up = np.abs(inflows[low] - raised).sum(axis=1, keepdims=True) + FLOW_EASE
        down = np.abs(inflows[high] - lowered).sum(axis=1, keepdims=True) + FLOW_EASE
        least = np.maximum(flows[low] - up, flows[high] - down)
        most = np.minimum(flows[low] + up, flows[high] + down)

        starts, ends = self._ends.T
        least_fall = heads[low][:, starts] - heads[high][:, ends] - HEAD_EASE
        most_fall = heads[high][:, starts] - heads[low][:, ends] + HEAD_EASE
        limits = plant.heads[:, step, self._nodes[: self._junctions]]
        kept = (heads[high, : self._junctions] >= limits[0]).all(axis=1)
        kept &= (heads[low, : self._junctions] <= limits[1]).all(axis=1)
        is_open = self._states(combinations)[which]
        powers = np.zeros((2, len(low), len(self.pumps)))
        for at, link in enumerate(self._links.tolist()):
            if plant.kinds[link] == Kind.PUMP:
                least[:, at] = np.maximum(least[:, at], plant.flow_at(link, least_fall[:, at]))
                most[:, at] = np.minimum(most[:, at], plant.flow_at(link, most_fall[:, at]))
            elif link in plant.switches:  # one that shuts of itself might as well be held shut
                kept &= ~is_open[:, at] | (most_fall[:, at] >= 0)
        floor = np.where(plant.kinds == Kind.CHECK_VALVE, 0, plant.flows[0])[self._links]
        least, most = np.maximum(least, floor), np.minimum(most, plant.flows[1, self._links])
        kept &= (~is_open | (least <= most + FLOW_EASE)).all(axis=1)
        for number, pump in enumerate(self.pumps.tolist()):
            at = np.searchsorted(self._links, plant.pumps[pump])
            if (on := kept & is_open[:, at]).any():
                powers[:, on, number] = self._draws(pump, least[on, at], most[on, at].clip(0))
        corners = np.array([grid[low % len(grid)], grid[high % len(grid)]])
        return Cells(which, corners, bounds, powers).where(kept)

    def _draws(self, pump: int, least: np.ndarray, most: np.ndarray) -> np.ndarray:
        """The curve is split into a part that only rises and one that only falls."""
        flows = np.linspace(min(least.min(), most.min()), most.max() + FLOW_EASE, _DRAW_SAMPLES)
        draws = self._plant.draw(pump, flows)
        falls = np.append(0, np.diff(draws).clip(max=0).cumsum())
        rising, falling = (np.interp([least, most], flows, part) for part in (draws - falls, falls))
        margin = np.abs(np.diff(draws, 2)).max() / 2
        return rising + falling[::-1] + [[-margin], [margin]]

    def _states(self, combinations: np.ndarray) -> np.ndarray:
        """Whether each link is left open."""
        states = np.tile(self._plant.open[1, self._links] > 0, (len(combinations), 1))
        states[:, np.searchsorted(self._links, self._plant.switches[self.switches])] = combinations
        return states

    def _simulate(self, step: int, combinations: np.ndarray, grid: np.ndarray) -> list[np.ndarray]:
        """Heads, flows and tanks' inflows, for each combination at each point."""
        plant, solver, first = self._plant, self._solver, self._junctions
        states = self._states(combinations)
        pumps = states[:, np.searchsorted(self._links, plant.pumps[self.pumps])]
        valves = states[:, plant.kinds[self._links] == Kind.CHECK_VALVE]
        schedule = np.hstack([pumps * plant.speeds[self.pumps], valves])[:, None]
        demands = np.append(plant.demands[step, self._nodes[:first]], 0)
        levels = np.tile(plant.heads[0, step, self._nodes[first:]], (len(grid), 1))
        levels[:, self._tank_nodes - first] = grid

        def solve(state: State, points: np.ndarray, keep: bool) -> Runs:
            rows = np.repeat(state.rows, len(points), axis=0)
            state = solver.with_levels(State(0, rows), np.tile(points, (len(schedule), 1)))
            return solver.run(
                demands=demands,
                schedule=np.repeat(schedule, len(points), axis=0),
                state=state,
                outflows=True,
                keep_state=keep,
            )

        cold = solver.run(schedule=schedule, demands=demands, keep_state=True, links=(), nodes=())
        warm = solve(cold.state, levels.mean(axis=0, keepdims=True), True)
        runs = solve(warm.state, levels, False)
        if runs.unbalanced.any():
            raise UnbalancedError
        heads, inflows = (
            np.delete(one[:, 0], first, axis=1) for one in (runs.heads, runs.outflows)
        )
        return [heads, runs.flows[:, 0, :-1], inflows[:, self._tank_nodes]]

    def _own_solver(self) -> Solver:
        """For one moment. Every source is a tank, so that its head can be set. The solver needs a
        junction, so there is a spare one."""
        plant, first = self._plant, self._junctions
        network, ends = plant.network, self._ends + (self._ends >= first)
        links = [
            network.links[link]._replace(start=start, end=end)
            for link, (start, end) in zip(self._links.tolist(), ends.tolist(), strict=True)
        ]
        pumps = [
            network.pumps[pump]._replace(
                link=int(np.searchsorted(self._links, plant.pumps[pump])), speed_pattern=NONE
            )
            for pump in self.pumps.tolist()
        ]
        spare = Link(Kind.PIPE, first + 1, first, 1, 1, 1)
        heads = plant.heads[:, 0, self._nodes[first:]].mean(axis=0)
        own = replace(
            network,
            junctions=[*(network.junctions[node] for node in self._nodes[:first]), Junction(0)],
            tanks=[Tank(0, head, -1e9, 1e9, 1) for head in heads],
            links=[*links, spare],
            demands=[Demand(node, 0) for node in range(first + 1)],
            pumps=pumps,
            times=Times(),
            options=network.options._replace(accuracy=1e-7, trials=200),
        )
        return Solver(own)
