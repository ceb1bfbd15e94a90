"""Which customers a run leaves without water, and what in it cannot be real."""

from typing import NamedTuple

import numpy as np

from ...formats import some_of
from ...formats.epanet import Model, cut_off, link_ends
from ...sim.pipes import NONE, Network
from ._engines import Results

_NOISE = 1e-3  # metres
_HIGHEST = 1000  # metres of pressure, or of a pump's lift: several times what mains are built for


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
    drawn = _drawn_in(model.network, supply.pressures)
    if drawn.any():
        demand = supply.wanted.clip(0).sum()
        share = f", {drawn.sum() / demand:.0%} of the demand" if demand else ""
        warnings.append(
            f"Emitters under negative pressure draw water into the network{share}: "
            f"{where(drawn > 0)}. To stop that, put BACKFLOW ALLOWED NO in [OPTIONS]."
        )
    if racing := _racing_pumps(model, run):
        warnings.append(
            f"Pumps of constant power lift by over {_HIGHEST:,} m: {some_of(racing, quote='')}. "
            "Their head grows without limit as their flow falls. Give each a HEAD curve."
        )
    elif (high := supply.pressures > _HIGHEST).any():
        warnings.append(
            f"Pressures are over {_HIGHEST:,} m at {where(high)}. "
            "Check the units, the elevations, the pumps and any inflows."
        )
    return warnings


def _drawn_in(network: Network, pressures: np.ndarray) -> np.ndarray:
    """What each emitter supplies, by time and junction."""
    options, sizes = network.options, np.array([one.emitter for one in network.junctions])
    suction = np.where(pressures < -_NOISE, -pressures, 0)
    return options.emitter_backflow * sizes * suction**options.emitter_exponent


def _racing_pumps(model: Model, run: Results) -> list[str]:
    found = []
    for pump in model.network.pumps:
        link = model.network.links[pump.link]
        if link.curve == NONE and not pump.exponent:
            lifts = run.heads[:, link.end] - run.heads[:, link.start]
            if (lift := lifts[run.flows[:, pump.link] != 0].max(initial=0)) > _HIGHEST:
                found.append(f"'{model.links[pump.link]}' by {lift:,.0f} m")
    return found
