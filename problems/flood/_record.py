"""Full simulations, with all that is written and reported of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...formats.gis import write_raster
from ...formats.tables import write_table
from ...optim import count_simulations
from ...optim.parallel import thread_count
from ...sim.flood import Balance, BlowUpError, Boundary, Flood, Model, Series
from .._findings import SimulationError
from .._progress import show_progress
from .._schema import Case
from .._study import Output
from ._flows import Flows
from ._inputs import Inputs
from ._measures import Placement
from ._replay import pauses
from ._schema import FloodCase
from ._scoring import loss_under, peaks_of
from ._site import Site

MAPS = "max_depth", "final_depth", "max_speed", "arrival_time", "max_hazard", "max_level"
SHOWN_DEPTH = 0.01  # m, above which ground counts as wet
_LOOKS = 50  # at progress; the last two tell whether water is still rising
Look = tuple[float, Callable[[Flood], object]]  # a time, and what to do on reaching it


@dataclass(frozen=True)
class Record:
    flood: Flood
    max_depth: np.ndarray
    volumes: np.ndarray  # by asset
    loss: float
    rising: list[str]  # the assets whose peak was still growing at the end
    balance: Balance
    steps: int
    flows: Flows


def puddle(site: Site) -> Flood:
    """One cell of water, on which the kernels that the site needs are compiled off the clock."""
    own, size, none = site.model, min(site.model.subgrid, 2), Series.constant(0.0)
    linked = site.lines or (own.scheme == "inertial" and set(own.edges.values()) - {"wall"})
    model = Model(
        np.zeros((size, size)),
        1.0,
        1.0,
        manning=0.03,
        depth=1.0,
        rain=none if own.rain or own.storms else None,
        scheme=own.scheme,
        subgrid=size,
        boundaries=[Boundary([(0, 0.5), (size, 0.5)], flow=none)] if linked else [],
        curve_number=100.0 if own.storms or own.curve_number is not None else None,
    )
    return site.flood(model)


def record_floods(
    inputs: Inputs,
    placements: Sequence[Placement],
    activity: str,
    looks: Sequence[Look] = (),
) -> list[Record]:
    """Every flood under a design. `looks` are at the one that is shown."""
    records = []
    for number, event in enumerate(inputs.events):
        said = (
            f"{activity} ({number + 1} of {len(inputs.events)})" if inputs.case.flood else activity
        )
        own = looks if number == inputs.shown else ()
        records.append(_record(inputs, event.site, placements, said, own))
    count_simulations()
    return records


def _record(
    inputs: Inputs,
    site: Site,
    placements: Sequence[Placement],
    activity: str,
    looks: Sequence[Look],
) -> Record:
    duration, assets = site.case.duration, site.assets
    flood = site.flood(site.model_with(placements), maps=True, threads=thread_count())
    times, earlier = pauses(duration, _LOOKS), []
    own: list[Look] = [(times[-2], lambda _: earlier.append(assets.volumes(flood.max_depth)))]
    own += [(t, lambda _: show_progress(activity, flood.time / duration)) for t in times]
    try:
        for time, look in sorted([*own, *looks], key=lambda one: one[0]):
            look(flood.run(duration, pause=time))
    except BlowUpError as error:
        raise _located(site, error) from None
    max_depth = flood.max_depth
    volumes = assets.volumes(max_depth)
    # At this pace a flood that went on as long again would add a twentieth.
    growing = volumes - earlier[0] > volumes / (20 * _LOOKS)
    rising = [asset.name for asset, grows in zip(assets.each, growing, strict=True) if grows]
    loss = loss_under(inputs, placements)(peaks_of(max_depth))
    flows = Flows.of(site, flood)
    return Record(flood, max_depth, volumes, loss, rising, flood.balance, flood.steps, flows)


def volume_later(site: Site, record: Record) -> float:
    """The assets' peak volume if the flood runs for as long again. This moves the flood on."""
    try:
        flood = record.flood.run(2 * site.case.duration)
    except BlowUpError as error:
        raise _located(site, error) from None
    return float(site.assets.volumes(flood.max_depth).sum())


def _located(site: Site, error: BlowUpError) -> SimulationError:
    x, y = site.grid.centre(error.row, error.column)
    return SimulationError(
        f"{site.case.path}: {error} (x = {x:.10g}, y = {y:.10g}). "
        "Check the ground, depth and inflow there, and their units."
    )


def record_names(case: FloodCase) -> list[str]:
    gauges = ["gauges.csv"] if case.gauge else []
    flows = case.boundary or case.structure or case.section or any(f.boundary for f in case.flood)
    return [
        *gauges,
        *["flows.csv"] * bool(flows),
        *(f"{name}.tif" for name in MAPS),
        *_peak_names(case),
    ]


def ground_names(case: Case, folder: Path) -> list[str]:
    """What `simulate` writes of the ground: nothing over the case's own terrain."""
    return [] if (folder / "elevation.tif").resolve() in case.files() else ["elevation.tif"]


def _peak_names(case: FloodCase) -> list[str]:
    return [f"max_depth_{number}.tif" for number, _ in enumerate(case.flood, 1)]


def write_records(inputs: Inputs, output: Output, records: Sequence[Record]) -> None:
    site, shown = inputs.site, records[inputs.shown]
    flood, peak = shown.flood, shown.max_depth
    for name, record in zip(_peak_names(inputs.case), records, strict=False):
        write_raster(output(name), record.max_depth, site.grid)
    for name, attribute in zip(MAPS[:-1], ("max_depth", "depth", *MAPS[2:-1]), strict=True):
        write_raster(output(f"{name}.tif"), getattr(flood, attribute), site.grid)
    level = np.where(peak > SHOWN_DEPTH, flood.model.bed + peak, np.nan)
    write_raster(output("max_level.tif"), level, site.grid)
    if site.lines:
        shown.flows.write(output("flows.csv"))
    if site.gauges:
        beds = [float(flood.model.bed[cell]) for cell in site.gauges.values()]
        rows = (
            (f"{time:.10g}", name, round(depth, 7), round(bed + depth, 7))
            for time, depths in zip(site.gauge_times, flood.gauge_depths.tolist(), strict=True)
            for name, bed, depth in zip(site.gauges, beds, depths, strict=True)
        )
        write_table(output("gauges.csv"), ["time_s", "gauge", "depth_m", "level_m"], rows)
