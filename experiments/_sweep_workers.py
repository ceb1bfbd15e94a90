"""Carrying out a sweep's runs, each in a process that serves many."""

from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

from ..formats import InputError, collect_notes, without_waiting
from ..optim import SearchError, SetupError
from ..optim.parallel import Lost, Processes
from ..problems import Case, Job, SimulationError
from ._commands import command_for
from ._folders import claim
from ._result import COMMON_FILES, write_run
from ._sweep_plan import PlannedRun

_KEPT: dict[str, Any] = {}  # a process serves one sweep


class Order(NamedTuple):
    """A run, and how to carry it out."""

    run: PlannedRun
    folder: Path
    threads: int
    report: bool
    timeout: float | None
    stamps: dict[Path, int]  # when each input was last changed, as its digest was taken


class LocalWorkers:
    """Runs write straight into their folders."""

    def __init__(self, count: int) -> None:
        self._processes, self._threads = Processes(one_thread=True), ThreadPoolExecutor(count)

    def submit(self, order: Order) -> Future:
        return self._threads.submit(carry_out, self._processes, order, order.run.case)

    def receive(self, order: Order, done: Future) -> str:
        """Why the run failed, or nothing."""
        return done.result()

    def attend(self) -> str:
        """Called now and then. Returns what the runs are waiting for, if anything."""
        return ""

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        self._processes.close()


def carry_out(processes: Processes, order: Order, case: Case) -> str:
    """`case` is the run's own, with its files where this machine has them."""
    try:
        return processes.call(_attempt, order, case, limit=order.timeout)
    except Lost as lost:
        return f"The run {lost}."
    except SetupError:
        return "The run's process died as it started."


def _attempt(order: Order, case: Case) -> str:
    run = order.run
    try:
        with (
            collect_notes() as notes,
            without_waiting(),  # which would take longer than a short run does
            claim(order.folder, case, run.fingerprint, True, False) as folder,
        ):
            folder.check(*COMMON_FILES)
            _check_unchanged(order.stamps)
            job = Job(case, folder, order.threads, lambda _: None, kept=_KEPT)
            findings = command_for(case, run.command)(case, job)
            _check_unchanged(order.stamps)
            findings.warnings += notes
            job.case = run.case  # as the user knows it
            write_run(job, findings, order.report)
    except (InputError, SearchError, SimulationError) as error:
        return str(error)
    except (Exception, SystemExit) as error:
        return f"{type(error).__name__}: {error}"
    return ""


def _check_unchanged(stamps: dict[Path, int]) -> None:
    for path, stamp in stamps.items():
        if path.stat().st_mtime_ns != stamp:
            raise InputError(path, None, "changed while the sweep ran. Go on with --resume.")
