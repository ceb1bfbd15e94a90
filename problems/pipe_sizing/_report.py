"""A pipe design in words and tables."""

from functools import partial
from typing import Any

import numpy as np

from ...formats import some_of
from .._findings import Findings, Listing, readable
from ._designs import Design, Hydraulics, Replay
from ._inputs import Inputs
from ._pictures import diameter_map, front_picture, pressure_map

# Two solvers, each converged, may differ by this much: metres of head, and m/s.
_AGREED = 1e-3
_APART = 0.1  # m: a greater difference is worth a warning
_ROWS = {
    "min_pressure_m": "Lowest pressure (m)",
    "head_margin_m": "Least head to spare (m)",
    "critical_junction": "At junction",
    "max_velocity_m_s": "Highest velocity (m/s)",
    "resilience": "Network resilience",
}


def describe(inputs: Inputs, design: Design, replay: Replay | str, title: str) -> Findings:
    ours = _figures(inputs, design.hydraulics) | {"feasible": design.feasible}
    findings = Findings(
        _objectives(inputs, design),
        feasible=design.feasible,
        extra={"fixed_cost": inputs.instance.fixed_cost, "hydraulics": ours, "epanet": None},
        value_label="Cost",
    )
    price = "has no price" if design.cost is None else f"costs {design.cost:,.2f}"
    verdict = "meets every limit" if design.feasible else "is infeasible"
    findings.summary.append(f"{title} {price} and {verdict}.{_spare(ours)}")
    if fixed := inputs.instance.fixed_cost:
        findings.summary.append(f"Fixed pipes make up {fixed:,.2f} of the cost.")
    if unlisted := [inputs.model.links[k] for k in inputs.instance.sized[design.sizes < 0]]:
        findings.warnings.append(
            f"The catalogue lacks the diameters of pipes {some_of(unlisted, quote='')}."
        )
    if not design.feasible:
        findings.warnings.append(f"Infeasible: {_violations(inputs, design.hydraulics)}.")

    columns = {"thalweg": ours}
    if isinstance(replay, str):
        findings.summary.append(replay)
    else:
        columns[f"EPANET {replay.version}"] = _add_replay(findings, inputs, replay)
    rows = [[label, *(own[key] for own in columns.values())] for key, label in _ROWS.items()]
    findings.sections += [
        partial(diameter_map, inputs, design),
        partial(pressure_map, inputs, design),
        Listing("Hydraulics", ["", *columns], rows),
        _bill(inputs, design),
    ]
    return findings


def describe_stored(findings: Findings, inputs: Inputs, stored: Design) -> None:
    findings.baseline = _objectives(inputs, stored)
    findings.extra["baseline_feasible"] = stored.feasible
    verdict = "meets the limits" if stored.feasible else "does not meet the limits"
    findings.summary.append(f"The design in the file costs {stored.cost:,.2f} and {verdict}.")


def describe_front(findings: Findings, front: np.ndarray) -> None:
    findings.value_label = "Hypervolume (cost \N{MULTIPLICATION SIGN} resilience)"
    if len(front):
        (cost, least), (dearest, most) = front[0], front[-1]
        findings.summary.append(
            f"Designs on the front: {len(front):,}, from resilience {least:.3f} at "
            f"{readable(cost)} to {most:.3f} at {readable(dearest)}."
        )
        stored = findings.baseline if findings.extra.get("baseline_feasible") else {}
        findings.sections.insert(0, partial(front_picture, front, stored))


def explain_infeasible(inputs: Inputs, largest: Design) -> str:
    """Smaller pipes can raise a head or lower one, so the largest failing is not a proof."""
    broken = _violations(inputs, largest.hydraulics)
    return (
        f"Even the largest pipes cannot meet the limits: {broken}. "
        "Nor did any other design that was tried. Ease those limits, or add sizes to the catalogue."
    )


def _add_replay(findings: Findings, inputs: Inputs, replay: Replay) -> dict[str, Any]:
    found = replay.hydraulics
    least = min(float(margin.min()) for margin in found.margins(inputs.instance))
    feasible = found.balanced and least >= -_AGREED
    gap, node = float(replay.head_gaps.max()), inputs.model.nodes[replay.head_gaps.argmax()]
    figures = _figures(inputs, found) | {"feasible": feasible}
    findings.extra["epanet"] = {
        "version": replay.version,
        **figures,
        "max_head_difference_m": gap,
    }
    findings.summary.append(
        f"In EPANET {replay.version} it {'meets every limit' if feasible else 'is infeasible'}, "
        f"with heads within {gap + 5e-5:.4f} m of ours."
    )
    if findings.feasible and not feasible:
        findings.warnings.append(f"In EPANET, {_violations(inputs, found)}.")
    if gap > _APART:
        findings.warnings.append(
            f"EPANET's head at node {node} differs from ours by {readable(gap)} m. Look for a "
            "control that acts at another moment, or for a node that closed links cut off."
        )
    findings.warnings += [f"EPANET: {warning}" for warning in replay.warnings]
    return figures


def _objectives(inputs: Inputs, design: Design) -> dict[str, float]:
    values = {"cost": design.cost, "resilience": design.hydraulics.resilience}
    return {name: value for name in inputs.case.objectives if (value := values[name]) is not None}


def _figures(inputs: Inputs, found: Hydraulics) -> dict[str, Any]:
    instance = inputs.instance
    margin = found.margins(instance)[0]
    numbers = {
        "min_pressure_m": (found.lowest - instance.network.elevations[: len(margin)]).min(),
        "head_margin_m": margin.min(),
        "max_velocity_m_s": found.speed[instance.supply.is_pipe].max(),
        "resilience": found.resilience,
    }
    figures = {key: float(value) if np.isfinite(value) else None for key, value in numbers.items()}
    critical = inputs.model.nodes[margin.argmin()] if np.isfinite(margin.min()) else None
    return {**figures, "critical_junction": critical}


def _spare(figures: dict[str, Any]) -> str:
    if not figures["feasible"] or figures["head_margin_m"] is None:
        return ""
    junction, margin = figures["critical_junction"], figures["head_margin_m"]
    return f" Junction {junction} has the least head to spare, {margin:.3f} m."


def _violations(inputs: Inputs, found: Hydraulics) -> str:
    if not found.balanced:
        return "the hydraulics do not converge"
    nodes, links, parts = inputs.model.nodes, inputs.model.links, []
    kinds = [
        ("the head is too low at junctions", nodes, "m"),
        ("the head is too high at junctions", nodes, "m"),
        ("the water is too fast in pipes", links, "m/s"),
    ]
    for margin, (what, names, unit) in zip(found.margins(inputs.instance), kinds, strict=True):
        worst = np.argsort(margin, kind="stable")[: np.count_nonzero(margin < 0)]
        if named := [f"{names[k]} (by {readable(-margin[k])} {unit})" for k in worst]:
            parts.append(f"{what} {some_of(named, quote='')}")
    return "; ".join(parts) or "a limit is broken between two report times"


def _bill(inputs: Inputs, design: Design) -> Listing:
    instance, rows = inputs.instance, []
    length = instance.of_links("length")[instance.sized]
    for size in np.unique(design.sizes[design.sizes >= 0]).tolist():
        chosen, diameter = design.sizes == size, instance.diameter[size]
        name = f"{1000 * diameter:g}" if diameter else "Not built"
        totals = float(length[chosen].sum()), float(instance.cost[chosen, size].sum())
        rows.append((name, int(chosen.sum()), *totals))
    header = ["Diameter (mm)", "Pipes", "Length (m)", "Cost"]
    return Listing("Sized pipes", header, rows, "design.csv lists each pipe.")
