"""A recorded flood, from which those that differ a little from it need not start afresh."""

import numpy as np
from scipy import ndimage

from ...sim.flood import Flood, Model, Series, edge_cells
from ._site import Site

_NEVER = np.iinfo(np.uint8).max


def pauses(duration: float, count: int) -> list[float]:
    return np.linspace(0, duration, count + 1)[1:].tolist()


def looks_at(site: Site) -> int:
    """How often to store a flood's state, or see if it has passed its cutoff. On a small grid each
    look costs as much as many steps."""
    return min(max(site.model.bed.size // 500, 4), 48)


class Replay:
    """A model's flood, with as many states along the way as fit in `memory` bytes.

    The solver is of first order beside dry ground. So a cell's bed and roughness have no effect,
    to the last bit, until water is on it or on a cell beside it.
    """

    def __init__(self, site: Site, model: Model, memory: int) -> None:
        self._site, self._model = site, model
        flood = site.flood(model)
        count = min(looks_at(site) - 1, memory // sum(part.nbytes for part in flood.save()))
        self._states: list[list[np.ndarray]] = []
        # For each cell, how many states were stored while it was still dry.
        dry_for = np.where(flood.max_depth > 0, 0, _NEVER).astype(np.uint8)
        for side, edge in model.edges.items():
            if isinstance(edge, Series):  # the ground there also bounds the time step
                dry_for[edge_cells(model.bed.shape, side)] = 0
        for pause in pauses(site.case.duration, count + 1):
            self.max_depth = flood.run(site.case.duration, pause=pause).max_depth
            dry_for[(self.max_depth > 0) & (dry_for == _NEVER)] = len(self._states)
            if len(self._states) < count:
                self._states.append(flood.save())
        self._untouched_for = ndimage.minimum_filter(dry_for, 3, mode="nearest")

    def resume(self, model: Model) -> Flood | None:
        """The flood on other ground or roughness, shortly before that makes a difference.

        None if it never does.
        """
        own = self._model
        changed = (model.bed > own.bed) | (model.bed < own.bed)
        if model.manning is not own.manning:
            changed |= (model.manning != own.manning) & ~np.isnan(own.bed)
        stored = self._untouched_for[changed].min(initial=_NEVER)
        if stored == _NEVER:
            return None
        flood = self._site.flood(model)
        if stored:
            flood.restore(self._states[stored - 1])
        return flood
