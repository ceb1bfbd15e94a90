"""Changes to a design that are likely to matter to a flood."""

import cmath
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ._crossings import Crossings

_OVERLAP = 0.06  # of its length, by which a wall laps the next in a line


class _Pose(NamedTuple):
    centre: complex  # x + iy
    heading: complex  # of length 1
    length: float


class Moves:
    """Each move returns a new design, in which a group of measures differs."""

    def __init__(self, problem: Any, rng: np.random.Generator) -> None:
        self._problem, self._rng, self._measures = problem, rng, problem.measures
        self._variables: list[dict[str, int]] = problem.variables
        self._switches = np.array([own["built"] for own in self._variables])
        self._ground = np.argwhere(problem.buildable)

    def built(self, design: np.ndarray) -> list[int]:
        return np.flatnonzero(design[self._switches]).tolist()

    def without(self, design: np.ndarray, group: Sequence[int]) -> np.ndarray:
        design = design.copy()
        design[self._switches[list(group)]] = 0
        return design

    def placed(self, design: np.ndarray, group: Sequence[int], crossings: Crossings) -> np.ndarray:
        """Somewhere new, end to end: in one line, or in two or three on top of each other."""
        rng, design = self._rng, self.without(design, group)
        others = self.built(design)
        for measure in group:
            ranges = self._measures[measure].ranges().items()
            sizes = {
                name: rng.choice([high, rng.uniform(low, high)]) for name, (low, high) in ranges
            }
            self._set(design, measure, built=1, **sizes)
        stacks = self._problem.walls_stack
        lines = np.array_split(group, min(len(group), rng.choice([1, 1, 2, 2, 3]) if stacks else 1))
        lengths = [
            (1 - _OVERLAP) * np.array([self._pose(design, one).length for one in line])
            for line in lines
        ]
        site = self._site(design, others, lengths[0].sum(), crossings)
        for line, own in zip(lines, lengths, strict=True):
            for measure, along in zip(line, own.cumsum() - (own + own.sum()) / 2, strict=True):
                self._put(design, measure, site.centre + along * site.heading, site.heading)
        return self._problem.space.snap(design)

    def nudged(self, design: np.ndarray, group: Sequence[int], cell: float) -> np.ndarray:
        """Shifted, swung about an end or resized, by half a cell to a third of a measure."""
        rng, design = self._rng, design.copy()
        poses = [self._pose(design, measure) for measure in group]
        first, ranges, kind = poses[0], self._measures[group[0]].ranges(), rng.random()
        step = cell / 2 * max(first.length / (1.5 * cell), 1) ** rng.random()
        shift, pivot, turn = 0j, first.centre, 1 + 0j
        if ranges and kind < 0.3:
            for name, (_, most) in ranges.items():
                design[self._variables[group[0]][name]] += (
                    rng.normal(0, 2 * step / first.length) * most
                )
        elif kind < 0.65 or "angle" not in self._variables[group[0]]:
            shift = complex(*rng.normal(0, step, 2))
        else:
            pivot += rng.choice([-0.5, 0.5]) * first.length * first.heading
            reach = max(abs(pose.centre - pivot) + pose.length / 2 for pose in poses)
            turn = _heading(rng.normal(0, 2 * step / reach))
        for measure, (centre, heading, _) in zip(group, poses, strict=True):
            self._put(design, measure, pivot + (centre - pivot) * turn + shift, heading * turn)
        return self._problem.space.snap(design)

    def _site(
        self, design: np.ndarray, others: list[int], length: float, crossings: Crossings
    ) -> _Pose:
        """On from the end of another measure, or along one; mostly across a pathline."""
        rng, kind = self._rng, self._rng.random()
        if others and kind < 0.4:
            centre, heading, reach = self._pose(design, rng.choice(others))
            heading *= rng.choice([-1, 1])
            if kind < 0.1:
                return _Pose(centre + rng.normal(0, 0.2) * length * heading, heading, length)
            end = centre + (1 - _OVERLAP) * reach / 2 * heading
            heading *= _heading(rng.normal(0, 0.7))
            return _Pose(end + length / 2 * heading, heading, length)
        if crossings and kind < 0.97:
            x, y, angle = crossings.draw(length, rng)
        else:
            cell = rng.choice(self._ground) if len(self._ground) else (0, 0)
            x, y = map(float, self._problem.grid.centre(*cell))
            angle = rng.uniform(0, math.pi)
        return _Pose(complex(x, y), _heading(angle), length)

    def _pose(self, design: np.ndarray, measure: int) -> _Pose:
        own = {name: design[at] for name, at in self._variables[measure].items()}
        angle = own["angle"] if "angle" in own else self._rng.uniform(0, math.pi)
        length = own.get("length", self._measures[measure].span())
        return _Pose(complex(own["x"], own["y"]), _heading(angle), length)

    def _put(self, design: np.ndarray, measure: int, centre: complex, heading: complex) -> None:
        self._set(
            design, measure, x=centre.real, y=centre.imag, angle=cmath.phase(heading) % math.pi
        )

    def _set(self, design: np.ndarray, measure: int, **values: float) -> None:
        for name in values.keys() & self._variables[measure].keys():
            design[self._variables[measure][name]] = values[name]


def _heading(angle: float) -> complex:
    return cmath.rect(1, angle)
