"""The files of a run folder, and which of them a run may replace."""

import hashlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Self

import numpy as np

from ..formats._errors import InputError
from ..formats._files import read_text, write_text
from ..optim._state import SetupError, load, save

RESULT = "result.json"
CHECKPOINTS = "checkpoints"
CASE_RECORD = "case.json"
_LISTING = "outputs.txt"  # the files that runs here have written
_STAGED = ".new-"


def final_name(output: Path) -> str:
    return output.name.removeprefix(_STAGED)


class Folder:
    """Nothing changes on disk until the first output, by when the input has been checked.

    An earlier result stays whole until this one is: outputs wait beside it under other names.
    """

    def __init__(self, path: Path, inputs: Iterable[Path], record: str, overwrite: bool) -> None:
        self.path, self._record, self._overwrite = path, record, overwrite
        self._inputs = set(inputs)
        self._listing = path / CHECKPOINTS / _LISTING
        self._earlier = set(read_text(self._listing).splitlines() if self._listing.exists() else ())
        self._staging = (path / RESULT).exists()
        self._written: dict[str, Path] = {}
        self._expected: set[str] = set()
        self._listed = self._earlier
        self._begun = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._discard()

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
            waits = self._staging and not at_once
            self._written[name] = self._staged(name) if waits else self.path / name
            self._written[name].parent.mkdir(exist_ok=True)
        return self._written[name]

    def checkpoint(self, stage: int, builds_on: str) -> Path:
        self._begin()
        digest = hashlib.sha256(builds_on.encode()).hexdigest()[:12]
        return self.path / CHECKPOINTS / f"stage-{stage}-{digest}.npz"

    def keep(self, name: str, **arrays: Any) -> None:
        """A checkpoint of work that is no search."""
        save(self.checkpoint(0, name), "{}", arrays)

    def recall(self, name: str) -> dict[str, np.ndarray]:
        path = self.checkpoint(0, name)
        try:
            return load(path, "{}") if path.exists() else {}
        except SetupError as error:
            raise InputError("--resume", None, str(error)) from None

    def clear(self) -> None:
        """Delete the earlier result now."""
        self._remove(self.path / name for name in self._earlier)

    def finish(self) -> None:
        """Put the outputs in place, and delete any older ones, lest they pass for current."""
        if self._staging:
            (self.path / RESULT).unlink(missing_ok=True)
        self._remove(self.path / name for name in self._earlier.difference(self._written))
        # The result comes last, so that a folder with one has all the rest.
        for name in sorted(self._written, key=lambda name: name == RESULT):
            if self._written[name] != self.path / name:
                self._written[name].replace(self.path / name)
        self._discard()
        self._list(set(self._written))

    def _discard(self) -> None:
        """Delete the outputs that this run, or one that was killed, did not put in place."""
        if self._staging:
            self._remove(map(self._staged, self._listed))

    def _staged(self, name: str) -> Path:
        path = self.path / name
        return path.parent / (_STAGED + path.name)

    def _begin(self) -> None:
        if self._begun:
            return
        self._begun = True
        self._listing.parent.mkdir(exist_ok=True)
        if self._overwrite:
            for checkpoint in self._listing.parent.glob("stage-*.npz"):
                checkpoint.unlink()
        write_text(self._listing.with_name(CASE_RECORD), self._record)

    def _list(self, names: set[str]) -> None:
        write_text(self._listing, "".join(f"{name}\n" for name in sorted(names)))
        self._listed = names

    def _remove(self, paths: Iterable[Path]) -> None:
        root = self.path.resolve()
        for path in paths:
            target = path.resolve()
            if target.is_relative_to(root) and target not in self._inputs and path.is_file():
                path.unlink()
