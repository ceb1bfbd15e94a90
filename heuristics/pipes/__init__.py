"""Operators and methods for sizing pressure pipes."""

from ._annealing import PipeAnnealing
from ._chains import UNBALANCED
from ._instance import SizingInstance
from ._operators import PipeOperators, largest_pipes
from ._weighted_sum import WeightedSumAnnealing
