"""Reading a case's networks, and the scenarios of damage to them."""

from collections import defaultdict
from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...formats import InputError, note, plain, read_text, suggest
from ...formats.energy import (
    Gas,
    Link,
    Name,
    Power,
    Terminal,
    read_gaslib,
    read_links,
    read_matgas,
    read_matpower,
    read_overlay,
)
from ...formats.tables import Table, named, read_table, within
from .._solver_limits import MOST_FLOW, MOST_PRIORITY
from ._earthquakes import shaken
from ._schema import DeliveryCase
from ._system import NO_GAS, NO_POWER, System, gives

_TYPE, _ID, _SCENARIO, _PRIORITY = map(named, ("type", "id", "scenario", "priority"))
_ALIASES = {"gen": "generator", "controlvalve": "regulator", "node": "junction", "line": "branch"}
_SCENARIOS, _SHARE = 100, 0.15
_MOST_RESISTANCE = defaultdict(float, pipe=1e24, resistor=1e18, loss_resistor=1e9)
_Fault = Callable[[str], InputError]
Scenarios = dict[str, frozenset[Name]]


class Inputs(NamedTuple):
    system: System
    listed: Scenarios  # what the case names as damaged


def read_inputs(case: DeliveryCase) -> Inputs:
    gas = NO_GAS
    if case.gas and case.nomination:
        gas = read_gaslib(case.gas, case.nomination, case.is_printed)
    elif case.gas:
        gas = read_matgas(case.gas, case.is_printed)
    power = read_matpower(case.power)._replace(printed=case.is_printed) if case.power else NO_POWER
    links = read_links(case.links, gas, power) if case.links else {}
    if case.synthetic_links:
        links = _synthetic_links(gas, power)
    elif case.gas and case.power and not case.links:
        note("The case has no links, so no generator needs gas.")
    system = System(gas, power, links)
    known = {*system.names, *gas.idle, *power.idle}
    if case.priorities:
        _prioritise(system, case.priorities, known)
    listed, freed = _listed(case, known)
    fuel = {("delivery", link.delivery) for link in links.values()}
    for name, terminal in gas.terminals.items():
        terminal = _dispatched(terminal, case.dispatch == "all" or name in freed)
        is_load = name[0] == "delivery" and terminal.dispatchable and name not in fuel
        gas.terminals[name] = terminal._replace(priority=terminal.priority * is_load)
    for name, arc in gas.arcs.items() if case.dispatch == "all" else ():
        gas.arcs[name] = arc._replace(least=min(arc.least, 0), most=max(arc.most, 0))
    _keep_solvable(case, system)
    return Inputs(system, listed)


def _keep_solvable(case: DeliveryCase, system: System) -> None:
    """A huge limit is as good as none, and is lowered. Any other huge number is refused."""
    gas, file = system.gas, case.gas or case.path

    def refuse(path: Path | None, name: Name, what: str) -> None:
        problem = f"has {what}, which is more than can be solved. Check it and its unit."
        raise InputError(path or file, " ".join(name), problem)

    supply = min(sum(gives(*one) for one in gas.terminals.items()), MOST_FLOW)
    for name, one in gas.terminals.items():
        if max(one.least, -one.most) > MOST_FLOW:
            refuse(case.nomination, name, f"a least flow over {MOST_FLOW:g} kg/s")
        if one.priority > MOST_PRIORITY:
            refuse(file, name, f"a priority over {MOST_PRIORITY:g}")
        least, most = max(one.least, -MOST_FLOW), min(one.most, MOST_FLOW)
        if one.priority and one.most > MOST_FLOW:  # or all that is served would be a rounding of it
            most = max(supply, least)
            note(f"A delivery of over {MOST_FLOW:g} kg/s is taken to ask for the whole supply.")
        gas.terminals[name] = one._replace(least=least, most=most)
    for name, arc in gas.arcs.items():
        if max(arc.least, -arc.most) > MOST_FLOW:
            refuse(file, name, f"a least flow over {MOST_FLOW:g} kg/s")
        if arc.resistance > _MOST_RESISTANCE["pipe" if arc.as_pipe else name[0]]:
            refuse(file, name, f"a resistance of {arc.resistance:.3g} in SI")
    for key, link in system.links.items():
        if max(link.heat_rate) > MOST_FLOW:
            refuse(case.links, ("link", key), f"a heat rate that burns over {MOST_FLOW:g} kg/s")


def scenarios_of(case: DeliveryCase, inputs: Inputs) -> Scenarios:
    """A model's damage comes on top of what is listed."""
    keys, system = case.damage, inputs.system
    if not keys.model:
        return inputs.listed
    if len(inputs.listed) > 1:
        raise case.error(
            "damage.model", "damage.file has scenarios of its own. Keep one of the two."
        )
    (given,) = inputs.listed.values()
    if keys.model == "n-1":
        skipped = "receipt", "delivery", "transfer", "link"
        names = [name for name in system.without(given).names if name[0] not in skipped]
        return {" ".join(name): given | {name} for name in names}
    arcs = [*system.gas.arcs, *(("branch", name) for name in system.power.branches)]
    count = keys.count or round((_SHARE if keys.share is None else keys.share) * len(arcs))
    if count > len(arcs):
        raise case.error("damage.count", f"there are only {len(arcs)} arcs. Lower it.")
    # Each has a generator of its own, so that more scenarios leave the first ones as they were.
    rngs = [
        np.random.default_rng([case.search.seed, k]) for k in range(keys.scenarios or _SCENARIOS)
    ]
    if not keys.earthquake:
        drawn = [[arcs[arc] for arc in rng.choice(len(arcs), count, False)] for rng in rngs]
    elif system.gas.in_degrees:
        drawn = shaken(system.gas, keys.earthquake, rngs)
    else:
        raise case.error("damage.earthquake", "needs a longitude and latitude for each junction.")
    return {str(number): given.union(lost) for number, lost in enumerate(drawn, 1)}


def _dispatched(terminal: Terminal, freed: bool) -> Terminal:
    if not terminal.dispatchable:
        terminal = terminal._replace(least=terminal.nominal, most=terminal.nominal)
    if freed:
        least, most = min(terminal.least, 0), max(terminal.most, 0)
        return terminal._replace(least=least, most=most, dispatchable=True)
    return terminal


def _synthetic_links(gas: Gas, power: Power) -> dict[str, Link]:
    """Section 8.3.1: the largest generators burn all of the smallest deliveries."""
    deliveries = {
        name: one.most for (kind, name), one in gas.terminals.items() if kind == "delivery"
    }
    sizes = {name: one.most.real * power.base for name, one in power.generators.items()}
    count = max(round(min(0.25 * len(deliveries), 0.4 * len(sizes))), 1)
    smallest = sorted(filter(deliveries.get, deliveries), key=deliveries.__getitem__)
    largest = sorted((name for name in sizes if sizes[name] > 0), key=lambda name: -sizes[name])
    return {
        str(number): Link(delivery, generator, (0, deliveries[delivery] / sizes[generator], 0))
        for number, (delivery, generator) in enumerate(
            zip(smallest[:count], largest, strict=False), 1
        )
    }


def _prioritise(system: System, path: Path, known: Collection[Name]) -> None:
    table, loads = read_table(path, [_TYPE, _ID, _PRIORITY]), ("delivery", "bus")
    names = _named_in(table, [name for name in known if name[0] in loads])
    terminals, buses = system.gas.terminals, system.power.buses
    priorities = within(table, _PRIORITY, (0, MOST_PRIORITY)).tolist()
    for name, priority in zip(names, priorities, strict=True):
        if name in terminals:
            terminals[name] = terminals[name]._replace(priority=priority)
        elif name[0] == "bus" and name[1] in buses:
            buses[name[1]] = buses[name[1]]._replace(priority=priority)


def _listed(case: DeliveryCase, known: Collection[Name]) -> tuple[Scenarios, set[Name]]:
    """The scenarios that are written out, and the terminals that they let fall to zero."""
    path, always, freed = case.damage.file, set[Name](), set[Name]()
    for text in case.damage.components:
        kind, _, name = text.strip().rpartition(" ")
        always.add(_component((kind, name), known, partial(_in_case, case, text)))
    groups: dict[str, set[Name]] = {}
    if path and path.suffix.lower() == ".json":
        for entry, given, out, free in read_overlay(path):
            component = _component(given, known, entry.error)
            always |= {component} if out else set()
            freed |= {component} if free else set()
    elif path:
        table = read_table(path, [_TYPE, _ID])
        labels = table.texts(_SCENARIO) if table.has(_SCENARIO) else ["1"] * len(table.rows)
        for row, (label, component) in enumerate(zip(labels, _named_in(table, known), strict=True)):
            if not label:
                raise InputError(path, table.place(row, _SCENARIO), "has no scenario. Name one.")
            groups.setdefault(label, set()).add(component)
    return {k: frozenset(always | one) for k, one in (groups or {"1": set()}).items()}, freed


def _in_case(case: DeliveryCase, text: str, problem: str) -> InputError:
    lines = read_text(case.path).split("\n")
    at = [k for k, line in enumerate(lines, 1) if f'"{text}"' in line.replace("'", '"')]
    return case.error("damage.components" + (f", line {at[0]}" if at else ""), problem)


def _named_in(table: Table, known: Collection[Name]) -> list[Name]:
    return [
        _component(name, known, partial(InputError, table.path, table.place(row)))
        for row, name in enumerate(zip(table.texts(_TYPE), table.texts(_ID), strict=True))
    ]


def _component(given: Name, known: Collection[Name], fault: _Fault) -> Name:
    if given in known:
        return given
    types = {plain(kind): kind for kind in sorted({kind for kind, _ in known})}
    kind, name = types.get(_ALIASES.get(plain(given[0]), plain(given[0]))), given[1]
    if not kind:
        problem = f"'{' '.join(given).strip()}' must be a type and an id, such as 'pipe 3'."
        raise fault(f"{problem} {suggest(given[0], types.values())}")
    if (kind, name) not in known:
        others = sorted(one for other, one in known if other == kind)
        raise fault(f"there is no {kind} '{name}'. {suggest(name, others)}")
    return kind, name
