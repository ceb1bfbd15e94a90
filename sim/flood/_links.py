"""Boundaries and structures, in either scheme: links that move water between cells, or in and out.

Each link's flow comes from the levels at the start of a step, and is applied at its end. So a
steady flow sees the same levels as the scheme does.
"""

import math
from typing import NamedTuple

import numpy as np

from .._jit import inline, kernel
from .._lanes import WIDTH
from .._series import evaluate
from ._culverts import culvert_flow
from ._layout import ARRIVAL, CARRY, DEPTH, MAX_DEPTH, Grid, U, V, has_maps
from ._physics import DRY_DEPTH, GRAVITY
from ._segments import HEAD, WET, Subgrid, depth_at, update_heads
from ._sources import supplied

WEIR, CULVERT, PUMP, INFLOW, LEVEL, NORMAL_DEPTH, OVERFALL, RATING = range(8)
_DROWNED = 1.5 * math.sqrt(3)  # which joins the drowned flow to the free at two thirds of the head
_MOST_COUPLING = 0.2  # of a link's flow to its cells' levels in a step: see `_inertial`

# Flow is from the first cell to the second. A link to the outside has only the first.
LINK = np.dtype(
    [
        *((name, np.int64) for name in ("kind", "group", "series", "breach", "first", "last")),
        ("rows", np.int64, 2),
        ("columns", np.int64, 2),
        ("datum", np.float64, 2),
        ("down", np.float64),  # the direction of a positive flow, if it has one
        ("right", np.float64),
        ("sign", np.float64),  # of that flow, in its group's total
        ("size", np.float64),  # a crest's length, barrels, a pump's capacity; or a boundary's width
        ("sill", np.float64),  # a crest, an invert, or the level at which a pump starts
        ("end_sill", np.float64),  # after a breach, at a culvert's end, or at which a pump stops
        ("coefficient", np.float64),  # of a weir, of an entrance's loss, or the root of a slope
        ("length", np.float64),  # over which the water is accelerated
        *((name, np.float64) for name in ("height", "width", "friction")),  # of a culvert: n^2 L
        ("drawdown", np.float64),  # see `_drawdown`
        ("one_way", np.int64),
        ("flow", np.float64),  # these change
        ("running", np.int64),
        ("deepest", np.float64, 2),  # the cells' records before the step
    ]
)
# A face or a link that crosses a section.
CROSSING = np.dtype(
    [
        *((name, np.int64) for name in ("group", "axis", "row", "column", "link")),
        ("sign", np.float64),
    ]
)
BREACH = np.dtype([("time", np.float64), ("duration", np.float64), ("overtopped", np.int64)])


class Links(NamedTuple):
    links: np.ndarray  # those of a boundary follow each other
    strips: (
        np.ndarray
    )  # [strip]: ground, width and 1 / n of a boundary, from a link's first to last
    breaches: np.ndarray
    crossings: np.ndarray
    passed: np.ndarray  # [group]: the volume so far; into the model, for a boundary


@inline
def head_of(cells: np.ndarray, subgrid: Subgrid | None, row: int, column: int) -> float:
    if subgrid is not None:
        return np.float64(subgrid.segments[row, HEAD, column])
    return np.float64(cells[row, DEPTH, column])


@inline
def _level(grid: Grid, subgrid: Subgrid | None, link: np.record, end: int) -> float:
    return link.datum[end] + head_of(grid.cells, subgrid, link.rows[end], link.columns[end])


@inline
def _surface(grid: Grid, subgrid: Subgrid | None, link: np.record, end: int) -> float:
    if subgrid is not None:
        return grid.dx * grid.dy * subgrid.segments[link.rows[end], WET, link.columns[end]]
    return grid.dx * grid.dy


@inline
def _drawdown(grid: Grid, link: np.record, end: int) -> float:
    """The step in level by which the Godunov scheme's faces pass a link's flow to or from its
    cell. It is no loss of the real water's, so a structure reads the level beyond it."""
    depth = max(np.float64(grid.cells[link.rows[end], DEPTH, link.columns[end]]), DRY_DEPTH)
    return min(link.drawdown * abs(link.flow) / math.sqrt(GRAVITY * depth), depth / 4)


@inline
def _crest(link: np.record, breaches: np.ndarray, level: float, time: float) -> float:
    if link.breach < 0:
        return link.sill
    breach = breaches[link.breach]
    if breach.overtopped and level > link.sill + DRY_DEPTH:
        breach.time = min(breach.time, time)
    fallen = min(
        max(time - breach.time, -1.0) / max(breach.duration, 1e-9) + (breach.duration == 0), 1.0
    )
    return link.sill + (link.end_sill - link.sill) * (fallen if time >= breach.time else 0.0)


@inline
def _through_structure(
    grid: Grid,
    subgrid: Subgrid | None,
    links: Links,
    link: np.record,
    table: np.ndarray,
    starts: np.ndarray,
    time: float,
    seconds: float,
) -> float:
    """The flow is accelerated by the difference in level, against the loss at which it would equal
    the structure's law. Taken from the law outright, a drowned flow would swing at every step."""
    first, second = _level(grid, subgrid, link, 0), _level(grid, subgrid, link, 1)
    if link.drawdown and link.flow * (first - second) > 0:
        most = abs(first - second) / 2  # or the flow could keep itself going
        first += math.copysign(min(_drawdown(grid, link, 0), most), link.flow)
        second -= math.copysign(min(_drawdown(grid, link, 1), most), link.flow)
    high, low = max(first, second), min(first, second)
    law = area = 0.0
    if link.kind == WEIR:
        crest = _crest(link, links.breaches, high, time)
        head, tail = high - crest, low - crest
        if head > DRY_DEPTH:
            free = tail <= head * (2 / 3)
            unit = head * math.sqrt(head) if free else _DROWNED * tail * math.sqrt(high - low)
            law, area = link.coefficient * link.size * unit, link.size * head
    elif high > max(link.sill, link.end_sill) + DRY_DEPTH:
        law, area = culvert_flow(link, table, starts, high, low, first >= second)
    if area == 0 or (
        link.flow == 0
        and high - low <= abs(grid.still) * (high - min(link.datum[0], link.datum[1]))
    ):
        return 0.0
    surface = min(_surface(grid, subgrid, link, 0), _surface(grid, subgrid, link, 1))
    gain = min(GRAVITY * area * seconds / link.length, _MOST_COUPLING * surface / seconds)
    impulse, loss = link.flow + gain * (first - second), gain * (high - low) / max(law * law, 1e-30)
    flow = 2 * impulse / (1 + math.sqrt(1 + 4 * loss * abs(impulse)))
    return max(flow, 0.0) if link.one_way else flow


@inline
def _conveyance(strips: np.ndarray, link: np.record, level: float) -> tuple[float, float]:
    """Of a link's part of a boundary, and its critical flow."""
    conveyance = critical = 0.0
    for strip in range(link.first, link.last):
        depth = level - strips[strip, 0]
        if depth > 0:
            conveyance += strips[strip, 1] * strips[strip, 2] * depth * np.cbrt(depth * depth)
            critical += strips[strip, 1] * depth * math.sqrt(GRAVITY * depth)
    return conveyance, critical


@inline
def _eased(
    grid: Grid, subgrid: Subgrid | None, link: np.record, flow: float, seconds: float
) -> float:
    """An outflow, approached slowly where it would empty its cell within a step or two."""
    depth = max(_level(grid, subgrid, link, 0) - link.sill, DRY_DEPTH)
    drained = 2 * flow * seconds / (depth * _surface(grid, subgrid, link, 0))
    return link.flow + (flow - link.flow) / (1 + drained * drained)


@inline
def _spread_by_conveyance(
    grid: Grid,
    subgrid: Subgrid | None,
    links: Links,
    first: int,
    table: np.ndarray,
    starts: np.ndarray,
    time: float,
    seconds: float,
) -> int:
    """Set the flows of an inflow or a rating curve, at one level for the whole line: the mean of
    its cells', by their flows. Returns the index of the link after its last."""
    every, own = links.links, links.links[first]
    last, lowest, level, weight = first, np.inf, 0.0, 0.0
    while last < len(every) and every[last].group == own.group:
        link, here = every[last], _level(grid, subgrid, every[last], 0)
        wet = max(here - link.sill, 0.0) ** 2 * link.size
        last, lowest, level, weight = (
            last + 1,
            min(lowest, link.sill),
            level + wet * here,
            weight + wet,
        )
    level = level / weight if weight else lowest
    if own.kind == RATING:
        flow = evaluate(table, starts, own.series, level)[0] * (weight > 0)
    else:
        flow = supplied(table, starts, own.series, time, time + seconds) / seconds
    while True:
        total = critical = 0.0
        for at in range(first, last):
            # A cell that has filled beyond the others takes less.
            ahead = max(_level(grid, subgrid, every[at], 0) - level, 0.0) * (own.kind == INFLOW)
            every[at].length, most = _conveyance(links.strips, every[at], level - ahead)
            total, critical = total + every[at].length, critical + most
        if own.kind == RATING or critical >= flow:
            break
        level = lowest + 1.2 * (level - lowest) + 0.01  # it comes in no faster than critical
    for at in range(first, last):
        share = flow * every[at].length / max(total, 1e-300)
        every[at].flow = (
            _eased(grid, subgrid, every[at], share, seconds) if own.kind == RATING else -share
        )
    return last


@kernel
def set_flows(
    grid: Grid,
    subgrid: Subgrid | None,
    links: Links,
    table: np.ndarray,
    starts: np.ndarray,
    time: float,
    seconds: float,
) -> None:
    spread = 0
    for index in range(len(links.links)):
        link = links.links[index]
        for end in range(2):
            link.deepest[end] = grid.cells[link.rows[end], MAX_DEPTH, link.columns[end]]
        if link.kind <= CULVERT:
            link.flow = _through_structure(grid, subgrid, links, link, table, starts, time, seconds)
        elif link.kind == PUMP:
            level = _level(grid, subgrid, link, 0) + _drawdown(grid, link, 0)
            link.running = level > (link.end_sill if link.running else link.sill)
            link.flow = link.size * link.running
        elif link.kind in (NORMAL_DEPTH, OVERFALL):
            level = _level(grid, subgrid, link, 0)
            conveyance, critical = _conveyance(links.strips, link, level)
            flow = (
                critical
                if link.kind == OVERFALL
                else min(link.coefficient * conveyance, 4 * critical)
            )
            link.flow = _eased(grid, subgrid, link, flow, seconds)
        elif link.kind != LEVEL and index >= spread:
            spread = _spread_by_conveyance(
                grid, subgrid, links, index, table, starts, time, seconds
            )


@inline
def _add(
    grid: Grid, subgrid: Subgrid | None, row: int, column: int, added: float, time: float
) -> None:
    cells = grid.cells
    exact = np.float64(cells[row, DEPTH, column]) + cells[row, CARRY, column] + added
    cells[row, DEPTH, column] = max(exact, 0.0)
    cells[row, CARRY, column] = exact - cells[row, DEPTH, column]
    grid.moving[row, column // WIDTH] |= 1 << column % WIDTH
    if subgrid is not None:
        update_heads(subgrid, cells, row, column - column % WIDTH, time)


@inline
def _push(grid: Grid, link: np.record, end: int, added: float, seconds: float) -> float:
    """Where velocities are at cells: water arrives at the speed of its flow, and a levee stops
    the flow at it. Returns the rate at which waves now cross the cell."""
    cells, row, column = grid.cells, link.rows[end], link.columns[end]
    depth = np.float64(cells[row, DEPTH, column])
    if depth <= DRY_DEPTH:
        cells[row, U, column] = cells[row, V, column] = 0
        return 0.0
    u, v, wave = (
        cells[row, U, column] * 1.0,
        cells[row, V, column] * 1.0,
        math.sqrt(GRAVITY * depth),
    )
    speed = 0.0
    if link.kind in (WEIR, INFLOW):
        unit = abs(link.flow) / link.size
        speed = math.copysign(min(unit / depth, np.cbrt(GRAVITY * unit)), link.flow)
    if added > 0:
        share = min(added / depth, 1.0) / (1 + (link.kind == LEVEL))  # one velocity head
        u, v = u + share * (speed * link.right - u), v + share * (speed * link.down - v)
    if link.kind == WEIR:
        change = speed - u * link.right - v * link.down
        change *= min(seconds * wave * link.size / (grid.dx * grid.dy), 0.5)
        u, v = u + change * link.right, v + change * link.down
    if (u != 0 or v != 0) and link.kind == WEIR:
        grid.moving[row, column // WIDTH] |= 1 << column % WIDTH
    cells[row, U, column], cells[row, V, column] = u, v
    return (abs(u) + wave) / grid.dx + (abs(v) + wave) / grid.dy


@inline
def _dilute(
    grid: Grid, fields: np.ndarray, speeds: int, row: int, column: int, added: float
) -> None:
    """Where velocities are at faces: water that arrives at rest slows those of its cell. Otherwise
    it would leave with a velocity head that nothing paid for, and could drive a jet upstream."""
    kept = 1 - 0.5 * added / max(grid.cells[row, DEPTH, column], added)
    for axis in range(2):
        fields[row, speeds + axis, column] *= kept
        fields[row + axis, speeds + axis, column + 1 - axis] *= kept


@inline
def _to_hold_level(grid: Grid, subgrid: Subgrid | None, link: np.record, level: float) -> float:
    """The depth that must leave the cell. Below the line's ground, water can only fall out."""
    row, column = link.rows[0], link.columns[0]
    head = now = head_of(grid.cells, subgrid, row, column)
    head = level - link.datum[0] if level > link.sill else min(head, link.sill - link.datum[0])
    if abs(head - now) <= abs(grid.still) * now / 4:
        return 0.0
    if subgrid is not None:
        head = depth_at(subgrid, head, row, column)
    return np.float64(grid.cells[row, DEPTH, column]) - head


@kernel
def apply_flows(
    grid: Grid,
    subgrid: Subgrid | None,
    links: Links,
    table: np.ndarray,
    starts: np.ndarray,
    time: float,
    seconds: float,
    fields: np.ndarray,
    speeds: int,
) -> tuple[float, float, float]:
    """`time` is the step's end. The faces' velocities are in `fields` from `speeds`, or that is
    negative. Returns the volumes that came and went, and a rate of crossing."""
    cells, area = grid.cells, grid.dx * grid.dy
    came = went = rate = net = level = 0.0
    for index in range(len(links.links)):
        link = links.links[index]
        if link.kind == LEVEL:
            if index == 0 or links.links[index - 1].series != link.series:
                level = evaluate(table, starts, link.series, time)[0]
            moved = _to_hold_level(grid, subgrid, link, level)
        else:
            moved, source = link.flow * seconds / area, int(link.flow < 0)
            if link.kind != INFLOW:
                there = np.float64(cells[link.rows[source], DEPTH, link.columns[source]])
                moved = min(max(moved, -there), there)
        link.flow = moved * area / seconds
        inner = link.rows[1] > 0
        for end in range(1 + inner):
            if moved:
                _add(grid, subgrid, link.rows[end], link.columns[end], moved * (2 * end - 1), time)
            if speeds >= 0 and link.kind == LEVEL and moved < 0:
                _dilute(grid, fields, speeds, link.rows[0], link.columns[0], -moved)
            if speeds < 0 and (moved or link.kind == WEIR):
                rate = max(rate, _push(grid, link, end, moved * (2 * end - 1), seconds))
        links.passed[link.group] += link.sign * moved * area
        net += 0.0 if inner else moved * area
        # Cells trade water along a line, so only its sum has a direction.
        if index + 1 == len(links.links) or links.links[index + 1].group != link.group:
            came, went, net = came + max(-net, 0.0), went + max(net, 0.0), 0.0
    for index in range(len(links.links)):
        link = links.links[index]
        for end in range(1 + (link.rows[1] > 0)):
            # Before its link had taken its share, a cell held more than it ever does.
            row, column = link.rows[end], link.columns[end]
            head = head_of(cells, subgrid, row, column)
            cells[row, MAX_DEPTH, column] = max(link.deepest[end], head)
            if has_maps(cells) and head > grid.flooded_depth:
                cells[row, ARRIVAL, column] = min(cells[row, ARRIVAL, column], time)
            if link.flow:
                rate = max(
                    rate,
                    math.sqrt(GRAVITY * cells[row, DEPTH, column]) * 1.5 / min(grid.dx, grid.dy),
                )
    return came, went, rate


@kernel
def meter_sections(
    grid: Grid, links: Links, discharges: np.ndarray, first: int, every: bool, seconds: float
) -> None:
    """The two fields of `discharges` from `first` are those of the faces in this step: of `every`
    one, or only of those that are awake."""
    for index in range(len(links.crossings)):
        one, flow = links.crossings[index], 0.0
        if one.link >= 0:
            flow = links.links[one.link].flow
        elif every or grid.awake[one.row, one.column // WIDTH]:
            flow = discharges[one.row, first + one.axis, one.column] * (
                grid.dx if one.axis else grid.dy
            )
        links.passed[one.group] += one.sign * flow * seconds
