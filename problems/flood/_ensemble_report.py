"""Several floods in words and a table."""

from .._findings import Findings, Listing, readable
from ._inputs import Inputs
from ._record import Record
from ._schema import DAMAGE, VOLUME


def title(inputs: Inputs, name: str, held_out: bool = False) -> str:
    """What an objective is, and over which floods."""
    what, case = "Damage" if name == DAMAGE else "Peak water on the assets", inputs.case
    if not case.flood:
        return what
    count = sum(event.held_out == held_out for event in inputs.events)
    floods = f"{count} {'held-out ' * held_out}flood{'s' * (count > 1)}"
    if count == 1:
        return f"{what}, in {floods}"
    tail = f"mean of the worst {100 * (1 - case.cvar_level):.3g}%"
    return f"{what}, {tail if case.risk == 'cvar' else case.risk} of {floods}"


def valued(name: str, value: float) -> str:
    return readable(value) + (" m³" if name == VOLUME else "")


def change(name: str, old: float, new: float) -> str:
    text = f"{valued(name, old)} before, {valued(name, new)} after"
    return f"{text} ({abs(1 - new / old):.1%} {'less' if new <= old else 'more'})" if old else text


def describe_events(
    findings: Findings, inputs: Inputs, records: list[Record], before: list[Record] | None = None
) -> None:
    """Add what each flood does, and what the held-out ones come to."""
    if not inputs.case.flood:
        return
    name, unit = inputs.case.loss, "" if inputs.case.damage else " (m³)"
    values = {"value": [record.loss for record in records]}
    headers = ["Damage" if inputs.case.damage else "Peak volume"]
    if before:
        values = {"baseline": [record.loss for record in before]} | values
        headers = ["Before", "After"]
    floods = [
        {"name": event.name, "weight": event.weight, "held_out": event.held_out}
        | {key: column[number] for key, column in values.items()}
        for number, event in enumerate(inputs.events)
    ]
    findings.extra["floods"] = floods
    if any(event.held_out for event in inputs.events):
        held = {key: inputs.overall(column, held_out=True) for key, column in values.items()}
        findings.extra["held_out"] = held
        said = change(name, *held.values()) if before else valued(name, held["value"])
        findings.summary.append(f"{title(inputs, name, held_out=True)}: {said}.")
    findings.summary.append(f"Maps and assets show the flood '{inputs.events[inputs.shown].name}'.")
    rows = [
        (event.name, event.weight, "yes" if event.held_out else "no", *losses)
        for event, *losses in zip(inputs.events, *values.values(), strict=True)
    ]
    header = ["Flood", "Weight", "Held out", *(one + unit for one in headers)]
    findings.sections.insert(0, Listing("Floods", header, rows))
