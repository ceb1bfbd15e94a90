"""A calibration in words and tables."""

from functools import partial
from typing import Any

import numpy as np

from .._findings import Findings, Listing
from ._metrics import METRICS, SCORES
from ._model import Recording
from ._outline import CLASSES
from ._pictures import agreement_maps, pictures
from ._results import PERIODS, Calibration

_ON_BOUND = 2e-3  # of a range
_LOOSE = 0.25  # an interval that reaches this far each way, as a share of the range
_ENTWINED = 0.9
_OTHER_UNITS = 8  # times as large
_SUMMARISED = 12  # parameters
_DISAGREEMENT = 0.02
_POOR_EXTENT = 0.5  # of the critical success index
_AREAS = [f"{name}_m2".replace(" ", "_") for name in CLASSES]

# A run of what was written: in the model's own engine, or a flood's map of peak depths.
Check = tuple[str, Recording] | np.ndarray | None


def describe(found: Calibration, checked: Check) -> Findings:
    case, problem, model = found.case, found.problem, found.problem.model
    (name, label, _), loss = problem.score, problem.score.value
    before, after = (found.score(points, name) or 0.0 for points in (found.before, found.after))
    findings = Findings({name: after}, {name: before}, not found.result or found.result.feasible)
    findings.value_label = "Hypervolume" if case.front else label
    findings.extra = {
        "engine": "thalweg" if problem.ours else model.reference,
        "parameters": _parameters(found),
        "observations": _observations(found),
    }
    findings.summary.append(f"{label} went from {before:.4g} to {after:.4g}.")
    for part in dict.fromkeys(problem.gauge_scores if name == "misfit" else []):
        was, now = (found.score(one, part.name) for one in (found.before, found.after))
        if was is not None and now is not None:
            findings.objectives[part.name], findings.baseline[part.name] = now, was
            findings.summary.append(f"{part.label} went from {was:.4g} to {now:.4g}.")
    if problem.metric.efficiency:
        findings.summary += _steady(found)
    if case.validation:
        _add_validation(findings, found)
    if (
        isinstance(checked, tuple)
        and (score := found.score(problem.at_points(checked[1]), name)) is not None
    ):
        findings.extra["reference"] = {"engine": checked[0], name: score}
        findings.summary.append(f"In {checked[0]}, calibrated.inp has {label} {score:.4g}.")
        scale = 1 if name != "rmse" else max(before, after, 1e-12)
        if (loss(score) - loss(after)) / scale > _DISAGREEMENT:
            mend = f"Fit it there, with --set engine={model.reference}."
            findings.warnings.append(f"The fit is clearly worse in {checked[0]}. {mend}")
    if model.missing:
        findings.summary.append(
            f"Our solver was not used, as it lacks: {', '.join(model.missing)}."
        )
    for one, value in zip(model.parameters[:_SUMMARISED], found.values(), strict=False):
        said = "left alone, as it does little"
        if one in problem.free or one.is_held:
            said = f"{'held at ' * one.is_held}{one.keys.mode} {value:.4g}"
        findings.summary.append(f"{one.label}: {said}.")
    if loss(after) > loss(before) + 1e-6:
        findings.warnings.append(
            "The model fitted better as it was. A range may leave out its numbers, or one value "
            'stand for unlike ones: try mode = "factor".'
        )
    findings.warnings += _doubts(found)
    if isinstance(checked, np.ndarray):
        findings.sections.append(partial(agreement_maps, found, checked))
    findings.sections += [partial(pictures, found), *_listings(found, findings.extra)]
    return findings


def _steady(found: Calibration) -> list[str]:
    errors = (found.scores(one, "calibration", "rmse") for one in (found.before, found.after))
    return [
        f"{gauge.name} has one value at each place, so its score is about the mean of them all, "
        f"which flatters it. Its RMSE went from {before:.3g} to {after:.3g}, in SI."
        for gauge, before, after in zip(found.problem.gauges, *errors, strict=True)
        if gauge.is_steady and before is not None and after is not None
    ]


def _add_validation(findings: Findings, found: Calibration) -> None:
    metric = SCORES[found.case.metric]
    before, after = (
        found.score(one, metric.name, "validation") for one in (found.before, found.after)
    )
    if before is None or after is None:
        findings.warnings.append("The validation period has too few points for a score.")
        return
    findings.extra["validation"] = {"before": before, "after": after}
    findings.summary.append(f"In the held-out period it went from {before:.4g} to {after:.4g}.")
    if metric.value(after) > metric.value(before):
        findings.warnings.append(
            "The held-out period fits worse than before. Do not trust this fit."
        )


def _parameters(found: Calibration) -> list[dict[str, Any]]:
    entries, problem = [], found.problem
    for number, (one, value) in enumerate(
        zip(problem.model.parameters, found.values(), strict=True)
    ):
        entry: dict[str, Any] = {"name": one.keys.name, "ids": one.keys.ids, "value": value}
        if found.intervals and one in problem.free:
            at = problem.free.index(one)
            ends = np.clip(
                found.best[at] + found.intervals.half_width[at] * np.array([-1, 1]), 0, 1
            )
            entry["interval"] = one.value(ends).tolist()
        if found.screening and np.isfinite(found.screening.size[number]):
            entry |= {
                "mu_star": found.screening.size[number],
                "sigma": found.screening.spread[number],
            }
        entries.append(entry)
    return entries


def _observations(found: Calibration) -> list[dict[str, Any]]:
    entries: list[dict[str, Any]] = [
        {"name": gauge.name, "points": len(gauge.held_out), "left_out": gauge.left_out}
        for gauge in found.problem.gauges
    ]
    for period in PERIODS[: 1 + bool(found.case.validation)]:
        for when, points in ("before", found.before), ("after", found.after):
            for metric in METRICS:
                for entry, score in zip(entries, found.scores(points, period, metric), strict=True):
                    entry.setdefault(period, {}).setdefault(when, {})[metric] = score
    for when, points in ("before", found.before), ("after", found.after):
        indices = found.scores(points, PERIODS[0], "csi")
        for entry, index, areas in zip(
            entries, indices, found.problem.by_gauge(points), strict=True
        ):
            if index is not None:
                entry[PERIODS[0]][when] |= {"csi": index} | dict(
                    zip(_AREAS, areas.tolist(), strict=False)
                )
    return entries


def _doubts(found: Calibration) -> list[str]:
    problem, said = found.problem, []
    for gauge, simulated in zip(problem.gauges, problem.by_gauge(found.after), strict=True):
        sizes = np.abs(gauge.points.values).mean(), np.abs(simulated).mean()
        if not gauge.outline and max(sizes) > _OTHER_UNITS * min(sizes):
            said.append(
                f"{gauge.name} averages {sizes[0]:.3g} as observed and {sizes[1]:.3g} as "
                "simulated, in SI. Check its unit and its quantity."
            )
    scores = zip(problem.gauges, found.scores(found.after, "calibration", "nse"), strict=True)
    poor = [gauge.name for gauge, score in scores if score is not None and score < 0]
    if poor:
        said.append(
            f"The fit is worse than the plain mean of {', '.join(poor)}. "
            "Check the times, the column and the unit."
        )
    indices = zip(problem.gauges, found.scores(found.after, "calibration", "csi"), strict=True)
    said += [
        f"{gauge.name} has a CSI of only {index:.2f}. Check the flows, its CRS, and that it takes "
        "in the river's own channel."
        for gauge, index in indices
        if index is not None and index < _POOR_EXTENT
    ]
    for number, parameter in enumerate(problem.free):
        if found.intervals and found.intervals.half_width[number] > _LOOSE:
            ties = np.abs(found.intervals.correlation[number]) * (
                np.arange(len(problem.free)) != number
            )
            why = "it has too little effect beside the errors that remain"
            if ties.max() > _ENTWINED:
                why = f"{problem.free[ties.argmax()].label} can make up for it"
            said.append(
                f"The data cannot pin down {parameter.label}: {why}. Fix it, or observe more."
            )
        if abs(found.best[number] - 0.5) > 0.5 - _ON_BOUND:
            end = "upper" if found.best[number] > 0.5 else "lower"
            said.append(
                f"{parameter.label} ended on its {end} bound. Widen its range, or check the model."
            )
    return said


def _listings(found: Calibration, extra: dict[str, Any]) -> list[Listing]:
    def shown(value: float | None) -> str | None:
        return None if value is None else f"{value:.4g}"

    def span(ends: Any) -> str | None:
        return ends and f"{ends[0]:.4g} to {ends[1]:.4g}"

    parameters = [
        [
            one.label,
            one.keys.mode,
            span(one.keys.range),
            shown(one.start),
            shown(entry["value"]),
            span(entry.get("interval")),
        ]
        for one, entry in zip(found.problem.model.parameters, extra["parameters"], strict=True)
    ]
    pairs = list(zip(found.problem.gauges, extra["observations"], strict=True))
    gauged = [entry for gauge, entry in pairs if not gauge.outline]
    extents = [
        [entry["name"], when, shown(values["csi"]), *(values[name] for name in _AREAS)]
        for _, entry in pairs
        for when, values in entry[PERIODS[0]].items()
        if "csi" in values
    ]
    scores = [
        [entry["name"], f"{period}, {when}", *map(shown, values.values())]
        for entry in gauged
        for period in PERIODS
        for when, values in entry.get(period, {}).items()
    ]
    counts = " ".join(
        f"{entry['name']}: {entry['points']:,} points used"
        + "".join(f", {count:,} {reason}" for reason, count in entry["left_out"].items())
        + "."
        for entry in gauged
    )
    listings = [
        Listing(
            "Parameters",
            ["Parameter", "Mode", "Range", "Start", "Fitted", "95% interval"],
            parameters,
            "In the model's units. Intervals take the model to be right, and linear near the fit.",
        ),
        Listing(
            "Scores",
            ["Observation", "Period", *(metric.label for metric in METRICS.values())],
            scores,
            f"RMSE is in SI. Bias and peak error are unsigned fractions. {counts}",
        ),
        Listing(
            "Extents",
            ["Observation", "When", "CSI", *(f"{name.capitalize()} (m²)" for name in CLASSES)],
            extents,
            "The critical success index is hits over the sum of hits, misses and false alarms.",
        ),
    ]
    return [one for one in listings if one.rows]
