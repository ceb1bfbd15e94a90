"""Classes of land cover on the terrain's grid, and the tables that say what each is like."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import sparse

from ...formats import Quantity
from ...formats.gis import Window, spread
from ...formats.tables import named, read_table, refuse_repeats, require

DEFAULT = "default"  # the class of ground that has no other
CLASS = named("class", "land_cover", "land_use", "code")
MANNING = named("manning", "mannings_n", "manning_n", "n", "roughness")
CURVE_NUMBER = named("curve_number", "cn")


@dataclass(frozen=True, eq=False)
class LandCover:
    """A cell has one class, or shares of several.

    Attributes:
        classes: Their names, in the table's order. Values by class are in that order.
        manning: The table's, by class.
        main: A grid of the index of each cell's commonest class, or -1.
        mixed, shares: The flat index of each cell that has several, and a row of shares for it.
    """

    classes: list[str]
    manning: np.ndarray
    main: np.ndarray
    mixed: np.ndarray
    shares: sparse.csr_array

    def mean(self, by_class: np.ndarray, dtype: str = "float64") -> np.ndarray:
        """A grid of the mean of these values over each cell, NaN where there is no class."""
        values = np.append(by_class, np.nan).astype(dtype)[self.main]
        values.flat[self.mixed] = self.shares @ np.asarray(by_class, float)
        return values

    def present(self) -> np.ndarray:
        """The indices of the classes that lie on the terrain."""
        return np.union1d(np.unique(self.main[self.main >= 0]), self.shares.indices)


def class_name(value: object) -> str:
    """The class 7 may be written 7.0 or 07, and a name in any letter case."""
    text = "" if value is None else str(value).strip().casefold()
    with suppress(ValueError):
        if (number := float(text.replace(",", "."))).is_integer():
            return str(int(number))
    return text


def read_by_class(path: Path, column: Quantity, most: float, excess: str) -> dict[str, float]:
    table = read_table(path, [CLASS, column])
    names, values = [class_name(one) for one in table.texts(CLASS)], table.numbers(column)
    require(table, CLASS, np.array(names) != "", "has no class. Give it one.")
    refuse_repeats(table, [np.array(names)], "class")
    require(table, column, values >= 0, "is negative. Make it zero or more.")
    require(table, column, values <= most, excess)
    return dict(zip(names, values.tolist(), strict=True))


def tally(
    manning: dict[str, float], ground: np.ndarray, tiles: Iterable[tuple[Window, np.ndarray]]
) -> LandCover:
    """Each tile has a square of samples for each of its cells: the index of a class, or -1."""
    count, main = len(manning), np.full(ground.shape, -1, np.int16)
    mixed, shares = [np.empty(0, int)], [sparse.csr_array((0, count))]
    for window, samples in tiles:
        rows, columns = main[window].shape
        each = len(samples) // rows
        samples = samples.reshape(rows, each, columns, each).swapaxes(1, 2)
        samples = samples.reshape(rows, columns, -1)
        main[window] = np.where(ground[window], samples[..., 0], -1)
        row, column = np.nonzero(ground[window] & (samples != samples[..., :1]).any(axis=2))
        if len(row):
            cell, at = np.nonzero(samples[row, column] >= 0)
            weights = 1 / np.bincount(cell)[cell]
            places = cell, samples[row[cell], column[cell], at]
            shares.append(sparse.csr_array((weights, places), shape=(len(row), count)))
            main[window][row, column] = shares[-1].argmax(axis=1)
            mixed.append((row + window[0].start) * ground.shape[1] + column + window[1].start)
    values = np.array([*manning.values()])
    return LandCover([*manning], values, main, np.concatenate(mixed), sparse.vstack(shares, "csr"))


def fill_slivers(cover: LandCover, ground: np.ndarray) -> None:
    """The rims of two grids, or of two polygons, seldom agree to the cell."""
    if (gaps := ground & (cover.main < 0)).any():
        beside = spread(np.where(cover.main < 0, np.float32(np.nan), cover.main))
        cover.main[gaps] = np.nan_to_num(beside[gaps], nan=-1)
