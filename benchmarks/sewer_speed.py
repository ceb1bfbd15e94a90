"""Evaluations per processor-second beside SWMM: `python benchmarks/sewer_speed.py MODEL.inp...`

Each model becomes eight designs, by enlarging a tenth of its pipes at random.
"""

import sys
import tempfile
from pathlib import Path
from time import process_time

import numpy as np

from thalweg.formats.swmm import run_swmm, write_changed
from thalweg.formats.swmm._document import Document
from thalweg.formats.swmm._model import read_model
from thalweg.sim.sewer import route


def measure(path, folder):
    rng, rows = np.random.default_rng(0), Document(path)["XSECTIONS"]
    paths = [folder / f"{number}.inp" for number in range(8)]
    for design in paths:
        chosen = [row for row in rows if rng.random() < 0.1]
        write_changed(path, design, {("XSECTIONS", r.key, 2): 1.1 * r.number(2) for r in chosen})
    models = [read_model(Document(design)) for design in paths]
    first, networks, times = models[0], [model.network for model in models], []
    for _ in range(4):  # the first may compile
        start = process_time()
        ours = route(networks, first.inflows(), first.duration, first.options)
        times.append(process_time() - start)
    theirs = [run_swmm(design) for design in paths]
    seconds, swmm = np.median(times[1:]), sum(run.seconds for run in theirs)
    pairs = [(one.volumes, other.volumes) for one, other in zip(ours, theirs, strict=True)]
    outflow = max(abs(a.outflow / b.outflow - 1) for a, b in pairs)
    overflow = max(abs(a.overflow - b.overflow) / b.inflow for a, b in pairs)
    rates = f"{8 / seconds:.1f} | {8 / swmm:.2f} | {swmm / seconds:.0f}"
    print(f"| {path.stem} | {rates} | {outflow:.2%} | {overflow:.3%} |")


if __name__ == "__main__":
    print("| Model | thalweg | SWMM | Ratio | Worst outflow | Worst overflow |")
    print("|---" * 6 + "|")
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:]:
            measure(Path(name), Path(scratch))
