"""The two-stage program (1) to (19), with only the scenarios that are added to it.

Nothing is gained by leaving a hardened asset broken, so repairs are linear in the hardening and
theta and tau drop out. An asset whose expected repairs outweigh its hardening is hardened outright.
"""

import math

import numpy as np

from ....optim.milp import Highs
from .._flows import Flows
from .._hurricanes import Scenarios
from .._nexus import Nexus


def costs(nexus: Nexus, scenarios: Scenarios, plan: np.ndarray) -> tuple[float, float]:
    """Of hardening, and of the repairs that are to be expected."""
    broken = (scenarios.probability @ scenarios.hit) * np.maximum(scenarios.damage - plan, 0)
    return float(nexus.hardening_cost @ plan), float(nexus.repair_cost @ broken)


class Choices:
    """What is left to decide: a level from 0 to 1 for each of `assets`.

    At 1, an asset that is hit keeps as much as it has cause to carry.
    """

    def __init__(self, nexus: Nexus, scenarios: Scenarios, whole: bool) -> None:
        self.nexus, self.scenarios, self.whole = nexus, scenarios, whole
        chance, damage = scenarios.probability @ scenarios.hit, scenarios.damage
        price = nexus.hardening_cost - nexus.repair_cost * chance * (damage if whole else 1)
        self._outright = ((price <= 0) & (chance > 0)) * (1.0 if whole else damage)
        self.kept = nexus.capacity_with(self._outright, damage)
        lacking = np.minimum(nexus.useful.max(axis=1), nexus.capacity) - self.kept
        self.assets = np.flatnonzero((lacking > 0) & (chance > 0) & (price > 0))
        self.gain = lacking[self.assets]
        self._hardening = 1.0 if whole else self.gain / nexus.capacity[self.assets]
        self.prices = price[self.assets] * self._hardening
        self.least_cost = sum(costs(nexus, scenarios, self._outright))

    def plan(self, levels: np.ndarray) -> np.ndarray:
        plan = self._outright.copy()
        plan[self.assets] = levels * self._hardening
        return plan

    def left(self, levels: np.ndarray | float) -> np.ndarray:
        """The capacity of each asset when it is hit."""
        left = self.kept.copy()
        left[self.assets] += levels * self.gain
        return left


class Program:
    """Its objective is the cost above `least_cost`, in units of `unit`."""

    def __init__(self, choices: Choices, max_loss: float, floor: np.ndarray | float = 0.0) -> None:
        self._choices, self._max_loss = choices, max_loss
        self.unit = float(np.median(choices.prices)) if len(choices.prices) else 1.0
        self.highs, self.scenarios = Highs(), list[int]()
        self.levels = self.highs.columns(floor, 1, choices.prices / self.unit)

    def add(self, scenario: int) -> None:
        choices, nexus, highs = self._choices, self._choices.nexus, self.highs
        hit = choices.scenarios.hit[scenario]
        least, most = (np.where(hit, choices.left(level), nexus.capacity) for level in (0, 1))
        flows = Flows(highs, nexus, least, most)
        assets, in_flows, in_choices = np.intersect1d(flows.assets, choices.assets, True, True)
        for sign, useful in zip((1, -1), nexus.useful[assets].T, strict=True):
            tight = hit[assets] & (useful > choices.kept[assets])
            rows, chosen = np.arange(tight.sum()), in_choices[tight]
            highs.rows(
                -math.inf,
                choices.kept[assets[tight]],
                (rows, flows.flow[in_flows[tight]], sign),
                (rows, self.levels[chosen], -choices.gain[chosen]),
            )
        scale = 1 / nexus.share.min()
        highs.rows([-math.inf], scale * self._max_loss, (0, flows.unmet, scale * flows.weights))
        self.scenarios.append(scenario)

    def chosen(self, x: np.ndarray) -> np.ndarray:
        return np.clip(x[self.levels], 0, 1)

    def cost(self, objective: float) -> float:
        return self._choices.least_cost + self.unit * objective
