"""The files of a run folder, and which of them a run may replace."""

import csv
import hashlib
import shutil
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Self

import numpy as np

from ..formats import InputError, read_text, write_text
from ..optim import SetupError, load, save

RESULT = "result.json"
HISTORY = "history.csv"
CHECKPOINTS = "checkpoints"
CASE_RECORD = "case.json"
_LISTING = "outputs.txt"  # the files that runs here have written
STAGED = ".new-"
_BACKUP = ".old-"
_STAGES = "stage-*.npz"


def final_name(output: Path) -> str:
    return output.name.removeprefix(STAGED)


class Folder:
    """Nothing changes on disk until the first output, by when the input has been checked.

    An earlier run stays whole until this one is: outputs wait beside it under other names, and so
    do the checkpoints of a run that will `overwrite` it. `resume` keeps those that wait already.
    """

    def __init__(
        self, path: Path, inputs: Iterable[Path], record: str, overwrite: bool, resume: bool = False
    ) -> None:
        self.path, self._record = path, record
        self._overwrite, self._resume = overwrite, resume
        self._inputs = set(inputs)
        self._checkpoints = path / CHECKPOINTS
        self._listing = self._checkpoints / _LISTING
        self._earlier = set(read_text(self._listing).splitlines() if self._listing.exists() else ())
        self._staging = (path / RESULT).exists()
        begun = self._staging or any(self._checkpoints.glob(_STAGES))
        self._prefix = STAGED if overwrite and (begun or resume) else ""
        self._written: dict[str, Path] = {}
        self._expected: set[str] = set()
        self._listed = self._earlier
        self._begun = self._keep_staged = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if not self._keep_staged:
            self._remove(map(self._staged, self._written))
        if self._prefix and not self.has_checkpoints:
            (self._checkpoints / (STAGED + CASE_RECORD)).unlink(missing_ok=True)

    @property
    def has_checkpoints(self) -> bool:
        return any(self._checkpoints.glob(self._prefix + _STAGES))

    @property
    def earlier_outputs(self) -> list[Path]:
        return self._ours(self.path / name for name in self._earlier)

    def check(self, *names: str) -> None:
        """Refuse to replace an input or, unasked, a file that no run wrote."""
        for name in names:
            path = self.path / name
            if path.resolve() in self._inputs:
                raise InputError(path, None, "this input would be overwritten. Use another --out.")
            ours = name in self._earlier or name in self._written
            if path.exists() and not (self._overwrite or ours):
                raise InputError(
                    path, None, "would be replaced. Use another --out, or --overwrite."
                )
        self._expected.update(names)

    def output(self, name: str, at_once: bool = False) -> Path:
        """Where to write it. Only `at_once` is that sure to be its final name."""
        if name not in self._written:
            self.check(name)
            self._begin()
            if name not in self._listed:  # with all that is to come, to wait on the disk once
                self._list(self._earlier | self._expected)
            waits = (self._staging or (self.path / name).exists()) and not at_once
            self._written[name] = self._staged(name) if waits else self.path / name
            self._written[name].parent.mkdir(exist_ok=True)
        return self._written[name]

    def has_written(self, name: str) -> bool:
        return name in self._written

    def checkpoint(self, stage: int, builds_on: str) -> Path:
        self._begin()
        digest = hashlib.sha256(builds_on.encode()).hexdigest()[:12]
        return self._checkpoints / f"{self._prefix}stage-{stage}-{digest}.npz"

    def keep(self, name: str, **arrays: Any) -> None:
        """A checkpoint of work that is no search."""
        save(self.checkpoint(0, name), "{}", arrays)

    def recall(self, name: str) -> dict[str, np.ndarray]:
        path = self.checkpoint(0, name)
        try:
            return load(path, "{}") if path.exists() else {}
        except SetupError as error:
            raise InputError("--resume", None, str(error)) from None

    def starting_value(self, computed: float) -> float:
        """A resumed history begins as it did, even if the solver has been corrected since."""
        path = self.path / HISTORY
        if self._overwrite or not (self._resume and HISTORY in self._earlier and path.is_file()):
            return computed
        with suppress(ValueError, StopIteration, KeyError):
            first = next(csv.DictReader(read_text(path).splitlines()))
            return computed if int(first["evaluations"]) else float(first["best"])
        return computed

    def finish(self) -> None:
        """Put the outputs in place, and delete any older ones, lest they pass for current."""
        staged = {
            self.path / name: path
            for name, path in self._written.items()
            if path != self.path / name
        }
        outdated = self._ours(self.path / name for name in self._earlier.difference(self._written))
        self._keep_staged = True
        _replace_together(staged, outdated, self.path / RESULT)
        self._remove(map(self._staged, self._listed))  # of a run that was killed
        waiting = [*self._checkpoints.glob(STAGED + _STAGES)]
        waiting += self._checkpoints.glob(STAGED + CASE_RECORD)
        if self._prefix:
            self._remove(self._checkpoints.glob(_STAGES))
            for path in waiting:
                path.replace(path.with_name(final_name(path)))
        else:
            self._remove(waiting)
        self._list(set(self._written))

    def _staged(self, name: str) -> Path:
        return _beside(self.path / name, STAGED)

    def _begin(self) -> None:
        if self._begun:
            return
        self._begun = True
        self._checkpoints.mkdir(exist_ok=True)
        if self._overwrite and not self._resume:
            self._remove(self._checkpoints.glob(STAGED + _STAGES))
        write_text(self._checkpoints / (self._prefix + CASE_RECORD), self._record)

    def _list(self, names: set[str]) -> None:
        write_text(self._listing, "".join(f"{name}\n" for name in sorted(names)))
        self._listed = names

    def _ours(self, paths: Iterable[Path]) -> list[Path]:
        """Those that are files within the folder, and no inputs."""
        root = self.path.resolve()
        return [
            path
            for path in paths
            if path.is_file() and (target := path.resolve()).is_relative_to(root)
            if target not in self._inputs
        ]

    def _remove(self, paths: Iterable[Path]) -> None:
        for path in self._ours(paths):
            path.unlink()


def _beside(path: Path, prefix: str) -> Path:
    return path.with_name(prefix + path.name)


def _replace_together(staged: dict[Path, Path], outdated: list[Path], result: Path) -> None:
    """Move each staged file to its place and delete the outdated, or else change nothing.

    The result goes first and comes back last, so that a folder with one has all the rest.
    """
    backups: list[Path] = []
    try:
        with ExitStack() as undo:
            for target in [result] * (result in staged) + outdated:
                if target.is_file():
                    backups.append(target.replace(_beside(target, _BACKUP)))
                    undo.callback(backups[-1].replace, target)
            for target in sorted(staged, key=lambda path: path == result):
                if existed := target.is_file():
                    backups.append(_linked(target))
                staged[target].replace(target)
                if existed:
                    undo.callback(backups[-1].replace, target)
                undo.callback(target.replace, staged[target])
            undo.pop_all()
    except OSError as error:
        for backup in backups:
            if backup.with_name(backup.name.removeprefix(_BACKUP)).exists():
                backup.unlink(missing_ok=True)
        raise OSError(
            f"{target} could not be replaced: {error.strerror or error}. Close it if it is open, "
            f"and run this again. The earlier files are as they were, and the new ones are beside "
            f"them, named {STAGED}*."
        ) from error
    for backup in backups:
        backup.unlink()


def _linked(path: Path) -> Path:
    """A backup that leaves the file in place."""
    backup = _beside(path, _BACKUP)
    backup.unlink(missing_ok=True)
    try:
        backup.hardlink_to(path)
    except OSError:  # not every file system has links
        shutil.copy2(path, backup)
    return backup
