"""The flows and pressures that the shape of a gas network allows, whatever its solution."""

import math
from collections import defaultdict

from ...formats.energy import Gas
from ._graphs import bridges, islands, loops
from ._system import gives, takes

Limits = list[tuple[float, float]]  # by arc


def flow_limits(gas: Gas) -> Limits:
    """Arcs that can carry nothing are found outright. A solver's tolerance would let a trickle
    through them, and not the same one in each formulation."""
    limits, arcs = _by_supply(gas), list(gas.arcs.values())
    outside = [("", one.junction) for name, one in gas.terminals.items() if gives(name, one)]
    outside += [(one.junction, "") for name, one in gas.terminals.items() if takes(name, one)]
    while True:
        ways = [arc[:2] for arc, (_, most) in zip(arcs, limits, strict=True) if most > 0]
        ways += [arc[1::-1] for arc, (least, _) in zip(arcs, limits, strict=True) if least < 0]
        # Gas goes round a loop, if only by way of the outside. Pressure cannot fall all round one.
        fed = loops(["", *gas.junctions], ways + outside)
        level = loops(gas.junctions, _falls(gas, limits))
        still = [
            fed[arc.start] != fed[arc.end]
            or (arc.resistance and level[arc.start] == level[arc.end])
            for arc in arcs
        ]
        pairs = zip(limits, still, strict=True)
        tighter = [(max(one[0], 0), min(one[1], 0)) if zero else one for one, zero in pairs]
        if tighter == limits:
            return limits
        limits = tighter


def _falls(gas: Gas, limits: Limits) -> list[tuple[str, str]]:
    """Pairs of junctions, of which the second's pressure is no higher."""
    falls = []
    for ((kind, _), arc), (least, most) in zip(gas.arcs.items(), limits, strict=True):
        if kind in ("pipe", "resistor", "short_pipe"):
            falls += [(arc.start, arc.end)] * (least >= 0 or not arc.resistance)
            falls += [(arc.end, arc.start)] * (most <= 0 or not arc.resistance)
    return falls


def _by_supply(gas: Gas) -> Limits:
    """No arc carries more than its island's supply, nor a bridge more than one side can pass on."""
    supply, demand = defaultdict[str, float](float), defaultdict[str, float](float)
    for name, terminal in gas.terminals.items():
        supply[terminal.junction] += gives(name, terminal)
        demand[terminal.junction] += takes(name, terminal)

    def totals(junctions: list[str]) -> tuple[float, float]:
        return math.fsum(supply[k] for k in junctions), math.fsum(demand[k] for k in junctions)

    edges, of_island = [arc[:2] for arc in gas.arcs.values()], dict[str, tuple[float, float]]()
    for island in islands(gas.junctions, edges):
        of_island |= dict.fromkeys(island, totals(island))
    sides, limits = bridges(gas.junctions, edges), []
    for number, arc in enumerate(gas.arcs.values()):
        given, taken = of_island[arc.start]
        ahead = back = given
        if side := sides.get(number):
            giving, taking = totals(side)
            inward, outward = min(given - giving, taking), min(giving, taken - taking)
            ahead, back = (inward, outward) if side[0] == arc.end else (outward, inward)
        limits.append((max(arc.least, -back), min(arc.most, ahead)))
    return limits


def pressure_limits(gas: Gas, flows: Limits) -> dict[str, tuple[float, float]]:
    low = {name: one.low for name, one in gas.junctions.items()}
    high = {name: one.high for name, one in gas.junctions.items()}
    falls = _falls(gas, flows)
    while loose := [
        (up, down) for up, down in falls if low[up] < low[down] or high[down] > high[up]
    ]:
        for up, down in loose:
            low[up], high[down] = max(low[up], low[down]), min(high[up], high[down])
    return {name: (low[name], high[name]) for name in gas.junctions}
