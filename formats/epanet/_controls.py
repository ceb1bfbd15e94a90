"""[CONTROLS] and [RULES]."""

import math
from collections.abc import Iterator

from ...sim.pipes import (
    NONE,
    Action,
    Control,
    Kind,
    Link,
    Network,
    Premise,
    Relation,
    Rule,
    Status,
    Trigger,
    Variable,
)
from ._context import Context
from ._document import Row
from ._links import PIPES, read_state
from ._options import DAY

_TOLERANCE = 1e-3  # of a premise, in the file's units
_STATES = "OPEN CLOSED ACTIVE"
_NODES, _LINKS = "NODE JUNCtion RESERvoir TANK", "LINK PIPE PUMP VALVE"
# "<=" must be tried before "<".
_RELATIONS = {
    "=": Relation.EQUAL,
    "<>": Relation.UNEQUAL,
    "<=": Relation.AT_MOST,
    ">=": Relation.AT_LEAST,
    "<": Relation.BELOW,
    ">": Relation.ABOVE,
    "IS": Relation.EQUAL,
    "NOT": Relation.UNEQUAL,
    "BELOW": Relation.BELOW,
    "ABOVE": Relation.ABOVE,
}
# The clauses that may come in each part of a rule.
_NEXT = {
    "": ["RULE"],
    "RULE": ["IF"],
    "IF": ["AND", "OR", "THEN"],
    "THEN": ["AND", "ELSE", "PRIORITY", "DISABLED", "RULE"],
    "ELSE": ["AND", "PRIORITY", "DISABLED", "RULE"],
    "PRIORITY": ["DISABLED", "RULE"],
}


def read_controls(context: Context, network: Network) -> list[Control]:
    read = [(row, _control(context, network, row)) for row in context.document["CONTROLS"]]
    return [control for row, control in read if not row.match(-1, "DISABLED")]


def _control(context: Context, network: Network, row: Row) -> Control:
    link = context.link(row, 1)
    change = link, *read_state(context, network.links[link], row, 2)
    match row.match(4, "TIME CLOCKTIME"):
        case "TIME":
            return Control(*change, Trigger.TIME, int(3600 * row.hours(5)))
        case "CLOCKTIME":
            return Control(*change, Trigger.CLOCK, int(3600 * row.hours(5)) % DAY)
    node, trigger = context.node(row, 5), Trigger[row.keyword(6, "BELOW ABOVE")]
    tank = node - len(network.junctions)
    if tank < 0:
        head = network.junctions[node].elevation + row.number(7) * context.units.pressure
    else:
        _check_moves(context, network, node)
        head = network.tanks[tank].elevation + row.number(7) * context.units.length
    return Control(*change, trigger, head, node)


def _check_moves(context: Context, network: Network, node: int) -> None:
    """EPANET takes a control on a reservoir to be always met, whatever its level."""
    if node >= len(network.junctions) and not network.tanks[node - len(network.junctions)].area:
        context.lacks("a control or rule on the level of a reservoir")


def clauses(rows: list[Row]) -> Iterator[tuple[str, str, Row]]:
    """Each row of [RULES], with the part of a rule that it is in and its own keyword."""
    part = ""
    for row in rows:
        word = row.keyword(0, "RULE IF AND OR THEN ELSE PRIOrity DISABLED")
        if word not in _NEXT[part]:
            raise row.error(f"{word} is out of place. Here must come {' or '.join(_NEXT[part])}.")
        part = word if word in _NEXT else part
        yield part, word, row
    if "RULE" not in _NEXT[part]:
        raise rows[-1].error("this rule ends too soon. Give it an IF and a THEN.")


def read_rules(context: Context, network: Network) -> list[Rule]:
    rules: list[Rule] = []
    disabled = set()
    for part, word, row in clauses(context.document["RULES"]):
        if word == "RULE":
            _check_length(row, 2, "RULE name")
            premises: list[Premise] = []
            actions: dict[str, list[Action]] = {"THEN": [], "ELSE": []}
            rules.append(Rule(premises, actions["THEN"], actions["ELSE"]))
        elif word == "DISABLED":
            disabled.add(len(rules) - 1)
        elif word == "PRIORITY":
            rules[-1] = rules[-1]._replace(priority=row.number(1))
        elif part == "IF":
            premises.append(_premise(context, network, row)._replace(alternative=word == "OR"))
        else:
            actions[part].append(_action(context, network, row))
    return [rule for number, rule in enumerate(rules) if number not in disabled]


def _check_length(row: Row, items: int, example: str) -> None:
    if len(row.words) != items:
        raise row.error(f"this clause must have {items} items, as in '{example}'.")


def _relation(row: Row, index: int) -> Relation:
    return _RELATIONS[row.keyword(index, " ".join(_RELATIONS))]


def _measured(row: Row, variable: Variable, index: int, unit: float) -> Premise:
    relation = _relation(row, len(row.words) - 2)
    return Premise(
        variable, index, relation, row.number(len(row.words) - 1) * unit, _TOLERANCE * unit
    )


def _premise(context: Context, network: Network, row: Row) -> Premise:
    units = context.units
    if row.keyword(1, f"SYSTEM {_NODES} {_LINKS}") == "SYSTEM":
        name = row.keyword(2, "DEMAND TIME CLOCKTIME")
        if name == "DEMAND":
            _check_length(row, 5, "IF SYSTEM DEMAND > 50")
            return _measured(row, Variable.DEMAND, NONE, units.flow)
        if len(row.words) > 5:
            _check_length(row, 6, "IF SYSTEM CLOCKTIME >= 6 AM")
        variable = Variable.TIME if name == "TIME" else Variable.CLOCK
        return Premise(variable, NONE, _relation(row, 3), int(row.hours(4) * 3600))
    _check_length(row, 6, "IF TANK T1 LEVEL > 5")
    if row.match(1, _LINKS):
        link = context.link(row, 2)
        return _link_premise(context, row, link, network.links[link])
    node = context.node(row, 2)
    of_tanks = " FILLTIME DRAINTIME" * (node >= len(network.junctions))
    variable, unit = {
        "DEMAND": (Variable.DEMAND, units.flow),
        "HEAD": (Variable.HEAD, units.length),
        "GRADE": (Variable.HEAD, units.length),
        "LEVEL": (Variable.PRESSURE, units.length),
        "PRESSURE": (Variable.PRESSURE, units.pressure),
        "FILLTIME": (Variable.FILL_TIME, 3600),
        "DRAINTIME": (Variable.DRAIN_TIME, 3600),
    }[row.keyword(3, f"DEMAND HEAD GRADE LEVEL PRESSURE{of_tanks}")]
    if variable == Variable.PRESSURE:
        _check_moves(context, network, node)
    premise = _measured(row, variable, node, unit)
    timed = variable in (Variable.FILL_TIME, Variable.DRAIN_TIME)
    return premise._replace(tolerance=_TOLERANCE) if timed else premise  # EPANET compares seconds


def _link_premise(context: Context, row: Row, number: int, link: Link) -> Premise:
    name = row.keyword(3, "FLOW STATUS SETTING")
    if name == "STATUS" or row.match(5, _STATES):
        if _relation(row, 4) not in (Relation.EQUAL, Relation.UNEQUAL):
            raise row.error(f"a status cannot be compared by '{row.text(4)}'. Use IS or NOT.")
        return Premise(Variable.STATUS, number, _relation(row, 4), Status[row.keyword(5, _STATES)])
    if name == "FLOW":
        return _measured(row, Variable.FLOW, number, context.units.flow)
    if link.kind in (*PIPES, Kind.GPV):
        context.lacks("a rule on the setting of a pipe or GPV")
    return _measured(row, Variable.SETTING, number, context.units.setting(link.kind))


def _action(context: Context, network: Network, row: Row) -> Action:
    _check_length(row, 6, "THEN PUMP P1 STATUS IS OPEN")
    number = context.link(row, 2)
    if row.match(5, "ACTIVE"):
        # EPANET changes nothing, yet holds the link against rules of lower priority.
        return Action(number, Status.ACTIVE, math.nan)
    link = network.links[number]
    status, setting = read_state(context, link, row, 5)
    if row.match(5, _STATES) or link.kind == Kind.PIPE:
        return Action(number, status)
    return Action(number, Status.ACTIVE, setting)
