"""Drains for poles as a problem for any method."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...optim import Integer, Outcome, Problem, Space
from ...sim import kernel
from ._inputs import Inputs
from ._streams import OUTFALL
from .exact._milp import Drainage, Works


class PoleProblem(Problem):
    """A variable is 1 for a drain at the head of a link, in the order of `stream_flows.csv`.

    The objective is the cost of the drains, and of a pipe from each to the outfall. The violation
    is the flow beyond what the poles stand, summed over them, in m3/s. The output `excess_flows`
    has each pole's.

    Attributes:
        least_useful, most_useful: for each link. The second is 0 where a drain could help no pole.
        streams: the tree, whose `below` is the link that each flows into, or -1.
        works: by link, the `flow` with no drains, and the capacities and costs of drain and pipe.
    """

    objective_names = ("cost",)
    threaded, batch_multiple = True, 1024

    def __init__(self, inputs: Inputs, works: Works, drainage: Drainage) -> None:
        self._inputs, self._drainage = inputs, drainage
        self.streams, self.works = inputs.streams, works
        self.space = Space([Integer(0, 1)] * len(works.flow))
        self.variable_names = [f"drain:{link}" for link in self.streams.ids]
        self.least_useful, self.most_useful = self.space.lower, 1.0 * drainage.useful_drains
        self._impossible = inputs.excess(drainage.attainable[inputs.poles.link]).any()
        self._order = np.array(self.streams.order)
        self.route(self.space.lower[None])  # which compiles it

    def default_operators(self, method: str) -> Mapping[str, Any]:
        return {"repair": "useful-range", "start": "most-useful"}

    def evaluate(self, x: np.ndarray, cutoff: np.ndarray) -> Outcome:
        (cost, capacity), link = self.route(x), self._inputs.poles.link
        if self._impossible:  # poles may then compete for a pipe, which takes a linear program
            plans = map(self._drainage.plan, x, capacity)
            capacity = np.array([plan.piped for plan in plans])
        excess = self._inputs.excess(capacity[:, link])
        return Outcome(cost, excess.sum(axis=1), outputs={"excess_flows": excess})

    def route(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cost of each design, and the most that its drains could put into each pipe."""
        works, most = self.works, self._drainage.most_piped
        by_link = np.array([works.drain_capacity, most, works.drain_cost, works.pipe_cost])
        return _route(np.ascontiguousarray(x, float), self._order, self.streams.below, by_link)


@kernel
def _route(
    x: np.ndarray, order: np.ndarray, below: np.ndarray, by_link: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    intake, most, drain_cost, pipe_cost = by_link[0], by_link[1], by_link[2], by_link[3]
    cost, capacity, piped = np.zeros(len(x)), np.zeros(x.shape), np.zeros(x.shape, np.bool_)
    for row in range(len(x)):
        for link in order:
            if x[row, link]:
                cost[row] += drain_cost[link]
                capacity[row, link] += intake[link]
            elif not piped[row, link]:
                continue
            cost[row] += pipe_cost[link]
            capacity[row, link] = min(capacity[row, link], most[link])
            if below[link] != OUTFALL:
                capacity[row, below[link]] += capacity[row, link]
                piped[row, below[link]] = True
    return cost, capacity
