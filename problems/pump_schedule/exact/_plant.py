"""A pump-schedule case as the network of Tasseff's section 6.2, or why it is not one."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from ....formats import InputError
from ....sim.pipes import (
    FLOW_TOLERANCE,
    NONE,
    WATER_WEIGHT,
    Friction,
    Kind,
    Status,
    build,
    friction_law,
)
from ..._bounds import cannot_model
from .._inputs import Inputs

# Limits and balances are eased by these, so that the simulation's own tolerances never pass a
# schedule that the bound has ruled out.
HEAD_EASE = 1e-3  # m
FLOW_EASE = 1.5 * FLOW_TOLERANCE  # m3/s


class Ranges(NamedTuple):
    """What can happen within a step. Each has a row of the least and a row of the greatest."""

    heads: np.ndarray
    flows: np.ndarray  # of a link that is open
    open: np.ndarray
    demands: np.ndarray


class Plant:
    """In SI. `switches` are the links that a schedule sets, and `tanks` the nodes that store."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs, day = inputs, inputs.day
        network = self.network = day.network
        self._system = build(network)[0]
        _refuse_unmodelled(inputs, self._system.pumps)
        self.junctions, self.steps = len(network.junctions), day.steps
        self.ends = np.array([(link.start, link.end) for link in network.links])
        self.kinds = np.array([link.kind for link in network.links])
        self.pumps = np.array([pump.link for pump in network.pumps])
        valves = np.flatnonzero(self.kinds == Kind.CHECK_VALVE)[: day.valves]
        self.switches = np.append(self.pumps[day.pumps], valves)
        self.speeds = np.array([network.links[link].setting or 1.0 for link in self.pumps])

        self.seconds = np.diff(
            np.minimum(np.arange(day.steps + 1) * day.step, network.times.duration)
        )
        prices = [pump.price * self._factors(pump.price_pattern) for pump in network.pumps]
        self.prices = np.transpose(prices) * self.seconds[:, None] / 3600  # of a kW for a step
        self.demands = np.zeros((day.steps, self.junctions))
        for demand in network.demands:
            self.demands[:, demand.junction] += demand.flow * self._factors(demand.pattern)
        self.unit = float(np.abs(self.demands).sum(axis=1).mean()) or 0.01  # a usual flow

        areas = np.array([tank.area for tank in network.tanks], float)
        self.tanks, self.areas = self.junctions + np.flatnonzero(areas), areas[areas > 0]
        self.heads = self._head_limits()
        most, least = day.limits.max_flow, day.limits.min_flow
        self.flows = np.array([np.fmax(least, -np.inf), np.fmin(most, np.inf)])
        self.flows += [[-FLOW_EASE], [FLOW_EASE]]
        self.flows[0, self.kinds != Kind.PIPE] = self.flows[0, self.kinds != Kind.PIPE].clip(0)
        is_open = np.array([link.status > Status.CLOSED for link in network.links])
        is_open[self.pumps] &= [network.links[link].setting > 0 for link in self.pumps]
        self.open = np.array([is_open & (self.kinds != Kind.CHECK_VALVE), is_open], float)
        self.open[:, self.switches] = [[0], [1]]
        self._bound_junctions()

    def loss(self, link: int, flow: np.ndarray) -> np.ndarray:
        """The fall of head along an open link. It rises with the flow."""
        factor, exponent, minor, gain = self._law(link)
        return np.sign(flow) * (factor * np.abs(flow) ** exponent + minor * flow**2) - gain

    def flow_at(self, link: int, loss: np.ndarray) -> np.ndarray:
        """The inverse of `loss`, but for a minor loss, without which the flow is greater."""
        factor, exponent, _, gain = self._law(link)
        return np.sign(loss + gain) * (np.abs(loss + gain) / factor) ** (1 / exponent)

    def draw(self, pump: int, flow: np.ndarray) -> np.ndarray:
        """In kW, while it runs: (6.18) or (6.17)."""
        own, speed = self.network.pumps[pump], self.speeds[pump]
        if not np.isnan(own.fixed_draw):
            return 1e-3 * (own.fixed_draw + own.draw_per_flow * flow)
        efficiency = np.asarray(own.efficiency)
        if own.efficiency_curve != NONE:
            rated = np.interp(flow / speed, *self.network.curves[own.efficiency_curve])
            efficiency = 1 - (1 - rated) * speed**-0.1
        lift = np.abs(self.loss(own.link, flow)) * self.network.options.specific_gravity
        return 1e-3 * WATER_WEIGHT * flow * lift / efficiency.clip(0.01, 1)

    def ordered(self) -> list[tuple[int, int]]:
        """(6.10): pairs of switches of which the second need never be on alone. Where twins share
        out a limited number of starts, the best schedule may well be out of order."""
        rules = self.inputs.day.rules
        free = (rules.max_starts >= self.steps) & (rules.min_on == 1) & (rules.min_off == 1)
        return [pair for pair in rules.neighbours if rules.in_order or free[pair[0]]]

    def widest(self) -> Ranges:
        """For any step: the single-step approximation of section 6.5.1."""
        heads = np.array([self.heads[0, :-1].min(axis=0), self.heads[1, :-1].max(axis=0)])
        falls = heads[:, self.ends[:, 0]] - heads[::-1, self.ends[:, 1]]
        flows = np.transpose([self.flow_at(*one) for one in enumerate(falls.T)])
        flows = np.array([flows[0].clip(max=0), flows[1].clip(0)]).clip(*self.flows)
        demands = np.array([self.demands.min(axis=0), self.demands.max(axis=0)])
        return Ranges(heads, flows, self.open, demands)

    def at(self, step: int, ranges: Ranges) -> Ranges:
        heads = self.heads[:, step].clip(*ranges.heads)
        return ranges._replace(heads=heads, demands=self.demands[[step, step]])

    def _law(self, link: int) -> tuple[float, float, float, float]:
        own = self.network.links[link]
        if own.kind == Kind.PUMP:
            number = self.pumps.tolist().index(link)
            pump, speed = self._system.pumps[number], self.speeds[number]
            exponent = pump["exponent"]
            return pump["drop"] * speed ** (2 - exponent), exponent, 0, speed**2 * pump["shutoff"]
        law = friction_law(self.network.options)
        per_metre = own.roughness**law.of_roughness / own.diameter**law.of_diameter
        minor = self._system.settings[0]["velocity_head"] * own.minor_loss / own.diameter**4
        return law.coefficient * own.length * per_metre, law.of_flow, minor, 0

    def _factors(self, pattern: int) -> np.ndarray:
        times, starts = self.network.times, np.arange(self.steps) * self.inputs.day.step
        values = np.ones(1) if pattern == NONE else self.network.patterns[pattern]
        return values[(starts + times.pattern_start) // times.pattern_step % len(values)]

    def _head_limits(self) -> np.ndarray:
        """The least and greatest, by node, at the start of each step and at the end."""
        day, ground = self.inputs.day, self.network.elevations
        limits = np.array(
            [np.fmax(day.limits.min_head, -np.inf), np.fmin(day.limits.max_head, np.inf)]
        )
        limits[:, : self.junctions] += [[-HEAD_EASE], [HEAD_EASE]]
        heads = np.repeat(limits[:, None], self.steps + 1, axis=1)
        for node, tank in enumerate(self.network.tanks, self.junctions):
            if tank.area:
                final = ground[node] + day.final_levels[node - self.junctions]
                heads[:, 0, node] = ground[node] + tank.level
                heads[0, -1, node] = max(heads[0, -1, node], final)
            else:
                heads[:, :, node] = ground[node] * np.append(self._factors(tank.pattern), 1)
        return heads

    def _bound_junctions(self) -> None:
        """Only pumps and inflows raise a head above every source's, and only pumps draw one below
        all those at which water leaves."""
        heads, names = self.heads[:, :-1], self.inputs.model.nodes
        drawn, fed = (self.demands > 0).any(axis=0), (self.demands < 0).any(axis=0)
        for node in np.flatnonzero(drawn & np.isinf(heads[0, 0, : self.junctions])):
            raise _refusal(self.inputs, f"junction '{names[node]}', which has no minimum pressure")
        plain = np.flatnonzero((self.kinds == Kind.PIPE) & (self.open[0] > 0))
        inflow = -self.demands.clip(max=0).sum(axis=1).min()
        losses = [1e-9 + self.loss(link, inflow) for link in plain.tolist()]
        graph = coo_array((losses, self.ends[plain].T.astype(np.int32)), (len(names),) * 2)
        sources = np.arange(self.junctions, len(names))
        rises = dijkstra(graph, False, sources, min_only=True)[: self.junctions]
        for node in np.flatnonzero(fed & np.isinf(rises)):
            raise _refusal(self.inputs, f"the inflow at '{names[node]}', which can be shut in")
        lift = sum(self._law(link)[3] for link in self.pumps) + HEAD_EASE
        floor = heads[0][:, np.append(np.flatnonzero(drawn), sources)].min() - lift
        ceiling = heads[1][:, sources].max() + lift + rises[fed].sum()
        self.heads[0] = self.heads[0].clip(floor)
        self.heads[1, :, : self.junctions] = self.heads[1, :, : self.junctions].clip(max=ceiling)


def _refuse_unmodelled(inputs: Inputs, pumps: np.ndarray) -> None:
    network, model = inputs.day.network, inputs.model
    if not inputs.case.fixed_step:
        problem = "the exact method bounds only the model in which flows hold for a whole step."
        raise inputs.case.error("hydraulics", f'{problem} Set it to "fixed-step".')
    found = {
        "Darcy-Weisbach losses": network.options.friction == Friction.DARCY_WEISBACH,
        "pressure-driven demands": network.options.pressure_driven,
        "a negative demand charge": network.options.demand_charge < 0,
        "controls on other links than the scheduled pumps": network.controls,
        "rules on other links than the scheduled pumps": network.rules,
    }
    for name, link in zip(model.links, network.links, strict=True):
        found[f"valve '{name}'"] = link.kind > Kind.PUMP
    for number, pump in enumerate(pumps):
        name = model.links[pump["link"]]
        found[f"pump '{name}', whose curve is not a - b q^c"] = (
            not pump["exponent"] * pump["drop"] > 0
        )
        patterned = pump["patterned"] and number not in inputs.day.pumps
        found[f"the speed pattern of pump '{name}'"] = patterned
    for name, junction in zip(model.nodes, network.junctions, strict=False):
        found[f"the emitter at junction '{name}'"] = junction.emitter
    for name, tank in zip(inputs.tanks, network.tanks, strict=True):
        found[f"the volume curve of tank '{name}'"] = tank.volume_curve != NONE
    if named := [what for what, present in found.items() if present]:
        raise _refusal(inputs, *named)


def _refusal(inputs: Inputs, *named: str) -> InputError:
    return cannot_model(inputs.case.network, named)
