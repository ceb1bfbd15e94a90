"""The state of a search as plain arrays, and the checkpoint file that holds them."""

import json
import os
import zipfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np

FORMAT = 1


class SetupError(ValueError):
    """A search cannot start as asked."""


class Stateful:
    """An object whose state is those attributes that are arrays, numbers, text, generators or
    themselves `Stateful`. Each must exist, with its type, once `__init__` has run."""

    def state(self) -> dict[str, np.ndarray]:
        arrays: dict[str, np.ndarray] = {}
        for name, value in vars(self).items():
            if isinstance(value, Stateful):
                arrays |= {f"{name}.{key}": array for key, array in value.state().items()}
            elif isinstance(value, np.random.Generator):
                arrays[name] = np.array(json.dumps(value.bit_generator.state))
            elif isinstance(value, np.ndarray | np.generic | int | float | str):
                arrays[name] = np.asarray(value)
        return arrays

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        for name, value in list(vars(self).items()):
            if isinstance(value, Stateful):
                value.restore(within(arrays, name))
            elif name not in arrays:
                continue
            elif isinstance(value, np.random.Generator):
                value.bit_generator.state = json.loads(arrays[name].item())
            else:
                array = np.array(arrays[name])
                setattr(self, name, array if isinstance(value, np.ndarray) else array.item())


def within(arrays: Mapping[str, np.ndarray], name: str) -> dict[str, np.ndarray]:
    prefix = f"{name}."
    return {key.removeprefix(prefix): arrays[key] for key in arrays if key.startswith(prefix)}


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
