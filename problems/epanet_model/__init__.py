"""The `epanet` kind: an EPANET model as it stands, on our solver or in EPANET."""

from ._study import EpanetStudy
