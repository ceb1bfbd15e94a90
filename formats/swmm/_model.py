"""A SWMM model, as our solver takes it."""

from dataclasses import dataclass

import numpy as np

from ...sim.sewer import Catchments, Inflows, Network, Options, Series, runoff
from ._catchments import read_catchments
from ._document import Document
from ._forcing import ForcingReader
from ._network import NetworkReader
from ._options import Settings, gauges_in_use


@dataclass(frozen=True, eq=False)
class Model:
    network: Network
    nodes: list[str]
    links: list[str]
    options: Options
    duration: float
    report_times: np.ndarray
    catchments: Catchments
    outlets: list[int]
    rain: list[Series]
    runoff_step: float
    evaporation: tuple[Series, bool]
    direct: list[tuple[int, Series]]

    def inflows(self) -> Inflows:
        """Runoff, with the direct and dry-weather inflows."""
        flows = runoff(
            self.catchments, self.rain, self.duration, self.runoff_step, *self.evaporation
        )
        drained = zip(self.outlets, flows, strict=True)
        return Inflows([*self.direct, *(pair for pair in drained if pair[0] >= 0)])


def read_model(document: Document) -> Model:
    """For a document with no `missing_features`."""
    settings = Settings(document)
    reader, forcing = NetworkReader(document, settings), ForcingReader(document, settings)
    used = {} if settings.row("IGNORE_RAINFALL", "NO").yes(1) else gauges_in_use(document)
    gauges = document.by_name("RAINGAGES")
    numbers = {name: number for number, name in enumerate(gauges)}
    catchments, outlets = read_catchments(document, settings, reader.numbers, numbers)
    return Model(
        reader.network(),
        [row.words[0] for row in reader.node_rows.values()],
        [row.words[0] for row in reader.link_rows.values()],
        settings.routing(),
        settings.duration,
        settings.report_times(),
        catchments,
        outlets,
        [forcing.rain(used[name]) if name in used else Series.constant(0) for name in gauges],
        settings.wet_step(),
        forcing.evaporation(),
        list(forcing.inflows(reader.numbers)),
    )
