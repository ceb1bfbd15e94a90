"""Calling functions in other processes, so that a crash or a hang harms no other call."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import psutil

from .._state import SetupError

# For processes that run side by side, one to a core.
_ONE_THREAD = {
    f"{library}_THREADS": "1"
    for library in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "BLIS_NUM", "VECLIB_MAXIMUM")
}


class Lost(RuntimeError):
    """A call crashed its process, or passed its time limit."""


class Spares:
    """Processes that wait for further work, which then need not wait for their imports."""

    def __init__(self) -> None:
        self._waiting: list[Any] = []
        self._closed = False

    def take(self) -> Any:
        with suppress(IndexError):
            return self._waiting.pop()

    def keep(self, process: Any) -> None:
        self._waiting.append(process)
        if self._closed:
            self.close()

    def close(self) -> None:
        self._closed = True
        while process := self.take():
            process.shutdown(kill_workers=True)


class Processes:
    """As many processes as there are threads calling at once. Each serves many calls.

    Each is sent `held` once, and passes it to every function, before the call's own arguments.
    They are taken from `spares` while it has any, and those that are idle at the end go back.
    """

    def __init__(
        self, *held: object, one_thread: bool = False, spares: Spares | None = None
    ) -> None:
        self._spares = spares
        self._held, self._environment = held, _ONE_THREAD if one_thread else None
        self._idle: list[Any] = []
        self._all: set[Any] = set()
        self._lock = threading.Lock()
        self._closed = False

    def start(self, count: int = 1) -> None:
        """Have this many ready, so that no call waits for imports."""
        for process, adopted in [self._spawn() for _ in range(count - len(self._idle))]:
            _check(adopted)
            self._idle.append(process)

    def call(self, function: Callable[..., Any], *arguments: Any, limit: float | None) -> Any:
        from loky import BrokenProcessPool

        try:
            process = self._idle.pop()
        except IndexError:
            process, adopted = self._spawn()
            _check(adopted)
        try:
            while not (answer := process.submit(_call, function, arguments).result(limit)):
                _check(process.submit(_adopt, self._held, os.getpid()))
        except (TimeoutError, BrokenProcessPool) as error:
            process.shutdown(kill_workers=True)
            with self._lock:
                self._all.discard(process)
            late = isinstance(error, TimeoutError)
            raise Lost("passed its time limit" if late else "crashed its process") from error
        self._idle.append(process)
        return answer[0]

    def close(self) -> None:
        """End the processes, whatever they are doing."""
        with self._lock:
            with suppress(IndexError):
                while self._spares and not self._closed:
                    self._all.remove(process := self._idle.pop())
                    self._spares.keep(process)
            self._closed, running = True, list(self._all)
        for process in running:
            process.shutdown(kill_workers=True)

    def _spawn(self) -> tuple[Any, Any]:
        import loky  # it can send lambdas and a notebook's functions, and needs no __main__ guard

        # Compiling kernels grows a worker once, which loky takes for a leak.
        warnings.filterwarnings("ignore", "A worker was restarted", UserWarning, "loky")
        with self._lock:
            if self._closed:
                raise RuntimeError("the work has ended")
            spare = self._spares and self._spares.take()
            # An executor to each process: loky gives up on a whole executor after a crash.
            process = spare or loky.ProcessPoolExecutor(1, env=self._environment)
            self._all.add(process)
            return process, process.submit(_adopt, self._held, os.getpid())


def _check(adopted: Any) -> None:
    if error := adopted.exception():
        raise SetupError(
            f"the problem cannot be sent to a worker process ({error}). Open files and "
            "connections inside the function, or pass processes=False."
        ) from error


_adopted: list[tuple[object, ...]] = []


def _adopt(held: tuple[object, ...], parent: int) -> None:
    def exit_with_parent() -> None:
        while psutil.pid_exists(parent) and os.getppid() == started_by:
            time.sleep(0.2)
        children = psutil.Process().children(recursive=True)
        for child in children:
            child.terminate()  # so that it can remove its scratch files
        for child in psutil.wait_procs(children, timeout=1)[1]:
            child.kill()
        os._exit(1)

    if not _adopted:
        started_by = os.getppid()
        signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is for the caller to handle
        threading.Thread(target=exit_with_parent, daemon=True).start()
    _adopted[:] = [held]


def _call(function: Callable[..., Any], arguments: tuple[Any, ...]) -> list[Any]:
    """Nothing from a fresh process, which loky puts in place of one whose memory has grown."""
    return [function(*_adopted[0], *arguments)] if _adopted else []
