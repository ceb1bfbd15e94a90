"""Algorithms 6.1 and 6.2 of Tasseff (2021): bounds and cuts from a single relaxed step."""

from time import perf_counter

import numpy as np

from ....optim.milp import Linear, Program
from ._master import Master
from ._piecewise import Step
from ._plant import Plant, Ranges

_WORTHWHILE = 0.05  # the share of its range that something must lose, for another pass or a cut
_PROBING_PASSES = 2


class Tightening:
    """`given[link, state]` holds the ranges with that link closed or open. `ranges` is None if
    no step can be feasible."""

    def __init__(self, master: Master, deadline: float) -> None:
        self._plant, self._deadline = master.plant, deadline
        self._ordered = [master.plant.switches[list(pair)] for pair in master.ordered]
        self.ranges: Ranges | None = master.plant.widest()
        self.given: dict[tuple[int, int], Ranges] = {}

    def tighten(self) -> None:
        """A link's flow is bounded given that it is open, as in line 17 of Algorithm 6.1."""
        self.ranges = self._narrowed(self.ranges)
        for link in self._free():
            if self.ranges is None:
                return
            flows, open_ = self.ranges.flows.copy(), self.ranges.open.copy()
            if running := self._probe(link, 1):
                flows[:, link] = running.flows[:, link]
            else:
                open_[1, link] = 0
            self.ranges = self.ranges._replace(flows=flows, open=open_)
        self.ranges = self._narrowed(self.ranges)

    def probe(self) -> None:
        for link in self._free():
            for state in 0, 1:
                self._probe(link, state)

    def add_cuts(self, step: Step) -> None:
        """Each head, flow and state lies within its range for the state of each switch."""
        program, columns = step.program, np.concatenate([step.head, step.flow, step.open])
        low, high = program.lower[columns], program.upper[columns]
        for link in [link for link, state in self.given if not state and (link, 1) in self.given]:
            shut, opened = (_spans(self._plant, self.given[link, state]) for state in (0, 1))
            for side, sign, usual in (0, -1, low), (1, 1, high):
                gain = np.maximum(sign * (usual - shut[side]), sign * (usual - opened[side]))
                useful = (gain > _WORTHWHILE * (high - low) + 1e-4) & (columns != step.open[link])
                for at in np.flatnonzero(useful):
                    off, on = (
                        min(sign * one[side, at], sign * usual[at]) for one in (shut, opened)
                    )
                    program.at_most(off, (sign, columns[at]), (off - on, step.open[link]))

    def _free(self) -> list[int]:
        return [] if self.ranges is None else np.flatnonzero(np.ptp(self.ranges.open, 0)).tolist()

    def _probe(self, link: int, state: int) -> Ranges | None:
        if self.ranges is not None and (link, state) not in self.given:
            open_ = self.ranges.open.copy()
            open_[:, link] = state
            if found := self._narrowed(self.ranges._replace(open=open_), _PROBING_PASSES):
                self.given[link, state] = found
        return self.given.get((link, state))

    def _narrowed(self, ranges: Ranges | None, passes: int = 20) -> Ranges | None:
        for _ in range(passes):
            if ranges is None or perf_counter() > self._deadline:
                break
            before, ranges = ranges, self._narrowed_once(ranges)
            if ranges is not None:
                old, new = (np.ptp(_spans(self._plant, one), axis=0) for one in (before, ranges))
                if (old - new <= _WORTHWHILE * old + 1e-3).all():
                    break
        return ranges

    def _narrowed_once(self, ranges: Ranges) -> Ranges | None:
        step = Step(Program(), self._plant, ranges, pieces=1)
        for pair in self._ordered:
            step.program.at_least(0, ([1, -1], step.open[pair]))
        linear = Linear(step.program, self._deadline)
        if linear.is_empty():
            return None
        open_ = linear.ranges(step.open)
        open_ = np.array([open_[0] > 1e-3, open_[1] > 1 - 1e-3], float)
        if (open_[0] > open_[1]).any():
            return None
        flows = (linear.ranges(step.flow) * self._plant.unit).clip(*ranges.flows)
        flows[0] = np.where(open_[0], flows[0], ranges.flows[0])
        return Ranges(linear.ranges(step.head), flows, open_, ranges.demands)


def _spans(plant: Plant, ranges: Ranges) -> np.ndarray:
    """Of a step's heads, flows and states. A link that may be closed may have no flow."""
    flows = np.concatenate([ranges.flows * ranges.open[0], ranges.flows * ranges.open[1]])
    flows = np.array([flows.min(axis=0), flows.max(axis=0)]) / plant.unit
    return np.hstack([ranges.heads, flows, ranges.open])
