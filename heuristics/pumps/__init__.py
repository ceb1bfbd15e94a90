"""Operators and methods for scheduling pumps."""

from ._day import PumpDay
from ._search import PumpSearch
from ._switching import PumpOperators, Switching
