"""What every section's reader looks up: units, ids, patterns and curves."""

import numpy as np

from ...sim.pipes import NONE
from ._document import LINK_SECTIONS, SOURCE_SECTIONS, Document, Row
from ._options import Settings


class Context:
    def __init__(self, document: Document) -> None:
        self.document, self.settings = document, Settings(document)
        self.units = self.settings.units
        document.by_name("JUNCTIONS", *SOURCE_SECTIONS)  # no id may be both
        self.junction_rows = document["JUNCTIONS"]
        self.source_rows = document.rows(*SOURCE_SECTIONS)
        self.link_rows = list(document.by_name(*LINK_SECTIONS).values())
        self.nodes = _numbered([*self.junction_rows, *self.source_rows])
        self.links = _numbered(self.link_rows)
        patterns = document.grouped("PATTERNS")
        self.pattern_numbers = {name: number for number, name in enumerate(patterns)}
        self.patterns = [_multipliers(rows) for rows in patterns.values()]
        self._points = {name: _points(rows) for name, rows in document.grouped("CURVES").items()}
        self.curves: list[np.ndarray] = []
        self.unsupported: list[str] = []

    def node(self, row: Row, index: int) -> int:
        return row.find(index, self.nodes, "node")

    def link(self, row: Row, index: int) -> int:
        return row.find(index, self.links, "link")

    def pattern(self, row: Row, index: int, default: int = NONE) -> int:
        return row.find(index, self.pattern_numbers, "pattern") if row.text(index, "") else default

    def curve(self, row: Row, index: int, x_unit: float, y_unit: float) -> int:
        """Each use gets a curve of its own, because the use decides the units."""
        self.curves.append(row.find(index, self._points, "curve") * [[x_unit], [y_unit]])
        return len(self.curves) - 1

    def lacks(self, feature: str) -> None:
        if feature not in self.unsupported:
            self.unsupported.append(feature)


def _numbered(rows: list[Row]) -> dict[str, int]:
    return {row.key: number for number, row in enumerate(rows)}


def _multipliers(rows: list[Row]) -> np.ndarray:
    return np.array([row.number(at) for row in rows for at in range(1, max(len(row.words), 2))])


def _points(rows: list[Row]) -> np.ndarray:
    points = np.array([(row.number(1), row.number(2)) for row in rows]).T
    for at in np.flatnonzero(np.diff(points[0]) <= 0).tolist():
        row = rows[at + 1]
        raise row.error(f"the x values of curve '{row.key}' must increase. Sort its points.")
    return points
