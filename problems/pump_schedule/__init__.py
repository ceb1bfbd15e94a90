"""The `pump-schedule` kind: the cheapest times to run the pumps of an EPANET model."""

from ._study import ScheduleStudy
