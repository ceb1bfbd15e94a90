"""Search methods and the one loop that drives them. Knows nothing of water."""

from ._fronts import hypervolume, igd_plus
from ._loop import Interrupted
from ._method import Method, Task
from ._minimize import minimize
from ._operators import Restriction
from ._problem import Outcome, Problem, SearchError
from ._records import Result
from ._space import Categorical, Integer, Space
from ._state import SetupError

__all__ = [
    "Categorical",
    "Integer",
    "Interrupted",
    "Method",
    "Outcome",
    "Problem",
    "Restriction",
    "Result",
    "SearchError",
    "SetupError",
    "Space",
    "Task",
    "hypervolume",
    "igd_plus",
    "minimize",
]
