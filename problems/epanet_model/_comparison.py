"""Our run beside EPANET's."""

import numpy as np

from ...formats.epanet import Model
from .._findings import Findings
from ._engines import Results
from ._pictures import node_map, worst_heads
from ._report import describe, facts, place


def describe_both(model: Model, ours: Results, theirs: Results) -> Findings:
    findings = describe(model, ours, theirs)
    heads, flows = np.abs(ours.heads - theirs.heads), np.abs(ours.flows - theirs.flows)
    cost, total_flow = float(theirs.costs.sum()), float(np.abs(theirs.flows).sum())
    agreement = {
        "largest_head_difference_m": float(heads.max()),
        "heads_within_1cm": float((heads <= 0.01).mean()),
        "heads_within_5cm": float((heads <= 0.05).mean()),
        "largest_flow_difference_m3s": float(flows.max()),
        "flow_difference": float(flows.sum()) / total_flow if total_flow else None,
        "cost_difference": float(ours.costs.sum()) / cost - 1 if cost else None,
    }
    reference = facts(model, theirs) | {"seconds": theirs.seconds}
    findings.extra |= {"reference": reference, "agreement": agreement}

    def largest(names: list[str], gaps: np.ndarray, unit: str) -> str:
        return (
            f"{gaps.max():.3g} {unit} ({place(names, ours.times, int(gaps.argmax()), len(names))})"
        )

    findings.summary[:0] = [
        f"Against {theirs.label}: {_share(heads <= 0.01)} of heads are within 1 cm, "
        f"and {_share(heads <= 0.05)} within 5 cm.",
        f"Heads differ by at most {largest(model.nodes, heads, 'm')}, "
        f"and flows by {largest(model.links, flows, 'm³/s')}."
        + (f" Pump cost differs by {agreement['cost_difference']:+.3%}." if cost else ""),
    ]
    findings.summary.append(f"{theirs.label} took {theirs.seconds:.3f} s.")
    by_node = heads.max(axis=0)
    findings.sections.append(node_map(model, by_node, "Difference in head", "At its largest (m)"))
    if len(ours.times) > 1:
        findings.sections.append(worst_heads(model, (ours, theirs), by_node))
    return findings


def _share(within: np.ndarray) -> str:
    """Rounded down, so that 100% means all."""
    return f"{10_000 * int(within.sum()) // within.size / 100:g}%"
