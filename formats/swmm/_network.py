"""The nodes and links of a SWMM model."""

import itertools
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from ...sim.sewer import Conduits, Curve, Network, Nodes, Orifice, Outfall, Pump, Shape, Weir, rims
from .._errors import InputError
from .._numbers import is_number
from ._document import LINK_SECTIONS, NODE_SECTIONS, Document, Row
from ._options import Settings

_PUMPS: dict[str, Any] = {
    "PUMP1": "volume steps",
    "PUMP2": "depth steps",
    "PUMP3": "head",
    "PUMP4": "depth",
}

_WEIRS = {  # and the section of each
    "TRANSVERSE": "RECT_OPEN",
    "SIDEFLOW": "RECT_OPEN",
    "V-NOTCH": "TRIANGULAR",
    "TRAPEZOIDAL": "TRAPEZOIDAL",
}


class NetworkReader:
    def __init__(self, document: Document, settings: Settings) -> None:
        self.document, self.settings, self.length = document, settings, settings.length
        self.node_rows, self.link_rows = (
            document.by_name(*NODE_SECTIONS),
            document.by_name(*LINK_SECTIONS),
        )
        self.numbers = {name: number for number, name in enumerate(self.node_rows)}
        self.invert = np.array([row.number(1) for row in self.node_rows.values()]) * self.length
        self._curves = document.grouped("CURVES")
        self._sections = {row.key: row for row in document["XSECTIONS"]}
        self._losses = {row.key: row for row in document["LOSSES"]}
        self._by_elevation = (
            settings.row("LINK_OFFSETS", "DEPTH").choice(1, ("DEPTH", "ELEVATION")) != "DEPTH"
        )

    def network(self) -> Network:
        document = self.document
        for row in [*document["XSECTIONS"], *document["LOSSES"]]:
            row.find(0, self.link_rows, "link")
        structures = [
            read(row)
            for section, read in (
                ("PUMPS", self._pump),
                ("ORIFICES", self._orifice),
                ("WEIRS", self._weir),
            )
            for row in document[section]
        ]
        joined = Counter(node for row in self.link_rows.values() for node in self._ends(row))
        for row in document["OUTFALLS"]:
            if joined[self.numbers[row.key]] > 1:
                raise row.error("an outfall takes only one link. Put a junction before it.")
        if not document["OUTFALLS"]:
            raise InputError(document.path, "[OUTFALLS]", "the network has no outfall. Add one.")
        network = Network(self._nodes(), self._conduits(), structures)
        tops = rims(network) + network.nodes.surcharge_depth
        over = network.nodes.initial_depth > tops + 1e-9
        for row in itertools.compress(self.node_rows.values(), over):
            raise row.error("the initial depth is above the greatest depth. Lower it.")
        # A rim may have been raised, and its basin with it.
        rows = list(self.node_rows.values())
        storage = {
            at: self._basin(rows[at], tops[at] / self.length) for at in network.nodes.storage
        }
        return replace(network, nodes=replace(network.nodes, storage=storage))

    def _nodes(self) -> Nodes:
        depths, ponds = np.zeros((len(self.numbers), 3)), np.zeros(len(self.numbers))
        outfalls, storage = {}, {}
        ponding = self.settings.row("ALLOW_PONDING", "NO").yes(1)
        for row in self.document["JUNCTIONS"]:
            depths[self.numbers[row.key]] = [row.number(index, 0, least=0) for index in (2, 3, 4)]
            ponds[self.numbers[row.key]] = ponding * row.number(5, 0, least=0) * self.length**2
        for row in self.document["OUTFALLS"]:
            kind: Any = row.word(2).lower()
            level = row.number(3) * self.length if kind == "fixed" else 0.0
            outfalls[self.numbers[row.key]] = Outfall(kind, level, row.yes(3 + (kind == "fixed")))
        for row in self.document["STORAGE"]:
            surcharge = row.number(6 if row.word(4) == "TABULAR" else 8, 0)
            depths[self.numbers[row.key]] = (
                row.number(2, least=0),
                row.number(3, least=0),
                surcharge,
            )
            storage[self.numbers[row.key]] = self._basin(row, row.number(2) + surcharge)
        most, initial, surcharge_depth = depths.T * self.length
        return Nodes(self.invert, most, outfalls, storage, initial, surcharge_depth, ponds)

    def _basin(self, row: Row, deepest: float) -> Curve:
        if row.word(4) == "FUNCTIONAL":
            depth = deepest * np.linspace(0, 1, 65) ** 2
            area = row.number(5) * depth ** row.number(6, least=0) + row.number(7)
        else:
            depth, area = self._curve(row, 5)
            if depth[0] > 0:
                depth, area = np.append(0, depth), np.append(0, area)
            if depth[-1] < deepest and len(depth) > 1:  # it goes on widening, never narrowing
                slope = max((area[-1] - area[-2]) / (depth[-1] - depth[-2]), 0)
                depth, area = (
                    np.append(depth, deepest),
                    np.append(area, area[-1] + slope * (deepest - depth[-1])),
                )
        return Curve(depth * self.length, area * self.length**2)

    def _curve(self, user: Row, index: int) -> tuple[np.ndarray, np.ndarray]:
        points: list[tuple[float, float]] = []
        for row in user.find(index, self._curves, "curve"):
            for at in range(1 if is_number(row.text(1)) else 2, len(row.words), 2):
                if points and row.number(at) <= points[-1][0]:
                    raise row.error("a curve's first values must rise. Put its points in order.")
                points.append((row.number(at), row.number(at + 1)))
        if not points:
            raise user.error(f"the curve '{user.text(index)}' has no points. Add them.")
        x, y = np.array(points).T
        return x, y

    def _ends(self, row: Row) -> tuple[int, int]:
        return row.find(1, self.numbers, "node"), row.find(2, self.numbers, "node")

    def _offset(self, row: Row, index: int, node: int) -> float:
        """As in SWMM, an offset below the node's invert counts as none."""
        if row.text(index) == "*":
            return 0.0
        return max(row.number(index) * self.length - self._by_elevation * self.invert[node], 0.0)

    def _section(self, row: Row) -> Row:
        if row.key not in self._sections:
            raise row.error(f"'{row.words[0]}' has no cross-section. Add it to [XSECTIONS].")
        return self._sections[row.key]

    def _conduits(self) -> Conduits:
        rows, losses = self.document["CONDUITS"], self._losses
        sections = [self._section(row) for row in rows]
        source, target = np.array([self._ends(row) for row in rows]).T
        lost = [losses.get(row.key, Row(row.path, row.line, [row.key])) for row in rows]

        def column(table: list[Row], index: int, least: float = -np.inf) -> np.ndarray:
            return np.array([row.number(index, 0, least) for row in table])

        limit = column(rows, 8) * self.settings.flow
        return Conduits(
            source,
            target,
            length=np.array([row.positive(3) for row in rows]) * self.length,
            height=np.array([row.positive(2) for row in sections]) * self.length,
            manning=np.array([row.positive(4) for row in rows]),
            inlet_offset=np.array(
                [self._offset(r, 5, n) for r, n in zip(rows, source, strict=True)]
            ),
            outlet_offset=np.array(
                [self._offset(r, 6, n) for r, n in zip(rows, target, strict=True)]
            ),
            shapes=[_shape(row) for row in sections],
            barrels=np.array([_barrels(row) for row in sections]),
            entry_loss=column(lost, 1, least=0),
            exit_loss=column(lost, 2, least=0),
            average_loss=column(lost, 3, least=0),
            gated=np.array([self._gated(row) for row in rows]),
            initial_flow=column(rows, 7) * self.settings.flow,
            max_flow=np.where(limit > 0, limit, np.inf),
        )

    def _gated(self, link: Row, own: bool = False) -> bool:
        """[LOSSES] sets the flap gate of any link. The later row counts."""
        losses = self._losses.get(link.key)
        return losses.yes(4) if losses and losses.line > link.line else own

    def _orifice(self, row: Row) -> Orifice:
        section = self._section(row)
        circular = section.choice(1, ("CIRCULAR", "RECT_CLOSED")) == "CIRCULAR"
        return Orifice(
            *self._ends(row),
            offset=self._offset(row, 4, self._ends(row)[0]),
            height=section.positive(2) * self.length,
            coefficient=row.number(5, least=0),
            width=0.0 if circular else section.positive(3) * self.length,
            bottom=row.choice(3, ("SIDE", "BOTTOM")) == "BOTTOM",
            gated=self._gated(row, row.yes(6)),
        )

    def _weir(self, row: Row) -> Weir:
        section = self._section(row)
        kind = row.choice(3, _WEIRS)
        if section.word(1) != _WEIRS[kind]:
            raise section.error(f"a {kind} weir needs a {_WEIRS[kind]} section. Change one.")
        height, width = section.positive(2), section.number(3, least=0)
        coefficient = row.number(5, least=0) * self.length**0.5
        notch, side = 0.0, 0.0
        if kind == "V-NOTCH":
            notch, side, width = coefficient, width / (2 * height), 0.0
        elif kind == "TRAPEZOIDAL":
            notch, side = (
                row.number(8, 0) * self.length**0.5,
                (section.number(4) + section.number(5)) / 2,
            )
        return Weir(
            *self._ends(row),
            offset=self._offset(row, 4, self._ends(row)[0]),
            height=height * self.length,
            length=width * self.length,
            coefficient=coefficient,
            side=side,
            notch_coefficient=notch,
            contractions=row.number(7, 0) * (kind != "TRAPEZOIDAL"),
            sideways=kind == "SIDEFLOW",
            surcharges=row.text(9, "*") == "*" or row.yes(9),
            gated=self._gated(row, row.text(6, "*") != "*" and row.yes(6)),
        )

    def _pump(self, row: Row) -> Pump:
        kind: Any = "ideal"
        curve = None
        if row.text(3, "*") != "*":
            x, flow = self._curve(row, 3)
            kind = _PUMPS[self._curves[row.word(3)][0].choice(1, _PUMPS)]
            curve = Curve(
                x * self.length ** (3 if kind == "volume steps" else 1), flow * self.settings.flow
            )
        on = row.choice(4, ("ON", "OFF"), "ON") == "ON"
        depths = row.number(5, 0) * self.length, row.number(6, 0) * self.length
        if 0 < depths[0] <= depths[1]:
            raise row.error("the pump's start depth must be above its stop depth. Give it first.")
        return Pump(*self._ends(row), kind, curve, on, *depths)


def _barrels(row: Row) -> float:
    if not (count := float(row.positive(6, 1))).is_integer():
        raise row.error(f"item 7, '{row.text(6)}', is the number of barrels. Make it whole.")
    return count


def _shape(row: Row) -> Shape:
    height = row.positive(2)
    match row.word(1):
        case "CIRCULAR":
            return Shape("circle")
        case "EGG":
            return Shape("egg")
        case "RECT_CLOSED":
            return Shape("box", row.positive(3) / height)
        case "RECT_OPEN":
            return Shape("trapezoid", row.positive(3) / height)
        case "TRIANGULAR":
            return Shape("trapezoid", 0.0, (row.positive(3) / (2 * height),) * 2)
    width, left, right = (row.number(index, least=0) for index in (3, 4, 5))
    if not width + left + right:
        raise row.error("this trapezoid has no width. Give it a bottom or sloping sides.")
    return Shape("trapezoid", width / height, (left, right))
