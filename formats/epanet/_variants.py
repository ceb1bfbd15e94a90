"""Many variants of one model in EPANET's toolkit, changed in memory."""

from collections.abc import Sequence

import numpy as np

from ._engine import FLOW, HEAD, prepare
from ._mending import mended
from ._model import Model
from ._toolkit import opened

# The toolkit's function and property for each thing that can vary
_SETTERS = {
    "roughness": ("setlinkvalue", 2),
    "minor_losses": ("setlinkvalue", 3),
    "emitters": ("setnodevalue", 3),
    "demands": ("setbasedemand", None),
}
_FROM_COLD = 10
_ACCURACY = 1e-5  # rounding often keeps EPANET from anything tighter


def run_variants(
    model: Model,
    places: Sequence[tuple[str, int, int]],
    variants: np.ndarray,
    nodes: Sequence[int],
    links: Sequence[int],
) -> np.ndarray:
    """The heads of these nodes and then the flows of these links, by variant and report time.

    A place is what varies, the index of its node or link, and which of a junction's demands.
    `variants` has a row of values for the places, in the file's units.
    """
    times = model.network.times.reports.tolist()
    series = np.full((len(variants), len(times), len(nodes) + len(links)), np.nan)
    calls = [
        (_SETTERS[what][0], index + 1, _SETTERS[what][1] or n + 1) for what, index, n in places
    ]
    raw, encoding, _ = mended(model.document)
    with opened(model.path, raw, encoding) as project:
        prepare(project, model, _ACCURACY)
        project("openH")
        for values, table in zip(variants.tolist(), series, strict=True):
            for (function, index, which), value in zip(calls, values, strict=True):
                project(function, index, which, value)
            project("initH", _FROM_COLD)
            row, step = 0, 1
            while step:
                now = project("runH")
                if row < len(times) and now >= times[row]:
                    heads = [project("getnodevalue", node + 1, HEAD) for node in nodes]
                    table[row] = heads + [project("getlinkvalue", k + 1, FLOW) for k in links]
                    row += 1
                step = project("nextH")
        project("closeH")
    return series * np.repeat([model.units.length, model.units.flow], [len(nodes), len(links)])
