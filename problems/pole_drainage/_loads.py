"""The water at each pole in each storm, its moment, and the flow that would overturn the pole."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import brentq

from ...formats import FLOW, LENGTH_UNITS, MOMENT_UNITS, SPEED_UNITS, InputError, Quantity, note
from ...formats.gis import highest_along
from ...formats.tables import (
    not_negative,
    numbers_of,
    positive,
    read_table,
    refuse_repeats,
    refuse_unknown_units,
    require,
)
from ._channels import Channel
from ._poles import POLE, Poles
from ._runoff import PERIOD
from ._schema import Loading, PoleCase

_DENSITY = 1000.0  # kg/m3
_GIVEN = {
    "depth": Quantity(("depth", "water_depth"), LENGTH_UNITS),
    "speed": Quantity(("speed", "velocity"), SPEED_UNITS),
    "flow": FLOW,
    "applied": Quantity(("applied_moment",), MOMENT_UNITS),
}
_MOST_FLOW = 1e6  # m3/s, beyond which a pole is taken never to overturn


@dataclass(frozen=True, eq=False)
class Loads:
    """Each is by pole and return period, and NaN where the case does not tell."""

    flow: np.ndarray
    depth: np.ndarray
    speed: np.ndarray
    applied: np.ndarray
    fails: np.ndarray
    overturn: dict[str, np.ndarray]  # by each rule of `loading.overturn`; endless for a dry pole


def moment(
    keys: Loading, diameter: np.ndarray, flow: np.ndarray, depth: np.ndarray, speed: np.ndarray
) -> np.ndarray:
    """The force is rho Q V if the whole stream spends itself on the pole, or else the drag (1)."""
    drag = keys.drag_coefficient * diameter * depth * speed**2 / 2
    return _DENSITY * (flow * speed if keys.force == "momentum" else drag) * keys.water_arm * depth


def load_poles(
    case: PoleCase,
    poles: Poles,
    channels: list[Channel | None],
    periods: np.ndarray,
    flows: np.ndarray,
) -> Loads:
    """What is given comes before a flood map, and a flood map before normal depth."""
    given = {name: np.full(flows.shape, np.nan) for name in _GIVEN}
    if case.water:
        _read_water(case.water, poles, periods, given)
    flow = np.where(np.isnan(given["flow"]), flows, given["flow"])
    depth, speed, applied = given["depth"], given["speed"], given["applied"]
    _read_maps(case, poles, periods, depth, speed, np.isnan(applied))
    for pole, storm in np.argwhere(np.isnan(applied) & np.isnan(depth)):
        if channel := channels[pole]:
            depth[pole, storm], speed[pole, storm] = channel.at_pole(flow[pole, storm])
            if channel.spills(flow[pole, storm]):
                note(f"Water tops an end of the section of pole '{poles.ids[pole]}'. Widen it.")

    if case.loading.force == "drag":
        problem = "drag needs the pole's diameter. Give its length."
        sized = ~np.isnan(poles.diameter) | ~np.isnan(applied).any(axis=1)
        require(poles.table, POLE, sized, problem)
    worked_out = moment(case.loading, poles.diameter[:, None], flow, depth, speed)
    applied = np.where(np.isnan(applied), worked_out, applied)
    with np.errstate(divide="ignore", invalid="ignore"):
        margin = poles.resisting[:, None] / applied
        scaled = {"fixed-speed": flow * margin, "fixed-depth": flow * np.sqrt(margin)}
    overturn = {rule: np.where(applied == 0, np.inf, one) for rule, one in scaled.items()}
    if case.loading.overturn == "normal-depth":
        problem = 'the overturn rule "normal-depth" needs a channel. Give its bottom_width.'
        require(poles.table, POLE, np.array([one is not None for one in channels]), problem)
        found = [
            _normal_overturn(case.loading, channel, diameter, resisting)
            for channel, diameter, resisting in zip(
                filter(None, channels), poles.diameter, poles.resisting, strict=True
            )
        ]
        overturn["normal-depth"] = np.tile(np.array(found)[:, None], len(periods))
    return Loads(flow, depth, speed, applied, margin < 1, overturn)


def _normal_overturn(keys: Loading, channel: Channel, diameter: float, resisting: float) -> float:
    def excess(flow: float) -> float:
        return float(moment(keys, *np.array([diameter, flow, *channel.at_pole(flow)]))) - resisting

    low, high = 0.0, 0.1
    while excess(high) < 0:
        low, high = high, 1.5 * high
        if high > _MOST_FLOW:
            return np.inf
    return brentq(excess, low, high)


def no_such_storm(periods: np.ndarray, period: float) -> str:
    known = ", ".join(f"{one:g}" for one in periods)
    return f"there are no flows for {period:g} years. Add them, or use one of: {known}."


def _read_water(
    path: Path, poles: Poles, periods: np.ndarray, given: dict[str, np.ndarray]
) -> None:
    table = read_table(path, [POLE, PERIOD])
    refuse_unknown_units(table, _GIVEN.values())
    owners = numbers_of(table, POLE, {name: at for at, name in enumerate(poles.ids)}, "pole")
    years = positive(table, PERIOD)
    for row in np.flatnonzero(~np.isin(years, periods)).tolist():
        raise InputError(path, table.place(row, PERIOD), no_such_storm(periods, years[row]))
    refuse_repeats(table, [owners, years], "pole and return period")
    read = {name: not_negative(table, quantity, np.nan) for name, quantity in _GIVEN.items()}
    enough = ~np.isnan(read["depth"] + read["speed"]) | ~np.isnan(read["applied"])
    require(table, POLE, enough, "give both depth and speed, or else applied_moment.")
    for name, values in read.items():
        given[name][owners, np.searchsorted(periods, years)] = values


def _read_maps(
    case: PoleCase,
    poles: Poles,
    periods: np.ndarray,
    depth: np.ndarray,
    speed: np.ndarray,
    wanted: np.ndarray,
) -> None:
    for number, maps in enumerate(case.flood, 1):
        key = f"flood.{number}"
        if maps.return_period not in periods:
            raise case.error(f"{key}.return_period", no_such_storm(periods, maps.return_period))
        if poles.points is None:
            raise case.error(key, f"needs the poles' places. Give x and y in {case.poles.name}.")
        deep, fast = (
            highest_along(path, list(poles.points[:, None]), poles.crs)
            for path in (maps.depth, maps.speed)
        )
        if np.isnan(deep + fast).all():
            raise case.error(key, "covers none of the poles. Check their x and y, or give crs.")
        storm = int(np.searchsorted(periods, maps.return_period))
        taken = wanted[:, storm] & np.isnan(depth[:, storm]) & ~np.isnan(deep + fast)
        depth[taken, storm], speed[taken, storm] = np.maximum([deep[taken], fast[taken]], 0)
