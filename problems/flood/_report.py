"""A flood and its defences in words and tables."""

import math
from dataclasses import asdict
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from scipy import ndimage

from ...sim.flood._edges import edge_cells
from .._findings import Findings, Listing, Picture, Section, readable
from . import _maps
from ._measures import cost
from ._record import Record
from ._schema import COST, VOLUME, Wall
from ._search import Plan
from ._site import Site

WORSE = 0.1  # m of added peak depth that counts as harm


def describe_flood(site: Site, record: Record) -> Findings:
    findings = _common(site, record)
    findings.baseline = dict(findings.objectives)
    flooded = np.count_nonzero(record.max_depth > _maps.SHOWN_DEPTH) * site.grid.dx * site.grid.dy
    findings.summary.append(
        f"Water covers {_area(flooded)} and is up to {np.nanmax(record.max_depth):.3g} m deep."
    )
    findings.sections.append(partial(_maps.flood_pictures, site, record))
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
    findings.summary += site.readings
    findings.sections += _gauges_and_balance(site, record)
    return findings


def describe_plan(site: Site, plan: Plan, before: Record, after: Record) -> Findings:
    findings = _common(site, after)
    old, new = float(before.volumes.sum()), float(after.volumes.sum())
    findings.baseline, findings.feasible = {VOLUME: old}, plan.feasible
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
    if plan.useless:
        findings.summary.append(f"Left out, as no place was found where they help: {plan.useless}.")
    tallest = max(
        (one.measure.height for one in plan.placements if one.measure.type == "wall"), default=0
    )
    raised = np.nanmax(after.flood.model.bed - site.model.bed)
    if raised > 1.01 * tallest:
        findings.summary.append(
            f"Walls overlap, and stand up to {raised:.3g} m high where they do."
        )
    if site.case.wants_front:
        findings.objectives[COST], findings.baseline[COST] = cost(plan.placements), 0.0
        findings.extra |= {"hypervolume": plan.hypervolume(), "reference": plan.reference}
        findings.value_label = "Hypervolume (m³ \N{MULTIPLICATION SIGN} cost)"
        findings.summary.append(
            f"That design costs {readable(cost(plan.placements))}. It is the driest of "
            f"{len(plan.front)} on the front: see front.csv and front.geojson."
        )
        findings.sections.append(partial(_front_picture, plan))
    findings.summary += site.readings
    findings.warnings += _harm(site, before, after)
    findings.sections.append(partial(_maps.plan_pictures, site, plan, before, after))
    findings.sections += [_asset_listing(site, before, after), _measure_listing(plan)]
    findings.sections += _gauges_and_balance(site, after)
    return findings


def note_delay(findings: Findings, old: float, new: float) -> None:
    """Warn if part of the gain is lost once both floods, of these volumes, run twice as long."""
    findings.extra["twice_as_long"] = {"baseline_m3": old, "volume_m3": new}
    if new / old > findings.objectives[VOLUME] / findings.baseline[VOLUME] + 0.02:
        findings.warnings.append(
            f"Some water is only delayed: over twice the duration the assets get {readable(new)} "
            f"m³, against {readable(old)} m³ unprotected. Lengthen the duration and search again."
        )


def _common(site: Site, record: Record) -> Findings:
    assets = zip(site.assets.each, record.volumes.tolist(), strict=True)
    findings = Findings(
        {VOLUME: float(record.volumes.sum())},
        extra={
            "volume_error": record.balance.error,
            "volumes": {f"{name}_m3": value for name, value in asdict(record.balance).items()},
            "steps": record.flood.steps,
            "assets": [{"name": asset.name, "volume_m3": volume} for asset, volume in assets],
        },
        warnings=list(site.warnings),
    )
    for side, fall in site.model.edge_falls.items():
        cells = edge_cells(site.grid.shape, side)
        dry = np.broadcast_to(site.model.depth, site.grid.shape)[cells] == 0
        depth = np.nan_to_num(record.max_depth[cells]) * dry
        if depth.max() > WORSE and depth[fall == 0].sum() > depth.sum() / 2:
            findings.warnings.append(
                f"Water backs up at the open {side} edge, since the ground does not fall toward "
                'it. If it should drain freely, make that edge "critical".'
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
    rows = []
    for order, (measure, x, y, angle) in enumerate(plan.placements, 1):
        wall: tuple[float | None, ...] = None, None, None
        if isinstance(measure, Wall):
            wall = math.degrees(angle), measure.length, measure.height
        rows.append((f"{order}. {measure.type}", x, y, *wall))
    header = ["Measure", "x (m)", "y (m)", "Degrees from east", "Length (m)", "Height (m)"]
    return Listing("Measures", header, rows)


def _front_picture(plan: Plan) -> Picture:
    figure = Figure((9, 4), layout="constrained")
    axes = figure.subplots()
    volumes, costs, _ = zip(*plan.front, strict=True)
    axes.step(costs, volumes, "o-", where="post", color="#0072b2", linewidth=0.8)
    axes.set(xlabel="Cost", ylabel="Peak water on the assets (m³)")
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.grid(alpha=0.3)
    return Picture("Cost against water", figure, "The maps show the design at the right.")


def _gauges_and_balance(site: Site, record: Record) -> list[Section]:
    balance = record.balance
    header = [f"{name.capitalize()} (m³)" for name in asdict(balance)] + ["Error (fraction)"]
    listing = Listing("Volume balance", header, [[*asdict(balance).values(), balance.error]])
    return [partial(_maps.gauge_picture, site, record), listing] if site.gauges else [listing]


def _area(square_metres: float) -> str:
    if square_metres < 1e4:
        return f"{readable(square_metres)} m²"
    return f"{readable(square_metres / 1e4)} ha"


def _some(names: list[str]) -> str:
    more = f" and {len(names) - 5} more" if len(names) > 5 else ""
    return ", ".join(f"'{name}'" for name in names[:5]) + more
