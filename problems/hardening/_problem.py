"""Hardening as a problem for any method."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...optim import Integer, Outcome, Problem, Space
from ._hurricanes import Scenarios
from ._inputs import Inputs
from ._losses import losses
from .exact._planner import SLACK
from .exact._program import Choices, costs


class HardeningProblem(Problem):
    """A variable is an asset's hardening, from 0 to 1, in the order of `plan.csv`.

    The objective is the cost of hardening and of expected repairs. The violation is the loss
    beyond `max_loss`, summed over the planning storms. The output `losses` has each storm's loss.

    Attributes:
        least_useful, most_useful: for each asset. Hardening outside this range adds to the cost,
            and saves no more service.
        storms: the planning storms, whose `hit` is by storm and asset.
        nexus: the networks, with each asset's `capacity`, `hardening_cost` and `repair_cost`.
    """

    objective_names = ("cost",)
    threaded, batch_multiple = True, 1

    def __init__(self, inputs: Inputs, storms: Scenarios, max_loss: float, whole: bool) -> None:
        assets, choices = inputs.assets, Choices(inputs.nexus, storms, whole)
        self.nexus, self.storms, self._max_loss = inputs.nexus, storms, max_loss
        self.space = Space([Integer(0, 1) if whole else (0, 1)] * len(assets.ids))
        named = zip(assets.system, assets.type, assets.ids, strict=True)
        self.variable_names = [f"{system}_{kind}:{name}" for system, kind, name in named]
        self.least_useful, self.most_useful = (choices.plan(np.array(one)) for one in (0, 1))

    def default_operators(self, method: str) -> Mapping[str, Any]:
        return {"repair": "useful-range", "start": "most-useful"}

    def evaluate(self, x: np.ndarray, cutoff: np.ndarray) -> Outcome:
        nexus, storms = self.nexus, self.storms
        lost = [losses(nexus, left, storms.hit)[:, 0] for left in nexus.capacity_with(x, 1)]
        excess = np.array(lost) - self._max_loss
        violation = excess.sum(axis=1, where=excess > SLACK)
        cost = [sum(costs(nexus, storms, plan)) for plan in x]
        return Outcome(cost, violation, outputs={"losses": lost})
