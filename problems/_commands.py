"""What is done with a case: the commands, and handing out its problem."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..formats import InputError
from ..optim import Checked, Encoded, Problem, SetupError, names_of
from ..optim.parallel import usable_cores
from ._bounds import BOUNDS
from ._findings import Findings
from ._kinds import kind_named
from ._models import load_with_models
from ._plugins import Plugins
from ._progress import show_progress
from ._runner import Runner, encoded
from ._schema import Case
from ._search_keys import SearchKeys
from ._search_tables import FRONT, describe_search, write_front
from ._study import Objective, Study


def load_problem(
    case: Any,
    settings: Mapping[str, Any] | None = None,
    *,
    workers: int | None = None,
    plugins: Plugins = (),
) -> Problem:
    """A case as a `Problem`, for any optimizer.

    Its `evaluate` takes an array with a row for each design, and needs no cutoff. Whole-numbered
    variables are rounded, and a value outside its bounds is a `ValueError`. It can be pickled.

    >>> import tempfile
    >>> from thalweg.cli import write_example
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     problem = load_problem(write_example("pipe-sizing", folder))
    >>> smallest_and_largest = [problem.space.lower, problem.space.upper]
    >>> problem.objective_names, problem.evaluate(smallest_and_largest).objectives.shape
    (['cost'], (2, 1))

    Args:
        case: a case file, or a `Case`.
        settings: values that replace the case's, as for `load_case`. A wntr model may stand for
            an EPANET file.
        workers: the threads that share a batch. By default, all cores.
        plugins: as for `load_case`.
    """
    loaded = load_with_models(case, settings or {}, plugins)
    try:
        return handed_out(kind_named(loaded.kind)(loaded), workers or usable_cores())
    except SetupError as error:
        raise loaded.error("search", str(error)) from None


def handed_out(study: Study, threads: int | None = None) -> Checked:
    problem = encoded(study.problem(), SearchKeys.of(study.case))
    return Checked(problem, threads, write=partial(_write, study, problem))


def _write(study: Study, problem: Problem, x: np.ndarray, folder: Path) -> None:
    design = study.design(problem.decode(x[None])[0] if isinstance(problem, Encoded) else x)
    study.write(design, output_in(folder, study.case))


def output_in(folder: Path, case: Case) -> partial[Path]:
    """For writing outside a run."""
    return partial(_place, folder, set(case.files()))


def _place(folder: Path, inputs: set[Path], name: str) -> Path:
    if (path := folder / name).resolve() in inputs:
        raise InputError(path, None, "this input would be overwritten. Use another folder.")
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def check_command(case: Case, command: str) -> None:
    if command not in (commands := kind_named(case.kind).commands):
        problem = f"a {case.kind} case is not for {command}. Use {' or '.join(commands)}."
        raise case.error("kind", problem)


def perform(command: str, runner: Runner) -> Findings:
    """Do all but write the files that every run has."""
    with runner.running():
        show_progress("Reading, and compiling (slow only once)")
        study = kind_named(runner.case.kind)(runner.case)
        runner.folder.check(*study.outputs(command))
        if command in ("simulate", "compare"):
            return typed(getattr(study, command)(runner), study, runner)
        if exact := study.exact() if SearchKeys.of(runner.case).method == "exact" else None:
            runner.folder.check(BOUNDS)
        design = study.solve(runner)
        if exact:
            bounds = runner.open_bounds(SearchKeys.of(runner.case))
            if first := exact.incumbent(design):
                bounds.found(*first)
            runner.close_bounds(exact.close)
            if bounds.best < (first[1] if first else np.inf):
                design = exact.design(bounds.design)
        return publish(study, design, runner)


def publish(study: Study, design: Any, runner: Runner) -> Findings:
    show_progress("Writing")
    study.write(design, runner.output)
    findings = study.report(design, study.check(design, runner.output))
    if runner.last and not findings.objectives:
        describe_search(findings, *runner.last)
        if runner.last[0].objectives > 1 and not runner.folder.has_written(FRONT):
            write_front(runner.output(FRONT), *runner.last)
    if runner.bounds:
        runner.bounds.describe(findings)
    return typed(findings, study, runner)


def typed(findings: Findings, study: Study, runner: Runner) -> Findings:
    """With the label and the sense of each objective, so that a report needs no kind."""
    types = dict(study.objectives)
    if runner.last:
        problem = runner.last[0]
        senses = problem.objective_senses or ["min"] * problem.objectives
        anchored = problem.hypervolume_reference is not None
        for name, sense in zip(problem.reported_names or names_of(problem)[1], senses, strict=True):
            if name.partition(":")[0] not in study.objectives:
                types[name] = Objective(name, sense, anchored)
    findings.extra["objective_types"] = {name: one._asdict() for name, one in types.items()}
    findings.extra["stand_in"] = study.stand_in(study.case.model_dump(mode="json"))
    return findings
