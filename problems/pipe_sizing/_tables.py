"""The catalogue, and the tables of limits and of pipes."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...formats import (
    FOOT,
    INCH,
    LENGTH_UNITS,
    NO_UNITS,
    InputError,
    Quantity,
    note,
    plain,
    suggest,
)
from ...formats.tables import Table, flags, read_table
from ...sim.pipes import Friction

# Bare names are refused: diameters come in millimetres more often than in metres.
_BORES = {unit: size for unit, size in LENGTH_UNITS.items() if unit} | {"inch": INCH}
_PRESSURES = LENGTH_UNITS | {"psi": FOOT / 0.4333, "kpa": 1 / 9.80665, "bar": 100 / 9.80665}
_DIAMETER = Quantity(("diameter",), _BORES)
_PRICE = Quantity(
    ("cost", "price", "unit_cost"), {"m": 1, "km": 1e-3, "ft": 1 / FOOT, "foot": 1 / FOOT}
)
_FACTOR = Quantity(("roughness",), NO_UNITS)
_HEIGHT = Quantity(("roughness",), _BORES)
_JUNCTION = Quantity(("junction", "node"), NO_UNITS)
_GROUND = Quantity(("ground_elevation", "ground", "elevation"), LENGTH_UNITS)
_PRESSURE = [Quantity((f"{end}_pressure",), _PRESSURES) for end in ("min", "max")]
_HEAD = [Quantity((f"{end}_head",), LENGTH_UNITS) for end in ("min", "max")]
_PIPE = Quantity(("pipe", "link"), NO_UNITS)
_SIZED = Quantity(("sized",), NO_UNITS)
_FIXED = Quantity(("fixed_diameter",), _BORES)
_SPEED = Quantity(("max_velocity", "max_speed"), {"": 1, "ms": 1, "fts": FOOT, "fps": FOOT})
_WIDEST = 20.0  # m


class Catalogue(NamedTuple):
    diameter: np.ndarray  # ascending
    price: np.ndarray  # of a metre
    roughness: np.ndarray | None


class PipeRows(NamedTuple):
    """An entry for each link. NaN is where the table says nothing."""

    sized: np.ndarray
    diameter: np.ndarray
    max_speed: np.ndarray


def read_catalogue(path: Path, friction: int) -> Catalogue:
    table = read_table(path, [_DIAMETER, _PRICE])
    rough = _HEIGHT if friction == Friction.DARCY_WEISBACH else _FACTOR
    _check_columns(table, [_DIAMETER, _PRICE, rough])
    diameter, price = table.numbers(_DIAMETER), table.numbers(_PRICE)
    _refuse(table, diameter < 0, _DIAMETER, "is negative. Give 0 to build nothing.")
    _refuse(table, diameter > _WIDEST, _DIAMETER, "is wider than any pipe. Check the unit.")
    _refuse(table, price < 0, _PRICE, "is negative. Give the price of a unit of length.")
    sizes, order = np.unique(diameter, return_index=True)
    again = ~np.isin(np.arange(len(diameter)), order)
    _refuse(table, again, _DIAMETER, "is listed twice. Keep one row for each diameter.")
    if not sizes.any():
        raise InputError(path, None, "has no diameter above 0. Add the sizes that can be built.")
    if not table.has(rough):
        return Catalogue(sizes, price[order], None)
    roughness = table.numbers(rough, blank=np.nan)
    _refuse(table, ~(roughness > 0) & (diameter > 0), rough, "must be above 0 for every size.")
    roughness[diameter == 0] = roughness[order[-1]]
    return Catalogue(sizes, price[order], roughness[order])


def read_heads(path: Path, names: Sequence[str], elevation: np.ndarray) -> np.ndarray:
    """A row of least heads and a row of greatest, for these junctions. NaN is none."""
    table = read_table(path, [_JUNCTION])
    _check_columns(table, [_JUNCTION, _GROUND, *_PRESSURE, *_HEAD])
    if not any(map(table.has, [*_PRESSURE, *_HEAD])):
        problem = "has no limits. Add a column such as 'min_pressure_m' or 'min_head_m'."
        raise InputError(path, f"line {table.header_line}", problem)
    nodes = _indices(table, _JUNCTION, names)
    ground = table.numbers(_GROUND, blank=np.nan)
    ground = np.where(np.isnan(ground), elevation[nodes], ground)
    heads = np.full((2, len(names)), np.nan)
    for row, pressure, head in zip(heads, _PRESSURE, _HEAD, strict=True):
        given = table.numbers(head, blank=np.nan)
        row[nodes] = np.where(np.isnan(given), ground + table.numbers(pressure, np.nan), given)
    crossed = heads[0, nodes] > heads[1, nodes]
    _refuse(table, crossed, _JUNCTION, "has its minimum above its maximum. Swap them.")
    return heads


def read_pipes(path: Path, names: Sequence[str], is_pipe: np.ndarray) -> PipeRows:
    table = read_table(path, [_PIPE])
    _check_columns(table, [_PIPE, _SIZED, _FIXED, _SPEED])
    links = _indices(table, _PIPE, names)
    _refuse(table, ~is_pipe[links], _PIPE, "is a pump or a valve. Remove its row.")
    diameter, speed = table.numbers(_FIXED, np.nan), table.numbers(_SPEED, np.nan)
    _refuse(table, speed <= 0, _SPEED, "must be above 0. Leave it blank for no limit.")
    sized = np.isnan(diameter)
    if table.has(_SIZED):
        sized = flags(table, _SIZED, blank=sized)
    _refuse(table, sized & (diameter > 0), _FIXED, "is given for a sized pipe. Remove one.")
    absurd = ~sized & ((diameter <= 0) | (diameter > _WIDEST))
    _refuse(table, absurd, _FIXED, "is no pipe's. Check the unit, or leave it blank.")
    rows = PipeRows(is_pipe.copy(), *np.full((2, len(names)), np.nan))
    rows.sized[links], rows.max_speed[links] = sized, speed
    rows.diameter[links[~sized]] = diameter[~sized]
    if unlisted := int(is_pipe.sum()) - len(links):
        note(f"{path.name} leaves out {unlisted} of the pipes, which are therefore sized.")
    return rows


def _indices(table: Table, column: Quantity, names: Sequence[str]) -> np.ndarray:
    index, texts = {name: number for number, name in enumerate(names)}, table.texts(column)
    # A data frame writes the id 7 as 7.0.
    texts = [text if text in index else text.removesuffix(".0") for text in texts]
    seen: set[str] = set()
    for row, text in enumerate(texts):
        if text not in index:
            problem = f"the network has no {column.names[0]} '{text}'. {suggest(text, names)}"
            raise InputError(table.path, table.place(row, column), problem)
        if text in seen:
            problem = f"'{text}' is listed twice. Keep one row."
            raise InputError(table.path, table.place(row, column), problem)
        seen.add(text)
    return np.array([index[text] for text in texts])


def _refuse(table: Table, wrong: np.ndarray, column: Quantity, problem: str) -> None:
    for row in np.flatnonzero(wrong).tolist():
        cell = table.texts(column)[row]
        raise InputError(table.path, table.place(row, column), f"'{cell}' {problem}")


def _check_columns(table: Table, known: list[Quantity]) -> None:
    """A limit in a unit that is not understood must not pass for no limit."""
    for name in table.others(known):
        for quantity in known:
            if not table.has(quantity) and plain(name).startswith(plain(quantity.names[0])):
                units = ", ".join(unit for unit in quantity.units if unit)
                mend = f"Give it a unit from: {units}." if units else "It takes no unit here."
                place = f"line {table.header_line}"
                raise InputError(table.path, place, f"column '{name}' is not understood. {mend}")
        note(f"{table.path.name}: column '{name}' is not used.")
