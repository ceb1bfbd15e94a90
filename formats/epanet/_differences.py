"""Whether two models mean the same, whatever the order of their nodes and links."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...sim.pipes import NONE, Variable
from .._errors import some_of
from ._model import Model

_CLOSE = {"rel_tol": 5e-4, "abs_tol": 1e-6}  # wntr writes some numbers to six decimals


def differences(one: Model, other: Model) -> str:
    """The parts that differ, in words; or nothing."""
    first, second = _parts(one), _parts(other)
    names = [name for name in first | second if not _same(first.get(name), second.get(name))]
    return some_of(names)


def _same(one: list | None, other: list | None) -> bool:
    if one is None or other is None or len(one) != len(other):
        return False
    return all(
        a == b if isinstance(a, str) or isinstance(b, str) else math.isclose(a, b, **_CLOSE)
        for a, b in zip(one, other, strict=True)
    )


def _parts(model: Model) -> dict[str, list]:
    network = model.network
    named = [
        *zip((f"node {n}" for n in model.nodes), (*network.junctions, *network.tanks), strict=True),
        *((f"demand at {model.nodes[demand.junction]}", demand) for demand in network.demands),
        *zip((f"link {name}" for name in model.links), network.links, strict=True),
        *((f"link {model.links[pump.link]}", pump) for pump in network.pumps),
        *((f"control {number}", control) for number, control in enumerate(network.controls, 1)),
        *((f"rule {number}", rule) for number, rule in enumerate(network.rules, 1)),
        *network.times._asdict().items(),
        *network.options._asdict().items(),
    ]
    parts: dict[str, list] = {}
    for name, part in named:
        parts.setdefault(name, []).extend(_flat(model, part))
    if not network.options.pressure_driven:
        for name in "min_pressure", "required_pressure", "pressure_exponent":
            del parts[name]
    return parts


def _flat(model: Model, value: Any) -> Iterator[float | str]:
    """All the numbers in a record, with each index replaced by what it points to."""
    if hasattr(value, "_asdict"):
        for field, item in value._asdict().items():
            yield from _flat(model, _pointed_to(model, value, field, item))
    elif isinstance(value, list | np.ndarray):
        for item in value:
            yield from _flat(model, item)
    else:
        yield "none" if isinstance(value, float) and math.isnan(value) else value


def _pointed_to(model: Model, record: Any, field: str, item: Any) -> Any:
    if field == "element":
        of_link = record.variable in (Variable.FLOW, Variable.STATUS, Variable.SETTING)
        field = "link" if of_link else "node"
    targets = {
        **dict.fromkeys(("junction", "node", "start", "end"), model.nodes),
        "link": model.links,
        "pattern": model.network.patterns,
        "curve": model.network.curves,
    }.get(field.rpartition("_")[2])
    return item if targets is None or item == NONE else targets[item]
