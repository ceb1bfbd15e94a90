"""How each objective answers to a number in the case, as a sweep varies it."""

import math
from collections import defaultdict

import numpy as np
from matplotlib.figure import Figure

from ...formats import InputError, suggest
from ._blocks import Block, Group
from ._comparison import Comparison, Source, loaded
from ._keys import CASE, VARIANT
from ._style import MOST_PANELS, Styles, name_axis, panels
from ._trials import Trial

_FEWEST = 3  # values that make a curve
_WIDE = 50  # a ratio of largest to smallest that calls for a logarithmic axis


def plot_response(source: Source, key: str | None = None) -> Figure:
    """Each objective against a number in the case.

    Lines join the means of the feasible runs, and bars reach from the least to the most.

    Args:
        source: what `load` takes or returns.
        key: that of the number, such as "measure.1.count". By default, the first that parts blocks.
    """
    comparison = loaded(source)
    keys = varied_numbers(comparison)
    key = key or next(iter(keys), "")
    if key not in keys:
        problem = f"the runs do not have {_FEWEST} values of {f'{key!r}' if key else 'any number'}."
        raise InputError(comparison.source, None, f"{problem} {suggest(key, keys)}")
    shown = responses(comparison, key)[:MOST_PANELS]
    figure, all_axes = panels([block.title for block in shown])
    styles = Styles(shown)
    for axes, block in zip(all_axes, shown, strict=True):
        for group in block.groups:
            at, values = (
                np.array([float(one.keys[key]) for one in group.trials]),
                block.values(group),
            )
            places = np.unique(at[~np.isnan(values)])
            low, mean, high = (
                np.array([summary(values[at == place]) for place in places])
                for summary in (np.nanmin, np.nanmean, np.nanmax)
            )
            look = styles(group)
            axes.plot(places, mean, **look)
            axes.vlines(places, low, high, look["color"], linewidth=0.7)
        first, last = axes.dataLim.intervalx
        if 0 < _WIDE * first < last:
            axes.set_xscale("log")
        name_axis(axes.xaxis, key)
        name_axis(axes.yaxis, block.criterion.label)
    if any(len(block.groups) > 1 for block in shown):
        styles.legend(figure, [group for block in shown for group in block.groups])
    return figure


def varied_numbers(comparison: Comparison) -> list[str]:
    def values(key: str) -> set[float]:
        found = (_number(block.keys.get(key)) for block in comparison.blocks if _scored(block))
        return set(filter(math.isfinite, found))

    named = (key for key in comparison.keys if key not in (CASE, VARIANT))
    return [key for key in named if len(values(key)) >= _FEWEST]


def responses(comparison: Comparison, key: str) -> list[Block]:
    """A panel for each case and objective, in which a group is the runs on one line."""
    lines: dict[tuple[str, str], dict[tuple, Group]] = defaultdict(dict)
    for block in comparison.blocks:
        for trial in _scored(block) if math.isfinite(_number(block.keys.get(key))) else ():
            others = {name: one for name, one in trial.keys.items() if name not in (key, CASE)}
            for name in trial.objectives:
                panel = lines[trial.keys.get(CASE, ""), name]
                panel.setdefault(tuple(others.items()), Group(others, [])).trials.append(trial)
    return [
        Block({CASE: case} if case else {}, name, list(groups.values()))
        for (case, name), groups in lines.items()
    ]


def _scored(block: Block) -> list[Trial]:
    return [trial for trial in block.finished if trial.feasible and not trial.traded]


def _number(text: str | None) -> float:
    try:
        return float(text or "")
    except ValueError:
        return math.nan
