"""Operators and methods for scheduling pumps."""

from ._day import PumpDay
from ._operators import move_switches, repair_switching, start_schedules
from ._search import PumpBeam
from ._switching import Switching
