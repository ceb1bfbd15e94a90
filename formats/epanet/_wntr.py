"""A file as a wntr model."""

import tempfile
import warnings
from copy import deepcopy
from pathlib import Path
from typing import TYPE_CHECKING

from .._errors import InputError
from .._wntr_text import Source, is_wntr_model
from ._differences import differences
from ._model import Model, read_model
from ._plain_text import plain_text

if TYPE_CHECKING:
    from wntr.network import WaterNetworkModel


def to_wntr(path: "Source | Model") -> "WaterNetworkModel":
    """Open an EPANET file as a wntr model, even one that wntr's own reader rejects or misreads.

    The result is checked against the file, and a warning names whatever wntr has changed.

    Args:
        path: The path of an .inp file, or a `Model`. A wntr `WaterNetworkModel` is copied.
    """
    from wntr.network import WaterNetworkModel

    if is_wntr_model(path):
        return deepcopy(path)
    model = read_model(path)
    path = model.path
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
