"""The commands that run one case."""

import json
import os
import platform
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ..formats._errors import InputError, collect_notes
from ..formats._files import write_text
from ..formats._table_writer import write_table
from ..formats._wntr_text import Source, is_wntr_model
from ..optim import SetupError
from ..problems import Case
from ..problems._findings import Findings
from ..problems._job import Job, Progress
from ..problems._kinds import kind_named
from ._folders import chosen_folder, claim, digests_of, fingerprint_of, name_of
from ._models import load_with_models
from ._runs import FORMAT, RESULT, Run, open_run

COMMON_FILES = "report.html", "history.csv", "failures.csv", RESULT


class RunInterrupted(KeyboardInterrupt):
    """Ctrl-C during a search. `run` holds the best design so far."""

    def __init__(self, run: Run) -> None:
        super().__init__()
        self.run = run


def simulate(
    case: Source,
    out: Path | str | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    progress: Callable[[Progress], object] | None = None,
) -> Run:
    """Simulate a case once, as it stands, into the run folder `out`.

    A wntr model may stand for an EPANET file, here or among the `settings` of any command.
    """
    return _run("simulate", case, settings, out, workers, False, overwrite, progress)


def compare(
    model: Source,
    out: Path | str | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    progress: Callable[[Progress], object] | None = None,
) -> Run:
    """Run a model on our solver and in its own engine, and set the two side by side."""
    return _run("compare", model, settings, out, workers, False, overwrite, progress)


def optimize(
    case: Path | str,
    out: Path | str | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    workers: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: Callable[[Progress], object] | None = None,
    scheduler: Any = None,
) -> Run:
    """Search for a case's best design, into the run folder `out`.

    `settings` replace the case's values by dotted key. `workers` defaults to all cores, and
    `out` to a new folder under `runs`. With a `scheduler`, the address of a Dask cluster or a
    `Client`, costly evaluations run there.
    """
    return _run("optimize", case, settings, out, workers, resume, overwrite, progress, scheduler)


def calibrate(
    case: Path | str,
    out: Path | str | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    workers: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: Callable[[Progress], object] | None = None,
    scheduler: Any = None,
) -> Run:
    """Fit a model's parameters to observations. The arguments are those of `optimize`."""
    return _run("calibrate", case, settings, out, workers, resume, overwrite, progress, scheduler)


def _run(
    command: str,
    path: Source,
    settings: Mapping[str, Any] | None,
    out: Path | str | None,
    workers: int | None,
    resume: bool,
    overwrite: bool,
    progress: Callable[[Progress], object] | None,
    scheduler: Any = None,
) -> Run:
    settings = settings or {}
    with collect_notes() as notes, tempfile.TemporaryDirectory() as scratch:
        case = load_with_models(path, settings, Path(scratch).joinpath)
        perform = command_for(case, command)
        out = chosen_folder(out, case, command, resume or overwrite)
        fingerprint = fingerprint_of(case, command, digests_of(case))
        with (
            client_for(scheduler) as client,
            claim(out, case, fingerprint, resume, overwrite) as folder,
        ):
            folder.check(*COMMON_FILES)
            if any(map(is_wntr_model, [path, *settings.values()])):
                case = load_with_models(path, settings, folder.output)  # to keep with the run
            job = Job(case, folder, workers or cores(), progress or (lambda _: None), client)
            findings = perform(case, job)
            findings.warnings += notes
            write_run(job, findings)
    return ended(out)


def command_for(case: Case, command: str) -> Callable[[Any, Job], Findings]:
    commands = kind_named(case.kind).commands
    if command not in commands:
        problem = f"a {case.kind} case is not for {command}. Use {' or '.join(commands)}."
        raise case.error("kind", problem)
    return commands[command]


def ended(folder: Path) -> Run:
    run = open_run(folder)
    if run.result["status"] == "interrupted":
        raise RunInterrupted(run)
    return run


@contextmanager
def client_for(scheduler: Any) -> Iterator[Any]:
    """A Dask client, if there is a scheduler, so that a wrong address stops all at the start."""
    with ExitStack() as stack:
        try:
            if scheduler is not None:
                from ..optim._cluster import connect

                scheduler = stack.enter_context(connect(scheduler))
        except SetupError as error:
            raise InputError(f"--scheduler {scheduler}", None, str(error)) from None
        yield scheduler


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _versions() -> dict[str, str]:
    packages = {name: version(name) for name in ("thalweg", "numpy", "numba", "scipy")}
    return {"python": platform.python_version(), **packages}


def write_run(job: Job, findings: Findings, report: bool = True) -> None:
    if job.stopped_by and not job.evaluations:
        findings.summary.append(f"Solving took {job.seconds:.1f} s.")
    elif job.stopped_by:
        findings.summary.append(
            f"{job.evaluations:,} evaluations and {job.simulations:,} simulations "
            f"in {job.seconds:.1f} s."
        )
    if job.failures:
        write_table(job.output("failures.csv"), ["evaluation", "reason"], job.failures)
        findings.warnings.append(f"{job.failed:,} evaluations failed: see failures.csv.")
    if job.status == "interrupted":
        findings.warnings.append("Interrupted: this is the best so far. Go on with --resume.")
    if job.history:
        write_table(job.output("history.csv"), ["evaluations", "seconds", "best"], job.history)
    result = {
        "format": FORMAT,
        "kind": job.case.kind,
        "status": job.status,
        "stopped_by": job.stopped_by,
        "feasible": findings.feasible,
        "objectives": findings.objectives,
        "baseline": findings.baseline,
        "evaluations": job.evaluations,
        "simulations": job.simulations,
        "failed": job.failed,
        "seconds": job.seconds,
        "seed": getattr(getattr(job.case, "search", None), "seed", None),
        **findings.extra,
        "summary": findings.summary,
        "warnings": findings.warnings,
        "versions": _versions(),
        "case": job.case.model_dump(mode="json"),
    }
    if report:
        from ._report import write_report  # slow to import

        write_report(job, name_of(job.case.path), findings, result)
    # Last, so that a folder with a result has all the rest.
    text = json.dumps(result, indent=1, ensure_ascii=False, allow_nan=False)
    write_text(job.output(RESULT), text + "\n")
    job.folder.finish()
