"""With one tank, a bound by dynamic programming over its level, which goes beyond the dissertation.

From each thin slice of the tank, a step is charged the least that it could cost there, and may end
in any slice that it could reach. Limits on starts and the demand charge are left out.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.ndimage import minimum_filter1d

from .._schema import ExactOptions
from ._plant import FLOW_EASE, Plant
from ._zones import UnbalancedError, Zone

_SLICES = 4  # for each of the option `samples`
_MOST_SWITCHES, _MOST_RECORDS = 6, 300
# For each switch: whether it is on, and for how many more steps it must stay so
Record = tuple[tuple[int, int], ...]


def bounds_by_recursion(plant: Plant, options: ExactOptions) -> Iterator[float]:
    """Minus infinity after each step, and then the bound; or nothing, for another network."""
    if len(plant.tanks) != 1 or len(plant.switches) > _MOST_SWITCHES:
        return
    zone, count = Zone(plant, np.arange(len(plant.ends))), _SLICES * options.samples
    combinations = zone.combinations(plant.ordered() if options.symmetry else [])
    moves, firsts = _moves(plant, combinations, options.switching)
    limits = plant.heads[:, :, plant.tanks[0]]
    edges = np.linspace(limits[0].min(), limits[1].max() + 1e-6, count + 1)
    if not zone.tanks.size:
        return

    def slice_of(heads: np.ndarray) -> np.ndarray:
        return (np.searchsorted(edges, heads, "right") - 1).clip(0, count - 1)

    to_come = np.zeros((len(moves), count))  # by record and slice
    for step in reversed(range(plant.steps)):
        box = limits[:, :1] if step == 0 else edges[[0, -1], None]
        before = np.full((len(moves), count if step else 1), np.inf)
        for number, combination in enumerate(combinations):
            try:
                cells = zone.cells(step, combination[None], box, before.shape[1])
            except UnbalancedError:
                return
            inflows = cells.inflows[:, :, 0] + [[-FLOW_EASE], [FLOW_EASE]]
            low, high = cells.heads[:, :, 0] + inflows * plant.seconds[step] / plant.areas[0]
            low, high = np.maximum(low, limits[0, step + 1]), np.minimum(high, limits[1, step + 1])
            cells, first, last = (
                cells.where(low <= high),
                *slice_of(np.array([low, high])[:, low <= high]),
            )
            width = int((last - first).max(initial=0)) + 1
            cost = (cells.powers * plant.prices[step]).min(axis=0).sum(axis=1)
            at = slice_of(cells.heads.mean(axis=0)[:, 0]) * (step > 0)
            after = moves[:, number] if step else firsts[[number]]
            for record in np.unique(after[after >= 0]):
                least = minimum_filter1d(
                    to_come[record], width, mode="nearest", origin=-(width // 2)
                )
                where = np.ix_(after == record, at)
                before[where] = np.minimum(before[where], cost + least[first])
        to_come = before
        yield -math.inf
    yield float(to_come[0, 0])


def _moves(plant: Plant, combinations: np.ndarray, holds: bool) -> tuple[np.ndarray, np.ndarray]:
    """The record that follows each record and combination, or -1; and the one that follows each
    combination in the first step."""
    rules = plant.inputs.day.rules
    spells = np.where(holds, [rules.min_off, rules.min_on], 1)

    def after(record: Record, combination: list[int]) -> Record | None:
        pairs = list(zip(record, combination, strict=True))
        if any(wait and state != wanted for (state, wait), wanted in pairs):
            return None
        return tuple(
            (wanted, max(wait - 1, 0) if wanted == state else int(spells[wanted, switch]) - 1)
            for switch, ((state, wait), wanted) in enumerate(pairs)
        )

    choices, numbers = combinations.tolist(), dict[Record | None, int]({None: -1})

    def number_of(record: Record | None) -> int:
        if record not in numbers:
            numbers[record] = len(records)
            records.append(record or ())
        return numbers[record]

    records: list[Record] = []
    firsts = [
        number_of(after(tuple((on * rules.free_first_step, 0) for on in choice), choice))
        for choice in choices
    ]
    moves = []
    for record in records:  # which grows meanwhile
        moves.append([number_of(after(record, choice)) for choice in choices])
        if holds and len(records) > _MOST_RECORDS:
            return _moves(plant, combinations, holds=False)
    return np.array(moves), np.array(firsts)
