"""The models and the barriers, in words, tables and maps."""

from functools import partial

import numpy as np
import shapely

from .._findings import Findings, Listing, readable
from ..flood._maps import SHOWN_DEPTH, depth_pictures
from ._inputs import FULL, Inputs, Outcome
from ._schema import DEPTH

_TITLES = {
    FULL: "Shallow-water equations",
    "pipes": "Virtual pipes",
    "lower": "Lower approximation",
    "upper": "Upper approximation",
}
_LEAK = 0.05  # a volume error that is worth a warning


def describe_models(inputs: Inputs, outcomes: dict[str, Outcome]) -> Findings:
    findings = _findings(inputs, outcomes, np.empty(0, int))
    models = findings.extra["models"]
    findings.summary += [
        f"{_TITLES[name]}: peaks differ from the full solver's by {readable(one['rmse_m'])} m "
        f"(RMSE), with a volume error of {one['volume_error']:z.1%}."
        for name, one in models.items()
        if name != FULL
    ]
    header = ["Model", "Depth on assets (m)", "RMSE (m)", "Volume error", "Seconds"]
    rows = [[_TITLES[name], *one.values()] for name, one in models.items()]
    caption = "The RMSE is against the full solver, over the cells that are wet in either."
    findings.sections.insert(0, Listing("Models", header, rows, caption))
    return findings


def describe_design(
    inputs: Inputs, design: np.ndarray, before: dict[str, Outcome], after: dict[str, Outcome]
) -> Findings:
    findings, own = _findings(inputs, after, design), inputs.case.model
    findings.baseline[DEPTH] = before[own].on_assets

    def change(name: str) -> str:
        return f"from {readable(before[name].on_assets)} to {readable(after[name].on_assets)} m"

    built = "1 barrier takes" if len(design) == 1 else f"{len(design)} barriers take"
    said = (
        f"{built} the assets' summed peak depth {change(own)}"
        if len(design)
        else "No barrier helps"
    )
    findings.summary.append(f"{said} ({_TITLES[own].lower()}).")
    for name, one in findings.extra["models"].items():
        one["unprotected_m"] = before[name].on_assets
        findings.summary += [f"{_TITLES[name]}: {change(name)}."] * (name != own)
    if after[FULL].on_assets >= before[FULL].on_assets and len(design):
        findings.warnings.append("These barriers do not help in the full solver.")
    rows = [(_TITLES[name], before[name].on_assets, one.on_assets) for name, one in after.items()]
    header = ["Model", "Unprotected (m)", "With the barriers (m)"]
    findings.sections.insert(0, Listing("Peak depth, summed over the assets' cells", header, rows))
    return findings


def _findings(inputs: Inputs, outcomes: dict[str, Outcome], design: np.ndarray) -> Findings:
    own, grid = outcomes[inputs.case.model], inputs.site.grid
    findings = Findings({DEPTH: own.on_assets}, value_label="Depth on assets (m)")
    findings.warnings += inputs.warnings
    if abs(own.volume_error) > _LEAK:
        findings.warnings.append(
            f"The case's model makes {own.volume_error:.0%} more water than came. A shorter "
            "time_step or a smaller pipe_area lessens that."
        )
    findings.extra |= {"time_step": inputs.time_step, "pipe_area": inputs.pipe_area}
    findings.extra["models"] = {
        name: {
            DEPTH: one.on_assets,
            "rmse_m": _rmse(one.peak, outcomes[FULL].peak),
            "volume_error": one.volume_error,
            "seconds": one.seconds,
        }
        for name, one in outcomes.items()
    }
    x, y = grid.centre(*inputs.pipes.places[:, np.unique(design)])
    boxes = shapely.box(x - grid.dx / 2, y - grid.dy / 2, x + grid.dx / 2, y + grid.dy / 2)
    peaks = {_TITLES[name]: one.peak for name, one in outcomes.items()}
    findings.sections.append(partial(depth_pictures, inputs.site, peaks, list(boxes)))
    return findings


def _rmse(peak: np.ndarray, full: np.ndarray) -> float:
    wet = np.fmax(peak, full) > SHOWN_DEPTH
    return float(np.sqrt(np.mean((peak - full)[wet] ** 2))) if wet.any() else 0.0
