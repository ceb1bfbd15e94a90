"""A rating curve: the flow that leaves at each level."""

from pathlib import Path

import numpy as np

from ...formats import FLOW, LEVEL, InputError, Quantity
from ...formats.tables import not_negative, read_table, refuse_repeats

_LEVEL = Quantity((*LEVEL.names, "elevation", "watersurfaceelevation", "wse"), LEVEL.units)


def read_rating(path: Path) -> np.ndarray:
    """Rows of level and flow, by rising level."""
    table = read_table(path, [_LEVEL, FLOW])
    levels, flows = table.numbers(_LEVEL), not_negative(table, FLOW)
    refuse_repeats(table, [levels], "level")
    if len(levels) < 2 or not flows.any():
        problem = "a rating needs two or more levels, and some flow. Add rows."
        raise InputError(path, table.header_place, problem)
    order = levels.argsort()
    for index in order[1:][np.diff(flows[order]) < 0].tolist():
        problem = "this flow is less than that at a lower level. Correct it, or remove the row."
        raise InputError(path, table.place(index, FLOW), problem)
    return np.column_stack([levels, flows])[order]
