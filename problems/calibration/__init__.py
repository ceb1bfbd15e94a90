"""The `calibration` kind: a model's parameters, fitted to measurements or to another run."""

from .._job import Kind
from ._schema import CalibrationCase
from ._study import calibrate

__all__: list[str] = []  # a kind is used through its case file

KIND = Kind(CalibrationCase, {"calibrate": calibrate})
