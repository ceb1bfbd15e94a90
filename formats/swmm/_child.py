"""The process that runs SWMM, which holds one model at a time and may crash.

It is run as a script in a scratch folder, with a pipe from its parent as standard input. However
the parent ends, that pipe closes, and this process removes the folder and ends too.
"""

import json
import os
import shutil
import signal
import threading
import time
from contextlib import suppress
from pathlib import Path

_FLOWS = """dwInflow wwInflow gwInflow iiInflow exInflow flooding outflow evapLoss seepLoss
initStorage finalStorage"""


def _simulate(stop: threading.Event) -> None:
    from swmm.toolkit import solver

    start = time.process_time()
    try:
        solver.swmm_open("model.inp", "model.rpt", "model.out")
        solver.swmm_start(True)
        while solver.swmm_step() and not stop.is_set():
            pass
        routed = solver.system_get_routing_totals()
        totals = {name: getattr(routed, name) for name in _FLOWS.split()}
        land = solver.system_get_runoff_totals()
        totals["runoff"] = land.runoff + land.drains
        solver.swmm_end()
    finally:
        solver.swmm_close()
    with suppress(OSError):  # the parent reports a full disk
        Path("totals.json").write_text(
            json.dumps(totals | {"seconds": time.process_time() - start})
        )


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
        _simulate(stop)
    finally:
        if stop.is_set():
            os.chdir(folder.parent)
            shutil.rmtree(folder, ignore_errors=True)
            raise SystemExit("It was told to stop.")


if __name__ == "__main__":
    _main()
