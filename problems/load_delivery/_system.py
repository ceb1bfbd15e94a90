"""Gas, power and their links; what damage leaves of them; and a state that they may be in."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

from ...formats.energy import Gas, Link, Name, Power, Terminal
from ._graphs import islands

NO_GAS, NO_POWER = Gas({}, {}, {}), Power({}, {}, {})


@dataclass
class State:
    pressure: dict[str, float] = field(default_factory=dict)
    flow: dict[Name, float] = field(default_factory=dict)  # of arcs and terminals
    voltage: dict[str, complex] = field(default_factory=dict)
    output: dict[str, complex] = field(default_factory=dict)  # of the generators that run
    load: dict[str, float] = field(default_factory=dict)  # the share that each bus is served
    shunt: dict[str, float] = field(default_factory=dict)

    def add(self, other: "State") -> None:
        for name, values in vars(other).items():
            getattr(self, name).update(values)


class System(NamedTuple):
    """A terminal's `least` and `most` are those that hold. Only a load has a priority above 0."""

    gas: Gas
    power: Power
    links: dict[str, Link]

    @property
    def names(self) -> list[Name]:
        gas, power = self.gas, self.power
        numbered: dict[str, Collection[str]] = {
            "junction": gas.junctions,
            "bus": power.buses,
            "branch": power.branches,
        }
        numbered |= {"generator": power.generators, "link": self.links}
        return [
            *gas.arcs,
            *gas.terminals,
            *((kind, k) for kind in numbered for k in numbered[kind]),
        ]

    @property
    def gas_priorities(self) -> dict[Name, float]:
        """Of a kg/s to each delivery."""
        return {name: one.priority for name, one in self.gas.terminals.items() if one.priority}

    @property
    def power_priorities(self) -> dict[str, float]:
        """Of all of each bus's load, in MW."""
        power = self.power
        return {k: bus.priority * power.demand(k) * power.base for k, bus in power.buses.items()}

    @property
    def output_priorities(self) -> dict[str, float]:
        """Of a unit of output, which is negative, from each generator that is a load."""
        power = self.power
        return {k: -power.buses[one.bus].priority * power.base for k, one in power.loads.items()}

    @property
    def departs_from_print(self) -> bool:
        power = self.power
        negative = any(power.demand(k) != abs(bus.load.real) for k, bus in power.buses.items())
        return negative or bool(power.loads) or any(arc.as_pipe for arc in self.gas.arcs.values())

    @property
    def demands(self) -> tuple[float, float]:
        gas = sum(
            priority * self.gas.terminals[name].most
            for name, priority in self.gas_priorities.items()
        )
        plants = self.power.generators
        drawn = sum(
            priority * plants[name].least.real for name, priority in self.output_priorities.items()
        )
        return gas, sum(self.power_priorities.values()) + drawn

    def delivered(self, state: State) -> tuple[float, float]:
        """The sums of (8.4), before they are made shares."""
        gas = sum(
            priority * state.flow.get(name, 0) for name, priority in self.gas_priorities.items()
        )
        power = sum(
            priority * state.load.get(name, 0) for name, priority in self.power_priorities.items()
        )
        drawn = sum(
            priority * state.output.get(k, 0).real for k, priority in self.output_priorities.items()
        )
        return gas, power + drawn

    def without(self, lost: Collection[Name]) -> "System":
        """Less those, and all that is attached to them or burns their gas."""
        gas, power = self.gas, self.power
        junctions = {k: one for k, one in gas.junctions.items() if ("junction", k) not in lost}
        buses = {k: one for k, one in power.buses.items() if ("bus", k) not in lost}
        arcs = {
            k: one
            for k, one in gas.arcs.items()
            if k not in lost and one.start in junctions and one.end in junctions
        }
        terminals = {
            k: t for k, t in gas.terminals.items() if k not in lost and t.junction in junctions
        }
        branches = {
            k: one
            for k, one in power.branches.items()
            if ("branch", k) not in lost and one.start in buses and one.end in buses
        }
        stopped = {
            one.generator
            for k, one in self.links.items()
            if ("link", k) in lost or not one.working or ("delivery", one.delivery) not in terminals
        }
        generators = {
            k: one
            for k, one in power.generators.items()
            if ("generator", k) not in lost and k not in stopped and one.bus in buses
        }
        links = {k: one for k, one in self.links.items() if one.generator in generators}
        unused = {one.delivery for one in self.links.values()} - {
            one.delivery for one in links.values()
        }
        return System(
            gas._replace(
                junctions=junctions,
                arcs=arcs,
                terminals={
                    k: t for k, t in terminals.items() if k[0] != "delivery" or k[1] not in unused
                },
            ),
            power._replace(buses=buses, branches=branches, generators=generators),
            links,
        )

    def alive(self) -> "System":
        """Less islands with nothing to give or nothing to take, and lines that lead nowhere."""
        system = self.without(())
        while dead := system._dead_junctions() | system._dead_buses():
            system = system.without(dead)
        return system

    def parts(self) -> list["System"]:
        """Those that can be solved apart, the smallest first."""
        gas, power = self.gas, self.power
        nodes = [name for name in self.names if name[0] in ("junction", "bus")]
        edges = [(("junction", one.start), ("junction", one.end)) for one in gas.arcs.values()]
        edges += [(("bus", one.start), ("bus", one.end)) for one in power.branches.values()]
        edges += [
            (
                ("junction", gas.terminals["delivery", one.delivery].junction),
                ("bus", power.generators[one.generator].bus),
            )
            for one in self.links.values()
        ]
        return [
            self.without(set(nodes) - set(one)) for one in sorted(islands(nodes, edges), key=len)
        ]

    def gas_alone(self) -> "System":
        return System(self.gas, NO_POWER, {})

    def _dead_junctions(self) -> set[Name]:
        gas = self.gas
        giving = {one.junction for k, one in gas.terminals.items() if gives(k, one)}
        taking = {one.junction for k, one in gas.terminals.items() if takes(k, one)}
        return {
            ("junction", name)
            for island in islands(gas.junctions, [one[:2] for one in gas.arcs.values()])
            if giving.isdisjoint(island) or taking.isdisjoint(island)
            for name in island
        }

    def _dead_buses(self) -> set[Name]:
        power, edges = self.power, [one[:2] for one in self.power.branches.values()]
        loads = power.loads
        giving = {one.bus for name, one in power.generators.items() if name not in loads}
        taking = {name for name, bus in power.buses.items() if bus.load or bus.shunt}
        taking |= {one.bus for one in loads.values()}
        degree, used = Counter(end for edge in edges for end in edge), giving | taking
        dead = [name for name in power.buses if degree[name] == 1 and name not in used]
        for island in islands(power.buses, edges):
            dead += island if giving.isdisjoint(island) or taking.isdisjoint(island) else []
        return {("bus", name) for name in dead}


def gives(name: Name, terminal: Terminal) -> float:
    """The most that it can put into the network."""
    return terminal.most if name[0] == "receipt" else max(-terminal.least, 0)


def takes(name: Name, terminal: Terminal) -> float:
    return 0 if name[0] == "receipt" else max(terminal.most, 0)
