"""The hydraulics of Tasseff's chapter 6."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

from ...sim.pipes import Network, Pump
from ._modifications import Modifications

_EXPONENTS = 0.5, 8.0


def fit_gain(flows: np.ndarray, gains: np.ndarray) -> tuple[float, float, float]:
    """The least-squares `gain = shutoff - drop * flow**exponent`."""
    scale = flows.max()

    def linear_part(exponent: float) -> tuple[np.ndarray, float]:
        terms = np.column_stack([np.ones(len(flows)), -((flows / scale) ** exponent)])
        weights = np.linalg.lstsq(terms, gains)[0]
        return weights, float(((terms @ weights - gains) ** 2).sum())

    exponent = minimize_scalar(
        lambda one: linear_part(one)[1], bounds=_EXPONENTS, options={"xatol": 1e-10}
    ).x
    shutoff, drop = linear_part(exponent)[0]
    return float(shutoff), float(drop / scale**exponent), float(exponent)


def with_fixed_steps(network: Network, step: int) -> Network:
    """Flows hold for a whole step, and each head curve of three points or more is fitted."""

    def fitted(pump: Pump) -> Pump:
        curve = network.links[pump.link].curve
        if curve < 0 or network.curves[curve].shape[1] < 3:
            return pump
        shutoff, drop, exponent = fit_gain(*network.curves[curve])
        return pump._replace(shutoff=shutoff, drop=drop, exponent=exponent)

    return replace(
        network,
        pumps=[fitted(pump) for pump in network.pumps],
        times=network.times._replace(step=step, report_step=step, report_start=0),
        options=network.options._replace(fixed_step=True, flow_rounding=1.0),
    )


def with_linear_power(network: Network, modifications: Modifications) -> Network:
    """By (6.18). The file gives kilowatts."""
    pumps = list(network.pumps)
    for number, given in modifications.pump.items():
        draws = 1e3 * given.power_fixed, 1e3 * given.power_per_unit_flow
        pumps[number] = pumps[number]._replace(fixed_draw=draws[0], draw_per_flow=draws[1])
    return replace(network, pumps=pumps)
