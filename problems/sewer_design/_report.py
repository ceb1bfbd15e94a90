"""Sewer designs in words and tables."""

from functools import partial
from typing import Any

import numpy as np

from ...heuristics.sewer import OUTLET
from .._findings import Findings, Listing, readable
from ._designs import Design, critical, depths
from ._front import Front
from ._inputs import Town
from ._pictures import front_picture, layout_maps, long_sections

_INDEX_LABELS = {
    None: "Hypervolume of the layouts (cost \N{MULTIPLICATION SIGN} SRI)",
    "adi": "ADI cost",
    "lai": "Length-area index (m²)",
    "eri": "Logarithm of the elevation rank index",
}
_ROWS = {
    "cost": "Life-cycle cost",
    "adi_cost": "Cost with the ADI table's sizes",
    "sri": "Structural resilience, SRI (%)",
    "dc": "Degree of centralisation (%)",
    "outlets": "Outlets",
    "critical_pipes": "Critical pipes",
    "lift_stations": "Lift stations",
    "mean_diameter_m": "Mean diameter by length (m)",
    "max_diameter_m": "Largest diameter (m)",
    "max_depth_m": "Deepest invert (m)",
    "swmm_max_velocity": "Highest velocity in SWMM (m/s)",
    "swmm_flooding_pct": "Flooding in SWMM (% of runoff)",
    "flooding_pct": "Flooding in thalweg's solver (% of runoff)",
}


def describe(town: Town, front: Front, designs: list[Design]) -> Findings:
    figures = {design.name: _figures(town, front, design) for design in designs}
    best = min(designs, key=lambda design: (bool(design.broken), design.cost))
    lead = figures[best.name]
    findings = Findings(
        objectives={"cost": best.cost, "sri": lead["sri"]},
        feasible=not any(design.broken for design in designs),
        extra={"designs": figures, "swmm_version": best.swmm.version},
        value_label=_INDEX_LABELS[town.case.layout.index],
    )
    for design in designs:
        own = figures[design.name]
        findings.summary.append(
            f"The {design.name} layout costs {readable(design.cost)} once sized, with SRI "
            f"{own['sri']:.1f}% and {own['outlets']} of {town.graph.candidate.sum()} outlets. "
            f"In SWMM it floods {design.swmm.flooding_pct:.4f}% of its runoff."
        )
        findings.warnings += [
            f"Infeasible: the {design.name} design breaks rules.{rule}: {how}"
            for rule, how in design.broken.items()
        ]
    if not front.feasible:
        findings.warnings.append(
            "No layout was found that keeps rules.max_depth with the ADI table's sizes, so "
            "front.csv is empty. The layout that came nearest was sized."
        )
    elif town.case.layout.index is None:
        sri = front.indices.sri
        findings.summary.append(
            f"Layouts on the front: {len(sri)}, from SRI {sri.min():.1f}% to {sri.max():.1f}%."
        )
        findings.sections.append(partial(front_picture, front, designs))
    findings.sections.append(_comparison(town, designs, figures))
    rows_shown = [design.row for design in designs]
    for design in (designs[rows_shown.index(row)] for row in dict.fromkeys(rows_shown)):
        findings.sections += [partial(draw, town, design) for draw in (layout_maps, long_sections)]
    if town.table_computed:
        catalogue = town.standards.catalogue
        rows = np.column_stack([catalogue.diameter, catalogue.max_impervious / 1e4]).tolist()
        findings.extra["adi_table"] = [{"diameter_m": d, "max_impervious_ha": a} for d, a in rows]
        caption = "Computed for the design storm by the rational method, at the least slopes."
        header = ["Diameter (m)", "Most impervious area (ha)"]
        findings.sections.append(Listing("ADI table", header, rows, caption))
    return findings


def _figures(town: Town, front: Front, design: Design) -> dict[str, Any]:
    layout, profile, response = design.layout, design.profile, design.response
    diameter = town.standards.catalogue.diameter[profile.size]
    return {
        "feasible": not design.broken,
        "broken_rules": list(design.broken),
        "cost": design.cost,
        "adi_cost": float(front.indices.adi[design.row]),
        "sri": float(front.indices.sri[design.row]),
        "dc": float(front.indices.dc[design.row]),
        "outlets": int((layout.outgoing == OUTLET).sum()),
        "critical_pipes": int(critical(town, layout).sum()),
        "lift_stations": int(profile.lifted.sum()),
        "mean_diameter_m": float(np.average(diameter, weights=town.streets.length)),
        "max_diameter_m": float(diameter.max()),
        "max_depth_m": float(depths(town, layout, profile).max()),
        "flooding_pct": float(100 * response.overflow.sum() / max(response.inflow, 1e-9)),
        "volume_error": response.volume_error,
        "swmm_flooding_pct": design.swmm.flooding_pct,
        "swmm_max_velocity": design.swmm.max_velocity,
        "swmm_volume_error": design.swmm.volume_error,
        "enlarged": design.enlarged,
        "hpi": design.hpi,
        "record_hpi": design.record_hpi,
    }


def _comparison(town: Town, designs: list[Design], figures: dict[str, dict[str, Any]]) -> Listing:
    rows: list[list[Any]] = [
        [label, *(own[key] for own in figures.values())] for key, label in _ROWS.items()
    ]
    for depth, *values in zip(town.case.check_storms_mm, *(d.hpi for d in designs), strict=False):
        rows.append([f"HPI under {depth:g} mm (%)", *(f"{value:.2f}" for value in values)])
    if designs[0].record_hpi is not None:
        rows.append(["HPI over the rain record (%)", *(f"{d.record_hpi:.2f}" for d in designs)])
    caption = (
        f"The design storm has {1000 * town.storm.depth:.1f} mm. HPI is the share of runoff that "
        "does not flood, in thalweg's solver. A critical pipe drains over a tenth of the area."
    )
    return Listing("Designs", ["", *map(str.capitalize, figures)], rows, caption)
