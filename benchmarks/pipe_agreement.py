"""Our pipe solver against EPANET, on every public model."""

import numpy as np
from common import NEXT_TABLE, data, main, note

from thalweg.formats.epanet import read_model, run_epanet
from thalweg.sim.pipes import Solver

KNOWN = {  # how the files' names start, and why their heads differ
    "Poormond, ky15, ky17, Richmond": (
        ("Poormond", "ky15", "ky17", "Richmond"),
        "Closed links cut nodes off, and their heads then mean nothing",
    ),
    "Net6_plus": (("Net6_plus",), "It is sensitive to the accuracy, in EPANET too"),
    "Anytown as stored": (("any-town",), "Its pumps are off, so the town is cut off"),
    "HAN, TLN": (("HAN", "TLN"), "Their diameters are placeholders of 0.0001 mm"),
}


def differences(path):
    """In every head at every report time, and in the pumps' cost as a share."""
    model = read_model(path)
    ours, theirs = Solver(model.network).run(), run_epanet(model)
    heads = np.abs(ours.heads[0] - theirs.heads)
    # Energy stands in for the cost where the file has no prices.
    a, b = (ours.costs, theirs.costs) if theirs.costs.any() else (ours.energy, theirs.energy)
    cost = abs(a.sum() / b.sum() - 1) if b.any() else 0
    accuracy = f"{theirs.accuracy:.0e}" + ", unbalanced" * bool(theirs.unbalanced)
    note(f"  {path.stem}: {heads.max():.1e} m, cost {cost:.4%}, EPANET at {accuracy}")
    return heads, cost


def group_of(name):
    """A model that differs for no known reason has a row of its own."""
    known = ((label, why) for label, (starts, why) in KNOWN.items() if name.startswith(starts))
    return next(known, (name, ""))


def agreement(folder, trial):
    paths = sorted(data("water").rglob("*.inp"))
    if trial:
        paths = [path for path in paths if path.stem in ("HAN", "hanoi", "Richmond_skeleton")]
    costs, others = {False: [0], True: [0]}, {}
    for path in paths:
        heads, cost = differences(path)
        costs[path.stem.startswith("Richmond")].append(cost)
        if not heads.max() < 0.002:
            others.setdefault(group_of(path.stem), []).append(np.mean(heads < 0.05))
    count = sum(map(len, others.values()))
    yield "Models", "With every head within 2 mm", "Pump cost within", "In Richmond"
    yield len(paths), len(paths) - count, f"{max(costs[False]):.3%}", f"{max(costs[True]):.2%}"
    yield NEXT_TABLE
    yield f"The other {count}", "Heads within 5 cm", "Why"
    for (label, why), shares in sorted(others.items(), key=lambda item: -len(item[1])):
        cells = [f"{share:.{2 if share > 0.9 else 0}%}" for share in shares]
        least = f"{min(shares):.2%} or more"
        yield label, least if len(cells) > 2 else ", ".join(cells), why


if __name__ == "__main__":
    main(agreement)
