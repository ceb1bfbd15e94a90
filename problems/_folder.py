"""The files of a run folder, and which of them a run may replace."""

import hashlib
from pathlib import Path

from ..formats._errors import InputError
from ..formats._files import read_text, write_text
from ._schema import Case

CHECKPOINTS = "checkpoints"
CASE_RECORD = "case.json"
_LISTING = "outputs.txt"  # the files that runs here have written


class Folder:
    """Nothing changes on disk until the first output, by when the input has been checked."""

    def __init__(self, path: Path, case: Case, record: str, overwrite: bool) -> None:
        self.path, self._record, self._overwrite = path, record, overwrite
        self._inputs = {*case.files(), case.path.resolve()}
        self._listing = path / CHECKPOINTS / _LISTING
        self._earlier = set(read_text(self._listing).splitlines() if self._listing.exists() else ())
        self._written: set[str] = set()
        self._expected: set[str] = set()
        self._listed = self._earlier
        self._begun = False

    def check(self, *names: str) -> None:
        """Refuse to replace an input or, unasked, a file that no run wrote."""
        for name in names:
            path = self.path / name
            if path.resolve() in self._inputs:
                raise InputError(path, None, "this input would be overwritten. Use another --out.")
            if path.exists() and not (self._overwrite or name in self._earlier | self._written):
                raise InputError(
                    path, None, "would be replaced. Use another --out, or --overwrite."
                )
        self._expected.update(names)

    def output(self, name: str) -> Path:
        if name not in self._written:
            self.check(name)
            self._begin()
            self._written.add(name)
            if name not in self._listed:  # with all that is to come, to wait on the disk once
                self._list(self._earlier | self._expected)
        return self.path / name

    def checkpoint(self, stage: int, builds_on: str) -> Path:
        self._begin()
        digest = hashlib.sha256(builds_on.encode()).hexdigest()[:12]
        return self.path / CHECKPOINTS / f"stage-{stage}-{digest}.npz"

    def finish(self) -> None:
        """Delete what an earlier run wrote and this one did not, lest it pass for current."""
        self._remove(self._earlier - self._written)
        self._list(self._written)

    def _begin(self) -> None:
        if self._begun:
            return
        self._begun = True
        self._listing.parent.mkdir(exist_ok=True)
        if self._overwrite:
            self._remove(self._earlier)
            for checkpoint in self._listing.parent.glob("stage-*.npz"):
                checkpoint.unlink()
        write_text(self._listing.with_name(CASE_RECORD), self._record)

    def _list(self, names: set[str]) -> None:
        write_text(self._listing, "".join(f"{name}\n" for name in sorted(names)))
        self._listed = names

    def _remove(self, names: set[str]) -> None:
        for name in names:
            path = (self.path / name).resolve()
            if path.is_relative_to(self.path.resolve()) and path not in self._inputs:
                path.unlink(missing_ok=True)
