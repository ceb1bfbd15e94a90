"""The tree of streams, in which each link drains one subwatershed."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from rasterio.crs import CRS

from ...formats import (
    AREA_UNITS,
    DISTANCE_UNITS,
    FLOW,
    FRACTION_UNITS,
    TIME,
    InputError,
    Quantity,
    X,
    Y,
    without_bare,
)
from ...formats.gis import ENDS, lengths_of, parse_crs, read_rows
from ...formats.tables import (
    Table,
    identifiers,
    named,
    not_negative,
    positive,
    refuse_unknown_units,
    require,
    within,
)
from .._solver_limits import MOST_COST, MOST_LENGTH
from ._schema import PoleCase

OUTFALL = -1  # in place of the link below
LINK = named("link", "link_id", "stream", "subwatershed")
SLOPE = Quantity(("slope",), FRACTION_UNITS)
# What a link may have. Each is NaN where it is not given.
COLUMNS = {
    "length": Quantity(("length",), DISTANCE_UNITS),
    "slope": SLOPE,
    "area": Quantity(("area",), AREA_UNITS),
    "concentration": Quantity(("concentration_time", "tc"), without_bare(TIME.units)),
    "coefficient": named("runoff_coefficient", "coefficient", "c"),
    "curve_number": named("curve_number", "cn"),
    "drain_capacity": Quantity(("drain_capacity",), FLOW.units),
    "drain_cost": named("drain_cost"),
    "pipe_capacity": Quantity(("pipe_capacity",), FLOW.units),
    "pipe_cost": named("pipe_cost"),
}
_SPANS = {"slope": (0, 1), "coefficient": (0, 1), "curve_number": (1, 100)}
_SPANS |= dict.fromkeys(("drain_cost", "pipe_cost"), (0, int(MOST_COST)))
_MOST_NAMED = 8  # nodes of a cycle


@dataclass(frozen=True, eq=False)
class Streams:
    ids: list[str]
    ends: list[tuple[str, str]]  # the upper node, where a link's runoff enters, and the lower
    below: np.ndarray
    values: dict[str, np.ndarray]  # by the names of `COLUMNS`
    lines: list[np.ndarray] | None = None
    crs: CRS | None = None
    table: Table | None = None

    @cached_property
    def order(self) -> list[int]:
        """Each link after all those above it. Those on a cycle are left out."""
        waiting = np.bincount(self.below[self.below != OUTFALL], minlength=len(self.ids))
        order = np.flatnonzero(waiting == 0).tolist()
        for link in order:
            if (below := int(self.below[link])) != OUTFALL:
                waiting[below] -= 1
                order += [below] * int(waiting[below] == 0)
        return order

    def gathered(self, values: np.ndarray, join: np.ufunc = np.add) -> np.ndarray:
        """Each link's value joined with those of all links above it."""
        totals = values.copy()
        for link in self.order:
            if (below := self.below[link]) != OUTFALL:
                totals[below] = join(totals[below], totals[link])
        return totals

    def needed(self, case: PoleCase, name: str, default: float | None, key: str) -> np.ndarray:
        """A column that every link must have, or else take from a `key` of the case."""
        values = self.values[name]
        if default is not None:
            return np.where(np.isnan(values), default, values)
        if self.table is None and np.isnan(values).any():
            raise case.error(key, "is missing. Add it.")
        if self.table:
            mend = f"Give it in a column '{COLUMNS[name].names[0]}'"
            mend += f", or as {key} in the case." if key else "."
            problem = f"the link has no {COLUMNS[name].names[0].replace('_', ' ')}. {mend}"
            require(self.table, COLUMNS[name], ~np.isnan(values), problem)
        return values


def read_streams(case: PoleCase, path: Path) -> Streams:
    table, lines, crs = read_rows(path, "LineString", list(ENDS))
    crs = crs or (parse_crs(case.crs) if case.crs else None)
    refuse_unknown_units(table, COLUMNS.values())
    for end in ENDS:
        require(table, end, np.array(table.texts(end)) != "", "the node has no id. Give it one.")
    ends = list(zip(table.texts(ENDS[0]), table.texts(ENDS[1]), strict=True))
    values = {name: _column(table, name) for name in COLUMNS}
    if lines:
        drawn = lengths_of(lines, crs)
        values["length"] = np.where(np.isnan(values["length"]), drawn, values["length"])
    elif case.nodes:
        lines, crs = _between_nodes(case.nodes, ends, crs)
    problem = f"the link is over {MOST_LENGTH:g} m long. Check its length or its ends."
    require(table, COLUMNS["length"], ~(values["length"] > MOST_LENGTH), problem)
    below = _links_below(table, ends)
    has_ids = any(map(table.has, (LINK, named("id"), named("name"))))
    ids = identifiers(table, LINK) if has_ids else [f"{upper}-{lower}" for upper, lower in ends]
    streams = Streams(ids, ends, below, values, lines, crs, table)
    _refuse_cycle(streams, table)
    return streams


def _column(table: Table, name: str) -> np.ndarray:
    if name in _SPANS:
        return within(table, COLUMNS[name], _SPANS[name], blank=np.nan)
    read = positive if name in ("length", "concentration") else not_negative
    return read(table, COLUMNS[name], np.nan)


def _links_below(table: Table, ends: list[tuple[str, str]]) -> np.ndarray:
    leaving: dict[str, int] = {}
    for link, (upper, _) in enumerate(ends):
        if leaving.setdefault(upper, link) != link:
            problem = f"node '{upper}' already drains by the link on {table.place(leaving[upper])}."
            mend = "A stream may not fork: check which end is upstream."
            raise InputError(table.path, table.place(link, ENDS[0]), f"{problem} {mend}")
    return np.array([leaving.get(lower, OUTFALL) for _, lower in ends])


def _refuse_cycle(streams: Streams, table: Table) -> None:
    for first in sorted(set(range(len(streams.ids))) - set(streams.order))[:1]:
        cycle = [first]
        while (link := int(streams.below[cycle[-1]])) != first:
            cycle.append(link)
        nodes = [streams.ends[link][0] for link in cycle[:_MOST_NAMED]]
        nodes += ["..."] * (len(cycle) > _MOST_NAMED) + nodes[:1]
        problem = f"the streams run in a cycle, {' > '.join(nodes)}. Turn or remove one link."
        raise InputError(table.path, table.place(first), problem)


def _between_nodes(
    path: Path, ends: list[tuple[str, str]], crs: CRS | None
) -> tuple[list[np.ndarray], CRS | None]:
    rows = read_rows(path, "Point", [named("node", "node_id", "id", "name")])
    points, crs = rows.points(crs)
    if points is None:
        points = np.column_stack([rows.table.numbers(X), rows.table.numbers(Y)])  # says what lacks
    places = dict(zip(identifiers(rows.table, named("node")), points, strict=True))
    for node in (node for pair in ends for node in pair if node not in places):
        raise InputError(path, None, f"has no node '{node}', which the streams have. Add it.")
    return [np.array([places[upper], places[lower]]) for upper, lower in ends], crs
