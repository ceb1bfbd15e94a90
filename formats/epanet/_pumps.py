"""What a pump gives, and what [ENERGY] says that it costs."""

import math
from typing import Any

import numpy as np

from ...sim.pipes import NONE, Pump
from ._context import Context
from ._document import Row
from ._options import HORSEPOWER

_STEEPEST = 20  # the greatest exponent that EPANET fits


def pump_items(row: Row) -> dict[str, int]:
    """The column of each keyword's value."""
    columns = range(4, len(row.words), 2)
    return {row.keyword(at - 1, "HEAD POWER SPEEd PATTern"): at for at in columns}


def head_curve(context: Context, row: Row) -> int:
    items = pump_items(row)
    if "HEAD" not in items:
        if "POWER" not in items:
            raise row.error(f"pump '{row.key}' needs HEAD and a curve, or POWER and a number.")
        return NONE
    curve = context.curve(row, items["HEAD"], context.units.flow, context.units.length)
    if not _can_pump(*context.curves[curve]):
        raise row.error(
            f"curve '{row.text(items['HEAD'])}' is no pump curve. "
            "Its heads must start above 0, and fall smoothly as the flow rises."
        )
    return curve


def _can_pump(flows: np.ndarray, heads: np.ndarray) -> bool:
    if len(flows) == 1:
        return bool(flows[0] > 0 and heads[0] > 0)
    if (np.diff(heads) >= 0).any():
        return False
    if len(flows) == 3 and flows[0] == 0:
        drops = heads[0] - heads
        steepest = _STEEPEST * math.log(flows[2] / flows[1])
        return heads[0] > 0 and math.log(drops[2] / drops[1]) <= steepest
    return True


def read_pumps(context: Context) -> tuple[list[Pump], float]:
    """The pumps, each with the global values that it does not replace; and the demand charge."""
    rows = context.document.by_name("PUMPS")
    shared: dict[str, Any] = {}
    own: dict[str, dict[str, Any]] = {name: {} for name in rows}
    charge = 0.0
    for row in context.document["ENERGY"]:
        match row.keyword(0, "GLOBal PUMP DEMANd"):
            case "GLOBAL":
                shared |= _energy_item(context, row, of_pump=False)
            case "PUMP":
                row.find(1, own, "pump").update(_energy_item(context, row, of_pump=True))
            case "DEMAND":
                charge = row.number(2, least=0)
    pumps = []
    for name, row in rows.items():
        items, values = pump_items(row), shared | own[name]
        values["price"] = values.get("price") or shared.get("price", 0.0)  # 0 stands for none
        if "HEAD" not in items:
            watts = 1000 if context.units.metric else HORSEPOWER
            values["power"] = row.positive(items["POWER"]) * watts
        if "PATTERN" in items:
            values["speed_pattern"] = context.pattern(row, items["PATTERN"])
        pumps.append(Pump(context.links[name], **values))
    return pumps, charge


def _energy_item(context: Context, row: Row, of_pump: bool) -> dict[str, Any]:
    last = max(len(row.words) - 1, 2 + of_pump)
    row.text(last)
    match row.keyword(last - 1, "PRICE PATTern EFFIciency"):
        case "PRICE":
            return {"price": row.number(last, least=0)}
        case "PATTERN":
            return {"price_pattern": context.pattern(row, last)}
    if of_pump:
        return {"efficiency_curve": context.curve(row, last, context.units.flow, 0.01)}
    return {"efficiency": min(max(row.positive(last), 1), 100) / 100}
