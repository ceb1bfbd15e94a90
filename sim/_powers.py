"""Powers of lanes, since a call to `pow` does not vectorise."""

from ._jit import inline
from ._lanes import Lanes, rough_power


@inline
def inverse_cube_root(value: Lanes) -> Lanes:
    """By two steps of Newton's method, to one part in 40,000."""
    root = rough_power(value, -1 / 3)
    third = value * (1 / 3)
    for _ in range(2):
        root = root * (4 / 3) - (third * root) * (root * root) * root
    return root
