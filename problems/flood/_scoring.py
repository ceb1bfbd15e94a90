"""A design's loss, with no more simulation than it takes to know it."""

import math
import threading
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...optim import count_simulations
from ...sim.flood import BlowUpError
from ._inputs import Inputs
from ._measures import Placement
from ._replay import Replay, looks_at, pauses
from ._schema import Wall

MEMORY = 256 << 20  # bytes of stored states, over all the floods
Peaks = Callable[[np.ndarray, np.ndarray], np.ndarray]  # peak depths by rows and columns


class Score(NamedTuple):
    excess: float  # m3 of peak water beyond the limit on added depth
    value: float
    simulated: bool = True

    @property
    def rank(self) -> tuple[float, float]:
        return self.excess, self.value


def loss_under(inputs: Inputs, placements: Sequence[Placement]) -> Callable[[Peaks], float]:
    """One flood's loss: that on the assets, and the penalty for water over the walls."""
    losses, penalty = inputs.losses, inputs.case.damage and inputs.case.damage.overtopping
    crests = [
        (one.cells(inputs.site.grid), penalty * one.measure.length)
        for one in placements
        if penalty and isinstance(one.measure, Wall)
    ]

    def loss(peaks: Peaks) -> float:
        over = (
            weight * peaks(*cells).sum(dtype=float) / max(len(cells[0]), 1)
            for cells, weight in crests
        )
        return losses.total(peaks(*losses.cells)) + float(sum(over))

    return loss


def peaks_of(max_depth: np.ndarray) -> Peaks:
    return lambda rows, columns: np.nan_to_num(max_depth[rows, columns])


class Scorer:
    """Scores any design, and sooner one that has much in common with `like`.

    `unprotected` is each flood's peak depth with no measures. Threads may share a scorer.
    """

    def __init__(
        self, inputs: Inputs, unprotected: Sequence[np.ndarray], like: Sequence[Placement] = ()
    ) -> None:
        self.inputs, self.unprotected, self.like = inputs, unprotected, list(like)
        self._replays: list[Replay] = []
        self._lock = threading.Lock()
        events, loss = inputs.searched, loss_under(inputs, [])
        losses = [loss(peaks_of(peak)) for peak in unprotected]
        self.baseline = inputs.risk(losses, events)
        # The flood that weighs most is the likeliest to settle a comparison alone.
        shares = [event.weight * one for event, one in zip(events, losses, strict=True)]
        self._order = np.argsort(np.negative(shares), kind="stable").tolist()

    def __reduce__(self) -> tuple[Any, ...]:
        return Scorer, (self.inputs, self.unprotected, self.like)  # replays are quicker remade

    def near(self, like: Sequence[Placement]) -> "Scorer":
        return self if list(like) == self.like else Scorer(self.inputs, self.unprotected, like)

    def score(self, placements: Sequence[Placement], cutoff: float = math.inf) -> Score:
        """Once the value is sure to pass `cutoff`, what it has come to so far. May raise
        `BlowUpError`."""
        inputs, events = self.inputs, self.inputs.searched
        shortcuts, limit = inputs.case.search.shortcuts, inputs.case.limits.added_depth
        cutoff = cutoff if shortcuts else math.inf
        loss, losses = loss_under(inputs, placements), np.zeros(len(events))
        excess, simulated, replays = 0.0, False, self.store_states()
        for index in self._order:
            site = events[index].site
            model, duration = site.model_with(placements), site.case.duration
            flood = replays[index].resume(model) if shortcuts else site.flood(model)
            simulated |= flood is not None
            for pause in pauses(duration, looks_at(site)) if cutoff < math.inf else [duration]:
                if flood is not None and flood.time < pause:
                    losses[index] = loss(flood.run(duration, pause=pause).max_depth_at)
                    if (value := inputs.risk(losses, events)) > cutoff:
                        return Score(excess, value)
            max_depth = replays[index].max_depth if flood is None else flood.max_depth
            losses[index] = loss(peaks_of(max_depth))
            if limit is not None:
                added = inputs.land.added_depth(self.unprotected[index], max_depth)
                excess += np.maximum(added - limit, 0).sum(dtype=float) * model.dx * model.dy
        return Score(excess, inputs.risk(losses, events), simulated)

    def score_or_worst(self, placements: Sequence[Placement], cutoff: float) -> Score:
        """A design whose flood blows up ranks last."""
        try:
            return self.score(placements, cutoff)
        except BlowUpError:
            return Score(math.inf, math.inf)

    def store_states(self, simulation_cost: float = 1.0) -> list[Replay]:
        """The floods under `like`, from which shortcuts start. They are solved only once."""
        with self._lock:
            if not self._replays and self.inputs.case.search.shortcuts:
                sites = [event.site for event in self.inputs.searched]
                self._replays = [
                    Replay(site, site.model_with(self.like), MEMORY // len(sites)) for site in sites
                ]
                count_simulations(1, simulation_cost)
        return self._replays

    def asset_losses(self) -> np.ndarray:
        """With no measures, by flood and asset, each times its flood's weight."""
        losses, floods = (
            self.inputs.losses,
            zip(self.inputs.searched, self.unprotected, strict=True),
        )
        return np.array([e.weight * losses.by_asset(peaks_of(d)(*losses.cells)) for e, d in floods])
