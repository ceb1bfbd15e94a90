"""The names by which cases choose these methods and operators."""

from ..optim import METHODS, OPERATORS

METHODS.add(
    __package__,
    {
        "coarse-to-fine": "flood:CoarseToFine",
        "pipe-annealing": "pipes:PipeAnnealing",
        "pipe-front": "pipes:WeightedSumAnnealing",
        "sewer-descent": "sewer:SewerDescent",
        "pump-beam": "pumps:PumpBeam",
    },
)
OPERATORS.add(
    __package__,
    {
        "known-schedules": "pumps:start_schedules",
        "adi-sizes": "sewer:adi_sizes",
        "gardens": "sewer._hanging_gardens:HangingGardens",
        "sewer-resize": "sewer:Resizer",
        "tree": "sewer._drainage_tree:DrainageTree",
        "barrier-move": "flood:barrier_move",
        "largest-pipes": "pipes:largest_pipes",
        "pathline": "flood:pathline_restriction",
        "most-useful": "_plans:build_all_useful",
        "pipe-move": "pipes:PipeOperators",
        "pipe-repair": "pipes:PipeOperators",
        "useful-range": "_plans:clip_to_useful",
        "pump-move": "pumps:move_switches",
        "pump-repair": "pumps:repair_switching",
    },
)
