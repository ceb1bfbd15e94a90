"""What fails in a hurricane, by Algorithm 1."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from rasterio.crs import CRS

from ...formats import note
from ...formats.gis import highest_along
from ._schema import CATEGORIES, MPH, Distribution, HardeningCase


class Scenarios(NamedTuple):
    hit: np.ndarray  # (scenarios, assets)
    probability: np.ndarray
    category: np.ndarray  # from 0
    damage: np.ndarray | float = 1.0  # the share of an asset that a hit takes

    def alone(self, index: int) -> "Scenarios":
        return Scenarios(self.hit[[index]], np.ones(1), self.category[[index]], self.damage)


def failure_chances(
    case: HardeningCase,
    types: np.ndarray,
    length: np.ndarray,
    shapes: Sequence[np.ndarray | None],
    water_crs: CRS | None,
) -> np.ndarray:
    """By category and asset."""
    keys, chances = case.hurricanes, np.zeros((CATEGORIES, len(types)))
    chances[:, types == "plant"] = keys.supply_failure
    for name, poles in ("distribution", keys.distribution), ("transmission", keys.transmission):
        chances[:, types == name] = line_failure(poles, np.array(keys.gusts), length[types == name])
    exposed = np.flatnonzero(np.isin(types, ["pipe", "pump"])).tolist()
    chances[:, exposed] = _flooded(case, [shapes[asset] for asset in exposed], water_crs)
    return chances


def line_failure(poles: Distribution, gusts: np.ndarray, length: np.ndarray) -> np.ndarray:
    """(22) to (24), by gust and line."""
    of_a_pole = np.minimum(poles.scale * np.exp(poles.growth * gusts / MPH), 1)
    return 1 - (1 - of_a_pole[:, None]) ** (length / poles.spacing)


def _flooded(case: HardeningCase, shapes: list[np.ndarray | None], crs: CRS | None) -> np.ndarray:
    """A category with no map takes that of the next one below."""
    keys, flooded = case.hurricanes, np.zeros((CATEGORIES, len(shapes)), bool)
    placed = [shape for shape in shapes if shape is not None]
    if not keys.surge:
        note("The case has no [[hurricanes.surge]], so no pipe is flooded.")
    for number, surge in sorted(enumerate(keys.surge, 1), key=lambda pair: pair[1].category):
        key = f"hurricanes.surge.{number}"
        if not placed:
            raise case.error(key, "needs the pipes' places. Give every water node an x and a y.")
        depth = highest_along(surge.depth, placed, crs)
        if np.isnan(depth).all():
            raise case.error(
                key, "covers none of the pipes. Check their x and y, or give water.crs."
            )
        flooded[surge.category - 1 :] = depth >= keys.surge_depth
    return flooded


def sample(
    chances: np.ndarray, odds: Sequence[float], count: int, seed: Sequence[int], least: int = 1
) -> Scenarios:
    """Each category gets its share of the scenarios, and no fewer than `least`."""
    shares = np.array(odds) / sum(odds)
    counts = least * (shares > 0)
    for _ in range(count - counts.sum()):
        counts[np.argmax(count * shares - counts)] += 1
    category = np.repeat(np.arange(len(counts)), counts)
    rng = np.random.default_rng(seed)
    hit = np.array([rng.random(chances.shape[1]) < chances[one] for one in category])
    return Scenarios(hit, shares[category] / counts[category], category)


def mean_scenario(chances: np.ndarray, odds: Sequence[float]) -> Scenarios:
    """Every asset loses the share of itself that is its chance of failing."""
    damage = np.minimum(np.average(chances, 0, odds), 1)
    return Scenarios(damage[None] > 0, np.ones(1), np.zeros(1, int), damage)
