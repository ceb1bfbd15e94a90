"""Choosing a run folder, and keeping one run from harming another."""

import hashlib
import itertools
import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ..formats import InputError
from ..problems import CASE_RECORD, CHECKPOINTS, RESULT, STAGED, Case, Folder, digest

_BUDGETS = {f"search.{key}" for key in ("evaluations", "time", "target", "stall", "timeout")}
ORIGIN = "case file"
SWEEP_RECORD = "sweep.json"  # among the checkpoints


def default_folder(name: str, reuse: Callable[[Path], bool]) -> Path:
    """The last of `runs/NAME`, `runs/NAME-2`, ... to reuse, or else the first that is free."""
    names = itertools.chain([name], (f"{name}-{number}" for number in itertools.count(2)))
    taken = list(itertools.takewhile(Path.exists, (Path("runs") / one for one in names)))
    free = Path("runs") / (f"{name}-{len(taken) + 1}" if taken else name)
    return next(filter(reuse, reversed(taken)), free)


def chosen_folder(out: Path | str | None, case: Case, command: str, again: bool) -> Path:
    """`out`, or the default: if `again`, the folder that the case last went to."""

    def came_from_case(path: Path) -> bool:
        stored = record_of(path)
        return (stored.get(ORIGIN), stored.get("command")) == (str(case.path.resolve()), command)

    if out is not None:
        return Path(out)
    return default_folder(name_of(case.path), lambda used: again and came_from_case(used))


def name_of(case_file: Path) -> str:
    path = case_file.resolve()
    return path.parent.name if path.stem == "case" else path.stem


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Hold the folder for this command alone."""
    new = not path.exists()
    try:
        path.mkdir(parents=True, exist_ok=True)
        lock = FileLock(path / ".lock").acquire(timeout=0)
    except Timeout:
        raise InputError(path, None, "another run is writing here. Use another --out.") from None
    except OSError as error:
        problem = f"cannot be written to ({error.strerror}). Use another --out."
        raise InputError(path, None, problem) from None
    try:
        with lock:
            yield
    finally:
        if new and not (path / CHECKPOINTS).exists():  # leave no trace of a run that never began
            with suppress(OSError):
                (path / ".lock").unlink(missing_ok=True)
                path.rmdir()


@contextmanager
def claim(
    path: Path, case: Case, fingerprint: dict[str, Any], resume: bool, overwrite: bool
) -> Iterator[Folder]:
    """Hold the folder, having checked that nothing in it will be lost."""
    if resume and overwrite:
        mend = "Give --resume to go on with the run, or --overwrite to start it afresh."
        raise InputError("--resume", None, f"cannot go with --overwrite. {mend}")
    with locked(path):
        signs = RESULT, f"{CHECKPOINTS}/stage-*.npz", f"{CHECKPOINTS}/{SWEEP_RECORD}"
        if resume and not _difference(record_of(path, STAGED), case, fingerprint):
            overwrite = True  # it goes on with a run that was to replace this one
        if any(any(path.glob(sign)) for sign in signs) and not overwrite:
            _check_resumable(path, case, fingerprint, resume)
        origin = case.path.resolve()
        record = json.dumps({ORIGIN: str(origin), **fingerprint}, indent=1)
        with Folder(path, [origin, *case.files()], record, overwrite, resume) as folder:
            try:
                yield folder
            except (OSError, KeyboardInterrupt) as error:
                if folder.has_checkpoints or (fingerprint["command"] == "sweep" and not overwrite):
                    error.add_note("The work so far is saved: go on with --resume.")
                raise


def record_of(path: Path, prefix: str = "") -> dict[str, Any]:
    try:
        return dict(json.loads((path / CHECKPOINTS / (prefix + CASE_RECORD)).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {"command": None}


def _difference(record: dict[str, Any], case: Case, fingerprint: dict[str, Any]) -> str | None:
    """A key that differs. One that a later release added does so unless it has its default."""
    given = dict(_flatten("", case.model_dump(mode="json", exclude_defaults=True)))
    changed = [key for key in record if key != ORIGIN and fingerprint.get(key) != record[key]]
    added = [key for key in given if key in fingerprint and key not in record]
    return next(iter(changed + added), None)


def _check_resumable(path: Path, case: Case, fingerprint: dict[str, Any], resume: bool) -> None:
    differs = _difference(record_of(path), case, fingerprint)
    if not resume:
        goes_on = not differs and fingerprint["command"] not in ("simulate", "compare")
        mend = f"Use another --out{', --resume to continue it,' * goes_on} or --overwrite"
        raise InputError(path, None, f"already holds a run. {mend} to replace it.")
    if differs:
        mend = "Put that back to resume it, or use another --out."
        raise InputError(path, None, f"holds a run whose {differs} differs. {mend}")


def digests_of(*cases: Case) -> dict[str, str]:
    return {str(path): digest(path) for path in {path for case in cases for path in case.files()}}


def fingerprint_of(case: Case, command: str, digests: Mapping[str, str]) -> dict[str, Any]:
    """All that decides a run's course, by dotted key. Files count by content, so they may move."""
    keys = _flattened(case, case.model_dump(mode="json"), digests)
    return {"command": command} | {key: keys[key] for key in keys if key not in _BUDGETS}


def identity_of(case: Case, command: str, digests: Mapping[str, str]) -> str:
    """A digest of all that decides a run's result. A key that a later release adds leaves it be."""
    keys = _flattened(case, case.model_dump(mode="json", exclude_defaults=True), digests)
    return hashlib.sha256(json.dumps([command, keys], sort_keys=True).encode()).hexdigest()[:12]


def _flatten(key: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _flatten(f"{key}.{name}".lstrip("."), item)
    elif isinstance(value, list):
        yield key, len(value)
        yield from _flatten(key, dict(enumerate(value, 1)))
    else:
        yield key, value


def _flattened(case: Case, values: dict[str, Any], digests: Mapping[str, str]) -> dict[str, Any]:
    keys = {key: digests.get(value, value) for key, value in _flatten("", values)}
    keys |= {f"code of {key}": digest for key, digest in case.code().items()}
    # A case may name another, which has files of its own.
    further = [one for path in case.files() if (one := digests[str(path)]) not in keys.values()]
    return keys | ({"model's input": further} if further else {})
