"""Final values: by run, and by group with rank tests."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ._blocks import Block, Group
from ._comparison import Comparison, Source, known_value, loaded
from ._keys import Keys

if TYPE_CHECKING:
    from pandas import DataFrame

Row = tuple[Block, Group, dict[str, Any]]
_MOST_SPLITS = 13_000  # that an exact test of tied values goes through: eight runs against eight


def runs(source: Source) -> "DataFrame":
    """A row for each run. `value` is what runs are compared on, and NaN unless it is feasible.

    Args:
        source: what `load` takes or returns.
    """
    comparison, rows = loaded(source), []
    for block in comparison.blocks:
        for group in block.groups:
            for trial, value in zip(group.trials, block.values(group), strict=True):
                row = {
                    "seed": trial.seed,
                    "status": trial.status,
                    "feasible": trial.feasible,
                    "objective": block.judged_by,
                    "value": value,
                    **{key: trial.result.get(key) for key in ("evaluations", "seconds")},
                    "folder": trial.folder and str(trial.folder),
                    "weighted_simulations": trial.spent("simulations"),
                }
                rows.append((block, group, row))
    return comparison.frame(rows)


def summary(source: Source, *, against: Mapping[str, Any] | None = None) -> "DataFrame":
    """A row for each combination of keys: statistics over its seeds, and a test against another.

    Args:
        source: what `load` takes or returns.
        against: values by key. Each group is set against the one that is the same but for these.
            By default, against the first of its block.
    """
    comparison = loaded(source)
    return comparison.frame(summary_rows(comparison, against))


def summary_rows(comparison: Comparison, against: Mapping[str, Any] | None = None) -> list[Row]:
    among = [group.keys for block in comparison.blocks for group in block.groups]
    wanted = {
        key: known_value(comparison.source, "against", among, key, value)
        for key, value in (against or {}).items()
    }
    rows = [
        (block, group, _statistics(block, group, _rival(block, group, wanted)))
        for block in comparison.blocks
        for group in block.groups
    ]
    tested = [row for _, _, row in rows if not math.isnan(row["p"])]
    for row, corrected in zip(tested, holm(np.array([row["p"] for row in tested])), strict=True):
        row["p_holm"] = corrected
    return rows


def holm(p: np.ndarray) -> np.ndarray:
    """Holm's (1979) step-down correction for testing many hypotheses."""
    order, corrected = np.argsort(p), np.empty(len(p))
    corrected[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(corrected, 1)


def rank_test(losses: np.ndarray, others: np.ndarray) -> tuple[float, float]:
    """The chance of beating one of the `others` (Vargha and Delaney's A12), and the two-sided
    p-value of Mann and Whitney's test. NaN ranks last."""
    from scipy import stats

    ranks = stats.rankdata(np.nan_to_num(np.concatenate([losses, others]), nan=np.inf))
    ours, theirs = ranks[: len(losses)], ranks[len(losses) :]
    if np.ptp(ranks) == 0:
        return 0.5, 1.0
    # With ties the default is a normal approximation, which finds too much in a few runs.
    tied = len(set(ranks)) < len(ranks)
    exact = tied and math.comb(len(ranks), len(ours)) <= _MOST_SPLITS
    method = stats.PermutationMethod(_MOST_SPLITS) if exact else "auto"
    test = stats.mannwhitneyu(theirs, ours, method=method)
    return float(test.statistic) / (len(ours) * len(theirs)), float(test.pvalue)


def _rival(block: Block, group: Group, against: Keys) -> Group | None:
    rivals = [one for one in block.groups if against.items() <= one.keys.items()]
    if not against:
        return None if group is rivals[0] else rivals[0]
    if group in rivals or not rivals:
        return None
    twin = (group.keys | against).items()  # or some of them: a method has only its own options
    return next((one for one in rivals if one.keys.items() <= twin), rivals[0])


def _statistics(block: Block, group: Group, rival: Group | None) -> dict[str, Any]:
    values = block.values(group)
    found, mean = values[~np.isnan(values)], _mean(values)
    least, median, most = np.quantile(found, [0, 0.5, 1]) if len(found) else [np.nan] * 3
    others = block.values(rival) if rival else np.empty(0)
    a12 = p = np.nan
    if min(len(values), len(others)) > 1:
        a12, p = rank_test(block.sign * values, block.sign * others)
    return {
        "objective": block.judged_by,
        "runs": len(values),
        "failed": len(values) - len(group.finished),
        "infeasible": sum(not trial.feasible for trial in group.finished),
        "mean": mean,
        "median": median,
        "min": least,
        "max": most,
        "sd": found.std(ddof=1) if len(found) > 1 else np.nan,
        "over_baseline_pct": _improvement(block, _baseline(block, group), mean),
        "against": rival.label if rival else None,
        "improvement_pct": _improvement(block, _mean(others), mean),
        "a12": a12,
        "p": p,
        "p_holm": np.nan,
        **{
            f"mean_{key}": _mean([trial.result[key] for trial in group.finished])
            for key in ("evaluations", "seconds")
        },
        "mean_weighted_simulations": _mean([one.spent("simulations") for one in group.finished]),
    }


def _baseline(block: Block, group: Group) -> float:
    """The value of doing nothing, where that is allowed."""
    if block.traded:
        return np.nan
    results = [one.result for one in group.finished if one.result.get("baseline_feasible", True)]
    return _mean([result.get("baseline", {}).get(block.judged_by) for result in results])


def _improvement(block: Block, old: float, new: float) -> float:
    """Equation 4.22 of Tasseff (2021), signed so that better is positive."""
    return 100 * block.sign * (old - new) / abs(old) + 0.0 if old else np.nan


def _mean(values: Any) -> float:
    values = np.array(values, float)
    return np.nan if np.isnan(values).all() else float(np.nanmean(values))
