"""The `sewer-design` kind: the layout and sizes of a storm sewer (Bakhshipour et al. 2021)."""

from .._job import Kind
from ._schema import SewerCase
from ._study import optimize

__all__: list[str] = []  # a kind is used through its case file

KIND = Kind(SewerCase, {"optimize": optimize})
