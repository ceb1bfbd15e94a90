"""The process that runs SWMM, which holds one model at a time and may crash.

It is run as a script in a scratch folder, with a pipe from its parent as standard input. However
the parent ends, that pipe closes, and this process removes the folder and ends too.

A control function may hang, and SWMM holds the GIL for a whole control step. So a controlled run
goes in a further process, which this one kills when it must end.
"""

import json
import os
import pickle
import shutil
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import chdir, contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path

CONTROL, PRINTED = "control.pickle", "printed.txt"
CONTROL_FAILED = 70  # the exit status that comes with a control function's traceback
_FILES = "model.inp", "model.rpt", "model.out"
_FLOWS = """dwInflow wwInflow gwInflow iiInflow exInflow flooding outflow evapLoss seepLoss
initStorage finalStorage"""


def _simulate(stop: threading.Event) -> None:
    from swmm.toolkit import solver

    start = time.process_time()
    try:
        solver.swmm_open(*_FILES)
        solver.swmm_start(True)
        while solver.swmm_step() and not stop.is_set():
            pass
        totals = _totals()
        solver.swmm_end()
    finally:
        solver.swmm_close()
    _save(totals, start)


def _simulate_with_control() -> None:
    from pyswmm import Simulation

    sys.path[:], home, step, pickled = pickle.loads(Path(CONTROL).read_bytes())
    with Path(PRINTED).open("w", encoding="utf-8", buffering=1) as printed:

        @contextmanager
        def users_code() -> Iterator[None]:
            try:
                with chdir(home), redirect_stdout(printed), redirect_stderr(printed):
                    yield
            except BaseException as error:
                ours = {__file__, contextmanager.__code__.co_filename}
                shown = traceback.TracebackException.from_exception(error)
                shown.stack[:] = [frame for frame in shown.stack if frame.filename not in ours]
                sys.stderr.buffer.write("".join(shown.format()).encode(errors="replace"))
                raise SystemExit(CONTROL_FAILED) from None

        with users_code():
            control = pickle.loads(pickled)
        start = time.process_time()
        with Simulation(*_FILES) as simulation:
            simulation.step_advance(step)
            for _ in simulation:
                with users_code():
                    control(simulation)
            totals = _totals()
    _save(totals, start)


def _totals() -> dict[str, float]:
    from swmm.toolkit import solver

    routed, land = solver.system_get_routing_totals(), solver.system_get_runoff_totals()
    totals = {name: getattr(routed, name) for name in _FLOWS.split()}
    return totals | {"runoff": land.runoff + land.drains}


def _save(totals: dict[str, float], start: float) -> None:
    with suppress(OSError):  # the parent reports a full disk
        Path("totals.json").write_text(
            json.dumps(totals | {"seconds": time.process_time() - start})
        )


def _supervise(stop: threading.Event) -> None:
    command = [sys.executable, "-P", __file__, "controlled"]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL) as run:

        def kill_on_stop() -> None:
            stop.wait()
            run.kill()

        threading.Thread(target=kill_on_stop, daemon=True).start()
    raise SystemExit(run.returncode if run.returncode >= 0 else f"Signal {-run.returncode}.")


def _main() -> None:
    folder, stop = Path.cwd(), threading.Event()

    def wait_for_parent() -> None:
        os.read(0, 1)
        stop.set()

    threading.Thread(target=wait_for_parent, daemon=True).start()
    for name in "SIGINT", "SIGTERM", "SIGHUP":  # which may be sent to the whole group
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda *_: stop.set())
    try:
        if Path(CONTROL).exists():
            _supervise(stop)
        else:
            _simulate(stop)
    finally:
        if stop.is_set():
            os.chdir(folder.parent)
            shutil.rmtree(folder, ignore_errors=True)
            raise SystemExit("It was told to stop.")


if __name__ == "__main__":
    if sys.argv[1:] == ["controlled"]:
        _simulate_with_control()
    else:
        _main()
