"""Which pumps can stand in for each other, and the rules on switching each."""

import math

import numpy as np

from ...heuristics.pumps import Switching
from ...sim.pipes import Network
from ._modifications import Modifications
from ._schema import ScheduleCase


def switching(
    case: ScheduleCase,
    network: Network,
    given: Modifications,
    names: list[str],
    chosen: list[int],
    step: int,
    valves: int,
) -> tuple[list[int], Switching]:
    """The scheduled pumps, with those that can stand in for each other side by side; and the
    rules for them, and then for the check valves."""
    steps = math.ceil(network.times.duration / step)
    rules = np.array([[steps, step, step]] * len(names), float)
    for number, own in given.pump.items():
        # (6.16) holds a pump through the step that begins as its least time ends.
        held = [time // step * step + step for time in (own.min_active_time, own.min_inactive_time)]
        rules[number] = [own.max_switches or steps, *held]
    for key, column in zip(("max_starts", "min_on", "min_off"), rules.T, strict=True):
        case.put(key, column, names, "pump", slice(None))
    rules[:, 1:] = np.maximum(np.ceil(rules[:, 1:] / step), 1)
    rules = np.minimum(rules, steps)

    listed = {pump: key for key, group in given.pump_group.items() for pump in group.pump_indices}
    groups: dict[str, list[int]] = {}
    for pump in chosen:
        likeness = listed.get(pump, [pump]) if case.modifications else _likeness(network, pump)
        groups.setdefault(repr([likeness, rules[pump].tolist()]), []).append(pump)
    pumps = [pump for group in groups.values() for pump in group]
    firsts = np.cumsum([0, *map(len, groups.values()), *[1] * valves], dtype=np.int64)
    starts, on, off = np.ascontiguousarray(
        np.vstack([rules[pumps], *[[steps, 1, 1]] * valves]).T, np.int64
    )
    return pumps, Switching(firsts, starts, on, off, *[case.modifications is not None] * 2)


def _likeness(network: Network, number: int) -> list:
    """The same for two pumps only if nothing tells them apart."""
    pump = network.pumps[number]
    link, junctions = network.links[pump.link], len(network.junctions)
    if any(premise.element == pump.link for rule in network.rules for premise in rule.premises):
        return [number]
    source = network.tanks[link.start - junctions] if link.start >= junctions else None
    parts = [network.curves[n].tolist() for n in (link.curve, pump.efficiency_curve) if n >= 0]
    parts += [network.patterns[n].tolist() for n in [pump.price_pattern] if n >= 0]
    plain = pump._replace(link=0, efficiency_curve=0, price_pattern=0)
    return [
        source if source and not source.area else link.start,
        link.end,
        link.setting or 1.0,
        plain,
        parts,
    ]
