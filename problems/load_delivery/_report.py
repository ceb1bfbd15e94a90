"""The files, sentences and tables of a run."""

import cmath
import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from ...formats.tables import write_table
from ...optim import non_dominated
from .._findings import Findings, Listing, gap_percent
from .._study import Output
from ._pictures import draw_boxes, draw_front, draw_histograms, draw_map, draw_profile, draw_ranking
from ._results import UNITS, Results, mean
from ._schema import DeliveryCase
from ._system import State, System

_SCENARIOS, _COMPONENTS, _STATE, _FRONT = (
    "scenarios.csv",
    "components.csv",
    "state.csv",
    "front.csv",
)
FILES = _SCENARIOS, _COMPONENTS, _STATE, _FRONT
_HEADER = (
    *("scenario", "formulation", "status", "solved", "value", "bound"),
    *("gas_delivered", "power_delivered", "gas_total_kg_s", "power_total_mw"),
    *("shut_islands", "residual", "seconds", "damaged"),
)
_STATE_HEADER = "pressure_pa", "flow_kg_s", "voltage_pu", "angle_deg", "active_mw", "reactive_mvar"


def write_tables(results: Results, output: Output) -> None:
    _write_scenarios(output, results)
    if len(results.scenarios) > 1:
        header = "type", "id", "scenarios", "value_lost", "gas_lost", "power_lost"
        rows = [(*one.name, *one[1:]) for one in results.ranking()]
        write_table(output(_COMPONENTS), header, rows)
    elif state := next(iter(results.first.values())).state:
        write_table(output(_STATE), ["type", "id", *_STATE_HEADER], _rows(results.system, state))
    if len(points := _front(results)):
        names = [f"{name}_delivered" for name in results.carriers]
        write_table(output(_FRONT), ["gas_weight", *names], points.tolist())


def report(case: DeliveryCase, results: Results) -> Findings:
    first, several = results.first, len(results.scenarios) > 1
    findings = Findings({f"{name}_delivered": mean(first, name) for name in results.carriers})
    whole = results.intact.get(results.law) if any(results.scenarios.values()) else None
    solved = sum(one.solved for one in first.values())
    findings.extra = {
        "value": mean(first, "value"),
        "bound": mean(first, "bound"),
        "proven": all(one.status == "optimal" for one in first.values()),
        "scenarios": len(first),
        "solved": solved,
        "undamaged": {f"{k}_delivered": getattr(whole, k) for k in results.carriers if whole},
    }
    findings.summary += _summary(results, findings.objectives, findings.extra["undamaged"])
    _warn(case, results, findings)
    ranking = results.ranking()
    findings.sections.append(partial(draw_map, results, ranking))
    if several:
        findings.sections += [partial(one, results) for one in (draw_histograms, draw_boxes)]
        findings.sections.append(partial(draw_ranking, results, ranking))
        findings.sections.append(partial(draw_profile, results))
    if len(points := _front(results)):
        findings.sections.append(partial(draw_front, points))
    findings.sections.append(_statuses(results))
    return findings


def _front(results: Results) -> np.ndarray:
    """Rows of a weight, gas and power. None, unless every weight has all its scenarios."""
    front = results.front
    if not front or any(len(one) != len(results.first) for one in front.values()):
        return np.empty((0, 3))
    points = np.array([[k, mean(one, "gas"), mean(one, "power")] for k, one in front.items()])
    return points[non_dominated(-points[:, 1:].round(4))]


def _amounts(delivered: dict[str, float]) -> str:
    carriers = {name.removesuffix("_delivered"): value for name, value in delivered.items()}
    return " and ".join(f"{value:,.2f} {UNITS[name]} of {name}" for name, value in carriers.items())


def _summary(
    results: Results, delivered: dict[str, float], whole: dict[str, float]
) -> Iterator[str]:
    (one, *others), relaxed = results.first.values(), results.law == "relaxed"
    said = f"The {'relaxation' if relaxed else 'network'} delivers {_amounts(delivered)}"
    solved, gap = (
        sum(one.solved for one in results.first.values()),
        1 - one.value / (one.bound or 1),
    )
    if others:
        yield f"{said}, as a mean of {1 + len(others):,} scenarios. {solved:,} are fully solved."
    elif relaxed:
        yield f"{said}. That is an upper bound{'' if solved else ', though time ran out'}."
    elif solved:
        yield f"{said}. {'Part of it is shut' if one.shut else 'It is optimal'}."
    else:
        yield f"{said}. It is feasible, and within {gap_percent(gap)} of the bound."
    if whole:
        doubt = "" if results.intact[results.law].solved else ", which is not proven the most"
        yield f"Undamaged, it delivers {_amounts(whole)}{doubt}."
    if pairs := _pairs(results):
        gap = max(np.median([bound / value - 1 for value, bound in pairs]), 0)
        yield f"The relaxation is {gap:.2%} higher{' at the median' * bool(others)}."


def _pairs(results: Results) -> list[tuple[float, float]]:
    exact, relaxed = (results.outcomes.get(law, {}) for law in ("exact", "relaxed"))
    return [
        (one.value, relaxed[k].value)
        for k, one in exact.items()
        if k in relaxed and one.value > 1e-6
    ]


def _warn(case: DeliveryCase, results: Results, findings: Findings) -> None:
    if shut := sum(one.shut > 0 for one in results.first.values()):
        fixed = case.dispatch == "as-file"
        findings.feasible = not fixed
        findings.warnings.append(
            f"In {shut:,} of the scenarios an island of gas cannot keep to its limits, so it is "
            "shut and delivers nothing." + ' With dispatch = "all", fixed flows may fall.' * fixed
        )
    if case.gas and not results.system.demands[0]:
        findings.warnings.append(
            'No delivery counts, as none is dispatchable. Try dispatch = "all".'
        )


def _write_scenarios(output: Output, results: Results) -> None:
    rows = [
        (
            *(name, law, one.status, "yes" if one.solved else "no", *one[2:-1]),
            "; ".join(map(" ".join, sorted(results.scenarios[name]))),
        )
        for law, outcomes in results.outcomes.items()
        for name, one in outcomes.items()
    ]
    write_table(output(_SCENARIOS), _HEADER, rows)


def _rows(system: System, state: State) -> Iterator[tuple]:
    base, blank = system.power.base, [None] * 4
    yield from (("junction", name, one, None, *blank) for name, one in state.pressure.items())
    yield from ((*name, None, flow, *blank) for name, flow in state.flow.items())
    for name, voltage in state.voltage.items():
        load, angle = base * state.load[name] * system.power.buses[name].load, cmath.phase(voltage)
        yield "bus", name, None, None, abs(voltage), math.degrees(angle), load.real, load.imag
    for name, output in state.output.items():
        yield "generator", name, *blank, base * output.real, base * output.imag


def _statuses(results: Results) -> Listing:
    rows = [
        (
            law.capitalize(),
            len(found),
            f"{np.mean([one.solved for one in found.values()]):.1%}",
            f"{np.median([one.seconds for one in found.values()]):.2f}",
            f"{max(one.seconds for one in found.values()):.2f}",
        )
        for law, found in results.outcomes.items()
        if found
    ]
    header = "Formulation", "Scenarios", "Solved", "Median seconds", "Most seconds"
    return Listing("Solving", header, rows, f"{_SCENARIOS} has each one.")
