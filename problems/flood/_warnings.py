"""What a flood's figures may hide: a run cut short, a choked edge, the wrong scheme, harm done."""

import numpy as np
from scipy import ndimage

from ...formats import some_of
from ...sim.flood import Model, edge_cells
from .._findings import Findings, readable
from ._inputs import Inputs
from ._narrow import narrow_channel_warning
from ._record import Record
from ._site import Site

WORSE = 0.1  # m of added peak depth that counts as harm
_GRAVITY = 9.81
_MOST_SUPERCRITICAL = 0.2  # share of the flow that the inertial scheme is trusted with
_LEAST_DAM = 0.5  # m


def doubts(inputs: Inputs, records: list[Record]) -> list[str]:
    """Each once, with the floods that it holds for unless that is all of them."""
    by_event = [_doubts(event.site, one) for event, one in zip(inputs.events, records, strict=True)]
    rising = list(dict.fromkeys(name for record in records for name in record.rising))
    for texts, record in zip(by_event, records, strict=True):
        if record.rising:
            texts.append(
                f"Water is still rising at {some_of(rising, 5)} when the run ends, so the peak is "
                "understated and a measure can score just by delaying it. Lengthen the duration."
            )
    warnings = []
    for text in dict.fromkeys(text for texts in by_event for text in texts):
        names = [e.name for e, texts in zip(inputs.events, by_event, strict=True) if text in texts]
        everywhere = len(names) == len(records)
        warnings.append(text if everywhere else f"In flood {some_of(names, 5)}: {text}")
    return warnings


def _doubts(site: Site, record: Record) -> list[str]:
    warnings = list(site.warnings)
    for side, fall in site.model.edge_falls.items():
        cells = edge_cells(site.grid.shape, side)
        dry = np.broadcast_to(site.model.depth, site.grid.shape)[cells] == 0
        depth = np.nan_to_num(record.max_depth[cells]) * dry
        if depth.max() > WORSE and depth[fall == 0].sum() > depth.sum() / 2:
            warnings.append(
                f"Water backs up at the open {side} edge, since the ground does not fall toward "
                'it. If it should drain freely, make that edge "critical".'
            )
    for at, boundary in enumerate(site.model.boundaries):
        most = np.inf if boundary.rating is None else np.asarray(boundary.rating)[-1, 1]
        if -record.flows.peaks[at] > 1.01 * most:
            warnings.append(
                f"Up to {-record.flows.peaks[at]:.4g} m³/s leave by {site.lines[at].title}, whose "
                f"rating ends at {most:.4g}. Its last piece was extended: add higher rows."
            )
    return warnings + _unsuited(record)


def _unsuited(record: Record) -> list[str]:
    """Why the flow does not suit its scheme."""
    flood = record.flood
    if flood.model.scheme != "inertial":
        narrow = narrow_channel_warning(flood)
        return [narrow] if narrow else []
    speed, hazard = flood.max_speed, np.nan_to_num(flood.max_hazard)
    fast = speed**2 > _GRAVITY * record.max_depth
    share = hazard.sum(where=fast, dtype=float) / (hazard.sum(dtype=float) or 1)
    if height := _released_height(flood.model, speed):
        fault = f"The flood starts as a dam break, from a wall of water {height:.3g} m high"
    elif share > _MOST_SUPERCRITICAL:
        fault = f"About {share:.0%} of the flow is supercritical"
    else:
        return []
    without = ", without terrain.subgrid" * (flood.model.subgrid > 1)
    return [f'{fault}, which the inertial scheme is not for. Use scheme = "godunov"{without}.']


def _released_height(model: Model, speed: np.ndarray) -> float:
    """The highest step in the initial water that gives way, unlike one that a levee holds."""
    if not np.any(model.depth):
        return 0.0
    level = np.nan_to_num(model.bed + model.depth, nan=np.inf)
    step = np.where(np.isnan(model.bed), 0, level) - ndimage.minimum_filter(level, 3)
    step = np.minimum(step, model.depth).clip(0)
    # At a dam that fails, the water moves at two thirds of its waves' first speed.
    released = (step > _LEAST_DAM) & (speed > np.sqrt(_GRAVITY * step) / 3)
    return float(step.max(where=released, initial=0))


def harm(site: Site, before: Record, after: Record) -> list[str]:
    """Where the measures made the flood worse."""
    warnings = []
    changes = zip(site.assets.each, before.volumes, after.volumes, strict=True)
    if harmed := [
        one.name for one, old, new in changes if new > 1.01 * old + 1e-3 * one.areas.sum()
    ]:
        warnings.append(f"The measures bring more water to {some_of(harmed, 5)}.")
    added = np.nan_to_num(after.max_depth - before.max_depth)
    patches, count = ndimage.label(added > WORSE, np.ones((3, 3)))
    if count:
        cell = site.grid.dx * site.grid.dy
        sizes = np.bincount(patches.ravel())[1:]
        places = []
        for patch in np.argsort(-sizes, kind="stable")[:3]:
            worst = ndimage.maximum_position(added, patches, patch + 1)
            x, y = site.grid.centre(*worst)
            places.append(
                f"{area(sizes[patch] * cell)}, by up to {added[worst]:.2g} m at ({x:.0f}, {y:.0f})"
            )
        warnings.append(
            f"The measures make flooding worse by over {WORSE} m on {area(sizes.sum() * cell)}. "
            f"Largest: {'; '.join(places)}."
        )
    return warnings


def note_delay(findings: Findings, now: list[float], later: list[float]) -> None:
    """Warn if part of the gain is lost over twice the time. Each list has the volume on the assets
    without the measures, and with them."""
    old, new = later
    findings.extra["twice_as_long"] = {"baseline_m3": old, "volume_m3": new}
    if now[0] and new / old > now[1] / now[0] + 0.02:
        findings.warnings.append(
            f"Some water is only delayed: over twice the duration the assets get {readable(new)} "
            f"m³, against {readable(old)} m³ unprotected. Lengthen the duration and search again."
        )


def area(square_metres: float) -> str:
    if square_metres < 1e4:
        return f"{readable(square_metres)} m²"
    return f"{readable(square_metres / 1e4)} ha"
