"""The virtual-pipe flood model of Tasseff (2021), section 3.1, and its two linear approximations.

Water in a pipe between two cells is sped up by the fall of their surface. There is no friction.
A flow is given as the depth that it takes from its cell in one step.
"""

from typing import NamedTuple

import numpy as np

from .._jit import inline, kernel
from .._series import Series
from ._edges import edge_cells
from ._model import OUTWARD, Model, check
from ._physics import GRAVITY

# What a cell does when its pipes would take more than it holds
SCALED, LOWER, UPPER = range(3)  # shares it out; sends nothing; sends it all the same
STABLE = 0.5  # the greatest `flow_factor` at which waves do not grow


class Pipes(NamedTuple):
    """Only cells with a bed are listed. Pipes go north, east, south and west."""

    places: np.ndarray  # the row and the column of each cell
    bed: np.ndarray
    depth: np.ndarray
    neighbours: np.ndarray  # by cell and pipe; -1 at a wall
    flow_factor: np.ndarray  # by pipe: A g dt^2 / (ds dx dy)
    held: np.ndarray  # by cell: the edge that sets its depth, as in (3.8), or -1
    levels: np.ndarray  # by step and edge
    fed: np.ndarray  # the cell and the source of each feed
    shares: np.ndarray  # by feed
    supplies: np.ndarray  # by step and source: the depth that a share of 1 gets

    def added(self, step: int) -> np.ndarray:
        depths = self.shares * self.supplies[step, self.fed[1]]
        return np.bincount(self.fed[0], depths, len(self.bed))

    def raster(self, values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        raster = np.full(shape, np.nan)
        raster[tuple(self.places)] = values
        return raster


def flow_factors(model: Model, seconds: float, area: float) -> np.ndarray:
    lengths = np.array([model.dy, model.dx] * 2)
    return area * GRAVITY * seconds**2 / (lengths * model.dx * model.dy)


def pipes_of(model: Model, seconds: float, steps: int, area: float) -> Pipes:
    """The outermost cells of an edge that is not a wall are dry, or at that edge's level."""
    check(model)
    shape, places = model.bed.shape, np.nonzero(~np.isnan(model.bed))
    index = np.full(shape, -1)
    index[places] = np.arange(len(places[0]))
    padded = np.pad(index, 1, constant_values=-1)
    neighbours = [
        padded[places[0] + 1 + down, places[1] + 1 + east] for down, east in OUTWARD.values()
    ]
    times = np.arange(steps + 1) * seconds

    held, levels = np.full(shape, -1), np.full((steps, len(OUTWARD)), -np.inf)
    for number, side in enumerate(OUTWARD):
        if (edge := model.edges.get(side, "wall")) != "wall":
            held[edge_cells(shape, side)] = number
        if isinstance(edge, Series):
            levels[:, number] = np.interp(times[1:], edge.times, edge.values)
    sources = [(model.rain, index[places], np.ones(len(places[0])))] if model.rain else []
    for inflow in model.inflows:
        held[inflow.rows, inflow.columns] = -1
        weights = np.broadcast_to(inflow.weights, len(inflow.rows))
        shares = weights / (weights.sum() * model.dx * model.dy)
        sources.append((inflow.flow, index[inflow.rows, inflow.columns], shares))
    fed = [[cells, np.full(len(cells), at)] for at, (_, cells, _) in enumerate(sources)]
    supplies = np.reshape([np.diff(_totals(one[0], times)) for one in sources], (-1, steps))
    return Pipes(
        np.array(places),
        model.bed[places].astype(float),
        np.broadcast_to(model.depth, shape)[places].astype(float),
        np.column_stack(neighbours),
        flow_factors(model, seconds, area),
        held[places],
        levels,
        np.hstack([np.empty((2, 0), np.int64), *fed]),
        np.concatenate([np.empty(0), *(shares for _, _, shares in sources)]),
        np.ascontiguousarray(supplies.T),
    )


def _totals(series: Series, times: np.ndarray) -> np.ndarray:
    """The integral up to each time."""
    knots = np.union1d(series.times.clip(times[0], times[-1]), times)
    areas = np.diff(knots) * np.interp((knots[1:] + knots[:-1]) / 2, series.times, series.values)
    return np.append(0, areas.cumsum())[np.searchsorted(knots, times)]


class State(NamedTuple):
    depth: np.ndarray
    peak: np.ndarray
    flows: np.ndarray  # by cell and pipe
    gain: np.ndarray
    lost: np.ndarray  # one number: the depth that edges have taken, less what they gave

    @classmethod
    def of(cls, pipes: Pipes) -> "State":
        flows, gain = np.zeros(pipes.neighbours.shape), np.zeros(len(pipes.bed))
        return cls(pipes.depth.copy(), pipes.depth.copy(), flows, gain, np.zeros(1))


@inline
def _step(pipes: Pipes, rule: int, bed: np.ndarray, step: int, state: State) -> None:
    depth, peak, flows, gain, lost = state
    for cell in range(len(bed)):
        total = 0.0
        for pipe in range(4):
            other, flow = pipes.neighbours[cell, pipe], 0.0
            if other >= 0 and depth[cell] > 0:
                fall = (bed[cell] + depth[cell]) - (bed[other] + depth[other])
                flow = max(flows[cell, pipe] + pipes.flow_factor[pipe] * fall, 0.0)  # (3.2)
            flows[cell, pipe] = flow
            total += flow
        if total > 0:
            share = 1.0
            if total > depth[cell] and rule != UPPER:
                share = depth[cell] / total if rule == SCALED else 0.0  # (3.4) and (3.9)
            gain[cell] -= share * total
            for pipe in range(4):
                flows[cell, pipe] *= share
                gain[max(pipes.neighbours[cell, pipe], 0)] += flows[cell, pipe]
    for feed in range(len(pipes.shares)):
        gain[pipes.fed[0, feed]] += pipes.shares[feed] * pipes.supplies[step, pipes.fed[1, feed]]
    for cell in range(len(bed)):
        depth[cell], gain[cell] = max(depth[cell] + gain[cell], 0.0), 0.0
        if pipes.held[cell] >= 0:
            kept = max(pipes.levels[step, pipes.held[cell]] - bed[cell], 0.0)
            lost[0] += depth[cell] - kept
            depth[cell] = kept
        peak[cell] = max(peak[cell], depth[cell])


@kernel
def advance(pipes: Pipes, rule: int, bed: np.ndarray, first: int, end: int, state: State) -> None:
    for step in range(first, end):
        _step(pipes, rule, bed, step, state)


@kernel
def peak_sums(
    pipes: Pipes, rule: int, designs: np.ndarray, height: float, cells: np.ndarray, state: State
) -> np.ndarray:
    """The sum of these cells' peak depths under each design: a row of cells to raise, or -1."""
    sums, bed = np.empty(len(designs)), pipes.bed.copy()
    for number, design in enumerate(designs):
        for cell in range(len(bed)):
            bed[cell], state.flows[cell] = pipes.bed[cell], 0.0
            state.depth[cell] = state.peak[cell] = pipes.depth[cell]
        for cell in design:
            bed[cell] += height * (cell >= 0)
        for step in range(len(pipes.levels)):
            _step(pipes, rule, bed, step, state)
        sums[number] = state.peak[cells].sum()
    return sums
