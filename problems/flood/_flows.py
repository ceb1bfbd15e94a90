"""The hydrographs through a flood's boundaries, structures and sections."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...formats.tables import write_by_time
from ...sim.flood import Flood
from ._lines import Line
from ._site import Site


class Flows(NamedTuple):
    lines: list[Line]
    times: np.ndarray
    volumes: np.ndarray  # since the start: a row for each time, and a column for each line

    @classmethod
    def of(cls, site: Site, flood: Flood) -> "Flows":
        passed, own = flood.volumes_passed, len(site.lines) - len(site.sections)
        if not site.lines:
            return cls([], np.zeros(1), np.zeros((1, 0)))
        # Any structures that a design adds come between the case's own and the sections.
        volumes = np.hstack([passed[:, :own], passed[:, passed.shape[1] - len(site.sections) :]])
        later = site.gauge_times > 0
        return cls(
            list(site.lines),
            np.append(0.0, site.gauge_times[later]),
            np.vstack([np.zeros(len(site.lines)), volumes[later]]),
        )

    @property
    def rates(self) -> np.ndarray:
        """The mean over the intervals on either side of each time, m3/s."""
        return np.gradient(self.volumes, self.times, axis=0)

    @property
    def peaks(self) -> np.ndarray:
        """The largest flow through each line, with its sign."""
        rates = self.rates
        return rates[np.abs(rates).argmax(axis=0), np.arange(len(self.lines))]

    def totals(self) -> list[dict[str, str | float]]:
        steps = np.diff(self.volumes, axis=0)
        columns = {
            "forward_m3": steps.clip(0).sum(axis=0),
            "backward_m3": (-steps).clip(0).sum(axis=0),
            "net_m3": self.volumes[-1],
            "peak_flow_m3s": self.peaks,
        }
        return [
            {"name": line.name, "type": line.kind}
            | {key: float(column[at]) + 0.0 for key, column in columns.items()}
            for at, line in enumerate(self.lines)
        ]

    def write(self, path: Path) -> None:
        tables = {"flow_m3s": self.rates, "volume_m3": self.volumes}
        write_by_time(path, self.times, "name", [line.name for line in self.lines], tables, 6)
