"""Taking out of the equations the junctions whose heads can be found afterwards.

The flow in a dead end is the sum of the fixed demands beyond it. Pipes in series share one
unknown: cut at one of them, the carrier, the rest are two dead ends that also bear its flow.
"""

from collections import defaultdict
from typing import NamedTuple

from ._network import Kind, Network, Status

_PLACEHOLDER_DIAMETER = (
    1e-3  # m: a thinner pipe is a placeholder, whose flow is lost in its carrier's rounding
)


class Branch(NamedTuple):
    link: int
    root: int
    tip: int
    outward: float  # 1 if the link points to the tip, or else -1
    carrier: int = 0
    through: float = 0.0  # 1 if the carrier's flow passes from root to tip, -1 if back


class Reduction(NamedTuple):
    branches: list[Branch]  # from the tips inward, those in series last
    core: dict[int, tuple[int, int]]  # the other links, and the nodes that they now join


def reduce(network: Network, controlled: set[int]) -> Reduction:
    links, junctions = network.links, len(network.junctions)
    attached: dict[int, set[int]] = defaultdict(set)
    for number, link in enumerate(links):
        attached[link.start].add(number)
        attached[link.end].add(number)
    plain = {number for number, junction in enumerate(network.junctions) if not junction.emitter}
    plain -= {control.node for control in network.controls}
    if network.options.pressure_driven:
        plain -= {demand.junction for demand in network.demands}
    free = {
        number
        for number, link in enumerate(links)
        if link.kind == Kind.PIPE and link.status == Status.OPEN and max(link[1:3]) < junctions
    } - controlled
    core = {number: (link.start, link.end) for number, link in enumerate(links)}
    branches = []

    def strip(number: int, tip: int, carrier: int = 0, through: float = 0.0) -> int:
        start, end = core.pop(number)
        free.remove(number)
        root = start + end - tip
        branches.append(Branch(number, root, tip, 1.0 if end == tip else -1.0, carrier, through))
        attached[root].remove(number)
        return root

    tips = sorted(plain)
    for tip in tips:
        if tip in plain and len(attached[tip]) == 1 and attached[tip] <= free:
            plain.remove(tip)
            tips.append(strip(min(attached[tip]), tip))

    free -= {number for number in free if links[number].diameter < _PLACEHOLDER_DIAMETER}
    for carrier in sorted(free):
        if carrier not in free:
            continue
        free.remove(carrier)
        ends = list(core[carrier])
        for side, through in enumerate((1.0, -1.0)):
            while ends[side] in plain and ends[0] != ends[1]:
                others = attached[ends[side]] - {carrier}
                if len(others) != 1 or not others <= free:
                    break
                ends[side] = strip(min(others), ends[side], carrier, through)
                attached[ends[side]].add(carrier)
        core[carrier] = ends[0], ends[1]
    return Reduction(branches, core)
