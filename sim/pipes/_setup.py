"""From a network to the arrays that the kernel reads."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ._elimination import plan
from ._network import (
    FOOT,
    NONE,
    Action,
    Control,
    Demand,
    Friction,
    Kind,
    Link,
    Network,
    Options,
    Premise,
    Pump,
    Tank,
    Times,
)
from ._reduction import Branch, reduce
from ._state import CFS, Elimination, Logic, System

_INDEX = np.uint32  # unsigned, which spares Numba's check for a negative index
_MANNING = (4 / (1.49 * math.pi)) ** 2 * 4**1.333 * FOOT ** (5.333 - 6), 2.0, 5.333, 2.0
_DARCY = 8 / (32.2 * FOOT * math.pi**2), 2.0, 5.0, 0.0
_VELOCITY_HEAD = 0.02517 / FOOT  # 8 / (g pi^2), as EPANET rounds it


def records(form: Any, rows: Sequence[tuple], **columns: np.ndarray) -> np.ndarray:
    """Named tuples as a record array, with these columns added or put in place of theirs."""
    given = {
        name: np.array([row[number] for row in rows], kind)
        for number, (name, kind) in enumerate(form.__annotations__.items() if form else ())
    }
    given |= columns
    dtype = np.dtype([(name, values.dtype) for name, values in given.items()], align=True)
    table = np.zeros(len(next(iter(given.values()))), dtype)
    for name, values in given.items():
        table[name] = values
    return table


def build(network: Network) -> tuple[System, Elimination, Logic]:
    junctions = len(network.junctions)
    patterns = [*network.patterns, np.ones(1)]
    parts = [np.append(np.shape(one)[-1], one) for one in (*patterns, *network.curves)]
    starts = np.cumsum([0, *map(len, parts)], dtype=np.int64)
    curves = np.append(starts[len(patterns) : -1], NONE)  # so that NONE leads to itself

    actions = [action for rule in network.rules for action in (*rule.then, *rule.otherwise)]
    controlled = {one.link for one in network.controls} | {one.link for one in actions}
    branches, joins = reduce(network, controlled)
    core = sorted(joins, key=lambda number: network.links[number].kind > Kind.CHECK_VALVE)
    ends = [sorted(joins[number]) for number in core]
    elimination, entries = plan(
        sorted(set(range(junctions)) - {branch.tip for branch in branches}),
        [(low, high) for low, high in ends if low < high < junctions],
    )
    # A loop that returns to its own node joins nothing, so its weight goes where none is read.
    grounds = [len(elimination.neighbours) + (junctions if a == b else a) for a, b in ends]

    pumps = _pumps(network, curves, len(patterns))
    links = _links(network, curves, pumps, controlled)
    links["start"][core], links["end"][core] = np.transpose([joins[number] for number in core])
    links["entry"][core] = [entries.get((a, b), g) for (a, b), g in zip(ends, grounds, strict=True)]
    watched = np.isin(links["kind"], [Kind.CHECK_VALVE, Kind.PUMP, Kind.FCV])
    watched |= np.maximum(links["start"], links["end"]) >= junctions
    links["switches"] |= watched
    demands = records(Demand, network.demands)
    demands["pattern"] %= len(patterns)
    system = System(
        _settings(network, links[core], branches),
        network.elevations,
        _tanks(network, curves, len(patterns)),
        links,
        pumps,
        demands,
        np.concatenate(parts),
        starts[: len(patterns)].copy(),
        links[core],
        records(Branch, branches),
        links[watched],
        np.flatnonzero([junction.emitter > 0 for junction in network.junctions]),
    )
    return system, elimination, _logic(network, actions)


def _links(
    network: Network, curves: np.ndarray, pumps: np.ndarray, controlled: set[int]
) -> np.ndarray:
    count = len(network.links)
    links = records(
        Link,
        network.links,
        start=np.array([link.start for link in network.links], _INDEX),
        end=np.array([link.end for link in network.links], _INDEX),
        index=np.arange(count, dtype=_INDEX),
        entry=np.zeros(count, _INDEX),
        pump=np.zeros(count, _INDEX),
        constant_power=np.zeros(count, bool),
        switches=np.isin(np.arange(count), list(controlled)),
    )
    links["curve"] = curves[links["curve"]]
    links["switches"] |= links["kind"] != Kind.PIPE
    links["pump"][pumps["link"]] = np.arange(len(pumps))
    links["constant_power"][pumps["link"]] = np.isinf(pumps["shutoff"])
    return links


def _pumps(network: Network, curves: np.ndarray, patterns: int) -> np.ndarray:
    head_curves = np.array([network.links[pump.link].curve for pump in network.pumps], np.int64)
    pumps = records(
        Pump,
        network.pumps,
        curve=curves[head_curves],
        start_flow=np.full(len(head_curves), CFS),
        patterned=np.array([pump.speed_pattern != NONE for pump in network.pumps], bool),
    )
    pumps["efficiency_curve"] = curves[pumps["efficiency_curve"]]
    pumps["price_pattern"] %= patterns
    pumps["power"] /= network.options.flow_rounding
    for pump, curve in zip(pumps, head_curves, strict=True):
        if curve == NONE:
            pump["shutoff"] = pump["shutoff"] if pump["exponent"] else math.inf
            continue
        flows, gains = network.curves[curve]
        if len(flows) == 1:  # EPANET's guess at the rest of the curve
            flows, gains = flows * [0, 1, 2], gains * [1.33334, 1, 0]
        smooth = len(flows) == 3 and flows[0] == 0
        pump["start_flow"] = flows[1] if smooth else (flows[0] + flows[-1]) / 2
        if pump["exponent"]:
            continue
        pump["shutoff"] = gains[0]
        if smooth:
            drops = gains[0] - gains[1:]
            pump["exponent"] = math.log(drops[1] / drops[0]) / math.log(flows[2] / flows[1])
            pump["drop"] = drops[0] / flows[1] ** pump["exponent"]
    return pumps


def _tanks(network: Network, curves: np.ndarray, patterns: int) -> np.ndarray:
    volumes = np.array(
        [volume_at(network, tank, np.array(tank[1:4])) for tank in network.tanks]
    ).reshape(-1, 3)
    names = "volume", "min_volume", "max_volume"
    tanks = records(Tank, network.tanks, **dict(zip(names, volumes.T, strict=True)))
    tanks["volume_curve"] = curves[tanks["volume_curve"]]
    tanks["pattern"] %= patterns
    return tanks


def volume_at(network: Network, tank: Tank, levels: np.ndarray) -> np.ndarray:
    if tank.volume_curve == NONE:
        return float(tank.area) * levels
    return np.interp(levels, *network.curves[tank.volume_curve])


class FrictionLaw(NamedTuple):
    """Loss = coefficient L q^of_flow roughness^of_roughness / D^of_diameter, times Darcy's f."""

    coefficient: float
    of_flow: float
    of_diameter: float
    of_roughness: float


def friction_law(options: Options) -> FrictionLaw:
    hazen = options.coefficient, options.flow_exponent, options.diameter_exponent
    laws = (*hazen, -options.flow_exponent), _DARCY, _MANNING
    law = FrictionLaw(*map(float, laws[options.friction]))
    return law._replace(coefficient=law.coefficient * options.flow_rounding**law.of_flow)


def _settings(network: Network, core: np.ndarray, branches: list[Branch]) -> np.ndarray:
    options, kinds = network.options, core["kind"]
    coefficient, of_flow, of_diameter, of_roughness = friction_law(options)
    rounding = options.flow_rounding
    options = options._replace(
        coefficient=coefficient,
        flow_exponent=of_flow,
        diameter_exponent=of_diameter,
        viscosity=options.viscosity / rounding,
        specific_gravity=options.specific_gravity * rounding,
    )
    times = records(Times, [network.times])
    derived = {
        "junctions": len(network.junctions),
        "pipes": np.count_nonzero(kinds <= Kind.CHECK_VALVE),
        "dead_ends": sum(not branch.through for branch in branches),
        "darcy": options.friction == Friction.DARCY_WEISBACH,
        "roughness_exponent": of_roughness,
        "velocity_head": _VELOCITY_HEAD * rounding**2,
        "has_pressure_valves": np.isin(kinds, [Kind.PRV, Kind.PSV]).any(),
        "passive": (kinds == Kind.PIPE).all(),
    }
    columns = {name: times[name] for name in Times._fields}
    return records(Options, [options], **columns, **{k: np.array([v]) for k, v in derived.items()})


def _logic(network: Network, actions: list[Action]) -> Logic:
    rules = network.rules
    premises = np.cumsum([0, *(len(rule.premises) for rule in rules)], dtype=np.int64)
    sizes = [len(part) for rule in rules for part in (rule.then, rule.otherwise)]
    marks = np.cumsum([0, *sizes], dtype=np.int64)
    priorities = np.repeat([float(rule.priority) for rule in rules], np.diff(marks[::2]))
    units = {Kind.FCV: CFS, Kind.PRV: FOOT, Kind.PSV: FOOT, Kind.PBV: FOOT}
    tolerances = [1e-3 * units.get(Kind(network.links[one.link].kind), 1) for one in actions]
    return Logic(
        records(Control, network.controls),
        records(
            None,
            [],
            first_premise=premises[:-1],
            last_premise=premises[1:],
            then=marks[:-1:2],
            otherwise=marks[1::2],
            end=marks[2::2],
        ),
        records(Premise, [premise for rule in rules for premise in rule.premises]),
        records(Action, actions, priority=priorities, tolerance=np.array(tolerances, float)),
    )
