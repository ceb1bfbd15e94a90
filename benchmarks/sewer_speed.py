"""Evaluations per processor-second beside SWMM.

Each model becomes eight designs, by enlarging a tenth of its pipes at random.
"""

from time import process_time

import numpy as np
from common import data, main
from sewer_design import design

from thalweg.formats.swmm import run_swmm, write_changed
from thalweg.formats.swmm._document import Document
from thalweg.formats.swmm._model import read_model
from thalweg.sim.sewer import route


def measure(path, folder):
    rng, rows = np.random.default_rng(0), Document(path)["XSECTIONS"]
    paths = [folder / f"{number}.inp" for number in range(8)]
    for one in paths:
        chosen = [row for row in rows if rng.random() < 0.1]
        write_changed(path, one, {("XSECTIONS", r.key, 2): 1.1 * r.number(2) for r in chosen})
    models = [read_model(Document(one)) for one in paths]
    first, networks, times = models[0], [model.network for model in models], []
    for _ in range(4):  # the first may compile
        start = process_time()
        ours = route(networks, first.inflows(), first.duration, first.options)
        times.append(process_time() - start)
    theirs = [run_swmm(one) for one in paths]
    seconds, swmm = np.median(times[1:]), sum(run.seconds for run in theirs)
    pairs = [(one.volumes, other.volumes) for one, other in zip(ours, theirs, strict=True)]
    outflow = max(abs(a.outflow / b.outflow - 1) for a, b in pairs)
    overflow = max(abs(a.overflow - b.overflow) / b.inflow for a, b in pairs)
    rates = f"{8 / seconds:.1f}", f"{8 / swmm:.2f}", f"{swmm / seconds:.0f}"
    return path.stem, *rates, f"{outflow:.2%}", f"{overflow:.3%}"


def speed(folder, trial):
    stored = data("drainage/ahvaz/ahvaz_si_5yr.inp")
    designs = design(folder, trial).folder / "designs"
    models = [designs / "cheapest.inp", designs / "resilient.inp", stored]
    yield "Model", "thalweg", "SWMM", "Ratio", "Worst outflow", "Worst overflow"
    for model in models[:1] if trial else models:
        yield measure(model, folder)


if __name__ == "__main__":
    main(speed)
