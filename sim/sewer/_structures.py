"""Orifices, weirs and pumps (Rossman 2017, chapter 6). They are few, so they go lane by lane."""

import math

import numpy as np

from .._jit import inline
from .._lanes import WIDTH
from .._series import evaluate
from . import _state as s
from ._network import Orifice, Pump, Weir
from ._sections import GRAVITY
from ._state import DRY_DEPTH, REVERSAL_FLOW, System

_ORIFICE, _WEIR, _IDEAL, _BY_VOLUME, _BY_STEPS, _BY_HEAD, _BY_DEPTH = range(7)
_PUMPS = {
    "ideal": _IDEAL,
    "volume steps": _BY_VOLUME,
    "depth steps": _BY_STEPS,
    "head": _BY_HEAD,
    "depth": _BY_DEPTH,
}
_NUMBERS = "height width length coefficient side notch_coefficient contractions "
_NUMBERS += "start_depth stop_depth"
STRUCTURE = np.dtype(
    [("kind", np.int64), ("curve", np.int64)]
    + [(name, np.float64) for name in _NUMBERS.split()]
    + [(name, np.bool_) for name in ("bottom", "sideways", "surcharges", "gated")]
    + [("running", np.uint8, WIDTH)],
    align=True,
)


def describe(structure: Orifice | Weir | Pump, curve: int, step: float) -> np.ndarray:
    record = np.zeros(1, STRUCTURE)
    for name, value in structure._asdict().items():
        if name in (STRUCTURE.names or ()) and name not in ("kind", "curve"):
            record[name] = value
    if isinstance(structure, Pump):
        record["kind"], record["curve"] = _PUMPS[structure.kind], curve
        record["running"] = structure.on
    elif isinstance(structure, Weir):
        record["kind"] = _WEIR
    else:  # an orifice gives its nodes the surface area of a short pipe
        record["length"] = max(60.96, 2 * step * math.sqrt(GRAVITY * structure.height))
    return record


@inline
def _submerged(tail: float, head: float, power: float) -> float:
    """Villemonte's factor."""
    return (1 - (tail / head) ** power) ** 0.385 if tail > 0 else 1.0


@inline
def _gate_loss(speed: float, head: float) -> float:
    """Head lost at a flap gate, by Armco's formula, which is in feet."""
    return 4 / GRAVITY * speed**2 * math.exp(-1.15 * speed / math.sqrt(0.3048 * head))


@inline
def _orifice(item: np.record, high: float, low: float) -> tuple[float, float, float]:
    """Flow, its slope against head, and surface area, from the levels above the opening's foot."""
    height = item.height
    if item.width > 0:
        area, radius = height * item.width, height * item.width / (2 * (height + item.width))
    else:
        area, radius = math.pi / 4 * height**2, height / 4
    # Until the head reaches `transition_head` it flows as a weir.
    if item.bottom:
        transition_head, head, surface = (
            item.coefficient / 0.414 * radius,
            high - max(low, 0.0),
            area,
        )
        filled, weir_head = min(head / transition_head, 1.0), transition_head
    else:
        transition_head, filled, weir_head = height, min(high / height, 1.0), height / 2
        head = high if filled < 1 else high - max(low, height / 2)
        width = 2 * height * math.sqrt(max(filled * (1 - filled), 0.0))
        surface = item.length * (item.width if item.width > 0 and filled < 1 else width)
    if head <= DRY_DEPTH:
        return 0.0, 0.0, 0.0
    capacity = item.coefficient * area * math.sqrt(2 * GRAVITY)
    flow = capacity * (math.sqrt(weir_head) * filled**1.5 if filled < 1 else math.sqrt(head))
    if item.gated:
        loss = _gate_loss(flow / area, head)
        if filled < 1:
            flow *= max(1 - loss / (filled * transition_head), 0.0) ** 1.5
        else:
            flow *= math.sqrt(max(1 - loss / head, 0.0))
    if filled < 1:
        return flow * _submerged(low, high, 1.5), 1.5 * flow / (filled * transition_head), surface
    return flow, flow / (2 * head), surface


@inline
def _over_crest(item: np.record, head: float, sideways: bool) -> tuple[float, float]:
    """The flows over the level part and over the sloping sides."""
    length = max(item.length - 0.1 * item.contractions * head, 0.0)
    level = length**0.83 * head**1.67 if sideways else length * head**1.5
    return item.coefficient * level, item.notch_coefficient * item.side * head**2.5


@inline
def _weir(item: np.record, high: float, low: float, forward: bool) -> tuple[float, float]:
    if high <= DRY_DEPTH:
        return 0.0, 0.0
    if high >= item.height and item.surcharges:
        level, sloping = _over_crest(item, item.height, item.sideways)
        head = high - max(low, item.height / 2)
        flow = (level + sloping) * math.sqrt(head / (item.height / 2))
        if item.gated and head > DRY_DEPTH:
            area = item.height * (item.length + item.side * item.height)
            flow *= math.sqrt(max(1 - _gate_loss(flow / area, head) / head, 0.0))
        return flow, flow / (2 * max(head, DRY_DEPTH))
    head, sideways = min(high, item.height), item.sideways and forward
    level, sloping = _over_crest(item, head, sideways)
    if item.gated:
        speed = (level + sloping) / (head * (item.length + item.side * head))
        head = max(head - _gate_loss(speed, head), DRY_DEPTH)
        level, sloping = _over_crest(item, head, sideways)
    slope = ((1.67 if sideways else 1.5) * level + 2.5 * sloping) / head
    level *= _submerged(low, high, 5 / 3 if item.sideways else 1.5)
    return level + sloping * _submerged(low, high, 2.5), slope


@inline
def stored(system: System, node: int, depth: float) -> float:
    """The volume of a storage node; zero for others."""
    info = system.node_info[node]
    if info.kind != s.STORAGE:
        return 0.0
    return evaluate(system.curves, system.curve_starts, info.curve, depth)[1]


@inline
def _pump(system: System, item: np.record, link: int, lane: int, seconds: float) -> tuple:
    nodes, info = system.nodes, system.link_info[link]
    depth, old = nodes[info.source, s.DEPTH, lane], nodes[info.source, s.OLD_DEPTH, lane]
    arriving = max(np.float64(nodes[info.source, s.NET, lane]), 0.0)
    if not item.running[lane]:
        return 0.0, 0.0
    if item.kind == _IDEAL:
        return arriving, 0.0
    x: float = np.float64(depth)
    if item.kind == _BY_VOLUME:
        x = stored(system, info.source, x)
    elif item.kind == _BY_HEAD:
        x = max(nodes[info.target, s.DEPTH, lane] - system.links[link, s.DROP, lane] - x, 0.0)
    flow = evaluate(system.curves, system.curve_starts, item.curve, x)[0]
    slope = 0.0
    if item.kind >= _BY_HEAD:
        slope = (
            abs(evaluate(system.curves, system.curve_starts, item.curve, x + 1e-4)[0] - flow) / 1e-4
        )
    if flow <= 0:
        return 0.0, slope
    # A pump takes no more than its wet well can give.
    if system.node_info[info.source].kind == s.STORAGE:
        flow = min(flow, arriving + stored(system, info.source, np.float64(old)) / seconds)
    else:
        loss = 0.5 * seconds * (flow - arriving - nodes[info.source, s.OLD_NET, lane])
        if loss >= old * nodes[info.source, s.SURFACE, lane]:  # its links' surface alone
            flow = arriving
    return flow, slope


@inline
def switch_pumps(system: System, lane: int) -> None:
    first = len(system.links) - len(system.structures)
    for number in range(len(system.structures)):
        item = system.structures[number]
        depth = system.nodes[system.link_info[first + number].source, s.DEPTH, lane]
        if depth < item.stop_depth:
            item.running[lane] = False
        elif 0 < item.start_depth < depth:
            item.running[lane] = True


@inline
def update_structure(system: System, link: int, lane: int, seconds: float, first: bool) -> None:
    """One iteration of its flow, which is then added to its nodes."""
    nodes, links, info = system.nodes, system.links, system.link_info[link]
    item = system.structures[link - (len(links) - len(system.structures))]
    source, target = info.source, info.target
    if item.kind >= _IDEAL:
        flow, slope = _pump(system, item, link, lane, seconds)
    else:
        crest = np.float64(links[link, s.INLET, lane])
        up = nodes[source, s.DEPTH, lane] - crest
        down = nodes[target, s.DEPTH, lane] - links[link, s.DROP, lane] - crest
        forward = up >= down
        high, low = max(up, down), min(up, down)
        flow = slope = surface = 0.0
        shut = info.no_forward if forward else info.no_backward
        if not shut and nodes[source if forward else target, s.DEPTH, lane] > DRY_DEPTH:
            if item.kind == _WEIR:
                flow, slope = _weir(item, high, low, forward)
            else:
                flow, slope, surface = _orifice(item, high, low)
        for node, level in (source, up), (target, down):
            if level >= 0 and system.node_info[node].kind != s.STORAGE:
                nodes[node, s.SURFACE, lane] += surface / 2
        flow, last = flow if forward else -flow, links[link, s.FLOW, lane]
        if not first:
            flow = (flow + last) / 2
            flow = math.copysign(REVERSAL_FLOW, flow) if flow * last < 0 else flow
    links[link, s.FLOW, lane] = flow
    nodes[source, s.NET, lane] -= flow
    nodes[target, s.NET, lane] += flow
    nodes[source, s.SUM_DQ_DH, lane] += slope
    if item.kind != _BY_DEPTH:
        nodes[target, s.SUM_DQ_DH, lane] += slope
