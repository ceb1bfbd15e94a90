"""A file as a wntr model."""

import tempfile
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from .._errors import InputError
from ._differences import differences
from ._model import read_model
from ._plain_text import plain_text

if TYPE_CHECKING:
    from wntr.network import WaterNetworkModel


def to_wntr(path: Path | str) -> "WaterNetworkModel":
    """Also for files that wntr's own reader rejects or misreads.

    The result is checked against the file, and a warning names whatever wntr has changed.
    """
    try:
        from wntr.network import WaterNetworkModel
    except ImportError as error:
        raise ImportError("to_wntr needs wntr. Install thalweg with its `wntr` extra.") from error

    model = read_model(path)
    if model.unsupported:
        raise InputError(path, None, f"wntr cannot hold: {', '.join(model.unsupported)}.")
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(scratch) / "model.inp"
        copy.write_text(plain_text(model), encoding="utf-8")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # of unused curves, and the like
                result = WaterNetworkModel(str(copy))
            changed = differences(model, read_model(result))
        except Exception as error:  # wntr raises whatever its parsing happens to meet
            raise InputError(path, None, f"wntr cannot read it: {error!r}.") from error
    if changed:
        warnings.warn(f"{path}: wntr does not keep {changed} as written.", stacklevel=2)
    result.name = str(path)
    return result
