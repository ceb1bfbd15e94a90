"""The `swmm` kind: a SWMM model as it stands, on our solver or in SWMM."""

from .._job import Kind
from ._study import SwmmCase, compare, simulate

__all__: list[str] = []  # a kind is used through its case file

KIND = Kind(SwmmCase, {"simulate": simulate, "compare": compare})
