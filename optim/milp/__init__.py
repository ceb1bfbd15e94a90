"""Linear and mixed-integer programs, and their solvers."""

from ._branching import Callbacks, branch_and_bound
from ._highs import Highs
from ._linear import Linear
from ._program import Program, Row, Term
