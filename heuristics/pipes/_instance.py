"""A pipe-sizing problem as arrays in SI, apart from any search and any file."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...optim import Integer, Space
from ...sim import kernel
from ...sim.pipes import Kind, Network


@dataclass(frozen=True, eq=False)
class SizingInstance:
    """A design gives each sized pipe the index of a size. No limit is an infinite one."""

    network: Network  # with the diameters of the fixed pipes
    sized: np.ndarray  # the links to be sized
    diameter: np.ndarray  # of each size, ascending; 0 is to build nothing
    cost: np.ndarray  # of each sized pipe at each size
    min_head: np.ndarray  # of each junction
    max_head: np.ndarray
    max_speed: np.ndarray  # of each link
    roughness: np.ndarray | None = None  # of each size, in place of the pipes' own
    fixed_cost: float = 0.0

    @property
    def space(self) -> Space:
        return Space([Integer(0, len(self.diameter) - 1)] * len(self.sized))

    @cached_property
    def ends(self) -> np.ndarray:
        return np.array([(link.start, link.end) for link in self.network.links])

    def of_links(self, field: str) -> np.ndarray:
        return np.array([getattr(link, field) for link in self.network.links])

    def build(self, designs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each design's cost, and the diameters of all its links."""
        x = np.ascontiguousarray(designs, float)
        cost, diameters = _build(x, self.sized, self.diameter, self.cost, self._stored)
        return cost + self.fixed_cost, diameters

    def resilience(self, diameters: np.ndarray, heads: np.ndarray, flows: np.ndarray) -> np.ndarray:
        """Network resilience (Prasad and Park 2004) of each design, at its worst time:

            sum(C q (H - Hmin)) / (power - sum(q Hmin))

        over the junctions that draw water. C is the mean over the largest diameter of the pipes
        built there. Power is the outflow times the head of each reservoir, tank and inflow, plus
        the flow times the gain of each pump. A tank that is filling counts against it.
        """
        return _resilience(self.supply, diameters, heads, flows)

    @cached_property
    def supply(self) -> "Supply":
        kind, ground = self.of_links("kind"), self.network.elevations[: len(self.min_head)]
        needed = np.where(np.isfinite(self.min_head), self.min_head, ground)
        return Supply(self.ends, kind <= Kind.CHECK_VALVE, kind == Kind.PUMP, needed)

    @cached_property
    def _stored(self) -> np.ndarray:
        return self.of_links("diameter").astype(float)


class Supply(NamedTuple):
    ends: np.ndarray
    is_pipe: np.ndarray
    is_pump: np.ndarray
    needed: np.ndarray  # the least head of each junction, or else its elevation


@kernel
def _build(
    x: np.ndarray, sized: np.ndarray, diameter: np.ndarray, cost: np.ndarray, stored: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    totals, diameters = np.empty(len(x)), np.empty((len(x), len(stored)))
    for row in range(len(x)):
        for link in range(len(stored)):
            diameters[row, link] = stored[link]
        total = 0.0
        for pipe in range(len(sized)):
            size = np.uint32(np.int32(x[row, pipe]))
            total += cost[pipe, size]
            diameters[row, np.uint32(sized[pipe])] = diameter[size]
        totals[row] = total
    return totals, diameters


@kernel
def spare_power(supply: Supply, heads: np.ndarray, flows: np.ndarray, drawn: np.ndarray) -> float:
    """The divisor of resilience at one time. `drawn` gets the flow that each junction draws."""
    for node in range(len(drawn)):
        drawn[node] = 0.0
    power = 0.0
    for link in range(len(flows)):
        start, end = supply.ends[link, 0], supply.ends[link, 1]
        drawn[start] -= flows[link]
        drawn[end] += flows[link]
        if supply.is_pump[link]:
            power += flows[link] * (heads[end] - heads[start])
    for node in range(len(drawn)):
        if node < len(supply.needed) and drawn[node] > 0:
            power -= drawn[node] * supply.needed[node]
        else:
            power -= drawn[node] * heads[node]
            drawn[node] = 0.0
    return power


@kernel
def _resilience(
    supply: Supply, diameters: np.ndarray, heads: np.ndarray, flows: np.ndarray
) -> np.ndarray:
    designs, times, nodes = heads.shape
    found, drawn = np.empty(designs), np.empty(nodes)
    for row in range(designs):
        total, widest, count = np.zeros(nodes), np.zeros(nodes), np.zeros(nodes)
        for link in range(len(supply.ends)):
            if supply.is_pipe[link] and diameters[row, link] > 0:
                for node in supply.ends[link]:
                    total[node] += diameters[row, link]
                    widest[node] = max(widest[node], diameters[row, link])
                    count[node] += 1
        least = np.inf
        for time in range(times):
            power = spare_power(supply, heads[row, time], flows[row, time], drawn)
            surplus = demand = 0.0
            for node in range(len(supply.needed)):
                even = total[node] / (count[node] * widest[node]) if count[node] else 1.0
                surplus += even * drawn[node] * (heads[row, time, node] - supply.needed[node])
                demand += drawn[node]
            if demand > 1e-7 and power > 0:  # m3/s: less is the solver's noise
                least = min(least, surplus / power)
        found[row] = least if least < np.inf else 0.0
    return found
