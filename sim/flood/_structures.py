"""Boundaries and structures on a flood's terrain.

A point is a fractional (row, column) of the bed: (0, 0) is its north-west corner, and (0.5, 0.5)
the centre of its first cell. A line is an (n, 2) array of points.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._series import Series

Point = tuple[float, float]
BROAD_CRESTED = 1.705  # sqrt(g) (2/3)^(3/2), in SI


class PlacementError(ValueError):
    """Entry `index` of the model's `group` cannot stand where it is."""

    def __init__(self, group: str, index: int, problem: str) -> None:
        super().__init__(group, index, problem)
        self.group, self.index, self.problem = group, index, problem

    def __str__(self) -> str:
        return f"{self.group}[{self.index}] {self.problem}"


@dataclass(frozen=True, eq=False)
class Boundary:
    """Where water enters or leaves. Give one of `flow`, `level`, `slope` and `rating`.

    Args:
        line: Its points. It may cross the ground, or run along nodata or the raster's edge.
        flow: An inflow, m3/s, spread along the line by conveyance.
        level: A water level that is held, m.
        slope: Water leaves at the normal depth for this slope.
        rating: Water leaves by a rating curve: rows of a level, m, and its flow, m3/s, both rising.
    """

    line: ArrayLike
    flow: Series | None = None
    level: Series | None = None
    slope: float | None = None
    rating: ArrayLike | None = None


@dataclass(frozen=True)
class Breach:
    """A stretch of a levee whose crest falls.

    Args:
        start, end: Distances along the levee from its first point, m.
        level: To which the crest falls, m. By default, to the ground.
        time: When it starts to, s. By default, when water first tops this stretch.
        duration: How long it takes, s. Default 0.
    """

    start: float
    end: float
    level: float = -np.inf
    time: float | None = None
    duration: float = 0.0


@dataclass(frozen=True, eq=False)
class Levee:
    """A levee, wall or weir of no thickness. Flow from its left to its right is positive.

    Args:
        line: Its points.
        crest: Its level, m: one for all, or one for each point.
        coefficient: C of the free flow C L H^(3/2), in SI. By default, a broad-crested weir's.
        breaches: Where and when it fails. By default it never does.
    """

    line: ArrayLike
    crest: ArrayLike
    coefficient: float = BROAD_CRESTED
    breaches: Sequence[Breach] = ()


@dataclass(frozen=True)
class Culvert:
    """A culvert or a bridge's opening. Flow from its start to its end is positive.

    Args:
        start, end: The points of its two ends.
        height: Its diameter, or the height of a box, m.
        width: That of a box, m. By default it is round.
        inverts: The levels of its floor at the two ends, m. By default, those of the ground.
        length: Of its barrel, m. By default, the distance between its ends.
        manning: Of its barrel. Default 0.013.
        barrels: How many lie side by side. Default 1.
        inlet: "headwall" (the default), "bevelled", "mitred" or "projecting".
        flap: Whether a flap gate stops flow from its end to its start. Default False.
    """

    start: Point
    end: Point
    height: float
    width: float | None = None
    inverts: tuple[float, float] | None = None
    length: float | None = None
    manning: float = 0.013
    barrels: int = 1
    inlet: str = "headwall"
    flap: bool = False


@dataclass(frozen=True)
class Pump:
    """A pump of constant capacity.

    Args:
        start: The point that it draws from.
        end: The point that it delivers to, or None for out of the model.
        flow: Its capacity, m3/s.
        on_level: It starts once the water at `start` is above this level, m. By default, at once.
        off_level: It stops once that is below this level, m. By default, `on_level`.
    """

    start: Point
    end: Point | None
    flow: float
    on_level: float = -np.inf
    off_level: float | None = None


@dataclass(frozen=True, eq=False)
class Storm:
    """Rain that varies in space.

    Args:
        intensity: m/s.
        pattern: A grid of the bed's shape: the multiple of that intensity that falls on each cell.
    """

    intensity: Series
    pattern: np.ndarray


Structure = Levee | Culvert | Pump
