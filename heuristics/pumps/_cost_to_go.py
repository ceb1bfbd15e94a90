"""The cost-to-go: what the rest of the day will cost, from given tank levels.

Each combination of pumps is simulated for each step at the levels of a known schedule. A linear
programme may then run any share of each. Its optimum is convex in the starting levels, so one
solution and its duals give a cutting plane that lies below it everywhere.
"""

import math
from collections.abc import Iterator
from time import perf_counter
from typing import ClassVar

import numpy as np
from scipy import sparse

from ...optim import Stateful
from ...optim.milp import Highs
from ...sim.pipes import State
from ._day import PumpDay

_PERTURBATION = 0.02  # of a tank's depth, for finite differences
_MARGIN = 0.15  # likewise
_MOST_PENALTY = 30.0  # for a combination that breaks a limit, in steps of pumping
_SLACK_PENALTY = 2.0  # for a tankful missing from a tank's balance, in days of pumping


class OutOfTimeError(Exception):
    pass


class Deadline:
    """Cuts short a piece of work that would outlast the search."""

    def __init__(self) -> None:
        self.moment = math.inf

    def check(self) -> float:
        """Returns the seconds that are left."""
        if (left := self.moment - perf_counter()) <= 0:
            raise OutOfTimeError
        return left


class CostToGo(Stateful):
    """Costs are in units of `scale`, a step of pumping. Levels are fills, from 0 to 1."""

    state_keys: ClassVar = {key: key for key in ("scale", "costs", "gains")} | {
        "caution": "margin_penalty",
        "carry": "transition",
    }

    def __init__(self, day: PumpDay, deadline: Deadline) -> None:
        self._day, self._deadline, self.scale = day, deadline, 1.0
        # Whole steps cannot run a tank as near its limits as shares can. This is the penalty for
        # a step spent a tankful into the margins.
        self.margin_penalty = 4.0
        # The next fills are `transition @ fills + gains`.
        self.costs = self.gains = self.transition = np.empty(0)

    def linearise(self, around: np.ndarray, choices: np.ndarray) -> Iterator[int]:
        """`around` is who runs in each step, and `choices` who might. Yields the steps solved."""
        day, solver, tanks = self._day, self._day.unbounded, len(self._day.tanks)
        state = solver.run(until=0, keep_state=True, nodes=(), links=()).state
        levels = np.array([tank.level for tank in day.network.tanks], float)
        costs, violations, gains, transition = [], [], [], []
        for step, usual in enumerate(around):
            fills = np.clip(day.fills(levels), 0.1, 0.9)
            tried = fills + np.vstack(
                [_PERTURBATION * np.eye(tanks), np.zeros((1 + len(choices[0]), tanks))]
            )
            starts = np.tile(levels, (len(tried), 1))
            starts[:, day.tanks] = day.floors + tried * day.depths
            running = np.vstack([np.tile(usual, (tanks + 1, 1)), choices[step]])[:, None]
            span = day.span(running, solver.with_levels(state, starts))
            runs = solver.run(**span, keep_state=True)
            yield len(running)
            ends = np.clip(np.nan_to_num(day.fills(runs.levels)), -10, 10)
            transition.append((ends[:tanks] - ends[tanks]).T / _PERTURBATION)
            gains.append(ends[tanks + 1 :] - transition[-1] @ fills)
            costs.append(runs.costs[tanks + 1 :].sum(axis=1))
            violations.append((runs.violation + runs.stalled + runs.unbalanced)[tanks + 1 :])
            moved = np.clip(day.fills(levels) + ends[tanks] - fills, 0, 1)
            levels[day.tanks] = day.floors + moved * day.depths
            state = State(runs.state.time, runs.state.rows[tanks : tanks + 1])
        penalties = np.fmin(_MOST_PENALTY * np.array(violations), _MOST_PENALTY)
        prices = np.nan_to_num(costs)
        self.scale = (
            float(np.abs(prices[penalties <= penalties.min(axis=1)[:, None]]).mean()) or 1.0
        )
        self.costs = np.clip(prices / self.scale, -1e4, 1e4) + penalties
        self.gains, self.transition = np.array(gains), np.array(transition)

    def programme(self, first: int) -> "Programme":
        day, (steps, choices, tanks) = self._day, self.gains[first:].shape
        each, fills = sparse.eye(steps * tanks), steps * tanks
        follows = sparse.eye(fills, k=-tanks) @ sparse.block_diag(
            np.roll(self.transition[first:], -1, axis=0)
        )
        brought = sparse.block_diag(self.gains[first:].transpose(0, 2, 1))
        shares = sparse.kron(sparse.eye(steps), np.ones((1, choices)))
        # A fill is a part within the margins, plus a part above, less a part below. Then come the
        # balance's slack variables: water that is lacking, and water that is spilt.
        kept = each - follows
        balance = [-brought, kept, kept, -kept, -each, each]
        matrix = sparse.bmat([balance, [shares, *[None] * 5]], "coo")
        slack = _SLACK_PENALTY * day.steps
        strict = day.network.options.fixed_step  # or a full tank shuts
        prices = 0, self.margin_penalty * strict, self.margin_penalty, slack, slack * strict
        least, margin = np.zeros((steps, tanks)), np.full((steps, tanks), _MARGIN)
        least[-1] = np.clip(day.fills(day.final_levels), 0, 1)
        margin[-1] *= (1 - least[-1]) / 2

        highs = Highs(presolve="off")
        lowest = np.zeros(steps * choices), (least + margin).flat, np.zeros(4 * fills)
        highest = np.ones(steps * choices), (1 - margin).flat, margin.flat, margin.flat
        highs.columns(
            np.concatenate(lowest),
            np.concatenate([*highest, np.full(2 * fills, np.inf)]),
            np.append(self.costs[first:], np.repeat(prices, fills)),
        )
        sides = np.repeat([0.0, 1.0], [fills, steps])
        highs.rows(sides, sides, (matrix.row, matrix.col, matrix.data))
        return Programme(highs, self.transition[first], self._deadline)


class Programme:
    """The day from one step on."""

    def __init__(self, highs: Highs, transition: np.ndarray, deadline: Deadline) -> None:
        self._highs, self._transition, self._deadline = highs, transition, deadline

    def plane(self, fills: np.ndarray) -> tuple[float, np.ndarray]:
        """The constant and the slopes of the plane that touches the least cost at these fills."""
        highs = self._highs
        for row, value in enumerate(self._transition @ fills):
            highs.set_row_bounds(row, value, value)
        if (status := highs.run(perf_counter() + self._deadline.check())) == "stopped":
            raise OutOfTimeError
        if status != "optimal":
            return 0.0, np.zeros(len(fills))
        slopes = highs.duals[: len(fills)] @ self._transition
        return highs.objective - slopes @ fills, slopes
