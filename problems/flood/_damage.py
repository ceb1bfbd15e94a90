"""What peak depths on the assets amount to: a volume of water, or damage."""

import re
from pathlib import Path

import numpy as np

from ...formats import LENGTH_UNITS, InputError, Quantity, plain, suggest
from ...formats.tables import read_table
from ._assets import Asset, Assets
from ._ranges import LARGEST_FACTOR
from ._schema import Damage, FloodCase

_DEPTH = Quantity(("depth", "waterdepth", "flooddepth"), LENGTH_UNITS)
_IN_PERCENT = re.compile(r"[\s_,]*[(\[]?(?:%|(?<![a-z])(?:pct|per ?cent))[)\]]?$", re.IGNORECASE)
_FROM_NOTHING = 0.01  # m over which a curve that starts above zero rises to its first value


class Losses:
    """The sum over the assets' `cells` of area, worth and the curve at the peak depth.

    It never falls as depths grow, which is what lets a simulation stop at its cutoff.
    """

    def __init__(self, case: FloodCase, assets: Assets) -> None:
        self._case, each = case, assets.each
        keys = case.damage or Damage()
        sizes = [len(asset.areas) for asset in each]
        self._owners = np.repeat(np.arange(len(each)), sizes)
        rows, columns = np.hstack([np.empty((2, 0), int), *(asset.cells for asset in each)])
        self.cells = rows, columns
        worths = [self._worth(keys, asset) for asset in each]
        self._weights = np.repeat(worths, sizes) * np.hstack([[], *(one.areas for one in each)])
        self._curves: list[tuple[np.ndarray, np.ndarray]] = []
        if keys.curve is not None:
            curves = _read_curves(keys.curve, shares=bool(keys.value))
            names = np.array([self._curve(keys, curves, one) for one in each], str)
            self._curves = [
                (np.flatnonzero(names[self._owners] == name), curve)
                for name, curve in curves.items()
            ]

    def total(self, depths: np.ndarray) -> float:
        """`depths` are those at `cells`."""
        return float(self._by_cell(depths).sum())

    def by_asset(self, depths: np.ndarray) -> np.ndarray:
        return np.bincount(self._owners, self._by_cell(depths))

    def _by_cell(self, depths: np.ndarray) -> np.ndarray:
        shares = depths.astype(float)
        for cells, curve in self._curves:
            shares[cells] = np.interp(shares[cells], *curve)
        return shares * self._weights

    def _worth(self, keys: Damage, asset: Asset) -> float:
        worth = self._amount(keys.weight, asset)
        if keys.value:
            worth *= self._amount(keys.value, asset) / asset.outline.area
        return worth

    def _amount(self, name: str | None, asset: Asset) -> float:
        value = 1.0 if name is None else self._property(name, asset)
        if isinstance(value, bool) or not (
            isinstance(value, int | float) and 0 <= value <= LARGEST_FACTOR
        ):
            mend = f"Make it a number, zero or more, up to {LARGEST_FACTOR:g}."
            raise self._error(asset, f"its '{name}' is {value!r}. {mend}")
        return value

    def _curve(self, keys: Damage, curves: dict[str, np.ndarray], asset: Asset) -> str:
        if keys.curve_by is None:
            if len(curves) > 1:
                problem = f"has {len(curves)} curves. Set curve_by to the property that picks one."
                raise self._case.error("damage.curve", problem)
            return next(iter(curves))
        value = self._property(keys.curve_by, asset)
        name = f"{value:.15g}" if isinstance(value, float) else str(value)
        if name not in curves:
            name = next((one for one in curves if _IN_PERCENT.sub("", one) == name), name)
        if name not in curves:
            problem = f"there is no curve '{name}' for its '{keys.curve_by}'."
            raise self._error(asset, f"{problem} {suggest(name, curves)}")
        return name

    def _property(self, name: str, asset: Asset) -> object:
        known = {key: value for key, value in asset.properties.items() if value is not None}
        found = [name] if name in known else [key for key in known if plain(key) == plain(name)]
        if len(found) != 1:
            mend = suggest(name, known) if known else "Give every asset one."
            raise self._error(asset, f"has no '{name}'. {mend}")
        return known[found[0]]

    def _error(self, asset: Asset, problem: str) -> InputError:
        return InputError(self._case.assets or "", asset.place, problem)


def _read_curves(path: Path, shares: bool) -> dict[str, np.ndarray]:
    """By column name, a row of depths and a row of damage, which may be `shares` of a value."""
    table = read_table(path, [_DEPTH])
    depths = table.numbers(_DEPTH)
    for index in np.flatnonzero(np.diff(depths) <= 0).tolist():
        problem = "this depth is not above the one before. Sort the rows by depth."
        raise InputError(path, table.place(index + 1), problem)
    names = table.others([_DEPTH])
    if not names:
        problem = "there is only a depth. Add a column of damage for each curve."
        raise InputError(path, f"line {table.header_line}", problem)
    curves = {}
    for name in names:
        damage = table.numbers_under(name, 0.01 if _IN_PERCENT.search(name) else 1.0)
        for index in np.flatnonzero(shares & (damage > 1)).tolist():
            problem = f"this is {damage[index]:g} times the asset's value. Give shares from 0 to 1"
            mend = (
                f"name the column '{name} (%)' if it is in percent; or, for damage per m², remove"
            )
            place = f"{table.place(index)}, column '{name}'"
            raise InputError(path, place, f"{problem}; {mend} damage.value.")
        for index in np.flatnonzero(np.diff(damage, prepend=0.0) < 0).tolist():
            problem = "damage must be zero or more, and must not fall as the water deepens."
            raise InputError(path, f"{table.place(index)}, column '{name}'", problem)
        # Published curves often give damage at or below zero depth, but dry ground has none.
        first = depths[0] if depths[0] > 0 else min([_FROM_NOTHING, *depths[depths > 0]])
        knots = np.append(first, depths[depths > first])
        values = np.interp(knots, depths, damage)
        curves[name] = np.array([np.append(0.0, knots), np.append(0.0, values)])
    return curves
