"""Progress during a search: quartiles of the best value, and time to a target."""

from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from ...formats import InputError, suggest
from ._blocks import Block, Group
from ._comparison import Comparison, Source, loaded
from ._objectives import HYPERVOLUME, objective
from ._trials import Trial

if TYPE_CHECKING:
    from pandas import DataFrame

Axis = Literal["evaluations", "seconds"]
AXES: tuple[Axis, Axis] = "evaluations", "seconds"  # in the order of a history's columns
_MOST_STEPS = 400
_ROUNDING = 1e-12  # one design may be priced by two orders of summing


class Track(NamedTuple):
    """What the histories of a block hold."""

    block: Block
    label: str
    sign: int
    relative: bool  # each is measured from its own reference point, so only its pace compares

    def losses(self, trial: Trial) -> np.ndarray:
        values = trial.history[:, 2]
        if self.relative and len(values) and values[-1]:
            values = 100 * values / values[-1]
        return self.sign * values


class Curve(NamedTuple):
    at: np.ndarray
    lower: np.ndarray
    median: np.ndarray
    upper: np.ndarray
    feasible: np.ndarray  # how many runs have a feasible design by then
    running: np.ndarray  # how many have not stopped


def tracks(comparison: Comparison) -> list[Track]:
    """For the blocks whose runs have histories, all of one quantity."""
    found = []
    for block in comparison.blocks:
        searched = [trial for trial in block.finished if len(trial.history)]
        names = {trial.follows for trial in searched}
        if names == {HYPERVOLUME}:
            parts = searched[0].traded
            anchored = any(objective(name).anchored for name in parts)
            relative = not (anchored and block.one_problem)
            unit = "% of the run's last" if relative else " \N{MULTIPLICATION SIGN} ".join(parts)
            found.append(Track(block, f"Hypervolume ({unit})", -1, relative))
        elif len(names) == 1:
            label, sign, _ = objective(*names)
            found.append(Track(block, label, sign, False))
    return found


def curve(track: Track, group: Group, axis: Axis) -> Curve:
    """A run with nothing feasible yet ranks last, and one that has stopped keeps its value."""
    moments = [trial.history[:, AXES.index(axis)] for trial in group.trials]
    ends = np.array([trial.result[axis] for trial in group.finished], float)
    at = np.unique(np.concatenate([*moments, ends]))
    if len(at) > _MOST_STEPS:  # close enough on a linear axis and on a logarithmic one
        half = _MOST_STEPS // 2
        grids = np.linspace(at[0], at[-1], half), np.geomspace(at[1], at[-1], half), ends
        at = np.unique(np.concatenate(grids))
    losses = np.array(
        [
            np.append(np.inf, track.losses(trial))[np.searchsorted(when, at, side="right")]
            for trial, when in zip(group.trials, moments, strict=True)
        ]
    )
    known = np.isfinite(losses)
    shares = [0.25, 0.5, 0.75][:: track.sign]
    quartiles = np.quantile(np.where(known, losses, losses[known].max(initial=0)), shares, axis=0)
    quartiles[np.isinf(np.quantile(losses, shares, axis=0, method="higher"))] = np.nan
    lower, median, upper = track.sign * quartiles
    return Curve(at, lower, median, upper, known.sum(axis=0), (ends[:, None] >= at).sum(axis=0))


def goals(comparison: Comparison, target: float | None) -> list[tuple[Track, float]]:
    """The target of each block: by default the median of the last values of its runs."""
    comparable = [track for track in tracks(comparison) if not track.relative]
    if target is not None:
        if not np.isfinite(target):
            raise InputError(comparison.source, "target", f"must be finite, not {target}.")
        if len({track.label for track in comparable}) > 1:
            problem = "one number cannot serve different objectives. Choose a case with --only."
            raise InputError(comparison.source, "target", problem)
        return [(track, target) for track in comparable]
    found = []
    for track in comparable:
        last = [track.losses(one)[-1] for one in track.block.finished if len(one.history)]
        found.append((track, track.sign * float(np.quantile(last, 0.5, method="higher"))))
    return found


def arrivals(track: Track, group: Group, target: float) -> np.ndarray:
    """The evaluations and seconds that each run took to the target, or infinity."""
    found = np.full((len(group.trials), 2), np.inf)
    for row, trial in enumerate(group.trials):
        reached = track.losses(trial) <= track.sign * target + _ROUNDING * abs(target)
        if reached.any():
            found[row] = trial.history[reached.argmax(), :2]
    return found


def check_axis(axis: str) -> None:
    if axis not in AXES:
        raise ValueError(f"there is no axis '{axis}'. {suggest(axis, AXES)}")


def convergence(source: Source, axis: Axis = "evaluations") -> "DataFrame":
    """The `lower` quartile, `median` and `upper` quartile of each group's best value, step by step.

    A quartile is NaN until enough runs are `feasible` to settle it.
    """
    check_axis(axis)
    comparison = loaded(source)
    return comparison.frame(
        (track.block, group, dict(zip((axis, *Curve._fields[1:]), step, strict=True)))
        for track in tracks(comparison)
        for group in track.block.groups
        for step in zip(*curve(track, group, axis), strict=True)
    )


def time_to_target(source: Source, target: float | None = None) -> "DataFrame":
    """A row for each run: the `evaluations` and `seconds` that it took, or infinity."""
    comparison = loaded(source)
    rows = []
    for track, goal in goals(comparison, target):
        for group in track.block.groups:
            for trial, spent in zip(group.trials, arrivals(track, group, goal), strict=True):
                row = {"seed": trial.seed, "target": goal, **dict(zip(AXES, spent, strict=True))}
                rows.append((track.block, group, row))
    return comparison.frame(rows)
