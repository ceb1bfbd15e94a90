"""The user's model with the case's tariff and times, and a schedule in place of its controls."""

import math
from pathlib import Path

import numpy as np

from ...formats import TIME, InputError, Quantity, hours_text, note, quoted
from ...formats.epanet import DAY, Editor, Model, Row, clauses
from ...formats.tables import read_table, seconds_in
from ...sim.pipes import Times
from ._schema import ScheduleCase

_PRICE = Quantity(
    ("price", "tariff", "cost"),
    {
        money + energy: size
        for money in ("", "eur", "usd", "gbp", "chf")
        for energy, size in (("", 1), ("kwh", 1), ("mwh", 1e-3))
    },
)
_ON_A_LINE = 6  # multipliers


def edited(case: ScheduleCase, model: Model, step: int) -> Editor:
    editor, times = Editor(model), model.network.times
    if case.duration:
        editor.append("TIMES", [f" Duration {hours_text(case.duration)}"])
    on_patterns = step % times.pattern_step == 0 and times.pattern_start == 0
    # Or else EPANET's steps would fall otherwise for each schedule, or run on past the end.
    duration = case.duration or times.duration
    report_step = math.gcd(times.report_step, duration, 0 if on_patterns else step)
    if report_step < min(60, step, times.report_step):
        raise case.error("duration", f"{duration} s fits no step. Make it a multiple of {step} s.")
    if report_step != times.report_step:
        editor.append("TIMES", [f" Report Timestep {hours_text(report_step)}"])
        note(f"The report step is now {report_step} s, to fit the schedule's step and its end.")
    pumps = [quoted(model.links[pump.link]) for pump in model.network.pumps]
    if case.tariff:
        name = "tariff"
        while any(row.key == name for row in model.document["PATTERNS"]):
            name += "_"
        prices = [f"{price:.10g}" for price in _prices(case.tariff, times, case.duration)]
        rows = range(0, len(prices), _ON_A_LINE)
        editor.append("PATTERNS", [" ".join(["", name, *prices[n : n + _ON_A_LINE]]) for n in rows])
        settings = "Price 1", f"Pattern {name}"
        editor.append("ENERGY", [f" Pump {pump} {one}" for pump in pumps for one in settings])
    elif case.modifications:  # whose prices are for a MWh
        prices = [f"Price {pump.price / 1e3:.10g}" for pump in model.network.pumps]
        editor.append("ENERGY", [f" Pump {a} {b}" for a, b in zip(pumps, prices, strict=True)])
    return editor


def _prices(path: Path, times: Times, duration: int | None) -> np.ndarray:
    """A price for each period of the patterns, from a table by time of day."""
    table = read_table(path, [TIME, _PRICE])
    starts = seconds_in(table).clip(-1, 1e12).round().astype(int)
    prices = table.numbers(_PRICE)
    if len(starts) > 1 and starts[-1] > max(starts[-2], 0) and starts[-1] % DAY == 0:
        cycle, starts, prices = int(starts[-1]), starts[:-1], prices[:-1]  # it closes the last day
    else:
        cycle = DAY * (max(int(starts.max()), 0) // DAY + 1)
    offset = times.clock_start - times.pattern_start  # the clock when the patterns begin
    for row, start in enumerate(starts):
        if start < 0 or (row and start <= starts[row - 1]):
            raise InputError(path, table.place(row, TIME), "times must rise, from 0 at midnight.")
        if (start - offset) % times.pattern_step and prices[row] != prices[row - 1]:
            problem = (
                f"the price changes at {hours_text(start)}, within one of the model's pattern "
                f"steps of {times.pattern_step} s. Move it, or check the unit in the column's name."
            )
            raise InputError(path, table.place(row, TIME), problem)
    span = max(times.pattern_start + (duration or times.duration), 1)
    periods = min(math.lcm(cycle, times.pattern_step), span + times.pattern_step - 1)
    clock = (offset + times.pattern_step * np.arange(periods // times.pattern_step)) % cycle
    return prices[np.searchsorted(starts, clock, "right") - 1]


def release(editor: Editor, model: Model, pumps: list[str]) -> None:
    """Make comments of the patterns, controls and rules that run these pumps."""
    document, rows = model.document, model.document.by_name("PUMPS")
    for row in (rows[pump] for pump in pumps):
        pairs = [n for n in range(3, len(row.words) - 1, 2) if not row.match(n, "PATTern")]
        if len(pairs) < (len(row.words) - 3) // 2:
            kept = [word for n in pairs for word in row.words[n : n + 2]]
            _rewrite(editor, row, row.words[:3] + kept)
    for row in document["CONTROLS"]:
        if row.text(1) in pumps:
            editor.remove(row)
    rules: list[list[tuple[str, Row]]] = []
    for part, word, row in clauses(document["RULES"]):
        rules += [[]] * (word == "RULE")
        rules[-1].append((part, row))
    for rule in rules:
        _release_rule(editor, rule, pumps)


def _release_rule(editor: Editor, rule: list[tuple[str, Row]], pumps: list[str]) -> None:
    parts = {name: [row for part, row in rule if part == name] for name in ("THEN", "ELSE")}
    kept = {name: [row for row in rows if row.text(2) not in pumps] for name, rows in parts.items()}
    if kept["ELSE"] and not kept["THEN"]:
        problem = (
            "this rule runs a scheduled pump, and other links only after ELSE. Split it in two."
        )
        raise rule[0][1].error(problem)
    if not kept["THEN"]:
        for _, row in rule:
            editor.remove(row)
        return
    for name, rows in parts.items():
        for row in rows:
            if row not in kept[name]:
                editor.remove(row)
            elif row is kept[name][0] and row is not rows[0]:
                _rewrite(editor, row, [name, *row.words[1:]])


def _rewrite(editor: Editor, row: Row, words: list[str]) -> None:
    editor.remove(row)
    editor.insert(row.line, [" ".join(["", *map(quoted, words)])])


def add_schedule(editor: Editor, pumps: list[str], speeds: np.ndarray, step: int) -> None:
    """`speeds` are by step and pump."""
    lines = []
    for pump, series in zip(pumps, speeds.T.tolist(), strict=True):
        for number, speed in enumerate(series):
            if not number or speed != series[number - 1]:
                state = {0: "CLOSED", 1: "OPEN"}.get(speed, f"{speed:.10g}")
                lines.append(f" LINK {quoted(pump)} {state} AT TIME {_control_time(number * step)}")
    editor.append("CONTROLS", lines)


def _control_time(seconds: int) -> str:
    """EPANET goes by way of hours and then rounds down, which can lose a second."""
    hours = seconds // 3600 + seconds // 60 % 60 / 60 + seconds % 60 / 3600
    return hours_text(seconds) + ".1" * (int(3600 * hours) != seconds)
