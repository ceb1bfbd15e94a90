"""The commands that run one case."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any

from ..formats import MOST_WORKERS, InputError, collect_notes, is_wntr_model
from ..optim import SetupError
from ..optim.parallel import usable_cores
from ..problems import Plugins, Progress, Runner, check_command, load_with_models, perform
from ._folders import chosen_folder, claim, digests_of, fingerprint_of
from ._result import COMMON_FILES, write_run
from ._runs import Run, open_run


class RunInterrupted(KeyboardInterrupt):
    """Ctrl-C during a search. `run` holds the best design so far."""

    def __init__(self, run: Run) -> None:
        super().__init__()
        self.run = run


def simulate(
    case: Any,
    out: Path | str | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    progress: Callable[[Progress], object] | None = None,
    plugins: Plugins = (),
) -> Run:
    """Simulate a case once, as it stands.

    Args:
        case: a case file or a `Case`; or a SWMM or EPANET model, or one of wntr's.
        out: the run folder. By default, a new one under `runs`.
        settings: values that replace the case's, by dotted key, as in `{"search.seed": 3}`. A wntr
            model may stand for an EPANET file, and an object for a method or an operator.
        workers: how many cores to use; by default, all. It never changes the answer.
        overwrite: replace the run in the folder.
        progress: a function that is passed a `Progress` now and then.
        plugins: Python files, or classes, functions and objects, that the case may then name.
    """
    how = False, overwrite, progress, None
    return _run("simulate", case, settings, plugins, out, workers, *how)


def compare(
    model: Any,
    out: Path | str | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    progress: Callable[[Progress], object] | None = None,
    plugins: Plugins = (),
) -> Run:
    """Run a model on our solver and in its own engine, and set the two side by side.

    Args:
        model: a case file or a `Case`; or a SWMM or EPANET model, or one of wntr's.
        out: the run folder. By default, a new one under `runs`.
        settings: values that replace the case's, by dotted key, as in `{"search.seed": 3}`. A wntr
            model may stand for an EPANET file, and an object for a method or an operator.
        workers: how many cores to use; by default, all. It never changes the answer.
        overwrite: replace the run in the folder.
        progress: a function that is passed a `Progress` now and then.
        plugins: Python files, or classes, functions and objects, that the case may then name.
    """
    how = False, overwrite, progress, None
    return _run("compare", model, settings, plugins, out, workers, *how)


def optimize(
    case: Any,
    out: Path | str | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    workers: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: Callable[[Progress], object] | None = None,
    scheduler: Any = None,
    plugins: Plugins = (),
) -> Run:
    """Search for a case's best design.

    >>> import tempfile
    >>> from thalweg.cli import write_example
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     case = write_example("pipe-sizing", folder)
    ...     run = optimize(case, f"{folder}/run", settings={"search.evaluations": 500})
    >>> run.result["feasible"], run.result["evaluations"]
    (True, 500)

    Args:
        case: a case file or a `Case`; or a `Problem` of one's own.
        out: the run folder. By default, a new one under `runs`.
        settings: values that replace the case's, by dotted key, as in `{"search.seed": 3}`. A wntr
            model may stand for an EPANET file, and an object for a method or an operator.
        workers: how many cores to use; by default, all. It never changes the answer.
        resume: go on with the run in the folder, if there is one.
        overwrite: replace the run in the folder.
        progress: a function that is passed a `Progress` now and then.
        scheduler: the address of a Dask cluster, or a `Client`, for costly evaluations.
        plugins: Python files, or classes, functions and objects, that the case may then name.
    """
    how = resume, overwrite, progress, scheduler
    return _run("optimize", case, settings, plugins, out, workers, *how)


def calibrate(
    case: Any,
    out: Path | str | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    workers: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: Callable[[Progress], object] | None = None,
    scheduler: Any = None,
    plugins: Plugins = (),
) -> Run:
    """Fit a model's parameters to observations.

    Args:
        case: a case file or a `Case`.
        out: the run folder. By default, a new one under `runs`.
        settings: values that replace the case's, by dotted key, as in `{"search.seed": 3}`. A wntr
            model may stand for an EPANET file, and an object for a method or an operator.
        workers: how many cores to use; by default, all. It never changes the answer.
        resume: go on with the run in the folder, if there is one.
        overwrite: replace the run in the folder.
        progress: a function that is passed a `Progress` now and then.
        scheduler: the address of a Dask cluster, or a `Client`, for costly evaluations.
        plugins: Python files, or classes, functions and objects, that the case may then name.
    """
    how = resume, overwrite, progress, scheduler
    return _run("calibrate", case, settings, plugins, out, workers, *how)


def _run(
    command: str, source: Any, settings: Mapping[str, Any] | None, plugins: Plugins, *how: Any
) -> Run:
    with open_runner(command, source, settings or {}, plugins, *how) as (runner, notes):
        findings = perform(command, runner)
        findings.warnings += notes
        write_run(runner, findings)
    return ended(runner.folder.path)


@contextmanager
def open_runner(
    command: str,
    source: Any,
    settings: Mapping[str, Any],
    plugins: Plugins,
    out: Path | str | None,
    workers: int | None,
    resume: bool,
    overwrite: bool,
    progress: Callable[[Progress], object] | None = None,
    scheduler: Any = None,
) -> Iterator[tuple[Runner, list[str]]]:
    """With its case loaded and its folder held, and what the readers have to say."""
    count = worker_count(workers)
    with collect_notes() as notes:
        case = load_with_models(source, settings, plugins)
        check_command(case, command)
        out = chosen_folder(out, case, command, resume or overwrite)
        fingerprint = fingerprint_of(case, command, digests_of(case))
        with (
            client_for(scheduler) as client,
            claim(out, case, fingerprint, resume, overwrite) as folder,
        ):
            folder.check(*COMMON_FILES)
            if any(map(is_wntr_model, [source, *settings.values()])):  # kept with the run
                place = partial(folder.output, at_once=True)
                case = load_with_models(source, settings, plugins, place)
            yield Runner(case, folder, count, progress, client), notes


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
        return usable_cores()
    if not (isinstance(workers, Integral) and 1 <= workers <= MOST_WORKERS):
        problem = f"must be a whole number from 1 to {MOST_WORKERS:,}, not {workers!r}."
        raise InputError("workers", None, problem)
    return int(workers)
