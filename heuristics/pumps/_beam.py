"""Beam search through the day: each partial schedule is simulated once, for all that extend it."""

from typing import ClassVar, NamedTuple

import numpy as np

from ...optim import Stateful
from ...optim.parallel import thread_map
from ...sim.pipes import State
from ._cost_to_go import CostToGo, Deadline
from ._day import PumpDay
from ._switching import ON, STARTS, WAIT

_CHUNK = 1024  # children solved in one call
_VIOLATION_PENALTY = 100.0  # for breaking any limit, in days of pumping
_OPEN_BONUS = 1e-3  # for a valve left free, so that none is held shut for nothing
_MOST_PLANES = 40
_COST, _PEAK, _VIOLATION = range(3)  # and then the fills
_STATE = "rng step width solved cells choices paths records totals states"


class Children(NamedTuple):
    parents: np.ndarray
    counts: np.ndarray
    records: np.ndarray
    totals: np.ndarray


class Beam(Stateful):
    """The partial schedules that are kept, all `step` steps long.

    They are ranked by their cost so far plus the cost-to-go from their tank levels. Of those with
    much the same levels and the same switching records, only the best is kept.
    """

    state_keys: ClassVar = {key: key for key in _STATE.split()} | {
        "outlook": "cost_to_go",
        "variety": "cells_per_place",
        "thrift": "start_penalty",
    }

    def __init__(self, day: PumpDay, rng: np.random.Generator) -> None:
        self._day, self.deadline = day, Deadline()
        self.rng, self.cost_to_go = rng, CostToGo(day, self.deadline)
        self.step, self.width, self.solved = day.steps, 0, 0
        self.cells = self.cells_per_place = self.start_penalty = 0.0
        self.choices = self.paths = self.records = self.totals = self.states = np.empty(0)

    def begin(self, around: np.ndarray, choices: np.ndarray, width: int) -> None:
        """`choices` are the counts that may be taken, by step; `around` is a schedule of counts."""
        day, rng, rules = self._day, self.rng, self._day.rules
        for solved in self.cost_to_go.linearise(
            self._first_pumps(around), self._first_pumps(choices)
        ):
            self.solved += solved
            self.deadline.check()
        self.step, self.width, self.choices = 0, width, choices
        self.paths, self.records = np.empty((1, 0, len(rules.sizes)), np.int16), rules.fresh(1)
        self.totals = np.zeros((1, 3 + len(day.tanks)))
        self.states = np.empty((0, 0))
        # No one setting suits every network, so each pass draws its own.
        self.cells_per_place = float(np.exp(rng.uniform(np.log(1.2), np.log(8))))
        self.start_penalty = float(np.exp(rng.uniform(np.log(0.05), np.log(2))))
        self.cells = 4 * width ** (1 / max(len(day.tanks), 1))

    def advance(self) -> None:
        children = self._children()
        kept = self._choose(children)
        parents, self.records = children.parents[kept], children.records[kept]
        self.paths = np.concatenate([self.paths[parents], children.counts[kept]], axis=1)
        self.states = self._solve(parents, self.records, keep_states=True)
        self.totals = children.totals[kept]
        self.step += 1
        if self.step == self._day.steps:  # after an infeasible pass, keep further from the limits
            change = 3 if self.totals[0, _VIOLATION] else 0.4
            self.cost_to_go.margin_penalty = float(
                np.clip(self.cost_to_go.margin_penalty * change, 0.05, 30)
            )

    def _first_pumps(self, counts: np.ndarray) -> np.ndarray:
        rules = self._day.rules
        place = np.arange(rules.firsts[-1]) - np.repeat(rules.firsts[:-1], rules.sizes)
        return np.repeat(counts, rules.sizes, axis=-1) > place

    def _children(self) -> Children:
        choices = self.choices[self.step]
        parents = np.repeat(np.arange(len(self.paths)), len(choices))
        wanted, records = np.tile(choices, (len(self.paths), 1))[:, None], self.records[parents]
        counts, _ = self._day.rules.follow(wanted, records)
        # A choice that the rules had to change is another's double, in the groups that are free.
        free = np.ptp(choices, axis=0) > 0
        legal = np.flatnonzero((counts == wanted)[:, 0, free].all(axis=1))
        parents, records = parents[legal], records[legal]
        totals, before = self._solve(parents, records, keep_states=False), self.totals[parents]
        totals[:, _COST] += before[:, _COST]
        totals[:, _VIOLATION] += before[:, _VIOLATION]
        totals[:, _PEAK] = np.maximum(totals[:, _PEAK], before[:, _PEAK])
        return Children(parents, counts[legal], records, np.nan_to_num(totals, nan=1e9))

    def _solve(self, parents: np.ndarray, records: np.ndarray, keep_states: bool) -> np.ndarray:
        """One step's totals; or else the states, which are too large to keep for every child."""
        day, sizes = self._day, []

        def solve(first: int) -> np.ndarray:
            self.deadline.check()
            rows = slice(first, first + _CHUNK)
            state = State(self.step * day.step, self.states[parents[rows]]) if self.step else None
            span = day.span(records[rows, None, ON], state)
            runs = day.solver.run(**span, keep_state=keep_states)
            sizes.append(len(runs.costs))
            if keep_states:
                return runs.state.rows
            columns = runs.costs.sum(axis=1), runs.peak_power, day.violation(runs)
            return np.column_stack([*columns, day.fills(runs.levels)])

        try:
            return np.concatenate(thread_map(solve, range(0, len(parents), _CHUNK)))
        finally:
            self.solved += sum(sizes)

    def _choose(self, children: Children) -> np.ndarray:
        """The best first."""
        day, totals, done = self._day, children.totals, (self.step + 1) / self._day.steps
        cost = totals[:, _COST] + day.network.options.demand_charge * totals[:, _PEAK]
        violation, fills = totals[:, _VIOLATION], np.clip(totals[:, 3:], -1, 2)
        rank = cost / self.cost_to_go.scale + _VIOLATION_PENALTY * day.steps * (
            (violation > 0) + violation
        )
        pumps = len(day.pumps)
        rank -= _OPEN_BONUS * children.records[:, ON, pumps:].sum(axis=1)
        if done == 1:
            return np.argsort(rank, kind="stable")[: self.width]
        # The cost-to-go leaves out the limits on starts, so using them up early is penalised.
        firsts, limits = day.rules.firsts[:-1], np.maximum(day.rules.max_starts, 1)
        starts = np.add.reduceat(children.records[:, STARTS], firsts, axis=1)
        spent = starts / np.add.reduceat(limits, firsts)
        rank += (
            self.start_penalty
            * day.steps
            * (1 - done)
            * (np.maximum(spent - done, 0) ** 2).sum(axis=1)
        )
        rows = np.flatnonzero(violation == 0)
        rows = rows if len(rows) else np.argsort(rank, kind="stable")[: 4 * self.width]
        if len(day.tanks):
            rank[rows] += self._estimate_to_go(rank[rows], fills[rows])
        rows = rows[np.argsort(rank[rows], kind="stable")]

        records = children.records[rows, :, :pumps]
        last_starts = starts[rows] * (np.add.reduceat(limits, firsts) - starts[rows] <= 1)
        cells, waits = np.floor(fills[rows] * self.cells), np.maximum(records[:, WAIT], 0)
        signature = np.column_stack([cells, records[:, ON], waits, last_starts]).astype(np.int64)
        hashes = signature @ self.rng.integers(2**62, size=signature.shape[1])
        _, firsts = np.unique(hashes, return_index=True)
        # Cells grow or shrink until a set number of them are occupied for each place in the beam.
        growth = (self.cells_per_place * self.width / len(firsts)) ** (1 / max(len(day.tanks), 2))
        self.cells = float(np.clip(self.cells * np.clip(growth, 0.5, 1.5), 4, 8 * self.width))
        return rows[np.sort(firsts)[: self.width]]

    def _estimate_to_go(self, rank: np.ndarray, fills: np.ndarray) -> np.ndarray:
        """The highest of some cutting planes, each taken where the children then look best."""
        programme, to_go = self.cost_to_go.programme(self.step + 1), np.full(len(rank), -np.inf)
        row, rivals = int(rank.argmin()), min(self.width, len(rank) - 1)
        for number in range(min(6 + self.width // 32, _MOST_PLANES, len(rank))):
            constant, slopes = programme.plane(fills[row])
            to_go = np.maximum(to_go, constant + fills @ slopes)
            place = self.rng.integers(rivals + 1) * (number % 2)
            row = int(np.argpartition(rank + to_go, place)[place])
        return to_go
