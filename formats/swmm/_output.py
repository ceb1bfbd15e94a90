"""SWMM's binary output."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from .._errors import InputError
from .._files import read_bytes
from .._units import FOOT
from ._options import FLOW_UNITS

_MAGIC = (516114522).to_bytes(4, "little")


@dataclass(frozen=True, eq=False)
class Output:
    """In SI. The tables have a row for each of `times`."""

    version: str
    times: np.ndarray
    nodes: list[str]
    links: list[str]
    heads: np.ndarray
    depths: np.ndarray
    overflows: np.ndarray
    flows: np.ndarray


def read_output(path: Path, start: datetime) -> Output:
    """Times count from `start`."""
    raw = read_bytes(path)
    try:
        if raw[:4] == raw[-4:] == _MAGIC:
            return _unpack(raw, start)
    except (ValueError, IndexError):
        pass
    raise InputError(path, None, "is not the whole binary output of a SWMM run. Run it again.")


def _unpack(raw: bytes, start: datetime) -> Output:
    _, version, units, catchments, nodes, links, pollutants = np.frombuffer(raw, "<i4", 7).tolist()
    at, _, results, periods = np.frombuffer(raw[-24:], "<i4", 4).tolist()
    names = []
    for _ in range(min(catchments + nodes + links, len(raw))):
        size = int.from_bytes(raw[at : at + 4], "little")
        names.append(raw[at + 4 : at + 4 + size].decode(errors="replace"))
        at += 4 + size
    widths = np.multiply([catchments, nodes, links], np.add([8, 6, 5], pollutants))
    table = np.frombuffer(raw, "<f4", (len(raw) - 24 - results) // 4, results)
    table = table.reshape(periods, -1) if periods else np.zeros((0, 2 + widths.sum()), np.float32)
    edges = 2 + widths.cumsum()
    at_nodes = table[:, edges[0] : edges[1]].reshape(periods, nodes, 6 + pollutants)
    in_links = table[:, edges[1] : edges[2]].reshape(periods, links, 5 + pollutants)
    flow, length = list(FLOW_UNITS.values())[units], FOOT if units < 3 else 1.0
    days = table[:, :2].copy().view("<f8")[:, 0]
    return Output(
        version=f"{version // 10000}.{version // 1000 % 10}.{version % 1000}",
        times=np.rint(days * 86400 - (start - datetime(1899, 12, 30)).total_seconds()),
        nodes=names[catchments : catchments + nodes],
        links=names[catchments + nodes :],
        heads=at_nodes[..., 1] * length,
        depths=at_nodes[..., 0] * length,
        overflows=at_nodes[..., 5] * flow,
        flows=in_links[..., 0] * flow,
    )
