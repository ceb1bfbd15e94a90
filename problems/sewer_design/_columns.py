"""Checked columns of the tables that describe a town."""

from collections.abc import Mapping

import numpy as np

from ...formats._errors import InputError, suggest
from ...formats._tables import Table
from ...formats._units import NO_UNITS, Quantity

_FLAGS = dict.fromkeys(("1", "1.0", "true", "yes", "y", "x"), True)
_FLAGS |= dict.fromkeys(("0", "0.0", "false", "no", "n", ""), False)


def named(*names: str) -> Quantity:
    return Quantity(names, NO_UNITS)


def require(table: Table, quantity: Quantity, good: np.ndarray, problem: str) -> None:
    for index in np.flatnonzero(~good).tolist():
        raise InputError(table.path, table.place(index, quantity), problem)


def positive(table: Table, quantity: Quantity, blank: float | None = None) -> np.ndarray:
    values = table.numbers(quantity, blank)
    require(table, quantity, ~(values <= 0), "must be more than zero. Correct it.")
    return values


def identifiers(table: Table, quantity: Quantity) -> list[str]:
    """From the quantity's own column, or else from one called `id` or `name`."""
    choices = quantity, named(f"{quantity.names[0]}_id"), named("id"), named("name")
    column = next((one for one in choices if table.has(one)), quantity)
    if not table.has(column) and table.row_word == "feature":
        return [str(number) for number, _ in table.rows]
    seen: dict[str, int] = {}
    for index, name in enumerate(table.texts(column)):
        place = table.place(index, column)
        if not name:
            raise InputError(table.path, place, f"the {quantity.names[0]} has no id. Give it one.")
        if name in seen:
            problem = f"the id '{name}' is also on {table.place(seen[name])}. Rename one of them."
            raise InputError(table.path, place, problem)
        seen[name] = index
    return list(seen)


def node_numbers(table: Table, quantity: Quantity, nodes: Mapping[str, int]) -> np.ndarray:
    names = table.texts(quantity)
    for index, name in enumerate(names):
        if name not in nodes:
            problem = f"there is no node '{name}'. Add it to the nodes, or correct it. "
            place = table.place(index, quantity)
            raise InputError(table.path, place, problem + suggest(name, nodes))
    return np.array([nodes[name] for name in names])


def flags(table: Table, quantity: Quantity) -> np.ndarray:
    cells = [cell.casefold() for cell in table.texts(quantity)]
    require(table, quantity, np.isin(cells, list(_FLAGS)), "must be 1 or 0 (or yes or no).")
    return np.array([_FLAGS[cell] for cell in cells])
