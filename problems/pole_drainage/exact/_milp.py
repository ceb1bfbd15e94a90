"""The cheapest drains and pipes, by (8) to (14).

A pipe lies under each link, and a drain at its head. What the pipe carries the stream does not, so
a pole's limit (14) is a least flow for the pipe, and the stream needs no columns of its own.
"""

import math
from typing import NamedTuple

import numpy as np

from ....optim import count_simulations
from ....optim.milp import Highs
from ..._bounds import Bounds
from .._streams import OUTFALL, Streams
from ._recursion import cheap_drains

_SLACK = 1e-9  # the share of a flow that rounding may take


class Works(NamedTuple):
    """By link. A capacity may be endless."""

    flow: np.ndarray  # of the stream, with no drains
    drain_capacity: np.ndarray
    pipe_capacity: np.ndarray
    drain_cost: np.ndarray
    pipe_cost: np.ndarray
    length: np.ndarray


class Plan(NamedTuple):
    """By link: the flows, and what is built."""

    drained: np.ndarray
    piped: np.ndarray
    drains: np.ndarray
    pipes: np.ndarray

    def cost(self, works: Works) -> float:
        return float(works.drain_cost @ self.drains + works.pipe_cost @ self.pipes)

    def without_idle(self) -> "Plan":
        return self._replace(drains=self.drained > 0, pipes=self.piped > 0)


class Drainage:
    """`need` is the flow that each pipe must take from its stream; `attainable`, what it can."""

    def __init__(self, streams: Streams, works: Works, need: np.ndarray) -> None:
        self._streams, self._works = streams, works
        self._links = np.arange(len(need))
        self._upper = self._links[streams.below != OUTFALL]
        self._lower = streams.below[self._upper]
        self._unit = float(np.median(need[need > 0])) if need.any() else 1.0
        self.most_piped = np.minimum(works.flow, works.pipe_capacity)
        self.attainable = self._attainable(need)
        self._useful = self._ranges()

    @property
    def useful_drains(self) -> np.ndarray:
        """The links at which a drain could help some pole."""
        return np.minimum(self._works.drain_capacity, self._useful[1]) > 0

    def start(self, bounds: Bounds) -> None:
        """Give the bounds a first design, which says what links have drains."""
        works, (least, most) = self._works, self._useful
        costs = works.drain_cost, works.pipe_cost
        self._record(bounds, cheap_drains(self._streams, works.drain_capacity, costs, least, most))

    def solve(self, bounds: Bounds) -> None:
        streams, works, links = self._streams, self._works, self._links
        least, most = self._useful
        intake = np.minimum(works.drain_capacity, most)
        highs = Highs()
        drained, piped = self._flows(highs, intake, least, most)
        drains = highs.columns(0, intake > 0, works.drain_cost)
        pipes = highs.columns(streams.gathered(least) > 0, 1, works.pipe_cost)
        highs.make_integer(drains)
        zeros, pairs = np.zeros(len(links)), np.arange(len(self._upper))
        for flow, limit, built in (drained, intake, drains), (piped, most, pipes):  # (10) and (11)
            highs.rows(-math.inf, zeros, (links, flow, 1), (links, built, -limit / self._unit))
        # A drain needs every pipe to the outfall, which also makes those whole.
        highs.rows(zeros, math.inf, (links, pipes, 1), (links, drains, -1))
        onward = (pairs, pipes[self._lower], 1), (pairs, pipes[self._upper], -1)
        highs.rows(zeros[pairs], math.inf, *onward)
        # Whole drains must add up to each need, which fractions of them would do more cheaply.
        largest = np.maximum(streams.gathered(intake, np.maximum), _SLACK * self._unit)
        counts = highs.columns(np.ceil(least / largest - 1e-6), math.inf)
        self._add_up(highs, drains, counts)

        def watch(x: np.ndarray | None, bound: float) -> None:
            if x is not None:
                self._record(bounds, x[drains] > 0.5)
            bounds.raise_to(bound)

        if bounds.open:
            highs.suggest(drains, bounds.design)
            x, bound, finished = highs.solve(bounds.deadline, bounds.small_gap, watch)
            watch(x, bound)
            if finished and bounds.best <= bound + 1e-6 * abs(bound) + 1e-6:
                bounds.raise_to(math.inf)

    def plan(self, drains: np.ndarray, capacity: np.ndarray | float = math.inf) -> Plan:
        """The flows with these drains that need the least of pipe.

        If the drains may be too few, give the `capacity` that they leave each pipe.
        """
        count_simulations()
        highs, works = Highs(), self._works
        intake = np.where(drains, works.drain_capacity, 0)
        least = np.minimum(self.attainable, capacity) * (1 - _SLACK)
        drained, piped = self._flows(highs, intake, least, self.most_piped)
        highs.set_costs(piped, works.length / works.length.mean())
        flows = highs.optimum()[drained]
        flows = np.where(flows > _SLACK, flows, 0) * self._unit
        gathered, built = self._streams.gathered, drains > 0
        return Plan(flows, gathered(flows), built, gathered(built, np.logical_or))

    def _record(self, bounds: Bounds, drains: np.ndarray) -> None:
        plan = self.plan(drains).without_idle()
        bounds.found(plan.drains, plan.cost(self._works))

    def _attainable(self, need: np.ndarray) -> np.ndarray:
        """The needs, less the smallest sum of shares of them that no drains could meet."""
        highs, needy = Highs(), np.flatnonzero(need)
        _, piped = self._flows(highs, self._works.drain_capacity, 0 * need, self.most_piped)
        short, rows = highs.columns(0, np.ones(len(needy)), 1), np.arange(len(needy))
        wanted = need[needy] / self._unit
        highs.rows(wanted, math.inf, (rows, piped[needy], 1), (rows, short, wanted))
        return np.clip(highs.optimum()[piped] * self._unit, 0, need)

    def _ranges(self) -> tuple[np.ndarray, np.ndarray]:
        """What each pipe must carry, and the most that it has any cause to."""
        order, below = self._streams.order, self._streams.below
        least, from_above = self.attainable.copy(), np.zeros(len(below) + 1)
        for link in order:
            least[link] = max(least[link], from_above[link])
            from_above[below[link]] += least[link]
        # A pipe carries more than its least only for the needs that arise further down.
        most, arising = np.append(least, 0), np.zeros(len(below) + 1)
        for link in reversed(order):
            spare = arising[below[link]]
            most[link] = max(least[link], min(least[link] + spare, most[below[link]]))
            arising[link] = spare + least[link] - from_above[link]
        return least * (1 - _SLACK), np.minimum(most[:-1], self.most_piped)

    def _flows(
        self, highs: Highs, intake: np.ndarray, least: np.ndarray, most: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        drained = highs.columns(0, intake / self._unit)
        piped = highs.columns(least / self._unit, most / self._unit)
        self._add_up(highs, drained, piped)  # (13)
        return drained, piped

    def _add_up(self, highs: Highs, own: np.ndarray, totals: np.ndarray) -> None:
        links, from_above = self._links, (self._lower, totals[self._upper], -1)
        highs.rows(0, 0 * links, (links, totals, 1), (links, own, -1), from_above)
