"""The `sewer-design` kind: the layout and sizes of a storm sewer (Bakhshipour et al. 2021)."""

from ._study import SewerStudy
