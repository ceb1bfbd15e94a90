"""Choosing a run folder, and keeping one run from harming another."""

import hashlib
import itertools
import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ..formats._errors import InputError
from ..formats._files import read_text, write_text
from ..problems._job import CHECKPOINTS
from ..problems._schema import Case
from ._runs import RESULT

_BUDGETS = {"evaluations", "time", "target", "stall"}


def default_folder(name: str, latest: bool) -> Path:
    """The first of `runs/NAME`, `runs/NAME-2`, ... that is free, or else the last that is not."""
    folder = Path("runs") / name
    for number in itertools.count(2):
        following = Path("runs") / f"{name}-{number}"
        if not folder.exists() or (latest and not following.exists()):
            break
        folder = following
    return folder


def holds_run(folder: Path) -> bool:
    return (folder / RESULT).exists() or any((folder / CHECKPOINTS).glob("stage-*.npz"))


@contextmanager
def claim(folder: Path, case: Case, command: str, resume: bool, overwrite: bool) -> Iterator[None]:
    """Hold the folder for this run alone, having checked that nothing in it will be lost."""
    new = not folder.exists()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / ".lock").acquire(timeout=0)
    except Timeout:
        raise InputError(folder, None, "another run is writing here. Use another --out.") from None
    except OSError as error:
        problem = f"cannot be written to ({error.strerror}). Use another --out."
        raise InputError(folder, None, problem) from None
    try:
        with lock:
            _prepare(folder, _fingerprint(case, command), resume, overwrite)
            yield
    finally:
        if not holds_run(folder):
            _clear_away(folder, new)


def _clear_away(folder: Path, new: bool) -> None:
    """Leave no trace of a run that never began."""
    with suppress(OSError):
        (folder / CHECKPOINTS / "case.json").unlink(missing_ok=True)
        (folder / CHECKPOINTS).rmdir()
        if new:
            (folder / ".lock").unlink(missing_ok=True)
            folder.rmdir()


def _prepare(folder: Path, fingerprint: dict[str, Any], resume: bool, overwrite: bool) -> None:
    stored = folder / CHECKPOINTS / "case.json"
    if holds_run(folder) and not overwrite:
        if not resume:
            mend = "Use another --out, --resume to continue it, or --overwrite to replace it."
            raise InputError(folder, None, f"already holds a run. {mend}")
        earlier = json.loads(read_text(stored)) if stored.exists() else {"command": None}
        # Keys that the stored case lacks were added by a later release.
        changed = [key for key in earlier if fingerprint.get(key) != earlier[key]]
        if changed:
            mend = "Put that back to resume it, or use another --out."
            raise InputError(folder, None, f"holds a run whose {changed[0]} differs. {mend}")
        return
    for checkpoint in stored.parent.glob("stage-*.npz"):
        checkpoint.unlink()
    stored.parent.mkdir(exist_ok=True)
    write_text(stored, json.dumps(fingerprint, indent=1))


def _fingerprint(case: Case, command: str) -> dict[str, Any]:
    """All that decides a run's course, by dotted key. Files count by content, so they may move."""
    digests = {}
    for path in case.files():
        with path.open("rb") as file:
            digests[str(path)] = hashlib.file_digest(file, "sha256").hexdigest()

    def flatten(key: str, value: Any) -> Iterator[tuple[str, Any]]:
        if isinstance(value, dict):
            for name, item in value.items():
                if not (key == "search" and name in _BUDGETS):
                    yield from flatten(f"{key}.{name}".lstrip("."), item)
        elif isinstance(value, list):
            yield key, len(value)
            yield from flatten(key, dict(enumerate(value, 1)))
        else:
            yield key, digests.get(value, value)

    return {"command": command, **dict(flatten("", case.model_dump(mode="json")))}
