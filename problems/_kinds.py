"""The registry of case kinds."""

import importlib
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from ._findings import Findings
from ._job import Job
from ._schema import Case

# Each kind's subpackage defines KIND, and is imported on use.
KINDS = {
    "barriers": ".barriers",
    "calibration": ".calibration",
    "epanet": ".epanet_model",
    "flood": ".flood",
    "hardening": ".hardening",
    "load-delivery": ".load_delivery",
    "pipe-sizing": ".pipe_sizing",
    "pole-drainage": ".pole_drainage",
    "pump-schedule": ".pump_schedule",
    "sewer-design": ".sewer_design",
    "swmm": ".swmm_model",
}


class Kind(NamedTuple):
    schema: type[Case]
    commands: Mapping[str, Callable[[Any, Job], Findings]]


def kind_named(name: str) -> Kind:
    return importlib.import_module(KINDS[name], __package__).KIND
