"""The tables and figures of a page that compares runs."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

from ...problems import Listing, Picture
from ._blocks import REFERENCE
from ._comparison import Comparison, load
from ._curves import AXES, goals, left_off, tracks
from ._plots import (
    draw_convergence,
    draw_time_to_target,
    plot_boxes,
    plot_fronts,
    with_fronts,
    with_values,
)
from ._response import plot_response, responses, varied_numbers
from ._statistics import Row, summary_rows
from ._style import MOST_PANELS
from ._tables import tabulate

_MOST_AHEAD = 4  # tables that may stand before the figures
_CURVES = (
    "The median of each group, and for up to six groups its quartiles. A run with nothing "
    "feasible yet ranks last, so a curve starts once most runs are feasible. From the marker on, "
    "runs that have stopped keep their last value."
)
_ARRIVALS = (
    "Out of all runs, those that failed or never got there included. Unless one was given, the "
    "target is the median of the last values in the panel."
)
_SIMULATIONS = "Coarse simulations count by their cost."
_RESPONSE = "Lines join the means of the feasible runs. Bars reach from the least to the most."
_BOXES = "Least, quartiles and most of the feasible runs, with a dot for each."
_FRONTS = (
    "The run of median hypervolume in each group. Final hypervolumes scale each objective from 0 "
    f"to 1, best to worst on any front in the panel, and are taken up to {REFERENCE}."
)


class Plan(NamedTuple):
    """A figure that is yet to be drawn."""

    name: str
    title: str
    draw: Callable[[], Figure]
    caption: str


def sweep_sections(folder: Path | str) -> list[Picture | Listing]:
    comparison = load(folder)
    pictures = [Picture(one.title, one.draw(), one.caption) for one in plans(comparison, None)]
    return arrange(pictures, summary_rows(comparison)) if comparison.blocks else []


def plans(comparison: Comparison, target: float | None) -> list[Plan]:
    """Every figure for which there is something to show."""
    found = []

    def add(name: str, title: str, panels: list, draw: Callable[[], Figure], caption: str) -> None:
        if len(panels) > MOST_PANELS:
            caption += f" These are {MOST_PANELS} of {len(panels)} panels: choose with --only."
        if panels:
            found.append(Plan(name, title, draw, caption))

    for number, key in enumerate(varied_numbers(comparison), 1):
        name, draw = f"response-{number}", partial(plot_response, comparison, key)
        add(name, f"Response to {key}", responses(comparison, key), draw, _RESPONSE)
    trials = [trial for block in comparison.blocks for trial in block.finished]
    counted = any(trial.result["evaluations"] for trial in trials)
    if found and not counted and len(trials) <= len(comparison.blocks):
        return found  # of lone solves, the other figures would show a point each
    curves, targets = tracks(comparison), goals(comparison, target)
    notes = {"simulations": f" {_SIMULATIONS} {left_off(comparison)}".rstrip()}
    for axis in AXES if counted else ["seconds"]:
        draw, caption = partial(draw_convergence, comparison, axis), _CURVES + notes.get(axis, "")
        placed = [track for track in curves if track.groups(axis)]
        add(f"convergence-{axis}", f"Convergence by {axis}", placed, draw, caption)
    draw = partial(draw_time_to_target, comparison, target)
    add("time-to-target", "Time to target", targets, partial(draw, "seconds"), _ARRIVALS)
    placed = [track for track, _ in targets if counted and track.groups("simulations")]
    draw, caption = partial(draw, "simulations"), _ARRIVALS + notes["simulations"]
    add("simulations-to-target", "Simulations to target", placed, draw, caption)
    add("boxes", "Final values", with_values(comparison), partial(plot_boxes, comparison), _BOXES)
    draw = partial(plot_fronts, comparison)
    add("fronts", "Pareto fronts", with_fronts(comparison), draw, _FRONTS)
    return found


def arrange(pictures: list[Picture], rows: list[Row]) -> list[Picture | Listing]:
    table = tabulate(rows)
    found = [Listing(part.title, table.header, part.rows) for part in table.parts]
    if len(found) == len(rows) > 1:  # a row each, so one table will do
        merged = [[part.title, *part.rows[0]] for part in table.parts]
        found = [Listing("Results", ["Problem", *table.header], merged)]
    found[-1] = found[-1]._replace(caption=explain(rows))
    return [*found, *pictures] if len(table.parts) <= _MOST_AHEAD else [*pictures, *found]


def explain(rows: list[Row]) -> str:
    text = "Mean, min, max and SD are those of the feasible runs."
    if rivals := {row["against"] for _, _, row in rows} - {None}:
        rival = rivals.pop() if len(rivals) == 1 else "the group it is set against"
        text += f" Improvement is that of the mean, over {rival}."
    if tests := sum(row["p"] >= 0 for _, _, row in rows):
        text += (
            " p is from a two-sided Mann-Whitney test in which failed and infeasible runs rank "
            f"last, with Holm's correction for the number of tests: {tests}."
        )
    return text
