"""Search methods and the one loop that drives them. Knows nothing of water."""

from ._checkpoint import load, save
from ._configure import configure
from ._fronts import hypervolume, igd_plus, non_dominated
from ._loop import Interrupted
from ._method import Method, Task, ranking
from ._minimize import minimize
from ._operators import Restriction
from ._problem import Outcome, Problem, SearchError
from ._records import Result
from ._space import Categorical, Integer, Space, Variable
from ._state import SetupError, Stateful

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
