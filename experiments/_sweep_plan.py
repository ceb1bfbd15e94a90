"""A sweep's file, and the runs that it stands for. All are checked before any starts."""

import hashlib
import itertools
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field, StrictBool, field_validator

from ..formats._errors import InputError, suggest
from ..problems import Case, load_case
from ..problems._cases import read_keys, validated
from ..problems._inputs import companions
from ..problems._kinds import kind_named
from ..problems._schema import File, Positive
from ._commands import command_for
from ._folders import digests_of, fingerprint_of, name_of

_MOST_RUNS = 1_000_000
_SEED = "search.seed"
_UNSEEDED = "simulate", "compare"


class Sweep(Case):
    kind: Literal["sweep"]
    case: Annotated[list[File], Field(min_length=1)]
    seeds: list[int] | None = None
    command: str | None = None
    timeout: Positive | None = None
    reports: StrictBool = False
    fixed: dict[str, Any] = Field(default_factory=dict, alias="set")
    vary: dict[str, Any] = Field(default_factory=dict)
    variant: list[dict[str, Any]] = Field(default_factory=list)
    skip: list[dict[str, Any]] = Field(default_factory=list)

    @field_validator("case", mode="before")
    @classmethod
    def _one_or_several(cls, value: Any) -> Any:
        return value if isinstance(value, list) else [value]

    @field_validator("seeds", mode="before")
    @classmethod
    def _count_or_list(cls, value: Any) -> Any:
        seeds = list(range(value)) if type(value) is int and value <= _MOST_RUNS else value
        listed = isinstance(seeds, list) and all(type(one) is int and one >= 0 for one in seeds)
        if not (listed and seeds and len(set(seeds)) == len(seeds)):
            raise ValueError(
                f"must be a count, or a list of different whole numbers from 0 up, not {value!r}."
            )
        return seeds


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


def load_sweep(path: Path, settings: Mapping[str, Any]) -> Sweep:
    """`settings` replace the sweep's own keys. Any others are for every case."""
    data = read_keys(path, {})
    if data.get("kind") != "sweep":
        mend = f'Write a file with kind = "sweep" and case = "{path.name}", and name that.'
        raise InputError(path, "kind", f"this is not a sweep. {mend}")
    for name in "set", "vary":
        if isinstance(data.setdefault(name, {}), dict):
            data[name] = _dotted(data[name])
    own = {field.alias or name for name, field in Sweep.model_fields.items()}
    for key, value in settings.items():
        table, _, rest = key.partition(".")
        if key == _SEED:
            data["seeds"] = [value]
        elif key in own:
            data[key] = value
        elif table != "vary" or not rest:
            key = rest if table == "set" else key
            varied = isinstance(data["vary"], dict) and key in data["vary"]
            _put(data, "vary" if varied else "set", key, [value] if varied else value)
        else:
            _put(data, "vary", rest, value)
    return validated(Sweep, path, data)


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


def _put(data: dict[str, Any], table: str, key: str, value: Any) -> None:
    if isinstance(data[table], dict):  # or else the schema refuses it
        data[table][key] = value


def _dotted(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Tables within are taken key by key, so that they leave a case's other keys as they are."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        nested = isinstance(value, dict) and value
        flat |= _dotted(value, f"{prefix}{key}.") if nested else {prefix + key: value}
    return flat


def _axes(sweep: Sweep) -> dict[str, list[_Choice]]:
    names = [name_of(path) for path in sweep.case]
    if len(set(names)) < len(names):
        names = [f"{path.parent.name}/{path.name}" for path in sweep.case]
    if len(set(names)) < len(names):
        names = list(map(str, sweep.case))
    axes = {"case": [_Choice(n, {"": path}) for n, path in zip(names, sweep.case, strict=True)]}
    for number, variant in enumerate(sweep.variant, 1):
        name, taken = variant.get("name"), axes.setdefault("variant", [])
        if not isinstance(name, str) or not name.strip() or name in [one.label for one in taken]:
            raise sweep.error(f"variant.{number}.name", "give each variant a name of its own.")
        taken.append(_Choice(name, _dotted({k: v for k, v in variant.items() if k != "name"})))
    for key, values in _dotted(sweep.vary).items():
        if key in ("case", "seed", "seeds", _SEED):
            own = "case" if key == "case" else "seeds"
            raise sweep.error(f"vary.{key}", f"list these as `{own}`, above any [heading].")
        if not isinstance(values, list) or not values:
            problem = f"must be a list of values, not {values!r}. One value belongs under [set]."
            raise sweep.error(f"vary.{key}", problem)
        axes[key] = [_Choice(_label(value), _dotted({key: value})) for value in values]
    return axes


def _combinations(sweep: Sweep, axes: dict[str, list[_Choice]]) -> Iterator[dict[str, _Choice]]:
    count = len(sweep.seeds or [0])
    for choices in axes.values():
        count *= len(choices)
    if count > _MOST_RUNS:
        raise sweep.error("vary", f"makes {count:,} runs. Split it into smaller sweeps.")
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
    path, settings = varied.pop(""), _dotted(sweep.fixed) | varied
    if sweep.seeds and _SEED in settings:
        raise sweep.error("seeds", f"would replace {_SEED}. Keep one of them.")
    try:
        case = load_case(path, settings)
        searches = [name for name in kind_named(case.kind).commands if name not in _UNSEEDED]
        command = sweep.command or (searches or _UNSEEDED)[0]
        command_for(case, command)
    except InputError as error:
        raise sweep.error(f"with {_in_words(labels)}" if labels else "case", str(error)) from None
    if len(sweep.seeds or ()) > 1 and not _is_seeded(case, command):
        problem = f"{command} gives {path.name} the same result with any seed. Remove this key."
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
    budgets = None
    if _is_seeded(case, command):
        seed = case.search.seed if seed is None else seed
        case = case.model_copy(update={"search": case.search.model_copy(update={"seed": seed})})
        budgets = case.search.model_dump(mode="json")
    fingerprint = fingerprint_of(case, command, digests)
    text = json.dumps([fingerprint, budgets], sort_keys=True)
    identity = hashlib.sha256(text.encode()).hexdigest()[:12]
    return PlannedRun(labels, seed if budgets else None, case, command, fingerprint, identity)


def _label(value: Any) -> str | float:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, dict):
        return ", ".join(f"{k}={_label(v)}" for k, v in _dotted(value).items()) or "{}"
    if isinstance(value, list):
        return f"[{', '.join(str(_label(item)) for item in value)}]"
    return value if isinstance(value, int | float) else str(value)


def _in_words(labels: dict[str, str | float]) -> str:
    return ", ".join(f"{key} = {label}" for key, label in labels.items())
