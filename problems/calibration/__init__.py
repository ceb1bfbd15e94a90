"""The `calibration` kind: a model's parameters, fitted to measurements or to another run."""

from ._study import CalibrationStudy
