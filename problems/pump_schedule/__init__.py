"""The `pump-schedule` kind: the cheapest times to run the pumps of an EPANET model."""

from .._job import Kind
from ._schema import ScheduleCase
from ._study import optimize, simulate

__all__: list[str] = []  # a kind is used through its case file

KIND = Kind(ScheduleCase, {"optimize": optimize, "simulate": simulate})
