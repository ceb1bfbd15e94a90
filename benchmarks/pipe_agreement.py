"""Our pipe solver against EPANET, on every model in a folder.

python benchmarks/pipe_agreement.py DATA/water
"""

import sys
from pathlib import Path

import numpy as np

from thalweg.formats.epanet import read_model, run_epanet
from thalweg.sim.pipes import Solver

print("| Model | Hours | EPANET's accuracy | Within 1 cm | Within 5 cm | Largest (m) | Pump cost |")
print("|---" * 7 + "|")
for path in sorted(Path(sys.argv[1]).rglob("*.inp")):
    model = read_model(path)
    ours, theirs = Solver(model.network).run(), run_epanet(model)
    gaps = np.abs(ours.heads[0] - theirs.heads)
    # Energy stands in for the cost where the file has no prices.
    a, b = (ours.costs, theirs.costs) if theirs.costs.any() else (ours.energy, theirs.energy)
    cost = f"{a.sum() / b.sum() - 1:+.4%}" if b.any() else ""
    accuracy = f"{theirs.accuracy:.0e}" + ", unbalanced" * bool(theirs.unbalanced)
    shares = f"{np.mean(gaps < 0.01):.2%} | {np.mean(gaps < 0.05):.2%}"
    hours = model.network.times.duration / 3600
    print(f"| {path.stem} | {hours:g} | {accuracy} | {shares} | {gaps.max():.1e} | {cost} |")
