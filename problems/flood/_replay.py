"""A recorded flood, from which those that differ a little from it need not start afresh."""

import numpy as np

from ...sim.flood import Flood, Model
from ._site import Site

_NEVER = np.iinfo(np.uint8).max


def pauses(duration: float, count: int) -> list[float]:
    return np.linspace(0, duration, count + 1)[1:].tolist()


def looks_at(site: Site) -> int:
    """How often to store a flood's state, or see if it has passed its cutoff. On a small grid each
    look costs as much as many steps."""
    return min(max(site.model.bed.size // site.model.subgrid**2 // 500, 4), 48)


class Replay:
    """A model's flood, with as many states along the way as fit in `memory` bytes.

    A cell's bed and roughness have no effect, to the last bit, until the flood has touched it.
    """

    def __init__(self, site: Site, model: Model, memory: int) -> None:
        self._site, self._model = site, model
        flood = site.flood(model)
        count = min(looks_at(site) - 1, memory // sum(part.nbytes for part in flood.save()))
        self._states: list[list[np.ndarray]] = []
        # For each cell, how many states were stored while it was still untouched.
        self._untouched_for = untouched = np.where(flood.touched(), np.uint8(0), np.uint8(_NEVER))
        for pause in pauses(site.case.duration, count + 1):
            flood.run(site.case.duration, pause=pause)
            untouched[flood.touched() & (untouched == _NEVER)] = len(self._states)
            if len(self._states) < count:
                self._states.append(flood.save())
        self.max_depth = flood.max_depth

    def resume(self, model: Model) -> Flood | None:
        """The flood on other ground or roughness, shortly before that makes a difference.

        None if it never does.
        """
        own = self._model
        if list(model.structures) != list(own.structures):  # whose states are of another shape
            return self._site.flood(model)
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
