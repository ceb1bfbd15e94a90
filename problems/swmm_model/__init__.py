"""The `swmm` kind: a SWMM model as it stands, on our solver or in SWMM."""

from ._study import SwmmStudy
