"""The piecewise-linear relaxation of one step: Tasseff's (6.43), with (6.50) and (6.64)."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np

from ....optim.milp import Program
from ....sim.pipes import Kind
from .._schema import ExactOptions
from ._master import Master
from ._plant import FLOW_EASE, HEAD_EASE, Plant, Ranges

_SAMPLES = 256  # intervals of a curve that a line is checked against
_TANGENTS = 6  # for the whole of a link's range in one direction
_DUALITY_TANGENTS = 7


class Step:
    """Adds a step's columns and rows to a program. Flows are in the plant's unit."""

    def __init__(self, program: Program, plant: Plant, ranges: Ranges, pieces: int) -> None:
        self.program, self.plant, self.ranges = program, plant, ranges
        flows = ranges.flows / plant.unit
        ends = np.concatenate([flows * ranges.open[0], flows * ranges.open[1]])
        self.head = program.add(*ranges.heads)
        self.flow = program.add(ends.min(axis=0), ends.max(axis=0))
        self.open = program.add(ranges.open[0], ranges.open[1], integer=True)
        self.power = program.add(np.full(len(plant.pumps), -np.inf), np.inf)
        self._loss = program.add(np.full(len(plant.ends), -np.inf), np.inf)  # 0 when closed
        self._inward: list[list[np.ndarray]] = [[] for _ in self.head]
        for link, (low, high) in enumerate(flows.T):
            sides = [(low, 0), (0, high)] if low < 0 < high else [(low, high)]
            self._add_link(link, sides * int(ranges.open[1, link]), pieces)

        touches = [(plant.ends == node) * 1 @ [-1, 1] for node in range(len(self.head))]
        supply = np.array([self._reach(one) for one in touches[plant.junctions :]]).T
        self.drawn = program.add(*np.hstack([ranges.demands / plant.unit, supply]))
        for node, signs in enumerate(touches):
            program.equal(0, (signs, self.flow), (-1, self.drawn[node]))  # (6.13)
        for node in np.flatnonzero(ranges.demands[0] > FLOW_EASE).tolist():
            program.at_least(1, (1, self._inward[node]))  # (5.30)

    def add_duality(self) -> None:
        """(6.50): the links dissipate no more power than the nodes give up.

        A link's content and co-content add up to its flow times its loss. Their two tangents at
        one point add up to the plane that is used here."""
        program, plant, ranges = self.program, self.plant, self.ranges
        links = np.flatnonzero(ranges.open[1]).tolist()
        dissipated = program.add(np.full(len(links), -np.inf), np.inf)
        for link, column in zip(links, dissipated, strict=True):
            low, high = ranges.flows[:, link]
            for flow in np.unique(np.linspace(low, high, _DUALITY_TANGENTS)):
                loss, flow = plant.loss(link, flow), flow / plant.unit
                plane = (
                    [loss, flow, -flow * loss],
                    [self.flow[link], self._loss[link], self.open[link]],
                )
                program.at_most(0, plane, (-1, column))
        received = program.add(np.full(len(self.head), -np.inf), np.inf)
        for head, drawn, column in zip(self.head, self.drawn, received, strict=True):
            for limits in program.lower, program.upper:  # (6.49)
                h, q = limits[head], limits[drawn]
                program.at_most(h * q, (q, head), (h, drawn), (-1, column))
        program.at_most(HEAD_EASE, (1, dissipated), (1, received))

    def _reach(self, signs: np.ndarray) -> tuple[float, float]:
        ends = signs * [self.program.lower[self.flow], self.program.upper[self.flow]]
        return ends.min(axis=0).sum(), ends.max(axis=0).sum()

    def _add_link(self, link: int, sides: list[tuple[float, float]], pieces: int) -> None:
        """Each piece has a binary, which also gives the direction, and a flow of its own."""
        program, plant = self.program, self.plant
        edges = [np.linspace(low, high, pieces + 1) for low, high in sides]
        spans = np.array([pair for one in edges for pair in pairwise(one)])
        low, high = spans.reshape(-1, 2).T
        chosen = program.add(np.zeros(len(spans)), 1, integer=True)
        flow = program.add(low.clip(max=0), high.clip(0))
        program.equal(0, (1, chosen), (-1, self.open[link]))
        program.equal(0, (1, flow), (-1, self.flow[link]))
        for on, carried, span in zip(chosen, flow, spans, strict=True):
            program.at_least(0, (1, carried), (-span[0], on))
            program.at_most(0, (1, carried), (-span[1], on))
            self._inward[plant.ends[link, int(span[0] >= 0)]].append(on)

        curves = [(partial(plant.loss, link), self._loss[link])]
        for pump in np.flatnonzero(plant.pumps == link).tolist():
            curves.append((partial(plant.draw, pump), self.power[pump]))
        tangents = max(_TANGENTS // pieces, 2)
        for curve, total in curves:
            parts = [
                self._enclose(curve, *piece, tangents)
                for piece in zip(chosen, flow, spans, strict=True)
            ]
            program.equal(0, (1, parts), (-1, total))

        # (6.6) and (6.9). A check valve that no schedule holds is shut only against the flow.
        ends = plant.ends[link]
        least, most = self.ranges.heads[:, ends[0]] - self.ranges.heads[::-1, ends[1]]
        if plant.kinds[link] == Kind.CHECK_VALVE and link not in plant.switches:
            most = min(most, HEAD_EASE)
        unexplained = ([1, -1], self.head[ends]), (-1, self._loss[link])
        program.at_most(most, *unexplained, (most, self.open[link]))
        program.at_least(least, *unexplained, (least, self.open[link]))

    def _enclose(
        self,
        curve: Callable[[np.ndarray], np.ndarray],
        on: int,
        flow: int,
        span: np.ndarray,
        n: int,
    ) -> np.ndarray:
        """A column that lies between the curve's chord and `n` of its tangents: (6.33) to (6.42).

        Each line is moved until it clears the curve, which therefore need not be convex."""
        program, x = self.program, np.linspace(span[0], span[1], _SAMPLES + 1)
        y = curve(x * self.plant.unit)
        column = program.add(min(y.min(), 0) - 1, max(y.max(), 0) + 1)
        margin = np.abs(np.diff(y, 2)).max() / 2 + 1e-6  # for what lies between the samples
        slopes = np.diff(y) / max(x[1] - x[0], 1e-12)
        chord = slopes.mean()
        bulge = y - y[0] - chord * (x - x[0])
        lines = [(chord, True, True)]
        if np.ptp(bulge) > 10 * HEAD_EASE:
            touching = slopes[np.linspace(0, _SAMPLES - 1, n).astype(int)]
            lines += [(slope, bulge.mean() < 0, bulge.mean() > 0) for slope in touching]
        for slope, below, above in lines:
            rest, terms = y - slope * x, ((1, column), (-slope, flow))
            if below:
                program.at_least(0, *terms, (margin - rest.min(), on))
            if above:
                program.at_most(0, *terms, (-margin - rest.max(), on))
        return column


def add_step(master: Master, number: int, ranges: Ranges, options: ExactOptions) -> Step:
    plant, program = master.plant, master.program
    step = Step(program, plant, plant.at(number, ranges), options.pieces)
    if options.duality:
        step.add_duality()
    for own, shared in (
        (step.open[plant.switches], master.running),
        (step.head[plant.tanks], master.head),
        (step.drawn[plant.tanks], master.inflow),
        (step.power, master.power),
    ):
        for pair in zip(own, shared[number], strict=True):
            program.equal(0, ([1, -1], pair))
    return step


def add_volumes(master: Master, steps: list[Step]) -> None:
    """(6.64): from any step on, reservoirs supply the demand and what the tanks then lack."""
    plant = master.plant
    reservoirs = np.setdiff1d(np.arange(plant.junctions, len(steps[0].head)), plant.tanks)
    drawn, scale = (
        np.array([step.drawn[reservoirs] for step in steps]),
        plant.seconds[0] * plant.unit,
    )
    final = plant.areas @ plant.heads[0, -1, plant.tanks]
    needed = (plant.demands.sum(axis=1) - len(plant.tanks) * FLOW_EASE) * plant.seconds
    for first in range(plant.steps):
        supplied = -plant.seconds[first:, None] * plant.unit / scale, drawn[first:]
        stored = plant.areas / scale, master.head[first]
        master.program.at_least((final + needed[first:].sum()) / scale, supplied, stored)
