"""Operators and methods for sizing pressure pipes."""

from ._annealing import PipeAnnealing
from ._chains import UNBALANCED, Guide
from ._instance import SizingInstance
from ._operators import PipeOperators
from ._readings import Readings
from ._weighted_sum import PipeLadder
