"""Evaluations per processor-second beside EPANET's toolkit, in memory.

THALWEG_TOOLKIT_PYTHON names the Python of another environment, with owa-epanet and NumPy: its
module has the name of epanet-plus's. Ours is `--method random --workers 1`. The toolkit gets random
designs too, at each file's own accuracy, and its loop only sets them, solves, and reads results.
"""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter, process_time

from common import data, main, missing, short

SIZING = "hanoi", "modena", "balerma"
SCHEDULES = {
    "Anytown": "pumps/anytown_costa/any-town.inp",
    "van Zyl": "pumps/van_zyl/van_zyl.inp",
}


def our_rate(keys, seconds):
    from thalweg.experiments import optimize

    clock = []
    with tempfile.TemporaryDirectory() as folder:
        case = Path(folder) / "case.toml"
        case.touch()
        settings = keys | {"search.method": "random", "search.time": seconds}

        def watch(progress):
            if progress.fraction is not None:  # `seconds` are on the wall clock
                clock.append((process_time(), perf_counter()))

        result = optimize(
            case, Path(folder) / "run", settings=settings, workers=1, progress=watch
        ).result
    processor, wall = (last - first for first, last in zip(clock[0], clock[-1], strict=True))
    return result["simulations"] / result["seconds"] * wall / processor


def toolkit_rate(seconds, network, catalogue=None):
    import warnings

    import numpy as np
    from epanet import toolkit as en

    warnings.simplefilter("ignore")
    rng, project = np.random.default_rng(0), en.createproject()
    with tempfile.TemporaryDirectory() as folder:
        en.open(project, network, f"{folder}/report", "")
        en.setstatusreport(project, en.NO_REPORT)
        en.setreport(project, "MESSAGES NO")
        links = range(1, en.getcount(project, en.LINKCOUNT) + 1)
        pumps = [link for link in links if en.getlinktype(project, link) == en.PUMP]
        values = en.doubleArray(max(len(links), en.getcount(project, en.NODECOUNT)))
        patterns = [int(en.getlinkvalue(project, pump, en.LINKPATTERN)) for pump in pumps]
        if catalogue:
            sizes = np.loadtxt(catalogue, delimiter=",", skiprows=1)[:, 0]
            designs = rng.choice(sizes, (2000, len(links))).tolist()
        else:
            running = rng.integers(2, size=(2000, len(pumps), 24))
            if "any-town" in network:  # identical pumps, of which we draw how many run
                running = rng.integers(4, size=(2000, 1, 24)) > np.arange(3)[:, None]
            designs = running.astype(float).tolist()
        en.openH(project)
        start, count = process_time(), 0
        while process_time() - start < seconds:
            design = designs[count % len(designs)]
            if catalogue:
                for link, diameter in zip(links, design, strict=True):
                    en.setlinkvalue(project, link, en.DIAMETER, diameter)
            else:
                for pattern, speeds in zip(patterns, design, strict=True):
                    for hour, speed in enumerate(speeds, 1):
                        en.setpatternvalue(project, pattern, hour, speed)
            en.initH(project, en.INITFLOW)
            step = 1
            while step:
                en.runH(project)
                en.getnodevalues(project, en.HEAD, values)
                for pump in pumps:
                    en.getlinkvalue(project, pump, en.ENERGY)
                step = 0 if catalogue else en.nextH(project)
            count += 1
        rate = count / (process_time() - start)
        en.close(project)
    return rate


def toolkit_python():
    python = shutil.which(os.environ.get("THALWEG_TOOLKIT_PYTHON", ""))
    probe = [python, "-c", "import numpy, epanet.toolkit"]
    if not python or subprocess.run(probe, capture_output=True, check=False).returncode:
        missing("owa-epanet. Set THALWEG_TOOLKIT_PYTHON to a Python that has it and NumPy.")
    return python


def speed(folder, trial):
    python, cases = toolkit_python(), {}
    seconds, rounds = (1, 1) if trial else (2, 3)
    for name in SIZING:
        source = data(f"water/design/{name}")
        keys = {key: str(source / f"{key}.csv") for key in ("catalogue", "limits", "pipes")}
        cases[name.title()] = keys | {"kind": "pipe-sizing", "network": str(source / f"{name}.inp")}
    for name, path in SCHEDULES.items():
        cases[f"{name}, 24 h"] = {"kind": "pump-schedule", "network": str(data(f"water/{path}"))}
    yield "Problem", "thalweg", "Toolkit", "Ratio"
    for name, keys in cases.items():
        files = [keys[key] for key in ("network", "catalogue") if key in keys]
        command = [python, __file__, "--toolkit", str(seconds), *files]
        pairs = [
            (our_rate(keys, seconds), float(subprocess.check_output(command)))
            for _ in range(rounds)
        ]
        ours, theirs = map(statistics.median, zip(*pairs, strict=True))
        yield name, f"{ours:,.0f}", f"{theirs:,.0f}", short(ours / theirs)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--toolkit"]:
        print(toolkit_rate(float(sys.argv[2]), *sys.argv[3:]))
    else:
        main(speed)
