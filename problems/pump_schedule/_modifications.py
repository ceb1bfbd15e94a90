"""The `modifications.json` that goes with each of Tasseff's instances.

It numbers the pipes, pumps and nodes of a model from 1, each in the order of the file.
"""

from pathlib import Path
from typing import Any, Literal

from pydantic import Field, ValidationError

from ...formats import InputError, read_json
from ...formats.epanet import Model
from ...sim.pipes import Kind
from .._explain import explain
from .._schema import Count, NotNegative, Number, Table

_SCALES = "base_mass", "base_time", "base_length", "base_head", "base_flow", "tank_group"


class _Flows(Table):
    flow_min: Number | None = None
    flow_max: Number | None = None


class _Pump(_Flows):
    pump_type: Literal[3] = 3  # a fitted head curve, and power linear in flow
    power_fixed: Number
    power_per_unit_flow: Number
    max_switches: Count | None = None
    min_active_time: NotNegative = 0
    min_inactive_time: NotNegative = 0


class _Node(Table):
    head_min: Number | None = None
    head_max: Number | None = None


class _Reservoir(Table):
    flow_cost: Literal[0] = 0


class _Group(Table):
    pump_indices: list[Count]


class Modifications(Table):
    """Once read, the keys and indices count from 0: links, the network's pumps, and nodes."""

    per_unit: Literal[False] = False
    pipe: dict[int, _Flows] = Field(default_factory=dict)
    pump: dict[int, _Pump] = Field(default_factory=dict)
    node: dict[int, _Node] = Field(default_factory=dict)
    reservoir: dict[int, _Reservoir] = Field(default_factory=dict)
    pump_group: dict[int, _Group] = Field(default_factory=dict)


def read_modifications(path: Path, model: Model) -> Modifications:
    data = read_json(path)
    try:
        if isinstance(data, dict):
            data = {key: value for key, value in data.items() if key not in _SCALES}
        given = Modifications.model_validate(data)
    except ValidationError as error:
        raise InputError(path, *explain(error.errors()[0], data)) from None
    network = model.network
    pipes = [number for number, link in enumerate(network.links) if link.kind < Kind.PUMP]
    known = {"pipe": pipes, "pump": range(len(network.pumps)), "node": range(len(model.nodes))}

    def index(what: str, number: int) -> int:
        if not 1 <= number <= len(known[what]):
            problem = f"{model.path.name} has {len(known[what])} {what}s. Is this file for it?"
            raise InputError(path, f"{what}.{number}", problem)
        return known[what][number - 1]

    changes: dict[str, Any] = {
        what: {index(what, number): one for number, one in getattr(given, what).items()}
        for what in known
    }
    changes["pump_group"] = {
        key: _Group.model_construct(pump_indices=[index("pump", one) for one in group.pump_indices])
        for key, group in given.pump_group.items()
    }
    return given.model_copy(update=changes)
