"""Head loss in pipes, for eight candidates at once."""

import math
from typing import Any

import numpy as np

from .._jit import inline
from .._lanes import Lanes, bits, load, maximum, store, where
from .._powers import exp2, log2, power
from ._state import (
    CLOSED,
    DIAMETER,
    LEAST_SLOPE,
    MINOR_LOSS,
    MINOR_RESISTANCE,
    PER_FLOW,
    RELATIVE_ROUGHNESS,
    RESISTANCE,
    ROUGHNESS,
    SHUT,
    STATUS,
)

_TWO_LOG10 = 2 * math.log10(2)  # times a logarithm to base 2


@inline
def set_resistance(settings: Any, links: np.ndarray, link: int, length: float) -> None:
    diameter = maximum(load(links, (DIAMETER, link, 0)), 1e-9)
    roughness, inverse = load(links, (ROUGHNESS, link, 0)), 1 / diameter
    per_fourth = (inverse * inverse) * (inverse * inverse)
    minor = settings.velocity_head * load(links, (MINOR_LOSS, link, 0)) * per_fourth
    store(links, (MINOR_RESISTANCE, link, 0), minor)
    if settings.darcy:
        resistance = settings.coefficient * length * per_fourth * inverse
        store(links, (PER_FLOW, link, 0), 4 / (math.pi * settings.viscosity) * inverse)
        store(links, (RELATIVE_ROUGHNESS, link, 0), roughness * inverse * (1 / 3.7))
    else:
        logarithm = settings.roughness_exponent * log2(maximum(roughness, 1e-9))
        logarithm -= settings.diameter_exponent * log2(diameter)
        resistance = settings.coefficient * length * exp2(logarithm)
    store(links, (RESISTANCE, link, 0), resistance)


@inline
def _darcy_factor(reynolds: Lanes, roughness: Lanes) -> tuple[Lanes, Lanes]:
    """The friction factor f, and Re df/dRe.

    Swamee and Jain's formula above Re = 4,000, 64/Re below 2,000, and Dunlop's cubic between.
    """
    smooth = 5.74 * exp2(-0.9 * log2(maximum(reynolds, 4000.0)))
    inner = roughness + smooth
    logarithm = _TWO_LOG10 * log2(inner)
    inverse = 1 / (logarithm * inner)
    factor = (inverse * inner) * (inverse * inner)
    growth = (1.8 * 2 / math.log(10)) * factor * smooth * inverse
    if bits(reynolds < 4000):
        # Hermite's cubic in t, from the laminar law at 0 to the turbulent one at 1.
        ratio = maximum(reynolds, 1e-30) * (1 / 2000)
        t, gap = ratio - 1, factor - 0.032
        second, third = 3 * gap + 0.064 - 0.5 * growth, 0.5 * growth - 0.032 - 2 * gap
        between = 0.032 + t * (-0.032 + t * (second + t * third))
        between_growth = ratio * (-0.032 + t * (2 * second + 3 * t * third))
        laminar = 0.032 / ratio
        factor = where(t < 0, laminar, where(t < 1, between, factor))
        growth = where(t < 0, -laminar, where(t < 1, between_growth, growth))
    return factor, growth


@inline
def pipe_loss(settings: Any, links: np.ndarray, link: int, flow: Lanes) -> tuple[Lanes, Lanes]:
    """The loss for each unit of flow, and the slope of loss against flow."""
    size, resistance = maximum(abs(flow), 1e-14), load(links, (RESISTANCE, link, 0))
    if settings.darcy:
        reynolds = size * load(links, (PER_FLOW, link, 0))
        factor, growth = _darcy_factor(reynolds, load(links, (RELATIVE_ROUGHNESS, link, 0)))
        secant = resistance * size * factor
        slope = resistance * size * (2 * factor + growth)
    else:
        exponent = settings.flow_exponent
        secant = maximum(resistance * power(size, exponent - 1), LEAST_SLOPE / 2)
        slope = exponent * secant
    minor = load(links, (MINOR_RESISTANCE, link, 0)) * size
    shut = load(links, (STATUS, link, 0)) <= CLOSED
    return where(shut, SHUT, secant + minor), where(shut, SHUT, slope + 2 * minor)
