"""Commercial diameters for a plan, by Manning's equation for a full pipe."""

from typing import NamedTuple

import numpy as np

from ._inputs import Inputs
from .exact._milp import Plan


class Sizes(NamedTuple):
    """By link, and zero where nothing is built."""

    needed: np.ndarray
    chosen: np.ndarray  # the largest that is sold, where that is not enough
    barrels: np.ndarray  # how many of them would carry the flow

    @property
    def too_large(self) -> np.ndarray:
        return self.barrels > 1


def size_plan(inputs: Inputs, plan: Plan) -> tuple[Sizes, Sizes]:
    """The drains, which fall a metre in a metre, and the pipes, which never narrow downstream."""
    keys, streams = inputs.case.pipes, inputs.streams
    slope = np.maximum(streams.needed(inputs.case, "slope", None, ""), keys.min_slope)
    pipes = _sizes(inputs, plan.piped, plan.pipes, slope)
    widest = streams.gathered(pipes.chosen, np.maximum)
    drains = _sizes(inputs, plan.drained, plan.drains, np.ones(len(slope)))
    return drains, pipes._replace(chosen=widest)


def _sizes(inputs: Inputs, flow: np.ndarray, built: np.ndarray, slope: np.ndarray) -> Sizes:
    needed = (4 ** (5 / 3) * inputs.case.pipes.manning * flow / (np.pi * np.sqrt(slope))) ** (3 / 8)
    sold = np.array([0, *inputs.case.diameters])
    chosen = sold[np.clip(np.searchsorted(sold, needed), built, len(sold) - 1)]
    barrels = np.ceil((needed / sold[-1]) ** (8 / 3)).astype(int)
    return Sizes(needed, chosen, np.maximum(barrels, built))
