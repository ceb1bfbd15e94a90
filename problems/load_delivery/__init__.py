"""The `load-delivery` kind: the most that damaged gas and power networks can deliver.

After chapters 7 and 8 of Tasseff (2021), whose equation numbers these modules use.
"""

from .._job import Kind
from ._schema import DeliveryCase
from ._study import optimize

__all__: list[str] = []  # a kind is used through its case file

KIND = Kind(DeliveryCase, {"optimize": optimize, "simulate": optimize})
