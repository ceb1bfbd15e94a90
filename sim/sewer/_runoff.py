"""Runoff from nonlinear reservoirs (Rossman and Huber 2016, chapter 3)."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._jit import inline, kernel
from .._series import Series
from ._infiltration import Soil, infiltrate, pack_soils
from ._network import Values

_BARE, _PAVED, _PERVIOUS = range(3)  # impervious without storage, and with; pervious
_SURFACE = np.dtype(
    [(name, np.float64) for name in ("area", "alpha", "storage", "passed_on", "depth", "rate")]
)


@dataclass(frozen=True, eq=False)
class Catchments:
    """Subcatchments, as in SWMM. But for `area` and `soils`, one value may stand for all.

    Args:
        area: The area of each, m2.
        impervious: The impervious share of it, from 0 to 1.
        width: The width of the overland flow, m: the area over the length of its path.
        slope: The slope of the surface, m/m.
        impervious_manning, pervious_manning: Manning's n of each part, s/m^(1/3).
        impervious_storage, pervious_storage: The depression storage of each part, m.
        no_storage: The share of the impervious area that has no depression storage.
        soils: A `Horton`, `GreenAmpt` or `CurveNumber` for each.
        gauge: The index of the rain that falls on it, among those given to `runoff`. Default 0.
        onto: The index of the catchment that it drains onto. Default -1, none.
        to_pervious: The share of the impervious runoff that crosses the pervious area. Default 0.
        to_impervious: The share of the pervious runoff that crosses the impervious area. Default 0.
    """

    area: np.ndarray
    impervious: Values
    width: Values
    slope: Values
    impervious_manning: Values
    pervious_manning: Values
    impervious_storage: Values
    pervious_storage: Values
    no_storage: Values
    soils: Sequence[Soil]
    gauge: np.ndarray | int = 0
    onto: np.ndarray | int = -1
    to_pervious: Values = 0.0
    to_impervious: Values = 0.0


def runoff(
    catchments: Catchments,
    rain: Sequence[Series],
    duration: float,
    step: float = 60.0,
    evaporation: Series | None = None,
    evaporate_in_rain: bool = True,
) -> list[Series]:
    """Each catchment's outflow, m3/s, by the nonlinear reservoir method.

    Args:
        catchments: The land that the rain falls on.
        rain: For each gauge, its intensity in m/s, as made by `Series.steps`.
        duration: How long to simulate, s.
        step: The time step, s, which starts afresh wherever the rain changes. Default 60.
        evaporation: Its rate in m/s, also in steps. By default none.
        evaporate_in_rain: Whether water also evaporates while it rains. Default True.

    Example:
        >>> from thalweg.sim.sewer import Horton
        >>> soil = Horton(max_rate=1e-5, min_rate=1e-6, decay=1e-3)
        >>> paved = Catchments(np.array([1e4]), 1.0, 100, 0.01, 0.015, 0.24, 0, 0, 0, [soil])
        >>> [flow] = runoff(paved, [Series.steps([0], [1e-5])], duration=7200)
        >>> print(f"{flow.values[-1]:.3f}")  # in the end, intensity times area
        0.100
    """
    count = len(catchments.area)
    gauge, onto = (np.full(count, one, int) for one in (catchments.gauge, catchments.onto))
    if len(catchments.soils) != count or not step > 0:
        raise ValueError("each catchment needs a soil, and the step must be positive")
    if (gauge < 0).any() or (gauge >= len(rain)).any() or (onto >= count).any():
        raise ValueError("a catchment names a gauge or a catchment that does not exist")
    # Steps start afresh wherever the rain changes.
    changes = np.unique(
        np.clip(np.concatenate([[0, duration], *(r.times for r in rain)]), 0, duration)
    )
    spans = [np.arange(start, end - 1e-6, step) for start, end in itertools.pairwise(changes)]
    times = np.concatenate([*spans, [duration]])
    middles = (times[1:] + times[:-1]) / 2
    weather = [evaporation or Series.constant(0), *rain]
    rates = np.array([np.interp(middles, one.times, one.values) for one in weather])
    surfaces, soils = _surfaces(catchments), pack_soils(catchments.soils)
    flows = _drain(surfaces, soils, gauge + 1, onto, times, rates, evaporate_in_rain)
    return [Series(times, flow) for flow in flows]


def _surfaces(given: Catchments) -> np.ndarray:
    surfaces = np.zeros((len(given.area), 3), _SURFACE)
    paved, pervious = given.area * given.impervious, given.area * np.subtract(1, given.impervious)
    conveyance = 1.49 * 0.3048 ** (1 / 3) * given.width * np.sqrt(given.slope)  # 1.49 as in SWMM
    for kind, whole, share, manning, storage, passed_on in (
        (_BARE, paved, given.no_storage, given.impervious_manning, 0.0, given.to_pervious),
        (
            _PAVED,
            paved,
            np.subtract(1, given.no_storage),
            given.impervious_manning,
            given.impervious_storage,
            given.to_pervious,
        ),
        (
            _PERVIOUS,
            pervious,
            1.0,
            given.pervious_manning,
            given.pervious_storage,
            given.to_impervious,
        ),
    ):
        part, area_times_n = surfaces[:, kind], whole * manning
        part["area"], part["storage"] = whole * share, storage
        part["passed_on"] = np.where((paved > 0) & (pervious > 0), passed_on, 0)
        part["alpha"] = np.where(
            area_times_n > 0, conveyance / np.where(area_times_n > 0, area_times_n, 1), np.inf
        )
    return surfaces


@inline
def _fill(surface: np.record, supply: float, seconds: float) -> None:
    """Solve d' = supply - alpha (d - storage)^(5/3) by steps of the midpoint rule."""
    excess, alpha = surface.depth - surface.storage, surface.alpha
    if excess + supply * seconds <= 0:
        surface.depth, surface.rate = surface.depth + supply * seconds, 0.0
        return
    if alpha == np.inf:  # no roughness, so no delay
        surface.depth, surface.rate = surface.storage, excess / seconds + supply
        return
    left = seconds + (excess / supply if excess < 0 else 0.0)
    excess = max(excess, 0.0)
    deepest = min(
        excess + max(supply, 0.0) * left, max(excess, (max(supply, 0.0) / (alpha + 1e-300)) ** 0.6)
    )
    steps = 1 + int(min(15 * alpha * deepest ** (2 / 3) * left, 2000))
    for _ in range(steps):
        middle = max(
            excess + left / steps / 2 * (supply - alpha * max(excess, 0.0) ** (5 / 3)), 0.0
        )
        excess += left / steps * (supply - alpha * middle ** (5 / 3))
    surface.depth = max(surface.storage + excess, 0.0)
    surface.rate = alpha * math.pow(max(excess, 0.0), 5 / 3)


@kernel
def _drain(
    surfaces: np.ndarray,
    soils: np.ndarray,
    gauge: np.ndarray,
    onto: np.ndarray,
    times: np.ndarray,
    rates: np.ndarray,
    evaporate_in_rain: bool,
) -> np.ndarray:
    flows, runon = np.zeros((len(surfaces), len(times))), np.zeros(len(surfaces))
    for step in range(len(times) - 1):
        seconds = times[step + 1] - times[step]
        for one in range(len(surfaces)):
            if onto[one] >= 0:
                runon[onto[one]] += flows[one, step]
        for one in range(len(surfaces)):
            parts, rain = surfaces[one], rates[gauge[one], step]
            evaporation = rates[0, step] if evaporate_in_rain or rain == 0 else 0.0
            area = to_pervious = to_paved = 0.0
            for kind in range(3):
                area += parts[kind].area
                crossing = parts[kind].rate * parts[kind].area * parts[kind].passed_on
                to_paved += crossing * (kind == _PERVIOUS)
                to_pervious += crossing * (kind != _PERVIOUS)
            for kind in range(3):
                part = parts[kind]
                if part.area <= 0:
                    continue
                extra = runon[one] / area
                if kind == _PERVIOUS:
                    extra += to_pervious / part.area
                elif kind == _PAVED or parts[_PAVED].area <= 0:
                    extra += to_paved / part.area
                loss = min(evaporation, part.depth / seconds)
                if kind == _PERVIOUS:
                    loss += infiltrate(soils[one], rain, extra, part.depth, seconds)
                if loss >= rain + extra + part.depth / seconds:
                    part.depth = part.rate = 0.0
                else:
                    _fill(part, rain + extra - loss, seconds)
                flows[one, step + 1] += part.rate * part.area * (1 - part.passed_on)
            runon[one] = 0.0
    return flows
