"""The kinds of case, by name."""

from ..optim import Registry
from ._study import Study

KINDS = Registry(
    "kind", "thalweg.kinds", lambda one: isinstance(one, type) and issubclass(one, Study)
)
KINDS.add(
    __package__,
    {
        "barriers": "barriers:KIND",
        "calibration": "calibration:KIND",
        "epanet": "epanet_model:KIND",
        "flood": "flood:KIND",
        "hardening": "hardening:KIND",
        "load-delivery": "load_delivery:KIND",
        "pipe-sizing": "pipe_sizing:KIND",
        "pole-drainage": "pole_drainage:KIND",
        "problem": "own_problem:KIND",
        "pump-schedule": "pump_schedule:KIND",
        "sewer-design": "sewer_design:KIND",
        "swmm": "swmm_model:KIND",
    },
)


def kind_named(name: str) -> type[Study]:
    return KINDS.find(name).target
