"""A flood and its defences in words and tables."""

import math
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

from .._findings import Findings, Listing, Picture, Section, readable
from .._style import BLUE, new_figure
from . import _maps
from ._ensemble_report import change, describe_events, title, valued
from ._inputs import Inputs
from ._measures import cost
from ._plan import Plan
from ._record import Record
from ._schema import COST, DAMAGE, VOLUME, Limits, Wall
from ._site import Site
from ._warnings import area, doubts, harm

LABELS = {VOLUME: "Peak water on the assets (m³)", DAMAGE: "Damage to the assets"}


def describe_flood(inputs: Inputs, records: list[Record]) -> Findings:
    site, record = inputs.site, records[inputs.shown]
    findings = _common(inputs, records)
    findings.baseline = dict(findings.objectives)
    flooded = np.count_nonzero(record.max_depth > _maps.SHOWN_DEPTH) * site.grid.dx * site.grid.dy
    findings.summary.append(
        f"Water covers {area(flooded)} and is up to {np.nanmax(record.max_depth):.3g} m deep."
    )
    findings.sections.append(partial(_maps.flood_pictures, site, record))
    if site.assets.each:
        findings.summary += [
            f"{title(inputs, name)}: {valued(name, value)}."
            for name, value in findings.objectives.items()
        ]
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
        findings.sections.append(
            _with_damage(Listing("Assets", header, rows), inputs, Damage=record)
        )
    describe_events(findings, inputs, records)
    findings.summary.append(f"Volume error: {findings.extra['volume_error']:.1e}.")
    findings.summary += _readings(inputs)
    findings.sections += _gauges_and_balance(site, record)
    return findings


def describe_plan(inputs: Inputs, plan: Plan, unprotected: list[Record]) -> Findings:
    site, case, records = inputs.site, inputs.case, plan.records
    before, after = unprotected[inputs.shown], records[inputs.shown]
    findings = _common(inputs, records)
    findings.baseline = _objectives(inputs, unprotected)
    findings.value_label = LABELS[case.loss]
    for asset, volume in zip(findings.extra["assets"], before.volumes.tolist(), strict=True):
        asset["baseline_m3"] = volume
    wanted, placed = len(case.measures), len(plan.placements)
    if findings.baseline[case.loss] == 0:
        harmless = findings.baseline[VOLUME] > 0
        nothing = "The flood does no damage" if harmless else "No water reaches the assets"
        findings.summary.append(f"{nothing}, so there is nothing to protect.")
    else:
        for name, new in findings.objectives.items():
            count = f", with {placed} of {wanted} measures" if name == case.loss else ""
            findings.summary.append(
                f"{title(inputs, name)}: {change(name, findings.baseline[name], new)}{count}."
            )
    describe_events(findings, inputs, records, unprotected)
    if plan.no_room:
        findings.warnings.append(
            "Some measures were left out, as no place was found that is clear of the assets and "
            "within the restriction and any limits. Make them smaller, or search for longer."
        )
    elif placed < wanted and plan.loss > (case.search.target or 0) and not plan.interrupted:
        within = "" if case.limits == Limits() else " within the limits"
        findings.summary.append(
            f"Left out, as no place was found where they help{within}: {wanted - placed}."
        )
    if counts := plan.tried:
        findings.extra["tried"] = [
            {"cell_size": factor * site.grid.dx, "designs": count}
            for factor, count in counts.items()
        ]
        tried = (f"{n:,} on cells of {f * site.grid.dx:.3g} m" for f, n in counts.items())
        findings.summary.append(f"Designs tried besides the evaluations: {', '.join(tried)}.")
    findings.summary += _limits(inputs, plan, unprotected, records, findings.extra)
    tallest = max(
        (one.measure.height for one in plan.placements if one.measure.type == "wall"), default=0
    )
    raised = np.nanmax(after.flood.model.bed - site.model.bed)
    if raised > 1.01 * tallest:
        findings.summary.append(
            f"Walls overlap, and stand up to {raised:.3g} m high where they do."
        )
    if case.wants_front:
        findings.objectives[COST], findings.baseline[COST] = cost(plan.placements), 0.0
        findings.extra |= {"hypervolume": plan.hypervolume(), "reference": plan.reference}
        unit = "m³" if case.loss == VOLUME else DAMAGE
        findings.value_label = f"Hypervolume ({unit} \N{MULTIPLICATION SIGN} cost)"
        findings.summary.append(
            f"That design costs {readable(cost(plan.placements))}. It is the driest of "
            f"{len(plan.front)} on the front: see front.csv and front.geojson."
        )
        findings.sections.append(partial(_front_picture, plan, LABELS[case.loss]))
    findings.summary += _readings(inputs)
    findings.warnings += harm(site, before, after)
    findings.sections.append(partial(_maps.plan_pictures, inputs, plan, before, after))
    stages = {"Damage before": before, "Damage after": after}
    assets = _with_damage(_asset_listing(site, before, after), inputs, **stages)
    findings.sections += [assets, _measure_listing(plan), *_gauges_and_balance(site, after)]
    return findings


def _objectives(inputs: Inputs, records: list[Record]) -> dict[str, float]:
    volume = inputs.overall([one.volumes.sum() for one in records])
    loss = {inputs.case.loss: inputs.overall([one.loss for one in records])}
    return loss if VOLUME in loss else loss | {VOLUME: volume}


def _readings(inputs: Inputs) -> list[str]:
    return list(dict.fromkeys(line for event in inputs.events for line in event.site.readings))


def _limits(
    inputs: Inputs, plan: Plan, before: list[Record], after: list[Record], extra: dict[str, Any]
) -> list[str]:
    limits, lines = inputs.case.limits, []
    extra["cost"] = cost(plan.placements)
    if limits.budget is not None:
        lines.append(f"Cost: {readable(extra['cost'])} of a budget of {readable(limits.budget)}.")
    if limits.added_depth is not None:
        extra["added_depth_m"] = added = max(
            float(inputs.land.added_depth(old.max_depth, new.max_depth).max(initial=0))
            for event, old, new in zip(inputs.events, before, after, strict=True)
            if not event.held_out
        )
        lines.append(f"Added depth: up to {added:.3g} m, of {limits.added_depth:g} m allowed.")
    return lines


def _with_damage(listing: Listing, inputs: Inputs, **columns: Record) -> Listing:
    if inputs.case.damage is None:
        return listing
    losses = inputs.losses
    damage = [losses.by_asset(record.max_depth[losses.cells]) for record in columns.values()]
    rows = [(*row, *more) for row, *more in zip(listing.rows, *damage, strict=True)]
    return listing._replace(header=[*listing.header, *columns], rows=rows)


def _common(inputs: Inputs, records: list[Record]) -> Findings:
    site, record = inputs.site, records[inputs.shown]
    assets = zip(site.assets.each, record.volumes.tolist(), strict=True)
    findings = Findings(
        _objectives(inputs, records),
        extra={
            "volume_error": max(one.balance.error for one in records),
            "volumes": {f"{name}_m3": value for name, value in asdict(record.balance).items()},
            "steps": record.steps,
            "assets": [{"name": asset.name, "volume_m3": volume} for asset, volume in assets],
        },
    )
    if site.lines:
        findings.extra["flows"] = record.flows.totals()
    findings.warnings += doubts(inputs, records)
    return findings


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


def _front_picture(plan: Plan, label: str) -> Picture:
    figure = new_figure(4)
    axes = figure.subplots()
    losses, costs, _ = zip(*plan.front, strict=True)
    axes.step(costs, losses, "o-", where="post", color=BLUE, linewidth=0.8)
    axes.set(xlabel="Cost", ylabel=label)
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.grid(alpha=0.3)
    return Picture("Cost against water", figure, "The maps show the design at the right.")


def _gauges_and_balance(site: Site, record: Record) -> list[Section]:
    balance = record.balance
    header = [f"{name.capitalize()} (m³)" for name in asdict(balance)] + ["Error (fraction)"]
    listing = Listing("Volume balance", header, [[*asdict(balance).values(), balance.error]])
    gauges: list[Section] = [partial(_maps.gauge_picture, site, record)] if site.gauges else []
    if not site.lines:
        return [*gauges, listing]
    header = ["Name", "Type", "Forward (m³)", "Backward (m³)", "Net (m³)", "Peak flow (m³/s)"]
    caption = (
        "Forward is into the model at a boundary; from left to right over a levee or a section, "
        "looking along its line; and from start to end through a culvert or a pump."
    )
    rows = [list(one.values()) for one in record.flows.totals()]
    by_line = Listing("Volume balance by boundary, structure and section", header, rows, caption)
    return [*gauges, partial(_maps.flow_picture, record.flows), listing, by_line]
