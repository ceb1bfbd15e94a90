"""All that a case describes: streams, storms, poles and their loads."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...formats import InputError
from ...formats.tables import refuse_unknown_units, require
from .._solver_limits import MOST_FLOW
from ._channels import CHANNEL_COLUMNS, read_channels
from ._delineation import Basin, delineate
from ._loads import Loads, load_poles, no_such_storm
from ._poles import POLE, Poles, read_poles
from ._runoff import Peaks, peak_flows
from ._schema import PoleCase
from ._streams import Streams, read_streams

_SLACK = 1e-6  # of a stream's flow


@dataclass(frozen=True, eq=False)
class Inputs:
    case: PoleCase
    streams: Streams
    basin: Basin | None
    peaks: Peaks
    storm: int  # the one that is designed for
    flow: np.ndarray  # in each link in that storm, with no drains
    poles: Poles
    loads: Loads

    @property
    def fails(self) -> np.ndarray:
        return self.loads.fails[:, self.storm]

    @cached_property
    def limits(self) -> np.ndarray:
        """The most that each pole's link may carry. A flow that is given for a pole may differ from
        its link's, and both are then cut by the same share."""
        overturn = self.loads.overturn[self.case.loading.overturn][:, self.storm]
        at_pole = self.loads.flow[:, self.storm]
        share = np.divide(overturn, at_pole, out=np.ones(len(at_pole)), where=at_pole > 0)
        return np.minimum(share, 1) * self.flow[self.poles.link]

    def excess(self, piped: np.ndarray) -> np.ndarray:
        """The flow beyond what each pole stands, given that in the pipe under its link."""
        flow = self.flow[self.poles.link]
        excess = flow - piped - self.limits
        return np.where(excess > _SLACK * flow, excess, 0)


def read_inputs(case: PoleCase) -> Inputs:
    basin = None
    if case.terrain:
        streams, basin = delineate(case, case.terrain)
    else:
        assert case.streams is not None
        streams = read_streams(case, case.streams)
    peaks = peak_flows(case, streams)
    if case.return_period not in peaks.periods:
        raise case.error("return_period", no_such_storm(peaks.periods, case.return_period))
    storm = int(np.searchsorted(peaks.periods, case.return_period))
    flows = streams.gathered(peaks.flows)
    for link in np.flatnonzero(~(peaks.flows <= MOST_FLOW).all(axis=1)):
        problem = f"link '{streams.ids[link]}' gets over {MOST_FLOW:g} m3/s. Check"
        if case.flows:
            raise InputError(case.flows, None, f"{problem} its flow and the unit.")
        raise case.error("runoff", f"{problem} its area, the rain and their units.")

    poles = read_poles(case, streams, basin.grid if basin else None)
    refuse_unknown_units(poles.table, CHANNEL_COLUMNS)
    channels = read_channels(poles, streams, case.sections)
    loads = load_poles(case, poles, channels, peaks.periods, flows[poles.link])
    problem = (
        f"nothing says what water the pole stands in at {case.return_period:g} years. Give its "
        "channel's bottom_width and manning, or name water, sections or a [[flood]] that covers it."
    )
    require(poles.table, POLE, ~np.isnan(loads.applied[:, storm]), problem)
    return Inputs(case, streams, basin, peaks, storm, flows[:, storm], poles, loads)
