"""Search methods and the one loop that drives them. Knows nothing of water."""

from ._checked import Checked, unchecked
from ._checkpoint import load, save
from ._configure import AUTO, GENERAL, METHODS, checked_options, configure
from ._failures import FailureWarning, Reason, SearchError, ShapeError, UnusedMoveWarning
from ._fronts import hypervolume, igd_plus, non_dominated
from ._function_problem import FunctionProblem
from ._loop import Budget, Interrupted, time_limit
from ._method import Finished, Method, Task, offered, ranking
from ._minimize import minimize
from ._named import Named, digest_of, name_of, named, own_code_by_value
from ._operators import Restriction
from ._outcome import Outcome
from ._problem import Problem, check_names, names_of
from ._recorded import BudgetSpent, Recorded
from ._records import Records, Result
from ._registry import Registry, plugged_in
from ._slots import NONE, OPERATORS, SLOTS, Encoded, chosen, operator, operators_of
from ._space import Categorical, Integer, Space, Variable
from ._state import SetupError, Stateful
from ._tally import Tally, count_simulations, counting

__all__ = [
    "Categorical",
    "FunctionProblem",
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
