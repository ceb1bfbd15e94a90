"""The file that holds a search's state."""

import json
import os
import zipfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ._state import SetupError

FORMAT = 2


def save(path: Path, identity: str, arrays: Mapping[str, np.ndarray]) -> None:
    """Write whole or not at all, so that a kill at any moment leaves a checkpoint that opens."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".partial-{path.name}")
    try:
        with partial.open("wb") as file:
            np.savez(file, allow_pickle=False, format=FORMAT, identity=identity, **arrays)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise OSError(f"{path} could not be written: {error.strerror}.") from error
    finally:
        partial.unlink(missing_ok=True)


def load(path: Path, identity: str) -> dict[str, np.ndarray]:
    """`identity` is JSON of what must not change between a run and its resumption."""
    try:
        with np.load(path, allow_pickle=False) as file:
            arrays = dict(file)
        version, stored = int(arrays["format"]), json.loads(arrays["identity"].item())
    except (OSError, ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile):
        raise SetupError(
            f"{path} is not a readable checkpoint. Remove it to start afresh."
        ) from None
    if version > FORMAT:
        raise SetupError(f"{path} was written by a later thalweg. Upgrade to resume it.")
    changed = [
        key for key, value in json.loads(identity).items() if stored.get(key, value) != value
    ]
    if changed:
        raise SetupError(
            f"{path} belongs to a search with another {' and '.join(changed)}. "
            "Put that back, or remove the checkpoint to start afresh."
        )
    return arrays
