"""Powers of lanes, since a call to `pow` does not vectorise."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from ._jit import inline
from ._lanes import Lanes, doubled, maximum, rough_power, split


def _fit(function: Callable, degree: int, low: float, high: float) -> tuple[float, ...]:
    series = Chebyshev.interpolate(function, degree, [low, high])
    return tuple(np.real(series.convert(kind=Polynomial).coef).astype(float).tolist())


_LOG = _fit(lambda x: np.log2(1 + x), 11, 0.5**0.5 - 1, 2**0.5 - 1)
_EXP = _fit(np.exp2, 7, -0.5, 0.5)
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest whole number in the lowest bits


@inline
def inverse_cube_root(value: Lanes) -> Lanes:
    """By two steps of Newton's method, to one part in 40,000."""
    root = rough_power(value, -1 / 3)
    third = value * (1 / 3)
    for _ in range(2):
        root = root * (4 / 3) - (third * root) * (root * root) * root
    return root


@inline
def _cubic(terms: tuple[float, ...], first: int, x: Lanes, square: Lanes) -> Lanes:
    """Estrin's scheme, whose parts do not wait on each other as Horner's do."""
    return terms[first] + terms[first + 1] * x + (terms[first + 2] + terms[first + 3] * x) * square


@inline
def log2(value: Lanes) -> Lanes:
    """Of positive float64 lanes, within 1e-9."""
    mantissa, exponent = split(value)
    x = mantissa - 1
    square = x * x
    fourth = square * square
    high = _cubic(_LOG, 4, x, square) + _cubic(_LOG, 8, x, square) * fourth
    return exponent + _cubic(_LOG, 0, x, square) + high * fourth


@inline
def exp2(value: Lanes) -> Lanes:
    """Of float64 lanes between -1,000 and 1,000, to ten digits."""
    whole = value + _ROUNDER
    x = value - (whole - _ROUNDER)
    square = x * x
    return doubled(
        _cubic(_EXP, 0, x, square) + _cubic(_EXP, 4, x, square) * (square * square), whole
    )


@inline
def power(base: Lanes, exponent: float) -> Lanes:
    """To nine digits, for exponents up to 20 either way. A base under 1e-14 counts as that."""
    return exp2(exponent * log2(maximum(base, 1e-14)))
