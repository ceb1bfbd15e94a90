"""A gas network in SCIP: (MINQP) or (MICQP), in squared pressures."""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

from pyscipopt import Model, quicksum

from ...formats.energy import Arc, Gas, Name
from ._gas_limits import flow_limits, pressure_limits
from ._graphs import islands
from ._system import State, gives, takes

# How a loss follows a flow: as f|f|, as f squared in a binary direction, or as no less than that.
Law = Literal["exact", "directed", "relaxed"]
_PRESSURE_STEPS, _FLOW_STEPS = 10, 100  # units in the highest pressure, and in the most flow


class Mode(NamedTuple):
    """One way for a valve, regulator or compressor to work."""

    least: float
    most: float
    ratios: tuple[float, float] | None  # None if the two pressures are free
    backward: bool = False


class GasModel:
    def __init__(self, model: Model, gas: Gas, law: Law) -> None:
        self._model, self._gas, self._law = model, gas, law
        self._bar = max((one.high for one in gas.junctions.values()), default=1) / _PRESSURE_STEPS
        totals = (sum(side(*one) for one in gas.terminals.items()) for side in (gives, takes))
        self.unit = (min(totals) or 1) / _FLOW_STEPS
        self.switches: list[Any] = []
        flows = flow_limits(gas)
        self._squares, self._roots = (
            self._add_squares(pressure_limits(gas, flows)),
            dict[str, Any](),
        )
        self._directions: dict[Name, Any] = {}
        self.flows: dict[Name, Any] = {}
        inflows: dict[str, list[tuple[Name, int]]] = defaultdict(list)
        for name, one in gas.terminals.items():
            self.flows[name] = model.addVar(lb=one.least / self.unit, ub=one.most / self.unit)
            inflows[one.junction].append((name, 1 if name[0] == "receipt" else -1))
        for (name, arc), limits in zip(gas.arcs.items(), flows, strict=True):
            self.flows[name] = self._add_arc(name, arc, *(one / self.unit for one in limits))
            inflows[arc.start].append((name, -1))
            inflows[arc.end].append((name, 1))
        for terms in inflows.values():
            model.addCons(quicksum(sign * self.flows[name] for name, sign in terms) == 0)
            if len(terms) == 2 and all(name in self._directions for name, _ in terms):  # (7.34)
                inward = (sign * (self._directions[name] - 0.5) for name, sign in terms)
                model.addCons(quicksum(inward) == 0)

    def read(self, value: Callable[[Any], float], state: State) -> None:
        for junction, square in self._squares.items():
            state.pressure[junction] = self._bar * math.sqrt(max(value(square), 0))
        state.flow |= {name: self.unit * value(flow) for name, flow in self.flows.items()}
        for name, terminal in self._gas.terminals.items():
            state.flow[name] = min(max(state.flow[name], terminal.least), terminal.most)

    def _variable(self, low: float, high: float) -> Any:
        """Limits that cross make the model infeasible, where SCIP would raise."""
        variable = self._model.addVar(lb=min(low, high), ub=high)
        if low > high:
            self._model.addCons(variable >= low)
        return variable

    def _add_squares(self, limits: dict[str, tuple[float, float]]) -> dict[str, Any]:
        junctions, squares = self._gas.junctions, dict[str, Any]()
        short = [arc[:2] for (kind, _), arc in self._gas.arcs.items() if kind == "short_pipe"]
        for names in islands(junctions, short):
            low, high = limits[names[0]]
            square = self._variable((low / self._bar) ** 2, (high / self._bar) ** 2)
            squares |= dict.fromkeys(names, square)
        return squares

    def _root(self, junction: str) -> Any:
        """The pressure itself, by (7.24) or (7.36)."""
        model, square = self._model, self._squares[junction]
        if square.name not in self._roots:
            low, high = map(math.sqrt, _range(square))
            root = self._roots[square.name] = model.addVar(lb=low, ub=high)
            model.addCons(root**2 <= square if self._law == "relaxed" else root**2 == square)
            model.addCons(square <= (low + high) * root - low * high)
        return self._roots[square.name]

    def _add_arc(self, name: Name, arc: Arc, least: float, most: float) -> Any:
        kind, ends = name[0], (self._squares[arc.start], self._squares[arc.end])
        if kind == "pipe" or arc.as_pipe:
            return self._add_loss(
                name, *ends, arc.resistance * (self.unit / self._bar) ** 2, least, most
            )
        if kind == "resistor":
            resistance = arc.resistance * self.unit**2 / self._bar
            start, end = self._root(arc.start), self._root(arc.end)
            return self._add_loss(name, start, end, resistance, least, most)
        flow = self._variable(least, most)
        if kind == "short_pipe":
            return flow
        modes = _modes(kind, arc, least, most)
        chosen = self._choose(flow, modes)
        if kind == "loss_resistor":  # (7.29)
            signs = quicksum(
                (-1) ** mode.backward * on for mode, on in zip(modes, chosen, strict=True)
            )
            drop = self._root(arc.start) - self._root(arc.end)
            self._model.addCons(drop == arc.resistance / self._bar * signs)
        for mode, on in zip(modes, chosen, strict=True):
            if mode.ratios:
                inlet, outlet = ends[::-1] if mode.backward else ends
                self._at_most(mode.ratios[0] ** 2, inlet, 1, outlet, on)
                self._at_most(1, outlet, mode.ratios[1] ** 2, inlet, on)
        return flow

    def _choose(self, flow: Any, modes: list[Mode]) -> list[Any]:
        binaries = [self._model.addVar(vtype="B") for _ in modes[1:]]
        self.switches += binaries
        if len(binaries) > 1:
            self._model.addCons(quicksum(binaries) <= 1)
        pairs = list(zip(modes, [1 - quicksum(binaries), *binaries], strict=True))
        self._model.addCons(flow >= quicksum(mode.least * on for mode, on in pairs))
        self._model.addCons(flow <= quicksum(mode.most * on for mode, on in pairs))
        return [on for _, on in pairs]

    def _at_most(self, factor: float, left: Any, other: float, right: Any, on: Any) -> None:
        if (excess := factor * _range(left)[1] - other * _range(right)[0]) > 0:
            self._model.addCons(factor * left - other * right <= excess * (1 - on))

    def _add_loss(
        self, name: Name, start: Any, end: Any, resistance: float, least: float, most: float
    ) -> Any:
        model = self._model
        if resistance:
            (low, high), (end_low, end_high) = _range(start), _range(end)
            least = max(least, -math.sqrt(max(end_high - low, 0) / resistance))
            most = min(most, math.sqrt(max(high - end_low, 0) / resistance))
        flow = self._variable(least, most)
        if not resistance or least == most == 0:
            model.addCons(start == end)
        elif least >= 0 or most <= 0:
            sign = 1 if most > 0 else -1
            self._add_square(sign * flow, None, resistance, sign * (start - end), max(most, -least))
        elif self._law == "exact":
            model.addCons(start - end == resistance * flow * abs(flow))
        else:
            forward = self._directions[name] = model.addVar(vtype="B")
            ahead, back = model.addVar(ub=most), model.addVar(ub=-least)
            drop, rise = model.addVar(), model.addVar()
            model.addCons(flow == ahead - back)
            model.addCons(start - end == drop - rise)
            self._add_square(ahead, forward, resistance, drop, most)
            self._add_square(back, 1 - forward, resistance, rise, -least)
        return flow

    def _add_square(self, flow: Any, on: Any, resistance: float, loss: Any, most: float) -> None:
        """(7.35), with a flow and a loss for each direction."""
        model, square = self._model, resistance * flow**2
        model.addCons(square <= loss if self._law == "relaxed" else square == loss)
        model.addCons(loss <= resistance * most * flow)
        if on is not None:
            model.addCons(flow <= most * on)


def _range(variable: Any) -> tuple[float, float]:
    return variable.getLbOriginal(), variable.getUbOriginal()


def _modes(kind: str, arc: Arc, least: float, most: float) -> list[Mode]:
    """`least` and `most` are the flows that the network around it allows."""
    ratios = None if kind == "loss_resistor" else arc.ratios
    back = ratios if arc.compresses_back or not ratios else (1.0, 1.0)
    modes = [Mode(0, most, ratios), *[Mode(least, 0, back, True)] * (arc.least < 0)]
    if kind in ("compressor", "loss_resistor"):
        return modes
    modes = [Mode(least, most, ratios)] if kind == "valve" else modes
    return [Mode(0, 0, None), *(mode for mode in modes if mode.least < 0 or mode.most > 0)]
