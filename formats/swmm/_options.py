"""The [OPTIONS] of a SWMM model: its units, its period, and how it is routed."""

from datetime import datetime, timedelta
from typing import Any

import numpy as np

from ...sim.sewer import Options
from .._errors import InputError
from .._units import FOOT
from ._document import Document, Row

# In m3/s, in SWMM's order.
FLOW_UNITS = {
    "CFS": FOOT**3,
    "GPM": 3.785411784e-3 / 60,
    "MGD": 3785.411784 / 86400,
    "CMS": 1.0,
    "LPS": 1e-3,
    "MLD": 1000 / 86400,
}
_MAX_REPORTS = 5_000_000


class Settings:
    """The options by name, with the size in SI of each kind of number in the file."""

    def __init__(self, document: Document) -> None:
        self._path = document.path
        self.rows = {row.key: row for row in document["OPTIONS"] if len(row.words) > 1}
        units = self.row("FLOW_UNITS", "CFS").choice(1, FLOW_UNITS)
        us = units in ("CFS", "GPM", "MGD")
        self.flow = FLOW_UNITS[units]
        self.length, self.depth, self.land = (FOOT, 0.0254, 4046.8564) if us else (1.0, 1e-3, 1e4)
        self.start = self._moment("START", datetime(2004, 1, 1))
        self.duration = (self._moment("END", self.start) - self.start).total_seconds()
        if self.duration <= 0:
            raise self.row("END_DATE", "").error("the model must end after it starts.")

    def row(self, key: str, default: str) -> Row:
        return self.rows.get(key) or Row(self._path, 1, [key, default])

    def _moment(self, name: str, default: datetime) -> datetime:
        date = self.row(f"{name}_DATE", f"{default:%m/%d/%Y}").date(1)
        return date + timedelta(seconds=self.row(f"{name}_TIME", "0").seconds(1))

    def step(self, key: str, default: str) -> float:
        row = self.row(key, default)
        seconds = row.seconds(1, bare=1 if key == "ROUTING_STEP" else 3600)
        if seconds <= 0:
            raise row.error(f"{key} must be above zero.")
        return seconds

    def report_times(self) -> np.ndarray:
        step = self.step("REPORT_STEP", "0:15")
        if self.duration / step > _MAX_REPORTS:
            raise InputError(
                self._path, "REPORT_STEP", f"gives over {_MAX_REPORTS:,} reports. Lengthen it."
            )
        times = step * np.arange(1, self.duration // step + 1)
        return times[
            times >= (self._moment("REPORT_START", self.start) - self.start).total_seconds()
        ]

    def routing(self) -> Options:
        def number(key: str, default: float = 0.0) -> float:
            return self.row(key, str(default)).number(1, least=0)

        damping: Any = (
            self.row("INERTIAL_DAMPING", "PARTIAL").choice(1, ("NONE", "PARTIAL", "FULL")).lower()
        )
        limits = "SLOPE", "FROUDE", "BOTH", "NONE"
        normal_flow: Any = self.row("NORMAL_FLOW_LIMITED", "BOTH").choice(1, limits).lower()
        usual = Options()
        return Options(
            step=min(self.step("ROUTING_STEP", "20"), self.step("WET_STEP", "0:05")),
            courant=number("VARIABLE_STEP", 0.75),
            min_step=max(number("MINIMUM_STEP", 0.5), 0.001),
            lengthening_step=self.row("LENGTHENING_STEP", "0").seconds(1, bare=1),
            min_slope=number("MIN_SLOPE") / 100,
            min_area=number("MIN_SURFAREA") * self.length**2 or usual.min_area,
            damping=damping,
            normal_flow=normal_flow,
            trials=int(number("MAX_TRIALS")) or usual.trials,
            tolerance=number("HEAD_TOLERANCE") * self.length or usual.tolerance,
        )
