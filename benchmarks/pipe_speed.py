"""Evaluations per processor-second beside EPANET's toolkit, in memory.

python benchmarks/pipe_speed.py DATA PYTHON

PYTHON is that of another environment, with owa-epanet: its module has the name of epanet-plus's.
Ours is `--method random --workers 1`. The toolkit gets random designs too, at each file's own
accuracy, and its loop only sets them, solves, and reads the results.
"""

import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter, process_time

SECONDS, ROUNDS = 2, 3
SIZING = "hanoi", "modena", "balerma"
SCHEDULES = {
    "Anytown": "pumps/anytown_costa/any-town.inp",
    "van Zyl": "pumps/van_zyl/van_zyl.inp",
}


def our_rate(keys):
    from thalweg.experiments import optimize

    clock = []
    with tempfile.TemporaryDirectory() as folder:
        case = Path(folder) / "case.toml"
        case.touch()
        settings = keys | {"search.method": "random", "search.time": SECONDS}

        def watch(progress):
            if progress.fraction is not None:  # `seconds` are on the wall clock
                clock.append((process_time(), perf_counter()))

        result = optimize(
            case, Path(folder) / "run", settings=settings, workers=1, progress=watch
        ).result
    processor, wall = (last - first for first, last in zip(clock[0], clock[-1], strict=True))
    return result["simulations"] / result["seconds"] * wall / processor


def toolkit_rate(network, catalogue=None):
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
        while process_time() - start < SECONDS:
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


def main(data, python):
    water, cases = Path(data).resolve() / "water", {}
    for name in SIZING:
        folder = water / "design" / name
        keys = {key: str(folder / f"{key}.csv") for key in ("catalogue", "limits", "pipes")}
        cases[name.title()] = keys | {"kind": "pipe-sizing", "network": str(folder / f"{name}.inp")}
    for name, path in SCHEDULES.items():
        cases[f"{name}, 24 h"] = {"kind": "pump-schedule", "network": str(water / path)}
    print("| Problem | thalweg | Toolkit | Ratio |\n|---|---|---|---|")
    for name, keys in cases.items():
        files = [keys[key] for key in ("network", "catalogue") if key in keys]
        command = [python, __file__, "--toolkit", *files]
        pairs = [(our_rate(keys), float(subprocess.check_output(command))) for _ in range(ROUNDS)]
        ours, theirs = map(statistics.median, zip(*pairs, strict=True))
        print(f"| {name} | {ours:,.0f} | {theirs:,.0f} | {ours / theirs:.1f} |", flush=True)


if __name__ == "__main__":
    print(toolkit_rate(*sys.argv[2:])) if sys.argv[1] == "--toolkit" else main(*sys.argv[1:])
