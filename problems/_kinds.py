"""The kinds of case, by name."""

from ..optim import Registry
from ._study import Study

KINDS = Registry(
    "kind", "thalweg.kinds", lambda one: isinstance(one, type) and issubclass(one, Study)
)
KINDS.add(
    __package__,
    {
        "barriers": "barriers:BarrierStudy",
        "calibration": "calibration:CalibrationStudy",
        "epanet": "epanet_model:EpanetStudy",
        "flood": "flood:FloodStudy",
        "hardening": "hardening:HardeningStudy",
        "load-delivery": "load_delivery:DeliveryStudy",
        "pipe-sizing": "pipe_sizing:SizingStudy",
        "pole-drainage": "pole_drainage:PoleStudy",
        "problem": "own_problem:OwnStudy",
        "pump-schedule": "pump_schedule:ScheduleStudy",
        "sewer-design": "sewer_design:SewerStudy",
        "swmm": "swmm_model:SwmmStudy",
    },
)


def kind_named(name: str) -> type[Study]:
    return KINDS.find(name).target
