"""The layouts that a search found, and which of them are sized."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...formats.tables import write_table
from ...heuristics import Indices, Layout
from ...optim import Result
from ._problem import LayoutProblem

NAMES = "cheapest", "median", "resilient"


class Front(NamedTuple):
    """Layouts from the cheapest to the most resilient; or the one best by a single index."""

    layouts: list[Layout]
    indices: Indices
    feasible: bool  # if not, it holds only the layout that is least too deep
    chosen: dict[str, int]  # the rows to be sized, by name


def front_of(problem: LayoutProblem, result: Result) -> Front:
    x = result.front_x if len(result.front_x) else result.x[None]
    x = x[np.argsort(problem.indices(x).adi)]
    rows = [0, len(x) // 2, len(x) - 1] if problem.objectives > 1 else [0]
    chosen = dict(zip(NAMES, rows, strict=False))
    return Front(
        [problem.layout(genes) for genes in x], problem.indices(x), result.feasible, chosen
    )


def write_front(path: Path, front: Front) -> None:
    rows = [
        (*values, " ".join(name for name, at in front.chosen.items() if at == row))
        for row, values in enumerate(np.transpose(front.indices[:5]).tolist())
        if front.feasible
    ]
    write_table(path, ["cost", "sri", "lai", "log_eri", "dc", "design"], rows)
