"""A wntr model as the text of a file. wntr is slow to import, so that waits until it is used."""

import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    from wntr.network import WaterNetworkModel

Source: TypeAlias = "Path | str | WaterNetworkModel"


def is_wntr_model(value: object) -> bool:
    return any(base.__name__ == "WaterNetworkModel" for base in type(value).__mro__)


def wntr_bytes(model: "WaterNetworkModel") -> bytes:
    """The same bytes each time, so that a run can be resumed."""
    from wntr.network import write_inpfile

    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "model.inp"
        write_inpfile(model, str(path))
        _, title, rest = path.read_bytes().partition(b"[TITLE]")  # the date stands before it
    return title + rest
