"""The names by which cases choose these methods and operators."""

from ..optim import METHODS, OPERATORS

METHODS.add(
    __package__,
    {
        "pipe-annealing": "pipes:PipeAnnealing",
        "pipe-front": "pipes:WeightedSumAnnealing",
    },
)
OPERATORS.add(
    __package__,
    {
        "largest-pipes": "pipes:largest_pipes",
        "pipe-move": "pipes:PipeOperators",
        "pipe-repair": "pipes:PipeOperators",
    },
)
