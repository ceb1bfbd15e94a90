"""Taking a case's files to a machine that shares no disk."""

import io
import os
import pickle
import shutil
import tempfile
import weakref
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..formats import Document, LineEditor, read_bytes
from ..optim import Problem, own_code_by_value
from ._case_files import companions, references


class InputBundle:
    """Input files, to be laid out under another root just as they lie here."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self._files: dict[Path, bytes] = {}
        for path in set(paths):
            self._files |= {one: read_bytes(one) for one in companions(path)}
            self._files[path] = _portable(path)

    def unpack(self) -> Path:
        """Returns the root: a temporary folder, for the caller to remove."""
        root = Path(tempfile.mkdtemp(prefix="thalweg-")).resolve()
        for path, content in self._files.items():
            target = under(root, path)
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(content)
        return root

    def pack(self, thing: object) -> bytes:
        """For `unpacked`, which makes each path of an input within it lead to its copy."""
        import cloudpickle

        files, packed = self._files, io.BytesIO()

        class Packer(cloudpickle.Pickler):
            def persistent_id(self, value: object) -> str | None:
                return str(value) if isinstance(value, Path) and value in files else None

        with own_code_by_value():
            Packer(packed).dump(thing)
        return packed.getvalue()


def unpacked(packed: bytes, root: Path) -> Any:
    class Unpacker(pickle.Unpickler):
        def persistent_load(self, path: str) -> Path:
            return under(root, Path(path))

    return Unpacker(io.BytesIO(packed)).load()


def under(root: Path, path: Path) -> Path:
    return root.joinpath(path.drive.strip(":\\"), *path.parts[1:])


class RemoteProblem:
    """Sent to a worker, it becomes the problem, with its files."""

    def __init__(self, inputs: Iterable[Path], problem: Problem) -> None:
        self._problem, self._bundle = problem, InputBundle(inputs)

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrive, (self._bundle, self._bundle.pack(self._problem))


def _arrive(bundle: InputBundle, packed: bytes) -> Problem:
    root = bundle.unpack()
    problem = unpacked(packed, root)
    weakref.finalize(problem, shutil.rmtree, root, ignore_errors=True)
    return problem


def _portable(path: Path) -> bytes:
    """The file's contents; for a model, with no absolute path left in them."""
    named = references(path) if path.suffix.lower() == ".inp" else []
    fixed = [one for one in named if Path(one[0].text(one[1])).is_absolute()]
    if not fixed:
        return read_bytes(path)
    editor, root = LineEditor(Document(path, read_bytes(path))), Path("root")
    for row, column, file in fixed:
        editor.set(row, column, os.path.relpath(under(root, file), under(root, path.parent)))
    return editor.raw()
