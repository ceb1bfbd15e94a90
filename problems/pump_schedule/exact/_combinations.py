"""The relaxation by simulated combinations, which goes beyond the dissertation.

In each step a zone is in one combination of its switches, at levels within one piece of its box.
There, its tanks' inflows and its pumps' powers lie between two planes. A column for each corner
of each piece gives the convex hull of all these.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from ._master import Master
from ._plant import FLOW_EASE, Plant
from ._zones import Cells, Zone

MOST_SWITCHES, MOST_TANKS = 10, 5  # in one zone
_PIECES = {1: 4, 2: 3}  # a side, by the number of tanks; beyond these, one
_MOST_CELLS = 240  # a side


def add_steps(master: Master, zones: list[Zone], samples: int) -> Iterator[bool]:
    """Yields after each combination. False means that some step has no feasible one."""
    plant = master.plant
    every = [zone.combinations(master.ordered) for zone in zones]
    box = plant.heads[:, 0, plant.tanks]
    for step in range(plant.steps):
        rough = [
            zone.cells(step, own, box[:, zone.tanks], 1)
            for zone, own in zip(zones, every, strict=True)
        ]
        if not all(len(cells.combination) for cells in rough):
            yield False
        spans = np.array([_span(plant, *pair) for pair in zip(zones, rough, strict=True)])
        inflows: list[list[int]] = [[] for _ in plant.tanks]
        for number, zone in enumerate(zones):
            others = np.delete(spans, number, axis=0).sum(axis=0)
            corners, size = [], len(zone.tanks)
            pieces = _PIECES.get(size, 1)
            count = min(int(samples ** (1 / max(size, 1))) - 1, _MOST_CELLS) // pieces
            for combination in every[number][rough[number].combination]:
                cells = zone.cells(
                    step, combination[None], box[:, zone.tanks], max(count, 1) * pieces
                )
                cells = cells.where(_stay_within(plant, step, zone, cells, others))
                corners += [(combination, *_corners(one)) for one in _split(cells, pieces)]
                yield True
            if not corners:
                yield False
            for tank, column in zip(
                zone.tanks, _add_hull(master, step, zone, corners), strict=True
            ):
                inflows[tank].append(column)
        for total, parts in zip(master.inflow[step], inflows, strict=True):
            master.program.equal(0, (1, parts), (-1, total))
        box = _after(plant, step, box, spans.sum(axis=0), slice(None))
        box = box.clip(*plant.heads[:, step + 1, plant.tanks])


def _span(plant: Plant, zone: Zone, cells: Cells) -> np.ndarray:
    """The least and the most that the zone can give to each of the plant's tanks."""
    span = np.zeros((2, len(plant.tanks)))
    span[:, zone.tanks] = cells.inflows[0, :, :-1].min(axis=0), cells.inflows[1, :, :-1].max(axis=0)
    return span


def _after(
    plant: Plant, step: int, heads: np.ndarray, inflows: np.ndarray, tanks: np.ndarray | slice
) -> np.ndarray:
    eased = np.array([inflows[0] - FLOW_EASE, inflows[1] + FLOW_EASE])
    return heads + eased * plant.seconds[step] / plant.areas[tanks]


def _stay_within(
    plant: Plant, step: int, zone: Zone, cells: Cells, others: np.ndarray
) -> np.ndarray:
    inflows = cells.inflows[:, :, :-1] + others[:, None, zone.tanks]
    low, high = _after(plant, step, cells.heads, inflows, zone.tanks)
    least, most = plant.heads[:, step + 1, plant.tanks[zone.tanks]]
    return ((high >= least) & (low <= most)).all(axis=1)


def _split(cells: Cells, pieces: int) -> list[Cells]:
    if not len(cells.combination):
        return []
    middles = cells.heads.mean(axis=0)
    shares = (middles - middles.min(axis=0)) / (np.ptp(middles, axis=0) + 1e-9)
    labels = (shares * pieces).astype(int) @ pieces ** np.arange(middles.shape[1])
    return [cells.where(labels == label) for label in np.unique(labels)]


def _corners(cells: Cells) -> tuple[np.ndarray, np.ndarray]:
    """Those of the cells' box, and the two planes' values there for each inflow and power."""
    values = np.concatenate([cells.inflows, cells.powers], axis=2)
    low, high = cells.heads[0].min(axis=0), cells.heads[1].max(axis=0)
    corners = np.array(list(itertools.product(*map(np.unique, zip(low, high, strict=True)))))
    middles, halves = cells.heads.mean(axis=0), np.diff(cells.heads, axis=0)[0] / 2
    centre, mean = middles.mean(axis=0), values.mean(axis=0)
    spread = (middles - centre) * (np.ptp(middles, axis=0) > 1e-6)
    slopes = np.linalg.lstsq(spread, mean - mean.mean(axis=0))[0]
    rest, reach = values - (middles - centre) @ slopes, halves @ np.abs(slopes)
    offsets = np.array([(rest[0] - reach).min(axis=0), (rest[1] + reach).max(axis=0)])
    return corners, (corners - centre) @ slopes + offsets[:, None]


def _add_hull(
    master: Master, step: int, zone: Zone, pieces: list[tuple[np.ndarray, np.ndarray, np.ndarray]]
) -> np.ndarray:
    """Returns the columns of what the zone gives to its tanks."""
    plant, program, size = master.plant, master.program, len(zone.tanks)
    states = np.concatenate([np.tile(state, (len(corners), 1)) for state, corners, _ in pieces])
    heads = np.concatenate([corners for _, corners, _ in pieces])
    values = np.concatenate([values for _, _, values in pieces], axis=1)
    weights = program.add(np.zeros(len(heads)), 1)
    inflows = program.add(np.full(size, -np.inf), np.inf)
    program.equal(1, (1, weights))
    for column, own in zip(master.running[step, zone.switches], states.T, strict=True):
        program.equal(0, (own, weights), (-1, column))
    for column, own in zip(master.head[step, zone.tanks], heads.T, strict=True):
        program.equal(-own.min(), (own - own.min(), weights), (-1, column))
    values[:, :, : size + 1] /= plant.unit
    enclosed = [*inflows, inflows, *master.power[step, zone.pumps]]
    for columns, (least, most) in zip(enclosed, values.transpose(2, 0, 1), strict=True):
        if columns is not inflows or size > 1:
            program.at_most(0, (least, weights), (-1, columns))
            program.at_least(0, (most, weights), (-1, columns))
    return inflows
