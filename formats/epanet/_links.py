"""Pipes, pumps and valves, with their [STATUS]."""

import math
import re

from ...sim.pipes import Friction, Kind, Link, Status
from .._errors import note
from ._context import Context
from ._document import Row
from ._pumps import head_curve, pump_items

PIPES = Kind.PIPE, Kind.CHECK_VALVE
PIPE_STATES = "CV OPEN CLOSED"


def read_links(context: Context) -> list[Link]:
    readers = {"PIPES": _pipe, "PUMPS": _pump, "VALVES": _valve}
    by_name = {
        row.key: read(context, row, *_ends(context, row))
        for section, read in readers.items()
        for row in context.document[section]
    }
    links = [by_name[name] for name in context.links]
    for row in context.document["STATUS"]:
        for number in status_targets(row, context.links):
            if len(row.words) == 2 or links[number].kind != Kind.CHECK_VALVE:
                links[number] = _with_status(context, links[number], row)
    for row in context.document["LEAKAGE"]:
        leaks = row.number(1, least=0) + row.number(2, least=0)
        if links[context.link(row, 0)].kind in PIPES and leaks:
            context.lacks("pipe leakage")
    return links


def _ends(context: Context, row: Row) -> tuple[int, int]:
    start, end = context.node(row, 1), context.node(row, 2)
    if start == end:
        raise row.error(f"link '{row.key}' starts and ends at '{row.text(1)}'. Correct one end.")
    return start, end


def _pipe(context: Context, row: Row, start: int, end: int) -> Link:
    units, friction = context.units, context.settings.options.friction
    if len(row.words) < 6:
        # In other files, what EPANET assumes depends on where [OPTIONS] stands.
        if units.metric or friction != Friction.HAZEN_WILLIAMS:
            raise row.error(f"pipe '{row.key}' needs a length, a diameter and a roughness.")
        note(f"{row.path.name}: as in EPANET, a pipe's missing items are 330 ft, 10 in and C 130.")
    # The status may stand in the place of the minor loss.
    state = row.keyword(7, PIPE_STATES) if len(row.words) > 7 else row.match(6, PIPE_STATES)
    height = 1e-3 * units.length if friction == Friction.DARCY_WEISBACH else 1
    return Link(
        Kind.CHECK_VALVE if state == "CV" else Kind.PIPE,
        start,
        end,
        length=row.positive(3, 330) * units.length,
        diameter=row.positive(4, 10) * units.diameter,
        roughness=row.positive(5, 130) * height,
        minor_loss=0.0 if state and len(row.words) == 7 else row.number(6, 0.0, least=0),
        status=Status.CLOSED if state == "CLOSED" else Status.OPEN,
    )


def _pump(context: Context, row: Row, start: int, end: int) -> Link:
    items = pump_items(row)
    speed = row.number(items["SPEED"], least=0) if "SPEED" in items else 1.0
    return Link(Kind.PUMP, start, end, setting=speed, curve=head_curve(context, row))


def _valve(context: Context, row: Row, start: int, end: int) -> Link:
    units, name = context.units, row.keyword(4, "PRV PSV PBV FCV TCV GPV PCV")
    if name == "PCV":
        context.lacks("positional control valves (PCV)")
    kind = Kind.TCV if name == "PCV" else Kind[name]
    diameter, loss = row.positive(3) * units.diameter, row.number(6, 0.0, least=0)
    valve = Link(kind, start, end, diameter=diameter, minor_loss=loss)
    if kind != Kind.GPV:
        setting = row.number(5, 0.0) * units.setting(kind)
        return valve._replace(status=Status.ACTIVE, setting=setting)
    curve = context.curve(row, 5, units.flow, units.length)
    if context.curves[curve].shape[1] < 2:
        raise row.error(f"curve '{row.text(5)}' needs two points or more to give a valve's loss.")
    return valve._replace(curve=curve)


def status_targets(row: Row, links: dict[str, int]) -> list[int]:
    """A row names one link, or the first and last of a range: of numbers, or else of text."""
    if len(row.words) <= 2:
        return [row.find(0, links, "link")]
    first, last = row.words[:2]
    if (low := _leading_number(first)) and (high := _leading_number(last)):
        return [number for name, number in links.items() if low <= _leading_number(name) <= high]
    return [number for name, number in links.items() if first <= name <= last]


def _leading_number(name: str) -> int:
    digits = re.match(r"\+?[0-9]{1,18}", name)
    return int(digits[0]) if digits else 0


def _with_status(context: Context, link: Link, row: Row) -> Link:
    last = max(len(row.words) - 1, 1)
    status, setting = read_state(context, link, row, last)
    if link.kind == Kind.PIPE and not row.match(last, "OPEN CLOSED"):
        return link  # unlike a control, [STATUS] passes over a number
    return link._replace(status=status, setting=setting)


def read_state(context: Context, link: Link, row: Row, index: int) -> tuple[Status, float]:
    """The status and setting that OPEN, CLOSED or a number gives to a link."""
    if link.kind == Kind.CHECK_VALVE:
        raise row.error("a pipe with a check valve cannot be set. Remove its CV, or this line.")
    if link.kind == Kind.GPV or row.word(index)[:1].isalpha():
        status = Status[row.keyword(index, "OPEN CLOSED")]
        return status, float(status == Status.OPEN) if link.kind == Kind.PUMP else math.nan
    value = row.number(index, least=0)
    if link.kind in (Kind.PIPE, Kind.PUMP):
        return (
            Status.OPEN if value else Status.CLOSED,
            value if link.kind == Kind.PUMP else math.nan,
        )
    return Status.ACTIVE, value * context.units.setting(link.kind)
