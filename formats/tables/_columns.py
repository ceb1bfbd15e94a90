"""Checked columns of tables."""

from collections.abc import Iterable, Mapping

import numpy as np

from .._errors import InputError, suggest
from .._limits import check_count
from .._units import NO_UNITS, Quantity, plain
from ._reader import Table

_FLAGS = dict.fromkeys(("1", "1.0", "1,0", "true", "yes", "y", "x"), True)
_FLAGS |= dict.fromkeys(("0", "0.0", "0,0", "false", "no", "n", ""), False)


def named(*names: str) -> Quantity:
    return Quantity(names, NO_UNITS)


def require(table: Table, quantity: Quantity, good: np.ndarray, problem: str) -> None:
    for index in np.flatnonzero(~good).tolist():
        raise InputError(table.path, table.place(index, quantity), problem)


def positive(table: Table, quantity: Quantity, blank: float | None = None) -> np.ndarray:
    values = table.numbers(quantity, blank)
    require(table, quantity, ~(values <= 0), "must be more than zero. Correct it.")
    return values


def not_negative(table: Table, quantity: Quantity, blank: float | None = None) -> np.ndarray:
    values = table.numbers(quantity, blank)
    require(table, quantity, ~(values < 0), "must be zero or more. Correct it.")
    return values


def within(
    table: Table,
    quantity: Quantity,
    span: tuple[float, float],
    unit: str = "",
    blank: float | None = None,
) -> np.ndarray:
    """For a column whose likeliest fault is a wrong unit. `span` is in SI, which `unit` names."""
    values, (low, high) = table.numbers(quantity, blank), span
    problem = f"must be from {low:g} to {f'{high:g} {unit}'.strip()}. Correct it"
    problem += ", or put its unit in the column's name." if len(quantity.units) > 1 else "."
    require(table, quantity, ~((values < low) | (values > high)), problem)
    return values


def refuse_unknown_units(table: Table, known: Iterable[Quantity]) -> None:
    """Or an optional column such as `length_yd` would be passed over for its default."""
    known = list(known)
    for header in table.others(known):
        for quantity in (one for one in known if len(one.units) > 1 and not table.has(one)):
            if plain(header).startswith(tuple(plain(n) for n in quantity.names if len(n) > 3)):
                units = ", ".join(filter(None, quantity.units))
                problem = f"the column '{header}' has no known unit. Name it"
                problem += f" '{quantity.names[0]}_UNIT', with a unit from: {units}."
                raise InputError(table.path, table.header_place, problem)


def refuse_repeats(table: Table, keys: list[np.ndarray], what: str) -> None:
    seen: dict[tuple[float, ...], int] = {}
    for row, key in enumerate(zip(*keys, strict=True)):
        if seen.setdefault(key, row) != row:
            problem = f"this {what} is also on {table.place(seen[key])}. Keep one."
            raise InputError(table.path, table.place(row), problem)


def identifiers(table: Table, quantity: Quantity) -> list[str]:
    """From the quantity's own column, or else from one called `id` or `name`."""
    check_count(table.path, len(table.rows), "rows")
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


def numbers_of(
    table: Table, quantity: Quantity, known: Mapping[str, int], noun: str = "node"
) -> np.ndarray:
    """The number of the thing that each row names."""
    names = table.texts(quantity)
    for index, name in enumerate(names):
        if name not in known:
            problem = f"there is no {noun} '{name}'. Add it to the {noun}s, or correct it. "
            place = table.place(index, quantity)
            raise InputError(table.path, place, problem + suggest(name, known))
    return np.array([known[name] for name in names], int)


def flags(table: Table, quantity: Quantity, blank: np.ndarray | bool = False) -> np.ndarray:
    cells = [cell.casefold() for cell in table.texts(quantity)]
    known = np.array([cell in _FLAGS for cell in cells])
    require(table, quantity, known, "must be 1 or 0 (or yes or no).")
    return np.where([not cell for cell in cells], blank, [_FLAGS[cell] for cell in cells])
