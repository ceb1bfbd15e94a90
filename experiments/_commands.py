"""The commands that run one case."""

import os
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any

from ..formats import MOST_WORKERS, InputError, Source, collect_notes, is_wntr_model
from ..optim import SetupError
from ..problems import Case, Findings, Job, Progress, kind_named
from ._folders import chosen_folder, claim, digests_of, fingerprint_of
from ._models import load_with_models
from ._result import COMMON_FILES, write_run
from ._runs import Run, open_run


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
    settings, count = settings or {}, worker_count(workers)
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
            if any(map(is_wntr_model, [path, *settings.values()])):  # kept with the run
                case = load_with_models(path, settings, partial(folder.output, at_once=True))
            job = Job(case, folder, count, progress or (lambda _: None), client)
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
                from ..optim.parallel import connect

                scheduler = stack.enter_context(connect(scheduler))
        except SetupError as error:
            raise InputError(f"--scheduler {scheduler}", None, str(error)) from None
        yield scheduler


def worker_count(workers: int | None) -> int:
    if workers is None:
        usable = getattr(os, "sched_getaffinity", None)  # Linux only
        return len(usable(0)) if usable else os.cpu_count() or 1
    if not (isinstance(workers, Integral) and 1 <= workers <= MOST_WORKERS):
        problem = f"must be a whole number from 1 to {MOST_WORKERS:,}, not {workers!r}."
        raise InputError("workers", None, problem)
    return int(workers)
