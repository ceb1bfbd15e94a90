"""The `epanet` kind: an EPANET model as it stands, on our solver or in EPANET."""

from .._job import Kind
from ._study import EpanetCase, compare, simulate

__all__: list[str] = []  # a kind is used through its case file

KIND = Kind(EpanetCase, {"simulate": simulate, "compare": compare})
