"""A search that another library drives, as a run like ours."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ..optim import BudgetSpent, Named, Problem, Recorded, Records
from ..problems import Plugins, budget_of, handed_out, kind_named, load_with_models, publish
from ._commands import ended, open_runner
from ._result import write_run


@contextmanager
def record_run(
    case: Any,
    out: Path | str | None = None,
    *,
    method: str,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    plugins: Plugins = (),
) -> Iterator[Problem]:
    """A case's problem for an outside optimizer, whose search is left in a run folder.

    All that the problem evaluates within the `with` block is recorded. Once a budget of the case's
    `[search]` is spent, `evaluate` ends the block. The best design is then written, checked and
    reported as after `optimize`, so `report` sets the run beside any other.

    >>> import tempfile
    >>> from thalweg.cli import write_example
    >>> from thalweg.experiments import open_run
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     case = write_example("pipe-sizing", folder)
    ...     with record_run(case, f"{folder}/run", method="extremes") as problem:
    ...         outcome = problem.evaluate([problem.space.lower, problem.space.upper])
    ...     open_run(f"{folder}/run").result["evaluations"]
    2

    Args:
        case: a case file or a `Case`; or a `Problem` of one's own.
        out: the run folder. By default, a new one under `runs`.
        method: what reports call the optimizer.
        seed: the optimizer's seed, which tells its runs apart in a report.
        settings: values that replace the case's, as for `optimize`.
        workers: the threads that share a batch. By default, all cores.
        overwrite: replace the run in the folder.
        plugins: as for `optimize`.
    """
    keys = {**(settings or {}), "search.method": Named(method), "search.options": {}}
    keys |= {} if seed is None else {"search.seed": seed}
    commands = kind_named(load_with_models(case, keys, plugins).kind).commands
    search = "calibrate" if "calibrate" in commands else "optimize"
    with open_runner(search, case, keys, plugins, out, workers, False, overwrite) as (
        runner,
        notes,
    ):
        with runner.running():
            study = kind_named(runner.case.kind)(runner.case)
            runner.folder.check(*study.outputs(search))
            problem, asked = handed_out(study, runner.workers), study.case.search
            records = Records(problem, method, asked.seed, keeps_all=asked.keep_evaluations)
            recorded = Recorded(problem, records, budget_of(problem, asked))
            with runner.interruptible(), suppress(BudgetSpent):
                yield recorded
            result = runner.account(problem.unchecked, recorded.result(runner.interrupted))
            findings = publish(study, study.conclude(result, runner), runner)
        findings.warnings += notes
        findings.extra["outside"] = True  # its method may have the name of one of ours
        write_run(runner, findings)
    ended(runner.folder.path)
