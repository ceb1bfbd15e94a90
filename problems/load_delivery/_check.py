"""How far a state is from the nonlinear equations. This shares no code with the models."""

import cmath
from collections import defaultdict
from collections.abc import Iterator

from ...formats.energy import Arc, Gas, Power
from ._system import State, System

TOLERANCE = 1e-6


def residual(system: System, state: State) -> float:
    """The worst, as a share of the highest pressure or its square, of all gas demand, or of all
    load. Voltages and angles are in per unit and radians."""
    demand = sum(one.most for (kind, _), one in system.gas.terminals.items() if kind != "receipt")
    errors = [0.0, *_of_gas(system.gas, state, demand), *_of_power(system.power, state)]
    burnt: dict[str, float] = defaultdict(float)
    for link in system.links.values():
        square, linear, constant = link.heat_rate
        active = state.output.get(link.generator, 0j).real * system.power.base
        burnt[link.delivery] += square * active**2 + linear * active
        burnt[link.delivery] += constant * (link.generator in state.output)
    errors += [
        abs(state.flow["delivery", name] - one) / (demand or 1) for name, one in burnt.items()
    ]
    return max(errors)


def _outside(value: float, low: float, high: float) -> float:
    return max(low - value, value - high, 0)


def _of_gas(gas: Gas, state: State, demand: float) -> Iterator[float]:
    top, demand = max((one.high for one in gas.junctions.values()), default=1), demand or 1
    net = dict.fromkeys(gas.junctions, 0.0)
    for junction, (low, high, _) in gas.junctions.items():
        yield _outside(state.pressure[junction], low, high) / top
    for name, terminal in gas.terminals.items():
        yield _outside(state.flow[name], terminal.least, terminal.most) / demand
        net[terminal.junction] += state.flow[name] * (1 if name[0] == "receipt" else -1)
    for name, arc in gas.arcs.items():
        flow, start, end = state.flow[name], state.pressure[arc.start], state.pressure[arc.end]
        net[arc.start] -= flow
        net[arc.end] += flow
        yield _outside(flow, arc.least, arc.most) / demand
        loss = arc.resistance * flow * abs(flow)
        if name[0] == "pipe" or arc.as_pipe:
            yield abs(start**2 - end**2 - loss) / top**2
        elif name[0] in ("resistor", "short_pipe"):
            yield abs(start - end - loss) / top
        else:
            yield _of_switch(name[0], arc, flow / demand, start / top, end / top, top)
    yield from (abs(one) / demand for one in net.values())


def _of_switch(kind: str, arc: Arc, flow: float, start: float, end: float, top: float) -> float:
    """The error of the nearest way to work: forward, backward or shut."""
    low, high = arc.ratios
    ahead, back = _outside(end, low * start, high * start), abs(start - end)
    if kind == "loss_resistor":
        ahead, back = (abs(sign * (start - end) - arc.resistance / top) for sign in (1, -1))
    elif arc.compresses_back:
        back = _outside(start, low * end, high * end)
    ways = [max(ahead, -flow), *[max(back, flow)] * (arc.least < 0)]
    return min(ways + [abs(flow)] * (kind in ("valve", "regulator")))


def _of_power(power: Power, state: State) -> Iterator[float]:
    size = sum(abs(bus.load) for bus in power.buses.values())
    size = size + sum(-one.least.real for one in power.loads.values()) or 1
    net = dict.fromkeys(power.buses, 0j)
    for name, voltage in state.voltage.items():
        bus, load, shunt = power.buses[name], state.load[name], state.shunt[name]
        yield max(
            _outside(abs(voltage), bus.low, bus.high), _outside(load, 0, 1), _outside(shunt, 0, 1)
        )
        net[name] -= load * bus.load + shunt * bus.shunt.conjugate() * abs(voltage) ** 2
    loads = power.loads
    for name, output in state.output.items():
        at, least, most = power.generators[name]
        net[at] += output
        yield _outside(output.real, least.real, most.real) / size
        yield _outside(output.imag, least.imag, most.imag) / size
        if name in loads and (share := loads[name].reactive_share) is not None:
            yield abs(output.imag - share * output.real) / size
    for branch in power.branches.values():
        start, end = (state.voltage.get(name, 0j) for name in (branch.start, branch.end))
        inner, half = start / branch.tap, 0.5j * branch.charging
        current = (inner - end) / branch.impedance
        sent = inner * (current + half * inner).conjugate()
        returned = end * (half * end - current).conjugate()
        net[branch.start] -= sent
        net[branch.end] -= returned
        yield max(abs(sent) - branch.rating, abs(returned) - branch.rating) / size
        if start and end:
            yield _outside(cmath.phase(start / end), *branch.angles)
    yield from (abs(one) / size for one in net.values())
