"""All the files that a case reads, and taking them to a machine that shares no disk."""

import hashlib
import io
import os
import pickle
import shutil
import tempfile
import weakref
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..formats._errors import InputError
from ..formats._files import read_bytes
from ..formats._inp import Document, Row
from ..formats._inp_editor import LineEditor
from ..optim import Problem

# Where a raster may keep its projection, its position and its mask.
_AFTER_STEM = ".prj", ".tfw", ".tifw", ".tiffw", ".wld", ".aux"
_AFTER_NAME = ".aux.xml", ".msk"
_SHAPEFILE_PARTS = ".shx", ".dbf", ".prj", ".cpg"


def companions(path: Path) -> list[Path]:
    """The files that are read with this one, though no case names them."""
    if path.suffix.lower() == ".inp":
        return list(dict.fromkeys(file for _, _, file in _references(path)))
    names = [path.stem + end for end in _AFTER_STEM] + [path.name + end for end in _AFTER_NAME]
    if path.suffix.lower() == ".shp":
        names = [path.stem + end for end in _SHAPEFILE_PARTS]
    wanted = {name.casefold() for name in names}
    return sorted(one for one in path.parent.iterdir() if one.name.casefold() in wanted)


def digest(path: Path) -> str:
    """Of the contents of a file and its companions."""
    parts = []
    for one in path, *companions(path):
        with one.open("rb") as file:
            parts.append(hashlib.file_digest(file, "sha256").hexdigest())
    return hashlib.sha256("".join(parts).encode()).hexdigest() if parts[1:] else parts[0]


def _references(path: Path) -> list[tuple[Row, int, Path]]:
    from ..formats.swmm._document import Document as Model  # slow to import

    found: list[tuple[Row, int, Path]] = []
    with suppress(InputError):  # the model's own reader says what is wrong with it
        for row, column in Model(path).file_references():
            with suppress(InputError):
                found.append((row, column, Path(os.path.normpath(row.file(column)))))
    return found


class Parcel:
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

        Packer(packed).dump(thing)
        return packed.getvalue()


def unpacked(packed: bytes, root: Path) -> Any:
    class Unpacker(pickle.Unpickler):
        def persistent_load(self, path: str) -> Path:
            return under(root, Path(path))

    return Unpacker(io.BytesIO(packed)).load()


def under(root: Path, path: Path) -> Path:
    return root.joinpath(path.drive.strip(":\\"), *path.parts[1:])


class Travelling(Problem):
    """Stands for a problem here. Sent to a worker, it becomes that problem, with its files."""

    def __init__(self, problem: Problem, inputs: Iterable[Path]) -> None:
        self.objectives, self.costly = problem.objectives, problem.costly
        self._problem, self._parcel = problem, Parcel(inputs)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._problem, name)

    def screen(self, x: np.ndarray) -> np.ndarray | None:
        return self._problem.screen(x)

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrive, (self._parcel, self._parcel.pack(self._problem))


def _arrive(parcel: Parcel, packed: bytes) -> Problem:
    root = parcel.unpack()
    problem = unpacked(packed, root)
    weakref.finalize(problem, shutil.rmtree, root, ignore_errors=True)
    return problem


def _portable(path: Path) -> bytes:
    """The file's contents; for a model, with no absolute path left in them."""
    references = _references(path) if path.suffix.lower() == ".inp" else []
    fixed = [one for one in references if Path(one[0].text(one[1])).is_absolute()]
    if not fixed:
        return read_bytes(path)
    editor, root = LineEditor(Document(path, read_bytes(path))), Path("root")
    for row, column, file in fixed:
        editor.set(row, column, os.path.relpath(under(root, file), under(root, path.parent)))
    return editor.raw()
