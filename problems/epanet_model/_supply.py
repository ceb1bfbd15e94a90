"""Which customers a run leaves without water."""

from typing import NamedTuple

import numpy as np

from ...formats._errors import some_of
from ...formats.epanet import Model
from ...formats.epanet._checks import cut_off, link_ends
from ...sim.pipes._network import Network
from ._engines import Results

_NOISE = 1e-3  # metres


class Supply(NamedTuple):
    """By time and junction."""

    wanted: np.ndarray
    cut_off: np.ndarray  # it has a demand, and closed links part it from every source
    pressures: np.ndarray  # NaN where a head means nothing, in a part that is cut off


def supply_of(network: Network, run: Results) -> Supply:
    junctions, ends = len(network.junctions), link_ends(network)
    wanted = _wanted(network, run.times)
    isolated = np.array([cut_off(network, ends[flows != 0]) for flows in run.flows])
    pressures = (run.heads - network.elevations)[:, :junctions]
    unserved = isolated & (wanted > 0)
    # A still dead end looks isolated too, but keeps its pressure.
    pressures[unserved | (isolated & (pressures < 0))] = np.nan
    return Supply(wanted, unserved, pressures)


def _wanted(network: Network, times: np.ndarray) -> np.ndarray:
    periods = (times + network.times.pattern_start) // network.times.pattern_step
    factors = [*(pattern[periods % len(pattern)] for pattern in network.patterns), 1.0]
    wanted = np.zeros((len(network.junctions), len(times)))
    for demand in network.demands:
        wanted[demand.junction] += demand.flow * factors[demand.pattern]  # NONE is the last
    return wanted.T


def clock(seconds: int) -> str:
    return f"{seconds // 3600}:{seconds // 60 % 60:02}"


def shortfalls(model: Model, run: Results, supply: Supply) -> list[str]:
    def where(found: np.ndarray) -> str:
        names = some_of([model.nodes[node] for node in np.flatnonzero(found.any(axis=0))])
        first = f", first at {clock(run.times[found.any(axis=1).argmax()])}"
        return names + first * (len(run.times) > 1)

    warnings = []
    if supply.cut_off.any():
        warnings.append(
            f"Closed links cut off nodes with demand: {where(supply.cut_off)}. "
            "Their heads then mean nothing."
        )
    if (negative := (supply.pressures < -_NOISE) & (supply.wanted > 0)).any():
        warnings.append(f"Pressures are negative at nodes with demand: {where(negative)}.")
    return warnings
