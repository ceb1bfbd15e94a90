"""Depths along the way: snapshots as rasters, and an animation."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from PIL import Image

from ...formats import whole
from ...formats.gis import write_raster
from ...sim.flood import Flood
from .._progress import show_progress
from .._study import Output
from . import _maps
from ._measures import Placement
from ._record import Look, Record
from ._schema import FloodCase
from ._site import Site

_MOST_SNAPSHOTS = 2000
_FRAMES, _FRAME_MS, _LAST_FRAME_MS = 60, 120, 1500
_KEPT_CELLS = 2000  # a side; larger grids are thinned for the animation
_ANIMATION = "animation.gif"


def frame_names(case: FloodCase) -> list[str]:
    return [*_snapshots(case), *[_ANIMATION] * case.animation]


def _snapshots(case: FloodCase) -> dict[str, float]:
    """The time of each, by the name of its file."""
    if not (interval := case.snapshot_interval):
        return {}
    count = math.floor(case.duration / interval + 1e-9)
    if not 1 <= count <= _MOST_SNAPSHOTS:
        problem = f"gives {count:,} snapshots in {case.duration:g} s. Choose seconds that"
        raise case.error("snapshot_interval", f"{problem} give 1 to {_MOST_SNAPSHOTS:,}.")
    decimals = len(np.format_float_positional(interval, 4, fractional=False).split(".")[1])
    width = len(f"{case.duration:.{decimals}f}")  # so that names sort by time
    times = (interval * np.arange(count + 1)).tolist()
    return {f"snapshots/depth_{time:0{width}.{decimals}f}s.tif": time for time in times}


class Frames:
    def __init__(self, site: Site, output: Output) -> None:
        self._site, self._output, self._snapshots = site, output, _snapshots(site.case)
        self._thinning = 1 + max(site.grid.shape) // _KEPT_CELLS
        self._depths: list[tuple[float, np.ndarray]] = []

    def looks(self) -> list[Look]:
        case = self._site.case
        times = np.linspace(0, case.duration, (_FRAMES + 1) * case.animation).tolist()
        looks: list[Look] = [(time, partial(self._keep, time)) for time in times]
        return looks + [(t, partial(self._write, name)) for name, t in self._snapshots.items()]

    def animate(self, record: Record, placements: Sequence[Placement]) -> None:
        if not self._depths:
            return
        show_progress("Drawing the animation")
        pictures = _maps.animation_frames(self._site, record, placements, self._whole_depths())
        first, *rest = (Image.fromarray(picture).quantize() for picture in pictures)
        times = [_FRAME_MS] * len(rest) + [_LAST_FRAME_MS]
        with whole(self._output(_ANIMATION)) as path:
            first.save(path, "GIF", save_all=True, append_images=rest, duration=times, loop=0)

    def _write(self, name: str, flood: Flood) -> None:
        write_raster(self._output(name), flood.depth, self._site.grid)

    def _keep(self, time: float, flood: Flood) -> None:
        step = self._thinning
        self._depths.append((time, flood.depth[::step, ::step].astype(np.float16)))

    def _whole_depths(self) -> Iterator[tuple[float, np.ndarray]]:
        rows, columns = (np.arange(size) // self._thinning for size in self._site.grid.shape)
        return ((time, depth[np.ix_(rows, columns)].astype(float)) for time, depth in self._depths)
