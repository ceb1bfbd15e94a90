"""The files, sentences and tables that tell of some plans."""

from functools import partial
from typing import NamedTuple

import numpy as np
import shapely

from ...formats.gis import Feature, write_features
from ...formats.tables import write_table
from .._findings import Findings, Listing, readable
from .._study import Output
from ._hurricanes import Scenarios
from ._inputs import Inputs
from ._losses import Estimate
from ._pictures import draw_losses, draw_map
from ._schema import HardeningCase
from .exact._planner import SLACK

NOTHING = "do nothing"
_PLAN, _LOSSES, _SCENARIOS = "plan.csv", "losses.csv", "scenarios.csv"
_MAPS = {"power": "power_plan.geojson", "water": "water_plan.geojson"}
FILES = _PLAN, _LOSSES, _SCENARIOS, *_MAPS.values()
_PLAN_HEADER = "system", "type", "id", "hardening", "cost", "failure_probability"
_MOST_LISTED = 20  # assets


class Scored(NamedTuple):
    name: str
    plan: np.ndarray
    hardening_cost: float
    repair_cost: float  # expected, in the planning storms
    storms: Scenarios  # new ones
    lost: np.ndarray
    estimates: dict[str, Estimate]

    @property
    def objectives(self) -> dict[str, float]:
        loss = self.estimates["all"]
        return {
            "cost": self.hardening_cost + self.repair_cost,
            "hardening_cost": self.hardening_cost,
            "repair_cost": self.repair_cost,
            "service_loss": loss.mean,
            "worst_service_loss": loss.worst,
            "power_loss": loss.power,
            "water_loss": loss.water,
        }


def percent(share: float) -> str:
    return f"{100 * share:.3g}%" if share >= 1e-5 else "0%"


def report(case: HardeningCase, inputs: Inputs, scored: list[Scored]) -> Findings:
    """The first plan is the result, and the last is doing nothing."""
    first = scored[0]
    baseline = scored[-1].objectives if len(scored) > 1 else {}
    findings = Findings(first.objectives, baseline, value_label="Hardening and expected repairs")
    findings.summary += [_costs(first), *(_service(one, one is first) for one in scored)]
    findings.extra["plans"] = {
        one.name: one.objectives | {"losses": {k: v._asdict() for k, v in one.estimates.items()}}
        for one in scored
    }
    if over := np.count_nonzero(first.lost[:, 0] > case.max_loss + SLACK):
        findings.summary[1] += f" {over:,} of them pass the limit of {percent(case.max_loss)}."
    chances = np.average(inputs.chances, 0, case.hurricanes.odds)
    rows = _plan_rows(case, inputs, first.plan)
    findings.sections += [
        partial(draw_map, inputs, first.plan, chances),
        partial(draw_losses, {one.name: one.estimates for one in scored}, case.max_loss),
        _plans_listing(scored),
        _losses_listing(scored),
    ]
    if hardened := sorted((row for row in rows if row[3]), key=lambda row: -row[4]):
        header = "System", "Type", "Id", "Hardening", "Cost", "Chance of failing"
        caption = f"{_PLAN} has every asset."
        findings.sections.append(
            Listing("Costliest works", header, hardened[:_MOST_LISTED], caption)
        )
    return findings


def _costs(one: Scored) -> str:
    if not one.plan.any():
        return f"With nothing hardened, repairs are expected to cost {readable(one.repair_cost)}."
    return (
        f"Hardening {np.count_nonzero(one.plan):,} of {len(one.plan):,} assets costs "
        f"{readable(one.hardening_cost)}, and leaves expected repairs of "
        f"{readable(one.repair_cost)}: {readable(one.objectives['cost'])} in all."
    )


def _service(one: Scored, is_result: bool) -> str:
    loss = one.estimates["all"]
    if not is_result:
        name = "Doing nothing" if one.name == NOTHING else "The expected-value plan"
        return f"{name} costs {readable(one.objectives['cost'])} and loses {percent(loss.mean)}."
    return (
        f"In {loss.scenarios:,} new storms the mean loss of service is {percent(loss.mean)} (95% "
        f"interval {percent(loss.low)} to {percent(loss.high)}), and the worst "
        f"{percent(loss.worst)}."
    )


def _plan_rows(case: HardeningCase, inputs: Inputs, plan: np.ndarray) -> list[tuple]:
    assets, chances = inputs.assets, np.average(inputs.chances, 0, case.hurricanes.odds)
    numbers = plan, plan * inputs.nexus.hardening_cost, chances
    columns = assets.system.tolist(), assets.type.tolist(), assets.ids
    return list(zip(*columns, *(one.tolist() for one in numbers), strict=True))


def write_plan(case: HardeningCase, inputs: Inputs, plan: np.ndarray, output: Output) -> None:
    rows = _plan_rows(case, inputs, plan)
    write_table(output(_PLAN), _PLAN_HEADER, rows)
    for system in inputs.systems:
        features = [
            Feature(
                shapely.LineString(shape) if len(shape) > 1 else shapely.Point(shape[0]),
                dict(zip(_PLAN_HEADER, row, strict=True)),
            )
            for shape, row in zip(inputs.assets.shapes, rows, strict=True)
            if shape is not None and row[0] == system.name
        ]
        if features:
            write_features(output(_MAPS[system.name]), features, system.crs)


def write_losses(scored: list[Scored], output: Output) -> None:
    rows = [(one.name, name, *loss) for one in scored for name, loss in one.estimates.items()]
    write_table(output(_LOSSES), ["plan", "category", *Estimate._fields], rows)
    header = "plan", "scenario", "category", "probability", "failed_assets"
    storms = scored[0].storms
    columns = storms.category + 1, storms.probability, storms.hit.sum(axis=1)
    about = list(zip(*(one.tolist() for one in columns), strict=True))
    each = [
        (one.name, index + 1, *about[index], *lost)
        for one in scored
        for index, lost in enumerate(one.lost.tolist())
    ]
    write_table(output(_SCENARIOS), [*header, "service_loss", "power_loss", "water_loss"], each)


def _plans_listing(scored: list[Scored]) -> Listing:
    header = "Plan", "Assets hardened", "Hardening", "Expected repairs", "Cost"
    rows: list[tuple] = [
        (
            one.name.capitalize(),
            int(np.count_nonzero(one.plan)),
            *map(readable, (one.hardening_cost, one.repair_cost, one.objectives["cost"])),
        )
        for one in scored
    ]
    return Listing("Plans", header, rows, "Repairs are those of the planning storms.")


def _losses_listing(scored: list[Scored]) -> Listing:
    header = "Plan", "Category", "Storms", "Mean", "From", "To", "Worst", "Power", "Water"
    rows: list[tuple] = [
        (one.name.capitalize(), name, loss.scenarios, *map(percent, loss[1:]))
        for one in scored
        for name, loss in one.estimates.items()
    ]
    caption = "From and to are the 95% interval of the mean. Power and water ignore priorities."
    return Listing("Loss of service in new storms", header, rows, caption)
