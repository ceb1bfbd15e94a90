"""The `hardening` kind: which power and water assets to protect against hurricanes.

After Moglen et al. (2023), whose equation numbers these modules use.
"""

from .._job import Kind
from ._schema import HardeningCase
from ._study import optimize, simulate

__all__: list[str] = []  # a kind is used through its case file

KIND = Kind(HardeningCase, {"simulate": simulate, "optimize": optimize})
