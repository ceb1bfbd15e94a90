"""The tables and the findings that any search can give, whatever its kind."""

from pathlib import Path

import numpy as np

from ..formats.tables import write_table
from ..optim import Problem, Result, names_of
from ._findings import Findings, readable

FRONT = "front.csv"


def write_evaluations(path: Path, problem: Problem, evaluated: np.ndarray, earlier: int) -> None:
    """A design that failed, or was not simulated, has no objectives."""
    (variables, objectives), rows = names_of(problem), evaluated.astype(object)
    values = problem.reported(evaluated[:, 1 : 1 + len(objectives)])
    rows[:, 0] = earlier + evaluated[:, 0].astype(int)
    rows[:, 1 : 1 + len(objectives)] = np.where(np.isfinite(values), values.astype(object), "")
    header = ["evaluation", *(problem.reported_names or objectives), "violation", *variables]
    write_table(path, header, rows.tolist())


def write_front(path: Path, problem: Problem, result: Result) -> None:
    variables, objectives = names_of(problem)
    rows = np.column_stack([problem.reported(result.front), result.front_x])
    write_table(path, [*(problem.reported_names or objectives), *variables], rows.tolist())


def describe_search(findings: Findings, problem: Problem, result: Result) -> None:
    """A front is given by the best of each objective."""
    names = problem.reported_names or names_of(problem)[1]
    best = result.front.min(axis=0) if len(result.front) else np.full(len(names), np.nan)
    best[0] = result.value
    values = zip(names, problem.reported(best).tolist(), strict=True)
    findings.objectives = {name: value for name, value in values if np.isfinite(value)}
    findings.feasible &= result.feasible
    findings.value_label = findings.value_label or (names[0] if len(names) == 1 else "Hypervolume")
    found = ", ".join(f"{name} {readable(value)}" for name, value in findings.objectives.items())
    if not result.feasible:
        said = f"No design was feasible. The least violation is {readable(result.violation)}."
    elif len(names) > 1:
        said = f"Designs on the front: {len(result.front):,}. The best of each objective: {found}."
    else:
        said = f"The best design found has {found}."
    findings.summary.insert(0, said)
