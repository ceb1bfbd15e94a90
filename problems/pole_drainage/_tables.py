"""The tables of a run, in the units that its case asks for."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...formats import ACRE, FOOT, INCH, MOMENT_UNITS, plain
from ...formats.tables import write_table
from .._findings import Listing
from ._inputs import Inputs
from ._sizes import Sizes
from .exact._milp import Plan, Works

# As it is shown, and its size in SI. A file's column has the plain spelling, and can be read back.
_UNITS = {
    "si": {
        "flow": ("m³/s", 1),
        "length": ("m", 1),
        "speed": ("m/s", 1),
        "moment": ("N m", 1),
        "diameter": ("mm", 1e-3),
        "area": ("ha", 1e4),
        "time": ("min", 60),
    },
    "us": {
        "flow": ("cfs", FOOT**3),
        "length": ("ft", FOOT),
        "speed": ("ft/s", FOOT),
        "moment": ("ft-lb", MOMENT_UNITS["ftlb"]),
        "diameter": ("in", INCH),
        "area": ("acres", ACRE),
        "time": ("min", 60),
    },
}
_MOST_LISTED = 200  # rows


class Sheet(NamedTuple):
    names: list[str]
    units: list[str]
    rows: list[tuple[Any, ...]]

    @property
    def header(self) -> list[str]:
        pairs = zip(self.names, self.units, strict=True)
        return [f"{name}_{plain(unit)}".strip("_") for name, unit in pairs]

    def write(self, path: Path) -> None:
        write_table(path, self.header, self.rows)

    def listing(self, title: str, file: str, caption: str = "") -> Listing:
        pairs = zip(self.names, self.units, strict=True)
        header = [
            name.replace("_", " ").capitalize() + (f" ({unit})" if unit else "")
            for name, unit in pairs
        ]
        if len(self.rows) > _MOST_LISTED:
            caption += f" These are the first {_MOST_LISTED} of the {len(self.rows):,} in {file}."
        return Listing(title, header, self.rows[:_MOST_LISTED], caption)


def unit_of(inputs: Inputs, quantity: str) -> tuple[str, float]:
    return _UNITS[inputs.case.output_units][quantity]


def _sheet(
    inputs: Inputs, kept: np.ndarray, *columns: tuple[str, str, Sequence | np.ndarray]
) -> Sheet:
    """Each column is a name, a kind of quantity or nothing, and values."""
    units, cells = [], []
    for _, quantity, values in columns:
        unit, size = unit_of(inputs, quantity) if quantity else ("", None)
        shown = np.ravel(values)[kept.ravel()]
        cells.append([_cell(one) for one in (shown / size if size else shown).tolist()])
        units.append(unit)
    return Sheet([name for name, _, _ in columns], units, list(zip(*cells, strict=True)))


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return float(f"{value:.8g}") if math.isfinite(value) else None
    return value


def pole_sheet(inputs: Inputs) -> Sheet:
    """As Table 3."""
    poles, loads, storms = inputs.poles, inputs.loads, len(inputs.peaks.periods)
    years = [f"{period:g}" for period in inputs.peaks.periods]
    return _sheet(
        inputs,
        ~np.isnan(loads.applied),
        ("pole", "", np.repeat(poles.ids, storms)),
        ("link", "", np.repeat(np.array(inputs.streams.ids)[poles.link], storms)),
        ("return_period", "", np.tile(years, len(poles.ids))),
        ("flow", "flow", loads.flow),
        ("depth", "length", loads.depth),
        ("speed", "speed", loads.speed),
        ("applied_moment", "moment", loads.applied),
        ("resisting_moment", "moment", np.repeat(poles.resisting, storms)),
        ("result", "", np.where(loads.fails, "fail", "pass")),
        *(
            (f"overturn_{rule.replace('-', '_')}", "flow", flows)
            for rule, flows in loads.overturn.items()
        ),
    )


def stream_sheet(inputs: Inputs) -> Sheet:
    streams, (periods, flows) = inputs.streams, inputs.peaks
    upper, lower = zip(*streams.ends, strict=True)
    return _sheet(
        inputs,
        np.ones(len(upper), bool),
        ("link", "", streams.ids),
        ("from", "", upper),
        ("to", "", lower),
        ("length", "length", streams.values["length"]),
        ("slope", "", streams.values["slope"]),
        ("area", "area", streams.values["area"]),
        *((f"runoff_{year:g}y", "flow", one) for year, one in zip(periods, flows.T, strict=True)),
        ("design_flow", "flow", inputs.flow),
    )


def plan_sheet(inputs: Inputs, works: Works, plan: Plan, drains: Sizes, pipes: Sizes) -> Sheet:
    """As Table 4."""
    return _sheet(
        inputs,
        plan.pipes,
        ("link", "", inputs.streams.ids),
        ("drain_node", "", np.where(plan.drains, [top for top, _ in inputs.streams.ends], "")),
        ("drained", "flow", plan.drained),
        ("drain_diameter", "diameter", drains.chosen),
        ("pipe_flow", "flow", plan.piped),
        ("stream_flow", "flow", np.maximum(inputs.flow - plan.piped, 0)),
        ("needed_diameter", "diameter", pipes.needed),
        ("diameter", "diameter", pipes.chosen),
        ("barrels", "", pipes.barrels),
        ("too_large", "", np.where(pipes.too_large | drains.too_large, "yes", "no")),
        ("cost", "", works.pipe_cost + works.drain_cost * plan.drains),
    )
