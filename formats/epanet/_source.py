"""A model's text, from a file or from wntr."""

import os
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from .._files import read_bytes
from ._document import Document

if TYPE_CHECKING:
    from wntr.network import WaterNetworkModel

Source: TypeAlias = "Path | str | WaterNetworkModel"


def is_wntr_model(value: Any) -> bool:
    """Without importing wntr, which is slow and may be missing."""
    return any(base.__name__ == "WaterNetworkModel" for base in type(value).__mro__)


def wntr_bytes(model: "WaterNetworkModel") -> bytes:
    """The model as an .inp file, the same each time."""
    from wntr.network import write_inpfile

    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "model.inp"
        write_inpfile(model, str(path))
        _, title, rest = path.read_bytes().partition(b"[TITLE]")  # before it stands the date
    return title + rest


def open_document(source: Source) -> Document:
    if is_wntr_model(source):
        return Document(Path("WaterNetworkModel"), wntr_bytes(source))
    path = Path(os.fspath(source))
    return Document(path, read_bytes(path))
