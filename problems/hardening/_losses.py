"""The service that is lost in each scenario once a plan is fixed, by (25), and its statistics."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from ...optim import count_simulations
from ...optim.milp import Highs
from ...optim.parallel import thread_map
from ._flows import Flows
from ._hurricanes import Scenarios
from ._nexus import Nexus

_CHUNK = 50  # scenarios that each start from the last one's answer
_TIE_BREAK = 1e-5  # the weight of a customer who has none, so that spare supply reaches them
_CONFIDENCE = 0.95


class Estimate(NamedTuple):
    """Of the service loss. `power` and `water` are the mean shares of demand that go unmet."""

    scenarios: int
    mean: float
    low: float
    high: float
    worst: float
    power: float
    water: float


def losses(
    nexus: Nexus, left: np.ndarray, hit: np.ndarray, part: float = 1.0, serve_all: bool = False
) -> np.ndarray:
    """A row of service loss, power's share and water's for each row of `hit`.

    `left` is the capacity of each asset when it is hit. A storm counts as `part` of a simulation.
    """

    def solve(chunk: np.ndarray) -> list[list[float]]:
        highs = Highs()
        least, most = (np.where(one, left, nexus.capacity) for one in (chunk.any(0), chunk.all(0)))
        flows = Flows(highs, nexus, least, most)
        share, water = nexus.share[flows.nodes], nexus.water[flows.nodes]
        weights = np.maximum(flows.weights, serve_all * _TIE_BREAK * share)
        highs.set_costs(flows.unmet, weights / share.min())
        measures, found = np.array([flows.weights, share * ~water, share * water]), []
        for row in chunk:
            flows.limit(np.where(row, left, nexus.capacity))
            found.append(np.maximum(measures @ highs.optimum()[flows.unmet], 0).tolist())
        return found

    chunks = [hit[first : first + _CHUNK] for first in range(0, len(hit), _CHUNK)]
    count_simulations(part * len(hit))
    return np.array([row for rows in thread_map(solve, chunks) for row in rows]).reshape(-1, 3)


def estimates(scenarios: Scenarios, lost: np.ndarray, most: float = np.inf) -> dict[str, Estimate]:
    """For each category, and for "all" by the stratified estimator. No loss can pass `most`."""
    categories = np.unique(scenarios.category).tolist()
    strata = {str(one + 1): scenarios.category == one for one in categories}
    found = {name: _estimate(lost, scenarios.probability, [rows]) for name, rows in strata.items()}
    found["all"] = _estimate(lost, scenarios.probability, list(strata.values()))
    return {name: one._replace(high=min(one.high, most)) for name, one in found.items()}


def _estimate(lost: np.ndarray, probability: np.ndarray, strata: list[np.ndarray]) -> Estimate:
    rows, counts = np.any(strata, axis=0), np.sum(strata, axis=1)
    mean, power, water = np.average(lost[rows], 0, probability[rows]).tolist()
    shares = np.array([probability[one].sum() for one in strata]) / probability[rows].sum()
    variances = shares**2 * [lost[one, 0].var(ddof=1) for one in strata] / counts
    margin = 0.0
    if (total := variances.sum()) > 0:
        freedom = 1 / ((variances / total) ** 2 / (counts - 1)).sum()  # Satterthwaite's
        margin = float(stats.t.ppf((1 + _CONFIDENCE) / 2, freedom) * np.sqrt(total))
    worst = float(lost[rows, 0].max())
    return Estimate(
        int(rows.sum()), mean, max(mean - margin, 0), mean + margin, worst, power, water
    )
