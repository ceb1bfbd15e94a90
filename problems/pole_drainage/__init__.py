"""The `pole-drainage` kind: drains that keep floods from overturning utility poles.

After Violante, Davani and Manshadi (2022), whose equation numbers these modules use.
"""

from .._job import Kind
from ._schema import PoleCase
from ._study import optimize, simulate

__all__: list[str] = []  # a kind is used through its case file

KIND = Kind(PoleCase, {"simulate": simulate, "optimize": optimize})
