"""EPANET's binary output."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._errors import InputError
from .._files import read_bytes
from .._units import FOOT
from ._options import FLOW_UNITS

_MAGIC = (516114521).to_bytes(4, "little")
_UNITS = "CFS", "GPM", "MGD", "IMGD", "AFD", "LPS", "LPM", "MLD", "CMH", "CMD", "CMS"
_IDS_AT, _ID_BYTES, _EPILOGUE = 884, 32, 28


class Output(NamedTuple):
    """In SI. The tables have a row for each of `times`."""

    times: np.ndarray
    nodes: list[str]
    links: list[str]
    heads: np.ndarray
    flows: np.ndarray


def read_output(path: Path) -> Output:
    raw = read_bytes(path)
    broken = InputError(
        path, None, "is not the whole binary output of an EPANET run. Run it again."
    )
    if len(raw) < _IDS_AT + _EPILOGUE or not raw[:4] == raw[-4:] == _MAGIC:
        raise broken
    nodes, _, links, *_, units, _, statistic, first, step = np.frombuffer(
        raw, "<i4", 12, 8
    ).tolist()
    periods, width = int.from_bytes(raw[-12:-8], "little"), 4 * nodes + 8 * links
    begins = len(raw) - _EPILOGUE - 4 * periods * width
    if min(nodes, links, periods) < 1 or begins < _IDS_AT or not 0 <= units < len(_UNITS):
        raise broken
    if statistic:
        raise InputError(path, None, "holds a statistic, not series. Run it with Statistic NONE.")
    ids = np.frombuffer(raw, f"S{_ID_BYTES}", nodes + links, _IDS_AT)
    names = [name.partition(b"\0")[0].decode(errors="replace") for name in ids]
    table = np.frombuffer(raw, "<f4", periods * width, begins).reshape(periods, width)
    return Output(
        first + step * np.arange(periods),
        names[:nodes],
        names[nodes:],
        table[:, nodes : 2 * nodes].astype(float) * (FOOT if units < 5 else 1),
        table[:, 4 * nodes : 4 * nodes + links].astype(float) * FLOW_UNITS[_UNITS[units]],
    )
