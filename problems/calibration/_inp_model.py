"""What SWMM and EPANET models share: parameters are numbers in rows, and probes are ids."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...formats import InputError, LineEditor, Row, suggest
from ._model import CalibratedModel, Parameter, Probe, check_range, matching
from ._schema import CalibrationCase, Observation


class Item(NamedTuple):
    """Where a sort of parameter stands in a file."""

    section: str
    column: int
    positive: bool = False
    most: float = np.inf


class Cell(NamedTuple):
    row: Row
    column: int
    ratio: float = 1.0  # of its number to the parameter's value


class InpModel(CalibratedModel):
    quantities: tuple[str, ...]
    case: CalibrationCase
    nodes: list[str]
    links: list[str]
    cells: list[tuple[Row, int]]  # of all the parameters, in turn

    def take(self, groups: Sequence[tuple[Item, list[Cell]]]) -> None:
        """Set the parameters from each one's rows and columns."""
        self.parameters = []
        owners: dict[tuple[int, int], int] = {}
        for number, (item, cells) in enumerate(groups, 1):
            stored = np.array([row.number(column, 0.0) for row, column, _ in cells])
            keys, ratios = self.case.parameter[number - 1], np.array([one.ratio for one in cells])
            self.parameters.append(Parameter(keys, stored, item.most, ratios))
            check_range(self.case, number, self.parameters[-1], item.positive)
            for row, column, _ in cells:
                if (first := owners.setdefault((row.line, column), number)) != number:
                    problem = f"'{row.words[0]}' is in parameter {first} too. Leave it out of one."
                    raise self.case.error(f"parameter.{number}.ids", problem)
        self.cells = [cell[:2] for _, cells in groups for cell in cells]

    def numbers(self, values: np.ndarray) -> np.ndarray:
        pairs = zip(self.parameters, values.T, strict=True)
        return np.hstack([parameter.numbers(column) for parameter, column in pairs])

    def changes(self, values: np.ndarray) -> Iterator[tuple[Row, int, float]]:
        stored, numbers = self.numbers(np.array([values * np.nan, values])).tolist()
        for (row, column), old, new in zip(self.cells, stored, numbers, strict=True):
            if new != old:
                yield row, column, new

    def edit(self, editor: LineEditor, values: np.ndarray) -> None:
        for row, column, number in self.changes(values):
            editor.set(row, column, number)

    def probes(self, key: str, observation: Observation) -> list[Probe]:
        what = "link" if observation.link else "node"
        ids, quantity = observation.link or observation.node, observation.quantity
        if ids is None:
            raise self.case.error(key, "say which node or link is observed.")
        if quantity not in self.quantities:
            problem = f"this model has no {quantity}. {suggest('', self.quantities)}"
            raise self.case.error(f"{key}.quantity", problem)
        known = self.links if observation.link else self.nodes
        names = matching(self.case, f"{key}.{what}", ids, known, what, self.fold)
        return [Probe(quantity, name) for name in names]

    def pick(
        self,
        path: Path,
        probes: list[Probe],
        nodes: list[str],
        links: list[str],
        tables: Mapping[str, np.ndarray],
    ) -> np.ndarray:
        """The probes' columns, from a run's tables of each quantity."""
        spell = str.upper if self.fold else str
        columns = [{spell(name): at for at, name in enumerate(ids)} for ids in (nodes, links)]
        picked = []
        for probe in probes:
            column = columns[probe.quantity == "flow"].get(spell(str(probe.place)))
            if column is None:
                raise InputError(path, None, f"has no results for '{probe.place}'. Report them.")
            picked.append(tables[probe.quantity][:, column])
        return np.column_stack(picked).astype(float)
