"""Reading runs, and sorting them into what may be compared."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...formats import InputError, is_number, suggest
from ._blocks import Block, Group
from ._keys import CASE, OUTSIDE, VARIANT, Keys, as_number, as_text, is_of_method, name_differences
from ._sources import ResultTrial, Runs, sources
from ._trials import METHOD, Trial, read_trials

if TYPE_CHECKING:
    from pandas import DataFrame

_BUDGETS = "search.evaluations", "search.time"


@dataclass(eq=False)
class Comparison:
    """Runs that `load` has read. Any function here takes one in place of folders."""

    source: str
    keys: list[str]
    compared: list[str]
    blocks: list[Block]
    warnings: list[str]

    def frame(self, rows: Iterable[tuple[Block, Group, dict[str, Any]]]) -> "DataFrame":
        """A table that starts with a column for each key."""
        import pandas as pd

        return pd.DataFrame(
            {key: _typed(key, (block.keys | group.keys).get(key)) for key in self.keys} | row
            for block, group, row in rows
        )


Source = Comparison | Runs


def load(
    folders: Runs, *, compare: Sequence[str] = (), only: Mapping[str, Any] | None = None
) -> Comparison:
    """Read runs, and sort them into groups that may be compared.

    Results are grouped by their `method`, or by their label in a mapping. They join the run
    folders that have the same objectives.

    >>> from thalweg.experiments import analysis
    >>> from thalweg.optim import minimize
    >>> results = [
    ...     minimize(lambda x: x @ x, [(-1, 1)] * 2, method=method, seed=seed, evaluations=50)
    ...     for method in ("de", "random")
    ...     for seed in range(3)
    ... ]
    >>> analysis.summary(analysis.load(results))[["search.method", "runs"]].to_numpy().tolist()
    [['de', 3], ['random', 3]]

    Args:
        folders: the folder or `Run` of a run or a sweep; a `Result`; a mapping from a label to a
            `Result` or a list of them; or a list of any of these.
        compare: the keys, such as "search.method", in which runs that share a panel and a test may
            differ. By default, those that say how to search. Any other key parts them.
        only: keeps the runs that have these values, by key.
    """
    given = list(sources(folders))
    paths = list({one.resolve(): one for one in given if isinstance(one, Path)}.values())
    results = [one for one in given if isinstance(one, ResultTrial)]
    names = [*map(str, paths), *dict.fromkeys(one.keys[METHOD] for one in results)]
    source = ", ".join(names[:3]) + ", ..." * (len(names) > 3)
    trials, warnings = _ended(paths, results)
    if len({trial.sweep or trial.folder or trial.criteria for trial in trials}) > 1:
        name_differences(trials)
    for key, value in (only or {}).items():
        wanted = known_value(source, "only", [trial.keys for trial in trials], key, value)
        trials = [trial for trial in trials if trial.keys.get(key) == wanted]

    keys = list(dict.fromkeys(key for trial in trials for key in trial.keys))
    compared = [compare] if isinstance(compare, str) else list(compare)
    for key in compared:
        _check_key(source, "compare", key, keys)
    if CASE in compared:
        raise InputError(source, "compare", "different cases cannot be ranked. Name another key.")
    compared = compared or _usually_compared(trials, keys)
    blocks = _blocks(trials, compared)
    return Comparison(source, keys, compared, blocks, [*warnings, *_doubts(trials, blocks)])


def loaded(source: Source) -> Comparison:
    return source if isinstance(source, Comparison) else load(source)


def known_value(source: str, option: str, among: list[Keys], key: str, value: Any) -> str:
    """The value as the runs spell it."""
    _check_key(source, option, key, list(dict.fromkeys(name for keys in among for name in keys)))
    known = list(dict.fromkeys(keys[key] for keys in among if key in keys))
    if str(value) in known:
        return str(value)
    spelling = as_text(float(value) if is_number(str(value)) else value)
    for one in known if key not in (CASE, VARIANT) else ():
        if as_text(one) == spelling:
            return one
    raise InputError(source, option, f"no run has {key} = {value}. {suggest(str(value), known)}")


def _check_key(source: str, option: str, key: str, keys: list[str]) -> None:
    if key not in keys:
        mend = suggest(key, keys) if keys else "Leave it out."
        raise InputError(source, option, f"the runs compared do not differ in '{key}'. {mend}")


def _doubts(trials: list[Trial], blocks: list[Block]) -> Iterator[str]:
    seeded = [one for one in trials if one.folder or one.seed is not None]
    if repeats := len(seeded) - len({(frozenset(one.keys.items()), one.seed) for one in seeded}):
        yield f"Runs that repeat a seed of their group, and weigh twice: {repeats}."
    for block in blocks:
        sizes = {len(one.search.x) for one in block.finished if isinstance(one, ResultTrial)}
        if len(sizes) > 1:
            counts = " and ".join(map(str, sorted(sizes)))
            yield f"Results of {counts} variables are ranked together. Are they of one problem?"


def _ended(paths: list[Path], results: list[ResultTrial]) -> tuple[list[Trial], list[str]]:
    found: dict[object, Trial] = {}
    stored = [trial for path in paths for trial in read_trials(path)]
    finished = [trial for trial in stored if trial.result]
    for trial in [*stored, *(one.restated(finished) for one in results)]:
        # A run may be named twice: by itself, and by its sweep.
        found.setdefault(trial.folder.resolve() if trial.result and trial.folder else trial, trial)
    ended = [trial for trial in found.values() if trial.status in ("finished", "failed")]
    left = len(found) - len(ended)
    return ended, [f"Runs left out, as they have not ended: {left}."] if left else []


def _usually_compared(trials: list[Trial], keys: list[str]) -> list[str]:
    """Methods meet on equal budgets, unless that would leave one without a rival."""
    of_method = [key for key in keys if is_of_method(key)]
    if VARIANT in keys and all(one.one_problem for one in _blocks(trials, [VARIANT, *of_method])):
        of_method.append(VARIANT)
    but_budgets = [key for key in of_method if key not in _BUDGETS]
    blocks = _blocks(trials, but_budgets)
    # An outside optimizer often keeps its own budget, and is there to meet ours.
    only_outside = {
        all(one.result.get(OUTSIDE) for one in block.finished) for block in blocks if block.finished
    }
    rivals = all(len(block.groups) > 1 for block in blocks) and len(only_outside) < 2
    return but_budgets if rivals else of_method


def _blocks(trials: list[Trial], compared: list[str]) -> list[Block]:
    Items = tuple[tuple[str, str], ...]
    problems: dict[Items, dict[Items, Group]] = defaultdict(dict)
    for trial in trials:
        shared = tuple(item for item in trial.keys.items() if item[0] not in compared)
        own = tuple(item for item in trial.keys.items() if item[0] in compared)
        problems[shared].setdefault(own, Group(dict(own), [])).trials.append(trial)

    blocks = []
    for shared, groups in problems.items():
        # A group that found nothing feasible may not show what it searched for.
        finished = [(group, trial) for group in groups.values() for trial in group.finished]
        telling = [(group, trial) for group, trial in finished if trial.feasible] or finished
        criteria = {group: trial.criteria for group, trial in telling}
        names = {trial.criteria: trial.judged_by for _, trial in telling}
        usual = next(iter(criteria.values()), ())
        for shown in dict.fromkeys([usual, *criteria.values()]):
            alike = [one for one in groups.values() if criteria.get(one, usual) == shown]
            blocks.append(Block(dict(shared), names.get(shown, ""), alike))
    return blocks


def _typed(key: str, text: str | None) -> Any:
    if text is None or key in (CASE, VARIANT):
        return text
    number = as_number(text)
    return {"true": True, "false": False}.get(as_text(text), text) if number is None else number
