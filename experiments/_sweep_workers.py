"""Carrying out a sweep's runs, each in a process that serves many."""

import traceback
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ..formats import InputError, collect_notes, without_waiting
from ..optim import SearchError, SetupError
from ..optim.parallel import Lost, Processes
from ..problems import Case, Runner, SimulationError, perform, reuse_inputs
from ._folders import claim
from ._result import COMMON_FILES, write_run
from ._sweep_plan import PlannedRun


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
    reuse_inputs()
    try:
        with (
            collect_notes() as notes,
            without_waiting(),  # which would take longer than a short run does
            claim(order.folder, case, run.fingerprint, True, False) as folder,
        ):
            folder.check(*COMMON_FILES)
            _check_unchanged(order.stamps)
            runner = Runner(
                case,
                folder,
                order.threads,
            )
            findings = perform(run.command, runner)
            _check_unchanged(order.stamps)
            findings.warnings += notes
            write_run(
                replace(runner, case=run.case), findings, order.report
            )  # as the user knows it
    except (InputError, SearchError, SimulationError) as error:
        return str(error)
    except (Exception, SystemExit) as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        return f"{type(error).__name__}: {error} ({Path(place.filename).name}, line {place.lineno})"
    return ""


def _check_unchanged(stamps: dict[Path, int]) -> None:
    for path, stamp in stamps.items():
        if path.stat().st_mtime_ns != stamp:
            raise InputError(path, None, "changed while the sweep ran. Go on with --resume.")
