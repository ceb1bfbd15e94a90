"""One full simulation, with all that is written and reported of it."""

from dataclasses import dataclass

import numpy as np

from ...formats._rasters import write_raster
from ...formats._tables import write_table
from ...sim.flood import Balance, BlowUpError, Flood, Model
from .._findings import SimulationError
from .._job import Job, Progress
from ._site import Site

MAPS = "max_depth", "final_depth", "max_speed", "arrival_time"
_LOOKS = 50  # at progress; the last two tell whether water is still rising


@dataclass(frozen=True)
class Record:
    flood: Flood
    max_depth: np.ndarray
    volumes: np.ndarray  # by asset
    rising: list[str]  # the assets whose peak was still growing at the end
    balance: Balance


def record_flood(site: Site, model: Model, job: Job, activity: str) -> Record:
    duration, assets = site.case.duration, site.assets
    flood = site.flood(model, maps=True)
    try:
        for look in range(1, _LOOKS):
            flood.run(duration, pause=duration * look / _LOOKS)
            job.report(Progress(activity, flood.time / duration))
        earlier = assets.volumes(flood.max_depth)
        flood.run(duration)
    except BlowUpError as error:
        raise _located(site, error) from None
    max_depth = flood.max_depth
    volumes = assets.volumes(max_depth)
    # At this pace a flood that went on as long again would add a twentieth.
    growing = volumes - earlier > volumes / (20 * _LOOKS)
    rising = [asset.name for asset, grows in zip(assets.each, growing, strict=True) if grows]
    return Record(flood, max_depth, volumes, rising, flood.balance)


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


def write_record(site: Site, job: Job, record: Record) -> None:
    flood = record.flood
    for name, attribute in zip(MAPS, ("max_depth", "depth", *MAPS[2:]), strict=True):
        write_raster(job.output(f"{name}.tif"), getattr(flood, attribute), site.grid)
    if site.gauges:
        beds = [float(flood.model.bed[cell]) for cell in site.gauges.values()]
        rows = (
            (f"{time:.10g}", name, round(depth, 7), round(bed + depth, 7))
            for time, depths in zip(site.gauge_times, flood.gauge_depths.tolist(), strict=True)
            for name, bed, depth in zip(site.gauges, beds, depths, strict=True)
        )
        write_table(job.output("gauges.csv"), ["time_s", "gauge", "depth_m", "level_m"], rows)
