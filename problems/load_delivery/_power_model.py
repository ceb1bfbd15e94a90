"""A power network in SCIP: Model 8.1, or its second-order cone relaxation.

A branch has the power that enters its impedance and its squared current. That is the same set as
(8.5) gives, and far better scaled where an impedance is small.
"""

import cmath
import math
from collections import defaultdict
from collections.abc import Callable, Collection
from typing import Any

from pyscipopt import Model, cos, quicksum, sin, sqrt

from ...formats.energy import Branch, Generator, Power
from ._graphs import bridges, islands
from ._system import State

_Pair = tuple[str, str]
_USUAL_DROP = 0.2  # of voltage along a branch


class PowerModel:
    """`costly` are the generators that burn gas just to run."""

    def __init__(self, model: Model, power: Power, exact: bool, costly: Collection[str]) -> None:
        self._model, self._power, self._exact = model, power, exact
        self.switches: list[Any] = []
        self._live: dict[str, Any] = {}
        self._islands = islands(power.buses, [one[:2] for one in power.branches.values()])
        for island in self._islands:
            self._live |= dict.fromkeys(island, self._switch())
        self._inflows: dict[str, list[tuple[Any, Any]]] = defaultdict(list)
        self._squares, self.loads, self._shunts = (
            dict[str, Any](),
            dict[str, Any](),
            dict[str, Any](),
        )
        for name in power.buses:
            self._add_bus(name)
        self.outputs = {
            k: self._add_generator(one, k in costly) for k, one in power.generators.items()
        }
        for name, load in power.loads.items():
            if load.reactive_share is not None:
                active, reactive, _ = self.outputs[name]
                model.addCons(reactive == load.reactive_share * active)
        self._products: dict[_Pair, tuple[Any, Any]] = {}  # of the two voltages, one conjugated
        for branch in power.branches.values():
            self._add_branch(branch)
        for terms in self._inflows.values():
            for part in zip(*terms, strict=True):
                model.addCons(quicksum(part) == 0)
        if exact:
            self._close_cycles()

    def read(self, value: Callable[[Any], float], state: State) -> None:
        angles = self._angles(value)
        for name, square in self._squares.items():
            if value(self._live[name]) > 0.5:
                state.voltage[name] = cmath.rect(math.sqrt(max(value(square), 0)), angles[name])
                state.load[name] = min(max(value(self.loads[name]), 0), 1)
                state.shunt[name] = value(self._shunts[name]) / (value(square) or 1)
        for name, (active, reactive, running) in self.outputs.items():
            if value(running) > 0.5:
                state.output[name] = complex(value(active), value(reactive))

    def _switch(self) -> Any:
        self.switches.append(self._model.addVar(vtype="B"))
        return self.switches[-1]

    def _switched(self, low: float, high: float, on: Any) -> Any:
        variable = self._model.addVar(lb=min(low, 0), ub=max(high, 0))
        self._model.addCons(variable >= low * on)
        self._model.addCons(variable <= high * on)
        return variable

    def _add_bus(self, name: str) -> None:
        bus, live = self._power.buses[name], self._live[name]
        square = self._squares[name] = self._switched(bus.low**2, bus.high**2, live)
        load = self.loads[name] = self._switched(0, bool(bus.load), live)
        # The share of the shunt that is kept, times the squared voltage.
        shunt = self._shunts[name] = self._model.addVar(ub=bus.high**2 * bool(bus.shunt))
        self._model.addCons(shunt <= square)
        self._inflows[name].append((-bus.load.real * load, -bus.load.imag * load))
        self._inflows[name].append((-bus.shunt.real * shunt, bus.shunt.imag * shunt))

    def _add_generator(self, generator: Generator, costly: bool) -> tuple[Any, Any, Any]:
        bus, least, most = generator
        running = self._live[bus]
        if costly or not (least.real <= 0 <= most.real and least.imag <= 0 <= most.imag):
            running = self._switch()
            self._model.addCons(running <= self._live[bus])
        active = self._switched(least.real, most.real, running)
        reactive = self._switched(least.imag, most.imag, running)
        self._inflows[bus].append((active, reactive))
        return active, reactive, running

    def _add_branch(self, branch: Branch) -> None:
        model, (start, end, impedance, charging, tap, rating, angles) = self._model, branch
        first, second = self._power.buses[start], self._power.buses[end]
        r, x, high = impedance.real, impedance.imag, first.high / abs(tap)
        current = (high + second.high) / abs(impedance)
        if second.low:
            current = min(current, rating / second.low + abs(charging) * second.high / 2)
        near, far = self._squares[start] / abs(tap) ** 2, self._squares[end]
        p, q, heat = self._add_cone(near, high, current, min(current, _USUAL_DROP / abs(impedance)))
        model.addCons(far == near - 2 * (r * p + x * q) + abs(impedance) ** 2 * heat)
        sent = p, q - charging / 2 * near
        returned = r * heat - p, x * heat - q - charging / 2 * far
        for bus, (active, reactive) in (start, sent), (end, returned):
            if rating < math.inf:
                active, reactive = (self._named(one, rating) for one in (active, reactive))
                model.addCons(active**2 + reactive**2 <= rating**2)
            self._inflows[bus].append((-active, -reactive))

        along, across = near - r * p - x * q, x * p - r * q
        real, imaginary = tap.real * along - tap.imag * across, tap.imag * along + tap.real * across
        for sign, angle in zip((-1, 1), angles, strict=True):
            model.addCons(sign * (imaginary * math.cos(angle) - real * math.sin(angle)) <= 0)
        least = first.low * second.low * math.cos(max(map(abs, angles)))
        model.addCons(real >= least * self._live[start])
        pair, own = (
            ((start, end), (real, imaginary)) if start < end else ((end, start), (real, -imaginary))
        )
        if (shared := self._products.setdefault(pair, own)) is not own:
            for one, other in zip(shared, own, strict=True):
                model.addCons((one - other) / abs(impedance) == 0)

    def _add_cone(
        self, square: Any, high: float, most: float, usual: float
    ) -> tuple[Any, Any, Any]:
        """Active and reactive power, and the squared current, scaled by a `usual` current."""
        model, most = self._model, most / usual
        p, q = (model.addVar(lb=-high * most, ub=high * most) for _ in range(2))
        heat = model.addVar(ub=most**2)
        if self._exact:
            model.addCons(p**2 + q**2 == square * heat)
        else:
            model.addCons(sqrt(p**2 + q**2 + ((square - heat) / 2) ** 2) <= (square + heat) / 2)
        return usual * p, usual * q, usual**2 * heat

    def _named(self, expression: Any, size: float) -> Any:
        variable = self._model.addVar(lb=-size, ub=size)
        self._model.addCons(variable == expression)
        return variable

    def _close_cycles(self) -> None:
        """Angles must add up to nothing round a loop, which is all that the cone leaves out."""
        model, buses, pairs = self._model, self._power.buses, list(self._products)
        free = bridges(buses, pairs)
        looped, angles = [pair for at, pair in enumerate(pairs) if at not in free], dict[str, Any]()
        for first, *others in islands(buses, looped):
            angles |= {first: 0, **{name: model.addVar(lb=None) for name in others}}
        for start, end in looped:
            size = buses[start].high * buses[end].high
            real, imaginary = (self._named(one, size) for one in self._products[start, end])
            angle = self._named(angles[start] - angles[end], math.pi / 2)
            model.addCons(imaginary * cos(angle) == real * sin(angle))

    def _angles(self, value: Callable[[Any], float]) -> dict[str, float]:
        around: dict[str, list[tuple[str, float]]] = defaultdict(list)
        for (start, end), (real, imaginary) in self._products.items():
            angle = math.atan2(value(imaginary), value(real))
            around[start].append((end, -angle))
            around[end].append((start, angle))
        reached = [island[0] for island in self._islands]
        angles = dict.fromkeys(reached, 0.0)
        for bus in reached:
            for other, turn in around[bus]:
                if other not in angles:
                    angles[other] = angles[bus] + turn
                    reached.append(other)
        return angles
