"""A model's run, or two runs side by side, in words and plots."""

from dataclasses import asdict
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from ...formats.swmm import Document, has_water_quality, rain_warnings, withdraws
from .._findings import Findings, Listing, Picture, readable
from .._style import BLUE, RED, new_figure
from ._engines import VOLUME_ERROR, Results

_STYLES = (BLUE, "-"), (RED, "--")
_SHOWN = 4  # links in a panel of hydrographs


def describe(document: Document, *runs: Results) -> Findings:
    """The first run is the result; any other is drawn beside it."""
    run, volumes = runs[0], runs[0].volumes
    findings = Findings({}, extra=_facts(run))
    findings.summary += [
        f"In {readable(volumes.inflow)} m³, out {readable(volumes.outflow)} m³, "
        f"lost to flooding {readable(volumes.flooding)} m³; volume error {volumes.error:.2%}.",
        f"{len(run.nodes):,} nodes and {len(run.links):,} links, "
        f"by {run.label} in {run.seconds:.2f} s.",
    ]
    if volumes.overflow > 1.01 * volumes.flooding:
        findings.summary.append(
            f"Nodes overflowed by {readable(volumes.overflow)} m³, ponds included."
        )
    if run.step is not None:
        findings.summary.append(f"The routing step was {run.step:g} s, not the model's.")
    if document["SUBCATCHMENTS"] and not run.links:
        findings.summary.append("The model has no links, so its runoff leaves where it arrives.")
    findings.warnings += [
        f"{one.label} has a volume error of {one.volumes.error:.1%}. {_advice(document, one)}"
        for one in runs
        if one.volumes.error > VOLUME_ERROR
    ]
    findings.warnings += rain_warnings(document)
    if has_water_quality(document):
        findings.warnings.append("The model's pollutants are left out: only water is reported.")
    if len(run.times) and run.links:
        findings.sections.append(partial(_outfalls, document, runs))
        busiest = np.argsort(-np.abs(run.flows).max(axis=0), kind="stable")
        findings.sections.append(partial(_hydrographs, "The largest flows", runs, busiest))
    header = ["Engine", *(f"{name.capitalize()} (m³)" for name in asdict(volumes)), "Error (%)"]
    rows = [[one.label, *asdict(one.volumes).values(), 100 * one.volumes.error] for one in runs]
    findings.sections.append(Listing("Volume balance", header, rows))
    return findings


def describe_both(document: Document, ours: Results, theirs: Results) -> Findings:
    # By rounding its dates, SWMM may leave out the first or last report.
    ours, theirs = ours.at(theirs.times), theirs.at(ours.times)
    findings = describe(document, ours, theirs)
    if ours.step != theirs.step:
        findings.summary.append(f"{theirs.label} kept the model's step.")
    a, b = ours.volumes, theirs.volumes
    flows = [run.outfall_flow(document) for run in (ours, theirs)]
    reference = theirs.flows_of(ours.links)
    agreement = {
        "outflow_difference": _ratio(a.outflow - b.outflow, b.outflow),
        "flooding_difference": _ratio(a.flooding - b.flooding, b.inflow),
        "peak_difference": _ratio(
            flows[0].max(initial=0) - flows[1].max(initial=0), flows[1].max(initial=0)
        ),
        "outfall_nse": _nse(*flows),
        "link_nse": _nse(ours.flows, reference),
    }
    findings.extra |= {
        "reference": _facts(theirs) | {"seconds": theirs.seconds},
        "agreement": agreement,
    }

    def shown(key: str, form: str) -> str:
        return "undefined" if agreement[key] is None else format(agreement[key], form)

    findings.summary[:0] = [
        f"Against {theirs.label}: outflow {shown('outflow_difference', '+.2%')}, outfall peak "
        f"{shown('peak_difference', '+.2%')}, "
        f"flooding {shown('flooding_difference', '+.2%')} of inflow.",
        f"NSE {shown('outfall_nse', '.4f')} at the outfalls, "
        f"and {shown('link_nse', '.4f')} over all links.",
    ]
    findings.summary.append(f"{theirs.label} took {theirs.seconds:.2f} s.")
    if len(ours.times):
        worst = np.argsort(-((ours.flows - reference) ** 2).sum(axis=0), kind="stable")
        findings.sections.insert(-1, _hydrographs("The largest differences", (ours, theirs), worst))
    return findings


def _advice(document: Document, run: Results) -> str:
    """No step mends water that is counted as taken from where there is none."""
    volumes = run.volumes
    if volumes.outflow + volumes.flooding + volumes.final > volumes.initial + volumes.inflow:
        if any(row.number(5, 0) > 0 for row in document["LOSSES"]):
            return (
                "SWMM lets a conduit that is nearly dry seep more water than reaches it, at any "
                "step. Set the seepage rates in [LOSSES] to 0 to see whether that is the cause."
            )
        if withdraws(document):
            return (
                "A negative inflow counts in full even when its node is dry, at any step. "
                "Check that no withdrawal is more than the flow that reaches it."
            )
    if run.step is not None:
        return (
            f"That is at a step of {run.step:g} s. If a shorter one does no better, look for "
            "very short conduits, and for pumps or weirs at nodes with no storage."
        )
    return "A shorter step may help: try --set routing_step=SECONDS."


def _facts(run: Results) -> dict:
    volumes = {f"{name}_m3": value for name, value in asdict(run.volumes).items()}
    facts = {"engine": run.engine, "volumes": volumes, "volume_error": run.volumes.error}
    return facts | ({"engine_version": run.label.split()[1]} if run.engine == "swmm" else {})


def _ratio(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None


def _nse(simulated: np.ndarray, reference: np.ndarray) -> float | None:
    """Nash-Sutcliffe efficiency; with several columns, each varies about its own mean."""
    spread = ((reference - reference.mean(axis=0)) ** 2).sum() if len(reference) else 0
    return _ratio(spread - ((simulated - reference) ** 2).sum(), spread)


def _outfalls(document: Document, runs: tuple[Results, ...]) -> Picture:
    figure = new_figure(3.5)
    _draw(figure.subplots(), runs, [one.outfall_flow(document) for one in runs]).legend()
    return Picture("Flow at the outfalls", figure)


def _hydrographs(title: str, runs: tuple[Results, ...], order: np.ndarray) -> Picture:
    names = [runs[0].links[link] for link in order[:_SHOWN]]
    figure = new_figure(2.6 * -(-len(names) // 2))
    for number, name in enumerate(names, 1):
        axes = figure.add_subplot(-(-len(names) // 2), 2, number)
        _draw(axes, runs, [run.flows_of([name]) for run in runs])
        axes.set_title(name[:40], parse_math=False, fontsize=10)
    return Picture(title, figure)


def _draw(axes: Axes, runs: tuple[Results, ...], flows: list[np.ndarray]) -> Axes:
    for run, flow, (colour, line) in zip(runs, flows, _STYLES, strict=False):
        axes.plot(run.times / 3600, flow, line, color=colour, label=run.label, linewidth=1.3)
    axes.set(xlabel="Time (h)", ylabel="Flow (m³/s)")
    axes.grid(alpha=0.3)
    return axes
