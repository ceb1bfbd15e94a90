"""The subcatchments of a SWMM model."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...sim.sewer import Catchments, CurveNumber, GreenAmpt, Horton, Soil
from .._numbers import is_number
from ._document import Document, Row
from ._options import Settings

_METHODS = "HORTON", "GREEN_AMPT", "MODIFIED_GREEN_AMPT", "CURVE_NUMBER"
_NO_NUMBER = re.compile("[+-]?(nan|inf)", re.IGNORECASE)


def read_catchments(
    document: Document, settings: Settings, nodes: Mapping[str, int], gauges: Mapping[str, int]
) -> tuple[Catchments, list[int]]:
    """The catchments, and the node that each drains to: -1 if onto another catchment."""
    named = document.by_name("SUBCATCHMENTS")
    empty = {name for name, row in named.items() if not row.number(3)}
    named = {name: _without_nan(row, 3) if name in empty else row for name, row in named.items()}
    rows, numbers = list(named.values()), {name: number for number, name in enumerate(named)}
    subareas, soils = (
        {row.key: _without_nan(row) if row.key in empty else row for row in document[name]}
        for name in ("SUBAREAS", "INFILTRATION")
    )
    for row in [*subareas.values(), *soils.values()]:
        row.find(0, named, "subcatchment")
    outlets = {**nodes, **numbers}
    for row in rows:
        row.find(2, outlets, "node or subcatchment")
        if row.key not in subareas:
            raise row.error(f"'{row.words[0]}' has no row in [SUBAREAS]. Add one.")
        if row.word(2) in nodes and row.word(2) in numbers:
            raise row.error(f"'{row.text(2)}' is both a node and a subcatchment. Rename one.")
    surfaces = [subareas[name] for name in named]
    routes = np.array([row.choice(6, ("OUTLET", "PERV", "IMPERV"), "OUTLET") for row in surfaces])

    def column(table: list[Row], index: int, default: float | None = None) -> np.ndarray:
        return np.array([row.number(index, default, least=0) for row in table])

    def share(index: int, default: float | None = None) -> np.ndarray:
        return np.array([row.number(index, default, 0, 100) for row in surfaces]) / 100

    catchments = Catchments(
        area=column(rows, 3) * settings.land,
        impervious=np.minimum(column(rows, 4) / 100, 1),
        width=column(rows, 5) * settings.length,
        slope=column(rows, 6) / 100,
        impervious_manning=column(surfaces, 1),
        pervious_manning=column(surfaces, 2),
        impervious_storage=column(surfaces, 3) * settings.depth,
        pervious_storage=column(surfaces, 4) * settings.depth,
        no_storage=share(5),
        soils=[
            read_soil(soils[name], settings) if name in soils else Horton(0, 0, 0) for name in named
        ],
        gauge=np.array([row.find(1, gauges, "rain gauge") for row in rows], int),
        onto=np.array(
            [numbers.get(row.word(2), -1) if row.word(2) != row.key else -1 for row in rows], int
        ),
        to_pervious=share(7, 100) * (routes == "PERV"),
        to_impervious=share(7, 100) * (routes == "IMPERV"),
    )
    return catchments, [nodes.get(row.word(2), -1) for row in rows]


def _without_nan(row: Row, first: int = 1) -> Row:
    """A GIS writes nan or inf for a mean over no area, where it has no effect."""
    numbers = ["0" if _NO_NUMBER.fullmatch(word) else word for word in row.words[first:]]
    return replace(row, words=row.words[:first] + numbers)


def read_soil(row: Row, settings: Settings) -> Soil:
    method = settings.row("INFILTRATION", "HORTON").choice(1, _METHODS)
    if not is_number(row.text(-1)):
        method = row.choice(-1, _METHODS)
        row = Row(row.path, row.line, row.words[:-1])
    first, second, third = (row.number(index, least=0) for index in (1, 2, 3))
    rate = settings.depth / 3600
    if method == "HORTON":
        if first < second:
            raise row.error("the maximum rate is below the minimum. Give the maximum first.")
        limit = row.number(5, 0, least=0) * settings.depth
        return Horton(
            first * rate, second * rate, third / 3600, row.number(4, least=0) * 86400, limit
        )
    if method == "CURVE_NUMBER":
        return CurveNumber(first, third * 86400)
    deficit = row.number(3, most=1)
    return GreenAmpt(first * settings.depth, second * rate, deficit, method.startswith("MODIFIED"))
