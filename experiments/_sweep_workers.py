"""Carrying out a sweep's runs, each in a process that serves many."""

from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from ..formats._errors import InputError, collect_notes
from ..optim import SearchError
from ..optim._processes import Lost, Processes
from ..problems import Case, SimulationError
from ..problems._job import Job
from ._commands import COMMON_FILES, command_for, write_run
from ._folders import claim
from ._sweep_plan import PlannedRun


class Order(NamedTuple):
    """A run, and how to carry it out."""

    run: PlannedRun
    folder: Path
    threads: int
    report: bool
    timeout: float | None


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


def _attempt(order: Order, case: Case) -> str:
    run = order.run
    try:
        with (
            collect_notes() as notes,
            claim(order.folder, run.case, run.fingerprint, True, False) as folder,
        ):
            folder.check(*COMMON_FILES)
            job = Job(case, folder, order.threads, lambda _: None)
            findings = command_for(case, run.command)(case, job)
            findings.warnings += notes
            job.case = run.case  # as the user knows it
            write_run(job, findings, order.report)
    except (InputError, SearchError, SimulationError) as error:
        return str(error)
    except (Exception, SystemExit) as error:
        return f"{type(error).__name__}: {error}"
    return ""
