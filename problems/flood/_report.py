"""A flood and its defences in words and tables."""

import math
from dataclasses import asdict

import numpy as np
from scipy import ndimage

from .._findings import Findings, Listing, Picture, readable
from . import _maps
from ._record import Record
from ._schema import Wall
from ._search import Plan
from ._site import Site

OBJECTIVE = "asset_volume_m3"
WORSE = 0.1  # m of added peak depth that counts as harm


def describe_flood(site: Site, record: Record) -> Findings:
    findings = _common(site, record)
    findings.baseline = dict(findings.objectives)
    flooded = np.count_nonzero(record.max_depth > _maps.SHOWN_DEPTH) * site.grid.dx * site.grid.dy
    findings.summary.append(
        f"Water covers {_area(flooded)} and is up to {np.nanmax(record.max_depth):.3g} m deep."
    )
    findings.sections += _maps.flood_pictures(site, record)
    if site.assets.each:
        findings.summary.append(f"Peak water on the assets: {readable(record.volumes.sum())} m³.")
        header = ["Asset", "Peak volume (m³)", "Deepest (m)", "Arrival (s)"]
        arrival = record.flood.arrival_time
        rows = [
            (
                one.name,
                volume,
                record.max_depth[one.cells].max(),
                np.fmin.reduce(arrival[one.cells]),
            )
            for one, volume in zip(site.assets.each, record.volumes, strict=True)
        ]
        findings.sections.append(Listing("Assets", header, rows))
    findings.summary.append(f"Volume error: {record.balance.error:.1e}.")
    findings.sections += _gauges_and_balance(site, record)
    return findings


def describe_plan(site: Site, plan: Plan, before: Record, after: Record) -> Findings:
    findings = _common(site, after)
    old, new = float(before.volumes.sum()), float(after.volumes.sum())
    findings.baseline, findings.feasible = {OBJECTIVE: old}, plan.feasible
    findings.value_label = "Peak water on the assets (m³)"
    for asset, volume in zip(findings.extra["assets"], before.volumes.tolist(), strict=True):
        asset["baseline_m3"] = volume
    wanted, placed = sum(measure.count for measure in site.case.measure), len(plan.placements)
    if old == 0:
        findings.summary.append("No water reaches the assets, so there is nothing to protect.")
    else:
        findings.summary.append(
            f"Peak water on the assets: {readable(old)} m³ before, {readable(new)} m³ after "
            f"({1 - new / old:.1%} less), with {placed} of {wanted} measures."
        )
    if not plan.feasible:
        findings.warnings.append(
            "Infeasible: for some measures no place was found that is clear of the assets and "
            "within the restriction. Make them smaller, or raise the budget."
        )
    elif placed < wanted and new > 0:
        findings.summary.append("The others were left out: no place was found where they help.")
    findings.warnings += _harm(site, before, after)
    findings.sections += _maps.plan_pictures(site, plan, before, after)
    findings.sections += [_asset_listing(site, before, after), _measure_listing(plan)]
    findings.sections += _gauges_and_balance(site, after)
    return findings


def note_delay(findings: Findings, old: float, new: float) -> None:
    """Warn if part of the gain is lost once both floods, of these volumes, run twice as long."""
    findings.extra["twice_as_long"] = {"baseline_m3": old, "volume_m3": new}
    if new / old > findings.objectives[OBJECTIVE] / findings.baseline[OBJECTIVE] + 0.02:
        findings.warnings.append(
            f"Some water is only delayed: over twice the duration the assets get {readable(new)} "
            f"m³, against {readable(old)} m³ unprotected. Lengthen the duration and search again."
        )


def _common(site: Site, record: Record) -> Findings:
    assets = zip(site.assets.each, record.volumes.tolist(), strict=True)
    findings = Findings(
        {OBJECTIVE: float(record.volumes.sum())},
        extra={
            "volume_error": record.balance.error,
            "volumes": {f"{name}_m3": value for name, value in asdict(record.balance).items()},
            "steps": record.flood.steps,
            "assets": [{"name": asset.name, "volume_m3": volume} for asset, volume in assets],
        },
        warnings=list(site.warnings),
    )
    if record.rising:
        findings.warnings.append(
            f"Water is still rising at {_some(record.rising)} when the run ends, so the peak is "
            "understated and a measure can score just by delaying it. Lengthen the duration."
        )
    return findings


def _harm(site: Site, before: Record, after: Record) -> list[str]:
    """Where the measures made the flood worse."""
    warnings = []
    changes = zip(site.assets.each, before.volumes, after.volumes, strict=True)
    if harmed := [
        one.name for one, old, new in changes if new > 1.01 * old + 1e-3 * one.areas.sum()
    ]:
        warnings.append(f"The measures bring more water to {_some(harmed)}.")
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
                f"{_area(sizes[patch] * cell)}, by up to {added[worst]:.2g} m at ({x:.0f}, {y:.0f})"
            )
        warnings.append(
            f"The measures make flooding worse by over {WORSE} m on {_area(sizes.sum() * cell)}. "
            f"Largest: {'; '.join(places)}."
        )
    return warnings


def _asset_listing(site: Site, before: Record, after: Record) -> Listing:
    header = ["Asset", "Before (m³)", "After (m³)", "Change (%)"]
    header += ["Deepest before (m)", "Deepest after (m)"]
    rows = [
        (
            asset.name,
            old,
            new,
            100 * (new / old - 1) if old else None,
            before.max_depth[asset.cells].max(),
            after.max_depth[asset.cells].max(),
        )
        for asset, old, new in zip(site.assets.each, before.volumes, after.volumes, strict=True)
    ]
    return Listing("Assets", header, rows, "Volumes are each point's peak depth times its area.")


def _measure_listing(plan: Plan) -> Listing:
    rows = [
        (f"{order}. {one.measure.type}", one.x, one.y, math.degrees(one.angle) if wall else None)
        for order, one in enumerate(plan.placements, 1)
        for wall in [isinstance(one.measure, Wall)]
    ]
    return Listing("Measures", ["Measure", "x (m)", "y (m)", "Degrees from east"], rows)


def _gauges_and_balance(site: Site, record: Record) -> list[Picture | Listing]:
    balance = record.balance
    header = [f"{name.capitalize()} (m³)" for name in asdict(balance)] + ["Error (fraction)"]
    listing = Listing("Volume balance", header, [[*asdict(balance).values(), balance.error]])
    return [_maps.gauge_picture(site, record), listing] if site.gauges else [listing]


def _area(square_metres: float) -> str:
    if square_metres < 1e4:
        return f"{readable(square_metres)} m²"
    return f"{readable(square_metres / 1e4)} ha"


def _some(names: list[str]) -> str:
    more = f" and {len(names) - 5} more" if len(names) > 5 else ""
    return ", ".join(f"'{name}'" for name in names[:5]) + more
