"""What a flood's figures may hide: a run cut short, a choked edge, harm done elsewhere."""

import numpy as np
from scipy import ndimage

from ...formats import some_of
from ...sim.flood import edge_cells
from .._findings import Findings, readable
from ._inputs import Inputs
from ._record import Record
from ._site import Site

WORSE = 0.1  # m of added peak depth that counts as harm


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
    return warnings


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
