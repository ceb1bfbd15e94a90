"""The runs that a sweep stands for. All are checked before any starts."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..formats import MOST_RUNS, InputError, suggest
from ..problems import Case, check_command, companions, kind_named, load_case
from ._folders import digests_of, fingerprint_of, identity_of, name_of
from ._sweep_file import SEED, Sweep, dotted

_UNSEEDED = "simulate", "compare"


@dataclass(frozen=True)
class PlannedRun:
    labels: dict[str, str | float]  # by varied key
    seed: int | None
    case: Case
    command: str
    fingerprint: dict[str, Any]
    identity: str  # a digest of all that decides the result: keys, budgets and file contents

    @property
    def folder_name(self) -> str:
        """Only its end identifies the run. The rest is for people."""
        words = "-".join(map(str, self.labels.values()))
        words = re.sub("[^A-Za-z0-9]+", "-", re.sub(r"(?<=\d)\.(?=\d)", "p", words))[:48]
        seed = "" if self.seed is None else f"seed{self.seed}"
        return "-".join(filter(None, [words.strip("-"), seed, self.identity]))


class Plan(NamedTuple):
    varied: list[str]
    runs: list[PlannedRun]
    digests: dict[str, str]  # of the input files, by path
    stamps: dict[Path, dict[Path, int]]  # for each, when it and its companions last changed


class _Choice(NamedTuple):
    label: str | float
    settings: dict[str, Any]


def plan(sweep: Sweep) -> Plan:
    axes = _axes(sweep)
    points = []
    for choices in _combinations(sweep, axes):
        labels = {key: choice.label for key, choice in choices.items()}
        if len(sweep.case) == 1:
            del labels["case"]
        points.append((labels, *_load(sweep, labels, choices)))
    stamps = {
        path: {one: one.stat().st_mtime_ns for one in (path, *companions(path))}
        for path in {path for _, case, _ in points for path in case.files()}
    }
    digests = digests_of(*(case for _, case, _ in points))
    runs: dict[str, PlannedRun] = {}
    seeds: Sequence[int | None] = (None,) if sweep.seeds is None else sweep.seeds
    # Seed by seed, so that a sweep which is cut short has tried everything equally.
    for seed, (labels, case, command) in itertools.product(seeds, points):
        run = _planned(labels, case, command, seed, digests)
        if (twin := runs.setdefault(run.identity, run)) is not run:
            problem = f"{_in_words(twin.labels)} and {_in_words(labels)} are the same run."
            raise sweep.error("vary", f"{problem} Remove one, lest it count twice.")
    return Plan(list(points[0][0]), list(runs.values()), digests, stamps)


def _axes(sweep: Sweep) -> dict[str, list[_Choice]]:
    paths = [Path(one) for one in sweep.case]
    names = [one if isinstance(one, str) else name_of(one) for one in sweep.case]
    if len(set(names)) < len(names):
        names = [f"{path.parent.name}/{path.name}" for path in paths]
    if len(set(names)) < len(names):
        names = list(map(str, paths))
    if any(isinstance(one, str) and names.count(str(one)) > 1 for one in sweep.case):
        names = [f"{name}-{at}" for at, name in enumerate(names, 1)]
    axes = {"case": [_Choice(str(n), {"": one}) for n, one in zip(names, sweep.case, strict=True)]}
    for number, variant in enumerate(sweep.variant, 1):
        name, taken = variant.get("name"), axes.setdefault("variant", [])
        if not isinstance(name, str) or not name.strip() or name in [one.label for one in taken]:
            raise sweep.error(f"variant.{number}.name", "give each variant a name of its own.")
        taken.append(_Choice(name, dotted({k: v for k, v in variant.items() if k != "name"})))
    for key, values in dotted(sweep.vary).items():
        if key in ("case", "seed", "seeds", SEED):
            own = "case" if key == "case" else "seeds"
            raise sweep.error(f"vary.{key}", f"list these as `{own}`, above any [heading].")
        values = values.tolist() if isinstance(values, np.ndarray) else values
        if not isinstance(values, list) or not values:
            problem = f"must be a list of values, not {values!r}. One value belongs under [set]."
            raise sweep.error(f"vary.{key}", problem)
        axes[key] = [_Choice(_label(value), dotted({key: value})) for value in values]
        if len({(str(one), getattr(one, "digest", "")) for one in values}) > len(
            {*map(str, values)}
        ):
            raise sweep.error(f"vary.{key}", "two of these have one name. Give each its own.")
    return axes


def _combinations(sweep: Sweep, axes: dict[str, list[_Choice]]) -> Iterator[dict[str, _Choice]]:
    count = len(sweep.seeds or [0])
    for choices in axes.values():
        count *= len(choices)
    if count > MOST_RUNS:
        raise sweep.error(
            "vary", f"makes {count:,} runs, and the limit is {MOST_RUNS:,}. Split it up."
        )
    skips = [_skipped(sweep, f"skip.{n}", one, axes) for n, one in enumerate(sweep.skip, 1)]
    kept = False
    for combination in itertools.product(*axes.values()):
        chosen = dict(zip(axes, combination, strict=True))
        if not any(all(chosen[key].label == one for key, one in skip.items()) for skip in skips):
            kept = True
            yield chosen
    if not kept:
        raise sweep.error("skip", "leaves no run. Skip less.")


def _skipped(
    sweep: Sweep,
    place: str,
    table: dict[str, Any],
    axes: dict[str, list[_Choice]],
    prefix: str = "",
) -> dict[str, str | float]:
    labels: dict[str, str | float] = {}
    for name, value in table.items():
        key = prefix + name
        if key not in axes and isinstance(value, dict):
            labels |= _skipped(sweep, place, value, axes, f"{key}.")
            continue
        if key not in axes:
            raise sweep.error(f"{place}.{key}", f"is not varied. {suggest(key, axes)}")
        labels[key], known = _label(value), [choice.label for choice in axes[key]]
        if labels[key] not in known:
            offer = suggest(str(labels[key]), map(str, known))
            raise sweep.error(f"{place}.{key}", f"is never {value!r}. {offer}")
    return labels


def _load(
    sweep: Sweep, labels: dict[str, str | float], choices: dict[str, _Choice]
) -> tuple[Case, str]:
    varied: dict[str, Any] = {}
    for key, value in (item for choice in choices.values() for item in choice.settings.items()):
        if key in varied:
            raise sweep.error("vary", f"{key} is varied in two places. Keep one of them.")
        varied[key] = value
    path, settings = varied.pop(""), dotted(sweep.fixed) | varied
    if sweep.seeds and SEED in settings:
        raise sweep.error("seeds", f"would replace {SEED}. Keep one of them.")
    try:
        case = load_case(path, settings)
        searches = [name for name in kind_named(case.kind).commands if name not in _UNSEEDED]
        command = sweep.command or (searches or _UNSEEDED)[0]
        check_command(case, command)
    except InputError as error:
        raise sweep.error(f"with {_in_words(labels)}" if labels else "case", str(error)) from None
    if len(sweep.seeds or ()) > 1 and not _is_seeded(case, command):
        problem = (
            f"{command} gives {case.path.name} the same result with any seed. Remove this key."
        )
        raise sweep.error("seeds", problem)
    return case, command


def _is_seeded(case: Case, command: str) -> bool:
    return command not in _UNSEEDED and hasattr(case, "search")


def _planned(
    labels: dict[str, str | float],
    case: Any,
    command: str,
    seed: int | None,
    digests: dict[str, str],
) -> PlannedRun:
    if _is_seeded(case, command):
        seed = case.search.seed if seed is None else seed
        case = case.model_copy(update={"search": case.search.model_copy(update={"seed": seed})})
    else:
        seed = None
    facts = case, command, digests
    return PlannedRun(labels, seed, case, command, fingerprint_of(*facts), identity_of(*facts))


def _label(value: Any) -> str | float:
    value = value.tolist() if isinstance(value, np.ndarray) else value
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, dict):
        return ", ".join(f"{k}={_label(v)}" for k, v in dotted(value).items()) or "{}"
    if isinstance(value, list):
        return f"[{', '.join(str(_label(item)) for item in value)}]"
    return value if isinstance(value, int | float) else str(value)


def _in_words(labels: dict[str, str | float]) -> str:
    return ", ".join(f"{key} = {label}" for key, label in labels.items())
