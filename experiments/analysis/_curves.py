"""Progress during a search: quartiles of the best value, and time to a target."""

import warnings
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from ...formats import InputError, suggest
from ...optim import hypervolume
from ._blocks import Block, Group
from ._comparison import Comparison, Source, loaded
from ._objectives import sign_of
from ._sources import ResultTrial
from ._trials import TOTALS, Trial

if TYPE_CHECKING:
    from pandas import DataFrame

Axis = Literal["evaluations", "seconds", "simulations"]
AXES = tuple(TOTALS)
_MOST_STEPS = 400
_ROUNDING = 1e-12  # one design may be priced by two orders of summing


class Track(NamedTuple):
    """What the histories of a block hold."""

    block: Block
    label: str
    sign: int
    relative: bool  # each is measured from its own reference point, so only its pace compares

    def losses(self, trial: Trial) -> np.ndarray:
        values = trial.history[:, -1]
        if self.relative and len(values) and values[-1]:
            values = 100 * values / values[-1]
        return self.sign * values

    def groups(self, axis: str) -> list[Group]:
        """With only the runs that can be placed on this axis."""
        if axis != "simulations":
            return self.block.groups
        groups = [
            Group(group.keys, [one for one in group.trials if not _is_uncounted(one)])
            for group in self.block.groups
        ]
        simulated = any(one.history[:, 2].any() for group in groups for one in group.finished)
        return [group for group in groups if group.finished and simulated]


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
        if len(names) == 1 and block.traded:
            relative = not _share_a_reference(block)
            product = " \N{MULTIPLICATION SIGN} ".join(block.traded)
            unit = "% of the run's last" if relative else product
            found.append(Track(block, f"Hypervolume ({unit})", -1, relative))
        elif len(names) == 1:
            followed = block.objective(*names)
            found.append(Track(block, followed.label, sign_of(followed), False))
    return found


def _share_a_reference(block: Block) -> bool:
    """A `Result` has its reference point. A folder has the case's, if the case fixes one."""
    searched = [trial for trial in block.finished if len(trial.history)]
    stored = [trial for trial in searched if trial.folder]
    points = [one.search.reference for one in searched if isinstance(one, ResultTrial)]
    if stored:
        anchored = any(stored[0].objective(name).anchored for name in block.traded)
        if not (anchored and block.one_problem):
            return False
    if stored and points:  # the folder's last hypervolume shows whether it had this point
        volume = hypervolume(stored[0].front, np.asarray(points[0]))
        if not np.isclose(volume, stored[0].history[-1, -1], rtol=1e-3, atol=0):
            return False
    return all(np.array_equal(np.asarray(one), np.asarray(points[0])) for one in points)


def _is_uncounted(trial: Trial) -> bool:
    return bool(trial.result) and not trial.counts_simulations


def left_off(comparison: Comparison) -> str:
    """What to say of the runs that have no place on the axis of simulations, if there are any."""
    searched = [one for block in comparison.blocks for one in block.finished if len(one.history)]
    count = sum(map(_is_uncounted, searched))
    said = (
        f"Runs of format 1, whose histories have no simulations, are left off that axis: {count}."
    )
    return said if count else ""


def curve(track: Track, group: Group, axis: str) -> Curve:
    """A run with nothing feasible yet ranks last, and one that has stopped keeps its value."""
    moments = [trial.history[:, AXES.index(axis)] for trial in group.trials]
    ends = np.array([trial.spent(axis) for trial in group.finished], float)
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
    """What each run spent on the way to the target, by axis, or infinity."""
    found = np.full((len(group.trials), len(AXES)), np.inf)
    for row, trial in enumerate(group.trials):
        reached = track.losses(trial) <= track.sign * target + _ROUNDING * abs(target)
        if reached.any():
            found[row] = trial.history[reached.argmax(), :-1]
        if _is_uncounted(trial):
            found[row, AXES.index("simulations")] = np.nan
    return found


def loaded_for(source: Source, axis: str) -> Comparison:
    if axis not in AXES:
        raise ValueError(f"there is no axis '{axis}'. {suggest(axis, AXES)}")
    comparison = loaded(source)
    if axis == "simulations" and (said := left_off(comparison)):
        warnings.warn(said, stacklevel=3)
    return comparison


def convergence(source: Source, axis: Axis = "evaluations") -> "DataFrame":
    """The `lower` quartile, `median` and `upper` quartile of each group's best value, step by step.

    A quartile is NaN until enough runs are `feasible` to settle it.

    Args:
        source: what `load` takes or returns.
        axis: "evaluations", "seconds" or "simulations", in which coarse ones count by their cost.
    """
    comparison = loaded_for(source, axis)
    return comparison.frame(
        (track.block, group, dict(zip((axis, *Curve._fields[1:]), step, strict=True)))
        for track in tracks(comparison)
        for group in track.groups(axis)
        for step in zip(*curve(track, group, axis), strict=True)
    )


def time_to_target(source: Source, target: float | None = None) -> "DataFrame":
    """A row for each run: the `evaluations`, `seconds` and `simulations` that it took, or infinity.

    The simulations of a run of format 1 are NaN.

    Args:
        source: what `load` takes or returns.
        target: the value to reach. By default, the median of the last values in each block.
    """
    comparison = loaded(source)
    rows = []
    for track, goal in goals(comparison, target):
        for group in track.block.groups:
            for trial, spent in zip(group.trials, arrivals(track, group, goal), strict=True):
                row = {"seed": trial.seed, "target": goal, **dict(zip(AXES, spent, strict=True))}
                rows.append((track.block, group, row))
    return comparison.frame(rows)
