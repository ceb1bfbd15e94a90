"""A power or a water network, from tables or GIS files. Values are in SI, and NaN if not given."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rasterio.crs import CRS

from ...formats import DISTANCE_UNITS, FLOW, LENGTH_UNITS, POWER_UNITS, InputError, Quantity, note
from ...formats.gis import ENDS, Rows, carry, join_ends, lengths_of, metres_in, read_rows
from ...formats.tables import (
    Table,
    identifiers,
    named,
    not_negative,
    numbers_of,
    refuse_unknown_units,
    require,
    within,
)
from .._solver_limits import MOST_COST, MOST_FLOW, MOST_LENGTH, MOST_PRIORITY

NODE = named("node", "node_id", "id", "name")
LINK_VALUES = "capacity", "length", "diameter", "hardening_cost", "repair_cost", "failure"
_UNITS = {"power": POWER_UNITS, "water": FLOW.units}
_DEMANDS = {"power": ((0, 1e13), "W"), "water": ((0, MOST_FLOW), "m3/s")}
_LINK_NOUN = {"power": "line", "water": "pipe"}
_TYPES = {
    "power": ("distribution", "transmission", "underground"),
    "water": ("pipe", "pump", "valve"),
}
_TYPE = named("type")
_OF_ASSETS = {
    "hardening_cost": named("hardening_cost"),
    "repair_cost": named("repair_cost"),
    "failure": named("failure_probability"),
}


class Links(NamedTuple):
    ids: list[str]
    ends: np.ndarray
    types: np.ndarray
    one_way: np.ndarray
    values: dict[str, np.ndarray]  # by `LINK_VALUES`
    shapes: list[np.ndarray] | None


@dataclass(frozen=True, eq=False)
class System:
    name: str
    path: Path  # of the nodes
    nodes: list[str]
    values: dict[str, np.ndarray]  # as `node_values` gives them
    points: np.ndarray | None
    crs: CRS | None
    links: Links


def node_values(table: Table, name: str) -> dict[str, np.ndarray]:
    columns = {
        "demand": Quantity(("demand", "load"), _UNITS[name]),
        "supply": Quantity(("supply", "capacity"), _UNITS[name]),
        "priority": named("priority"),
    }
    values = _values(table, columns)
    within(table, columns["demand"], *_DEMANDS[name], np.nan)
    within(table, columns["priority"], (0, MOST_PRIORITY), blank=np.nan)
    return values


def read_system(name: str, nodes: Path, links: Path, crs: CRS | None) -> System:
    node_rows = read_rows(nodes, "Point", [NODE])
    link_rows = read_rows(links, "LineString", list(ENDS))
    ids, values = identifiers(node_rows.table, named("node")), node_values(node_rows.table, name)
    points, points_crs = node_rows.points(crs)
    crs = points_crs or link_rows.crs
    table, shapes = link_rows.table, _shapes(link_rows, crs)
    if not shapes or any(map(table.has, ENDS)):
        known = {node: at for at, node in enumerate(ids)}
        ends = np.column_stack([numbers_of(table, end, known) for end in ENDS])
    elif points is None:
        problem = f"has no columns 'from' and 'to', and {nodes.name} has no x and y. Add either."
        raise InputError(links, None, problem)
    else:
        points, ends = join_ends(points, shapes, metres_in(points, crs))
        if added := len(points) - len(ids):
            note(f"In {links.name}, lines end at {added:,} places with no node: each is now one.")
        ids += [f"({x:.10g} {y:.10g})" for x, y in points[len(ids) :]]
        values = {key: np.append(one, np.full(added, np.nan)) for key, one in values.items()}
    require(table, ENDS[1], ends[:, 0] != ends[:, 1], "both ends are at one node. Correct one.")
    _check_loose(node_rows.table, ids, ends)
    if not shapes and points is not None:
        shapes = list(points[ends])
    return System(name, nodes, ids, values, points, crs, _links(name, table, ends, shapes, crs))


def _check_loose(table: Table, ids: list[str], ends: np.ndarray) -> None:
    loose = np.setdiff1d(np.arange(len(ids)), ends).tolist()
    for row in (row for row in loose if ids[row].casefold().startswith(("total", "sum"))):
        problem = f"'{ids[row]}' is on no link, and looks like a row of totals. Remove it."
        raise InputError(table.path, table.place(row), problem)
    if loose:
        note(f"Nodes of {table.path.name} on no link: {len(loose):,}, such as '{ids[loose[0]]}'.")


def _shapes(rows: Rows, crs: CRS | None) -> list[np.ndarray] | None:
    if not rows.shapes or rows.crs in (None, crs):
        return rows.shapes
    return [carry(shape[:, 0], shape[:, 1], rows.crs, crs).T for shape in rows.shapes]


def _links(
    name: str, table: Table, ends: np.ndarray, shapes: list[np.ndarray] | None, crs: CRS | None
) -> Links:
    columns = {
        "capacity": Quantity(("capacity",), _UNITS[name]),
        "length": Quantity(("length",), DISTANCE_UNITS),
        "diameter": Quantity(("diameter",), LENGTH_UNITS),
    }
    values, types = _values(table, columns), _types(table, name)
    within(table, columns["diameter"], (0, 10), "m", np.nan)
    if shapes:
        drawn = lengths_of(shapes, crs)
        values["length"] = np.where(np.isnan(values["length"]), drawn, values["length"])
    problem = (
        f"the {_LINK_NOUN[name]} is over {MOST_LENGTH:g} m long. Check its length or its ends."
    )
    require(table, columns["length"], ~(values["length"] > MOST_LENGTH), problem)
    problem = f"the {_LINK_NOUN[name]} has no length. Give it one, or give the nodes x and y."
    measured = ~np.isnan(values["length"]) | np.isin(types, ["pump", "valve"])
    require(table, columns["length"], measured, problem)
    own = named(_LINK_NOUN[name], "link")
    if any(map(table.has, (own, named(f"{own.names[0]}_id"), named("id"), named("name")))):
        ids = identifiers(table, own)
    else:
        ids = [str(number) for number in range(1, len(ends) + 1)]
    return Links(ids, ends, types, types == "pump", values, shapes)


def _types(table: Table, name: str) -> np.ndarray:
    known = _TYPES[name]
    if not table.has(_TYPE):
        if name == "power":
            note(f"{table.path.name} has no column 'type', so every line is on distribution poles.")
        return np.full(len(table.rows), known[0])
    types = np.array([text.casefold() or known[0] for text in table.texts(_TYPE)])
    require(table, _TYPE, np.isin(types, known), f"must be one of: {', '.join(known)}.")
    return types


def _values(table: Table, columns: Mapping[str, Quantity]) -> dict[str, np.ndarray]:
    refuse_unknown_units(table, columns.values())
    within(table, _OF_ASSETS["failure"], (0, 1), blank=np.nan)
    for key in "hardening_cost", "repair_cost":
        within(table, _OF_ASSETS[key], (0, MOST_COST), blank=np.nan)
    return {key: not_negative(table, one, np.nan) for key, one in {**columns, **_OF_ASSETS}.items()}
