"""The kernel: a batch of candidates over a span of time, eight at once, each on its own clock."""

from typing import NamedTuple

import numpy as np

from .._jit import inline, kernel
from .._lanes import WIDTH, bits, load, store
from ._balance import balance, set_demands
from ._batch import Inputs, Outputs, add_violation, begin, conclude, record, row_of
from ._controls import apply_controls
from ._period import advance, find_draws, read_patterns, set_speeds
from ._state import (
    HALTED,
    LANE_FIELDS,
    MOST_STEPS,
    PERIOD,
    REPORTS,
    RUNNING,
    STEPS,
    TIME,
    UNBALANCED,
    VIOLATION,
    Elimination,
    Logic,
    System,
    Work,
)


class Model(NamedTuple):
    system: System
    elimination: Elimination
    logic: Logic
    head_limits: np.ndarray
    flow_limits: np.ndarray


class Span(NamedTuple):
    start: int
    end: int
    solves_end: bool
    first_report: int
    schedule_step: int
    max_steps: float


@inline
def _prepare(model: Model, schedule: np.ndarray, span: Span, work: Work, first: int) -> None:
    """Demands, speeds and controls, at each lane's time."""
    system, new_period = model.system, False
    for lane in range(WIDTH):
        if work.lanes[RUNNING, lane]:
            now = int(work.lanes[TIME, lane])
            new_period |= read_patterns(system, work, lane, now)
            if len(system.pumps) or schedule.shape[2]:
                slot = min((now - span.start) // span.schedule_step, schedule.shape[1] - 1)
                set_speeds(system, work, lane, schedule[row_of(schedule, first + lane), slot])
            apply_controls(system, model.logic.controls, work, lane, now)
    set_demands(system, work, new_period)


@inline
def _report(system: System, span: Span, work: Work, lane: int, outputs: Outputs, row: int) -> None:
    """As in EPANET, a report holds the first solution at or after its time."""
    settings, number = system.settings[0], int(work.lanes[REPORTS, lane])
    now = int(work.lanes[TIME, lane])
    due = now >= span.first_report + number * settings.report_step
    # A run that stops early may never reach that solution, and then gives the one before.
    if number < outputs.heads.shape[1] and (due or now + settings.step >= span.end):
        record(system, work, lane, outputs, (row, number))
        work.lanes[REPORTS, lane] += due


@inline
def _move_on(
    model: Model, span: Span, work: Work, lane: int, kilowatts: np.ndarray, bills: np.ndarray
) -> None:
    system, lanes, now = model.system, work.lanes, int(work.lanes[TIME, lane])
    step = 3600 if system.settings[0].duration == 0 else 0  # a snapshot is billed for an hour
    if step or now < span.end:
        find_draws(system, work, lane, kilowatts)
    lanes[RUNNING, lane] = 0
    if now < span.end:
        into = (now - span.start) % span.schedule_step
        longest = min(span.end - now, span.schedule_step - into)
        step = advance(system, model.logic, work, lane, now, longest)
        lanes[TIME, lane] += step
        lanes[RUNNING, lane] = now + step < span.end or span.solves_end
        lanes[STEPS, lane] = 1 + (lanes[STEPS, lane] if into else 0)
        lanes[MOST_STEPS, lane] = max(lanes[MOST_STEPS, lane], lanes[STEPS, lane])
        if lanes[STEPS, lane] > span.max_steps:
            lanes[RUNNING, lane] = 0
            lanes[UNBALANCED, lane] += (span.end - now) / span.schedule_step + 1
    for number, pump in enumerate(system.pumps):
        energy = kilowatts[number] * step / 3600
        bills[0, number] += energy
        bills[1, number] += energy * pump.price * work.factors[pump.price_pattern, lane]


@kernel
def run(model: Model, inputs: Inputs, span: Span, work: Work, outputs: Outputs) -> None:
    system, lanes, count = model.system, work.lanes, len(outputs.tallies)
    kilowatts = np.zeros(len(system.pumps))
    for first in range(0, count, WIDTH):
        begin(system, inputs, work, first)
        store(lanes, (TIME, 0), span.start)
        store(lanes, (PERIOD, 0), -1.0)
        store(lanes, (REPORTS, 0), 0.0)
        for field in range(VIOLATION, LANE_FIELDS):
            store(lanes, (field, 0), 0.0)
        for lane in range(WIDTH):
            lanes[RUNNING, lane] = first + lane < count
        cold = len(inputs.start_flows) + len(inputs.states) == 0
        while bits(load(lanes, (RUNNING, 0)) > 0) and not lanes[HALTED, 0]:
            _prepare(model, inputs.schedule, span, work, first)
            balance(system, model.elimination, model.logic, work, cold)
            add_violation(model.head_limits, model.flow_limits, work)
            cold = False
            for lane in range(WIDTH):
                if not lanes[RUNNING, lane]:
                    continue
                _report(system, span, work, lane, outputs, first + lane)
                _move_on(model, span, work, lane, kilowatts, outputs.bills[first + lane])
                if not lanes[RUNNING, lane]:
                    conclude(system, work, lane, outputs, first + lane)
