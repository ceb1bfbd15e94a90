"""The commands that run one case."""

import json
import os
import platform
import tempfile
from collections.abc import Callable, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ..formats._errors import collect_notes
from ..formats._files import write_text
from ..formats._tables import write_table
from ..formats._wntr_text import Source, is_wntr_model
from ..problems import Case
from ..problems._findings import Findings
from ..problems._job import Job, Progress
from ..problems._kinds import kind_named
from ._folders import came_from, claim, default_folder
from ._models import load_with_models
from ._report import write_report
from ._runs import FORMAT, RESULT, Run, open_run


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
) -> Run:
    """Search for a case's best design, into the run folder `out`.

    `settings` replace the case's values by dotted key. `workers` defaults to all cores, and
    `out` to a new folder under `runs`.
    """
    return _run("optimize", case, settings, out, workers, resume, overwrite, progress)


def calibrate(
    case: Path | str,
    out: Path | str | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    workers: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: Callable[[Progress], object] | None = None,
) -> Run:
    """Fit a model's parameters to observations. The arguments are those of `optimize`."""
    return _run("calibrate", case, settings, out, workers, resume, overwrite, progress)


def _run(
    command: str,
    path: Source,
    settings: Mapping[str, Any] | None,
    out: Path | str | None,
    workers: int | None,
    resume: bool,
    overwrite: bool,
    progress: Callable[[Progress], object] | None,
) -> Run:
    settings = settings or {}
    with collect_notes() as notes, tempfile.TemporaryDirectory() as scratch:
        case = load_with_models(path, settings, Path(scratch).joinpath)
        commands = kind_named(case.kind).commands
        if command not in commands:
            problem = f"a {case.kind} case is not for {command}. Use {' or '.join(commands)}."
            raise case.error("kind", problem)
        if out is None:
            again = resume or overwrite
            out = default_folder(_name(case), lambda used: again and came_from(used, case, command))
        with claim(Path(out), case, command, resume, overwrite) as folder:
            folder.check("report.html", "history.csv", "failures.csv", RESULT)
            if any(map(is_wntr_model, [path, *settings.values()])):
                case = load_with_models(path, settings, folder.output)  # to keep with the run
            job = Job(case, folder, workers or _cores(), progress or (lambda _: None))
            findings = commands[command](case, job)
            findings.warnings += notes
            _write(job, findings)
    run = open_run(out)
    if job.status == "interrupted":
        raise RunInterrupted(run)
    return run


def _name(case: Case) -> str:
    path = case.path.resolve()
    return path.parent.name if path.stem == "case" else path.stem


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _write(job: Job, findings: Findings) -> None:
    if job.stopped_by:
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
        "versions": {
            "python": platform.python_version(),
            **{name: version(name) for name in ("thalweg", "numpy", "numba", "scipy")},
        },
        "case": job.case.model_dump(mode="json"),
    }
    write_report(job, _name(job.case), findings, result)
    # Last, so that a folder with a result has all the rest.
    text = json.dumps(result, indent=1, ensure_ascii=False, allow_nan=False)
    write_text(job.output(RESULT), text + "\n")
    job.folder.finish()
