"""Each subwatershed's peak flow in each storm: given, rational, or by the NRCS unit hydrograph."""

import math
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...formats import (
    ACRE,
    FLOW,
    INCH,
    LENGTH_UNITS,
    RAIN,
    TIME,
    InputError,
    Quantity,
    note,
    without_bare,
)
from ...formats.tables import (
    not_negative,
    numbers_of,
    positive,
    read_table,
    refuse_repeats,
    require,
)
from ._schema import PoleCase, Runoff
from ._streams import LINK, Streams

PERIOD = Quantity(("return_period",), dict.fromkeys(("", "y", "yr", "yrs", "year", "years"), 1.0))
_DURATION = Quantity(("duration",), without_bare(TIME.units))
_DEPTH = Quantity(("depth", "rain_depth"), without_bare(LENGTH_UNITS))
_PEAK = Quantity(("flow", "peak_flow", "runoff", "discharge"), FLOW.units)
_SHORTEST = 300.0  # s, of a time of concentration
_FLATTEST = 5e-4  # Kirpich's time is endless on level ground
_RATIONAL_AREA = 200 * ACRE  # m2: the paper turns to the NRCS method above 200 acres
_GAMMA = 3.7  # the shape of the unit hydrograph whose peak rate factor is 484


class Peaks(NamedTuple):
    periods: np.ndarray
    flows: np.ndarray  # (links, periods), of each subwatershed alone


class Rain(NamedTuple):
    """The depths that fall in each duration, for one return period."""

    durations: np.ndarray
    depths: np.ndarray

    def depth(self, duration: np.ndarray) -> np.ndarray:
        """Straight between the rows on log scales. A shorter burst has the first's intensity."""
        logs = np.interp(np.log(duration), np.log(self.durations), np.log(self.depths))
        return np.exp(logs) * np.minimum(duration / self.durations[0], 1)

    def storm(self, steps: int) -> np.ndarray:
        """What has fallen by each step of the longest storm, which nests all the shorter ones."""
        totals = self.depth(self.durations[-1] * np.arange(1, steps + 1) / steps)
        blocks = np.diff(totals, prepend=0)
        return np.cumsum([0, *blocks[::2][::-1], *blocks[1::2]])


def kirpich(length: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """The time of concentration, in seconds."""
    return np.maximum(1.17 * length**0.77 * np.maximum(slope, _FLATTEST) ** -0.385, _SHORTEST)


def runoff_depth(rain: np.ndarray, curve_number: float) -> np.ndarray:
    """(P - 0.2 S)^2 / (P + 0.8 S), where S = 1000 / CN - 10 inches."""
    retention = INCH * (1000 / curve_number - 10)
    excess = np.maximum(rain - 0.2 * retention, 0)
    return excess**2 / np.maximum(excess + retention, 1e-300)


def unit_hydrograph(concentration: float, step: float) -> np.ndarray:
    """The flow at each step that follows a cubic metre of excess rain in the first."""
    peak = step / 2 + 0.6 * concentration
    times = np.arange(1, math.ceil(6 * peak / step)) * step / peak
    shape = (times * np.exp(1 - times)) ** _GAMMA
    return shape / (shape.sum() * step)


def peak_flows(case: PoleCase, streams: Streams) -> Peaks:
    if case.runoff is None:
        assert case.flows is not None
        return _given(case.flows, streams)
    rains, area = read_rain(case.runoff.rain), streams.needed(case, "area", None, "")
    times = _concentration_times(case, case.runoff, streams, rains)
    if case.runoff.method == "rational":
        if large := np.count_nonzero(area > _RATIONAL_AREA):
            note(f'{large} subwatersheds are over 200 acres (81 ha), where "nrcs" suits better.')
        share = streams.needed(case, "coefficient", case.runoff.coefficient, "runoff.coefficient")
        rates = [share * rain.depth(times) / times for rain in rains.values()]
    else:
        key = "runoff.curve_number"
        numbers = streams.needed(case, "curve_number", case.runoff.curve_number, key)
        rates = [_nrcs(rain, numbers, times) for rain in rains.values()]
    return Peaks(np.array(list(rains)), area[:, None] * np.transpose(rates))


def _nrcs(rain: Rain, curve_numbers: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The peak flow from a square metre."""
    storm, rates = cache(rain.storm), []
    for number, time in zip(curve_numbers.tolist(), times.tolist(), strict=True):
        # The NRCS asks for steps of at most 0.133 of the time of concentration.
        steps = 2 ** math.ceil(math.log2(rain.durations[-1] / max(0.133 * time, 1)))
        excess = np.diff(runoff_depth(storm(steps), number))
        rates.append(np.convolve(excess, unit_hydrograph(time, rain.durations[-1] / steps)).max())
    return np.array(rates)


def _concentration_times(
    case: PoleCase, keys: Runoff, streams: Streams, rains: dict[float, Rain]
) -> np.ndarray:
    times = streams.values["concentration"]
    if np.isnan(times).any():
        length, slope = (streams.needed(case, name, None, "") for name in ("length", "slope"))
        times = np.where(np.isnan(times), kirpich(length, slope), times)
    for period, rain in rains.items():
        if times.max() > rain.durations[-1]:
            problem = (
                f"the {period:g}-year rain ends at {rain.durations[-1] / 60:g} min, and link "
                f"'{streams.ids[times.argmax()]}' takes {times.max() / 60:.0f} min to concentrate."
            )
            raise InputError(keys.rain, None, f"{problem} Add a longer duration.")
        if times.min() < rain.durations[0]:
            note(
                f"{keys.rain.name} starts at {rain.durations[0] / 60:g} min, so subwatersheds that "
                "concentrate sooner get too low a peak. Add shorter durations."
            )
    return times


def read_rain(path: Path) -> dict[float, Rain]:
    table = read_table(path, [PERIOD, _DURATION])
    periods, durations = positive(table, PERIOD), positive(table, _DURATION)
    amount = RAIN if table.has(RAIN) and not table.has(_DEPTH) else _DEPTH
    depths = positive(table, amount) * (durations if amount is RAIN else 1)
    refuse_repeats(table, [periods, durations], "return period and duration")
    rains = {}
    for period in np.unique(periods).tolist():
        rows = np.flatnonzero(periods == period)
        rows = rows[np.argsort(durations[rows])]
        rises = np.ones(len(periods), bool)
        rises[rows[1:]] = np.diff(depths[rows]) >= 0
        problem = "less rain falls here than in a shorter time. Check if it is depth or intensity."
        require(table, amount, rises, problem)
        rains[period] = Rain(durations[rows], depths[rows])
    return rains


def _given(path: Path, streams: Streams) -> Peaks:
    table = read_table(path, [LINK, PERIOD, _PEAK])
    links = numbers_of(table, LINK, {name: at for at, name in enumerate(streams.ids)}, "link")
    periods, columns = np.unique(positive(table, PERIOD), return_inverse=True)
    refuse_repeats(table, [links, columns], "link and return period")
    flows = np.full((len(streams.ids), len(periods)), np.nan)
    flows[links, columns] = not_negative(table, _PEAK)
    for link, column in np.argwhere(np.isnan(flows))[:1]:
        problem = f"has no {periods[column]:g}-year flow for link '{streams.ids[link]}'."
        raise InputError(path, None, f"{problem} Add it, as 0 if it has no runoff of its own.")
    return Peaks(periods, flows)
