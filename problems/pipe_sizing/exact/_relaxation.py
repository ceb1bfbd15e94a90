"""Raghunathan's relaxation (MIP-R) and Tasseff's (MIP-E), as linear programs with cuts to add.

An option is a pipe at one size with its water going one way, and an arc is a pipe's options for
one way. Each option has a column for whether it is chosen, and one for its flow.
"""

import numpy as np

from ....optim.milp import Program, Row
from .._curves import Curves
from ._gravity import Gravity

_FIRST_HEIGHTS = 0.02, 0.2  # of an arc's highest, for the tangents that it starts with
_TOLERANCE = 1e-3  # metres by which a cut must be broken
_DUALITY_SLACK = 1e-5  # every true flow meets (5.27) with none, which rounding could not


def flow_program(net: Gravity, flows: np.ndarray) -> tuple[Program, np.ndarray]:
    """(5.4), and the columns of the flows, which lie between the two rows of `flows`."""
    program = Program(net.fixed_cost)
    flow = program.add(*flows)
    for node, demand in enumerate(net.demand):
        program.equal(demand, (1, flow[net.ends[:, 1] == node]), (-1, flow[net.ends[:, 0] == node]))
    return program, flow


def widest_flows(net: Gravity) -> np.ndarray:
    """What speeds and heads allow. Sources at one level send no more than is drawn."""
    most = _capacities(net).max(axis=2, where=net.offered[:, None], initial=0)
    if not np.ptp(net.heads[0, len(net.demand) :]):
        most = np.minimum(most, 1)
    return np.array([-most[:, 1], most[:, 0]])


def _falls(net: Gravity) -> np.ndarray:
    """The greatest fall of head, by pipe and way."""
    return net.heads[1][net.ends] - net.heads[0][net.ends[:, ::-1]]


def _capacities(net: Gravity) -> np.ndarray:
    """By pipe, way and size."""
    by_head = (_falls(net).clip(0)[..., None] / net.resistance[:, None]) ** (1 / net.exponent)
    return np.minimum(by_head, net.capacity[:, None])


class Relaxation:
    def __init__(self, net: Gravity, flows: np.ndarray, strong_duality: bool) -> None:
        self.net = net
        self.program, self.flow = flow_program(net, flows)
        self.head = self.program.add(*net.heads)
        self._add_options(flows)
        self._add_choices()
        self._add_directions()
        self.curves = [self._add_losses(by_option=strong_duality)]
        if strong_duality:
            self.curves += self._add_duality()
        for curves in self.curves:
            highest = curves.heights(curves.span[1])
            for arc, own in enumerate(self.arcs):
                heights = highest[own].max() * np.array(_FIRST_HEIGHTS)
                self.program.rows += [curves.equal_intercepts(arc, one) for one in heights if one]

    def cuts(self, x: np.ndarray) -> list[Row]:
        return [cut for curves in self.curves for cut in curves.broken(x, _TOLERANCE)]

    def cuts_at(self, design: np.ndarray, flows: np.ndarray) -> list[Row]:
        """Equal-intercept cuts that touch a simulated design. `flows` are in m3/s."""
        along = np.where(self.way, -1, 1) * flows[self.pipe] / self.net.unit
        losses = self.resistance * along.clip(0) ** self.net.exponent
        taken = np.flatnonzero((self.net.sizes(design)[self.pipe] == self.size) & (losses > 1e-6))
        return [
            curves.equal_intercepts(self.arc[option], height)
            for curves, x in zip(self.curves, (along, along, losses), strict=False)
            for option, height in zip(taken, curves.heights(x.clip(0))[taken], strict=True)
        ]

    def shares(self, x: np.ndarray) -> np.ndarray:
        """How much of each size each sized pipe has."""
        shares = np.zeros(self.net.offered.shape)
        np.add.at(shares, (self.pipe, self.size), x[self.chosen])
        return shares[self.net.sized]

    def no_good(self, design: np.ndarray) -> Row:
        """(5.23): some pipe has another size."""
        other = self.net.sizes(design)[self.pipe] != self.size
        return Row.of((1, self.chosen[other]), lower=1)

    def _add_options(self, flows: np.ndarray) -> None:
        net, by_way = self.net, np.stack([flows, -flows[::-1]], axis=2)[..., None]
        least, most = np.broadcast_arrays(
            by_way[0].clip(0), np.minimum(by_way[1], _capacities(net))
        )
        possible = net.offered[:, None] & (least <= most) & (_falls(net) >= 0)[..., None]
        self.pipe, self.way, self.size = np.nonzero(possible)
        self.span = np.array([least[possible], most[possible]])
        resistance = net.resistance[self.pipe, self.size]
        self.built = np.isfinite(resistance)
        self.resistance = np.where(self.built, resistance, 0)
        _, self.arc = np.unique(2 * self.pipe + self.way, return_inverse=True)
        self.arcs = [np.flatnonzero(self.arc == arc) for arc in np.unique(self.arc)]
        self.chosen = self.program.add(0, 1, net.cost[self.pipe, self.size])
        self.carried = self.program.add(0, self.span[1])
        for chosen, carried, low, high in zip(self.chosen, self.carried, *self.span, strict=True):
            self.program.at_most(0, (1, carried), (-high, chosen))  # (5.15) and (5.17a)
            if low:
                self.program.at_least(0, (1, carried), (-low, chosen))

    def _add_choices(self) -> None:
        """(5.11) and (5.14). The binaries ask "this size or more?", which halves a pipe's sizes at
        each branching where "this size?" would take off one."""
        program, pipes = self.program, len(self.net.ends)
        self.forward = program.add(np.zeros(pipes), 1, integer=True)
        self.at_least: dict[tuple[int, int], int] = {}
        for pipe in range(pipes):
            own = np.flatnonzero(self.pipe == pipe)
            chosen, size, way = self.chosen[own], self.size[own], self.way[own]
            program.equal(1, (1, chosen))
            program.equal(0, (1, chosen[way == 0]), (-1, self.forward[pipe]))
            program.equal(0, (1 - 2 * way, self.carried[own]), (-1, self.flow[pipe]))
            larger: list[int] = []
            for least in np.unique(size)[:0:-1].tolist():
                column = self.at_least[pipe, least] = int(program.add(0, 1, integer=True))
                program.equal(0, (1, chosen[size == least]), (1, larger), (-1, column))
                larger = [column]

    def _add_directions(self) -> None:
        net, junctions = self.net, len(self.net.demand)
        always_built = (np.isfinite(net.resistance) | ~net.offered).all(axis=1)

        def inward(ends: np.ndarray) -> tuple[int, tuple[np.ndarray, np.ndarray]]:
            """How many pipes point into these ends, as a constant and a term."""
            signs = 1 * ends[:, 1] - ends[:, 0]
            return int(np.count_nonzero(signs < 0)), (signs, self.forward)

        for node, demand in enumerate(net.demand):
            constant, term = inward(here := net.ends == node)
            if demand > 0:
                self.program.at_least(1 - constant, term)  # (5.30)
            elif here.sum() == 2 and always_built[here.any(axis=1)].all():
                self.program.equal(1 - constant, term)  # (5.31)
        if net.demand.any():  # (5.29), for all sources together, since a low one may be filling
            constant, term = inward(net.ends < junctions)
            self.program.at_least(1 - constant, term)

    def _add_losses(self, by_option: bool) -> Curves:
        """(5.16) with (5.20), or (5.26) with (5.33). A pipe that is not built has any fall."""
        net, program, (low, high) = self.net, self.program, self.span
        self.fall_span = self.resistance * self.span**net.exponent
        self.fall_span[1, ~self.built] = _falls(net)[self.pipe, self.way][~self.built]
        slope = np.diff(self.fall_span, axis=0)[0] / np.maximum(high - low, 1e-9)
        slope[high - low < 1e-9] = 0
        intercept = self.fall_span[1] - slope * high
        groups = np.arange(len(low))[:, None] if by_option else self.arcs
        self.fall = np.zeros(len(low), int)  # the options of an arc may share a column
        for own in groups:
            self.fall[own] = column = program.add(0, self.fall_span[1, own].max())
            chord = (-slope[own], self.carried[own]), (-intercept[own], self.chosen[own])
            program.at_most(0, (1, column), *chord)
        for pipe, ends in enumerate(net.ends):
            ways = (np.unique(self.fall[(self.pipe == pipe) & (self.way == k)]) for k in (0, 1))
            program.equal(0, *zip((1, -1), ways, strict=True), ([-1, 1], self.head[ends]))
        above = [np.unique(self.fall[own]) for own in self.arcs]
        return Curves(
            self.arcs, above, self.chosen, self.carried, self.span, self.resistance, net.exponent
        )

    def _add_duality(self) -> list[Curves]:
        """(5.35): content and co-content add up to no more than the power that the water loses."""
        net, program, power = self.net, self.program, self.net.exponent
        conductance = np.where(self.built, self.resistance, np.inf) ** (-1 / power)
        terms = [
            (self.carried, self.span, self.resistance / (1 + power), 1 + power),
            (self.fall, self.fall_span, conductance * power / (1 + power), 1 + 1 / power),
        ]
        self.content = program.add(np.zeros((2, len(self.arcs))), np.inf)
        junctions = len(net.demand)
        source_heads = np.append(np.zeros(junctions), net.heads[0, junctions:])
        supplied = (source_heads[net.ends] @ [-1, 1], self.flow)
        drawn = (net.demand, self.head[:junctions])
        program.at_most(_DUALITY_SLACK, (1, self.content), supplied, drawn)
        return [
            Curves(self.arcs, list(columns[:, None]), self.chosen, *term)
            for columns, term in zip(self.content, terms, strict=True)
        ]
