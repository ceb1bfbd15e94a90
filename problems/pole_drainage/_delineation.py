"""Streams and their subwatersheds, found on an elevation raster with pyflwdir."""

from typing import NamedTuple

import numpy as np

from ...formats import note
from ...formats.gis import Grid
from ...sim import kernel  # noqa: F401  # it finds a cache, which pyflwdir's kernels need too
from .._bed import Bed
from ._runoff import kirpich
from ._schema import PoleCase, Watershed
from ._streams import COLUMNS, OUTFALL, Streams

_STREAM_SHARE = 0.02  # of the watershed, that starts a stream if the case does not say
_SNAP = 3  # cells, within which an outlet moves to the largest stream


class Basin(NamedTuple):
    grid: Grid
    bed: np.ndarray
    links: np.ndarray  # whose subwatershed each cell is in, or -1


def delineate(case: PoleCase, keys: Watershed) -> tuple[Streams, Basin]:
    import pyflwdir  # slow to import

    said: list[str] = []
    ground = Bed(case, keys, said, said)
    for text in said:
        note(text)
    grid, cell = ground.grid, ground.grid.dx * ground.grid.dy
    heights = np.nan_to_num(ground.bed.astype(np.float32), nan=-9999)
    filled, directions = pyflwdir.dem.fill_depressions(heights)
    routing = pyflwdir.from_array(directions, "d8", check_ftype=False)
    drained = np.maximum(routing.upstream_area("cell").ravel(), 0) * cell
    outlet = _outlet(case, keys, grid, drained.reshape(grid.shape))
    least = keys.stream_area or _STREAM_SHARE * drained[outlet]
    routing.add_pits(np.array([outlet]))
    down, inside = routing.idxs_ds, routing.basins(np.array([outlet])).ravel() > 0
    stream = inside & (drained >= least)
    stream[outlet] = False
    if not stream.any():
        problem = f"leaves no stream in a watershed of {drained[outlet]:,.0f} m2."
        raise case.error("terrain.stream_area", f"{problem} Lower it, or move terrain.outlet.")

    paths = _paths(down, stream)
    lasts = np.array([path[-2] for path in paths])
    links = routing.basins(lasts).ravel().astype(int) - 1
    links[inside & (links < 0)] = np.argmax(
        drained[lasts]
    )  # slopes that run straight to the outlet
    centres = np.column_stack(grid.centre(*np.divmod(np.arange(down.size), grid.shape[1])))
    steps = np.where(inside, np.hypot(*(centres - centres[down]).T), 0).reshape(grid.shape)
    to_outlet = routing.accuflux(steps, direction="down").ravel()

    heads, tails = (np.array([path[end] for path in paths]) for end in (0, -1))
    cells = np.flatnonzero(inside)
    cells = cells[np.argsort(to_outlet[cells], kind="stable")]
    farthest = np.zeros(len(paths), int)
    farthest[links[cells]] = cells  # the last of each stays

    def reach(tops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        length = to_outlet[tops] - to_outlet[tails]
        return length, np.maximum(filled.flat[tops] - filled.flat[tails], 0) / length

    values = {name: np.full(len(paths), np.nan) for name in COLUMNS}
    values["length"], values["slope"] = reach(heads)
    values["area"] = cell * np.bincount(links[cells])
    values["concentration"] = kirpich(*reach(farthest))
    link_from = {head: link for link, head in enumerate(heads.tolist())}
    below = np.array([link_from.get(tail, OUTFALL) for tail in tails.tolist()])
    ids = [str(link + 1) for link in range(len(paths))]
    ends = [(name, [*ids, "outfall"][link]) for name, link in zip(ids, below, strict=True)]
    streams = Streams(ids, ends, below, values, [centres[path] for path in paths], grid.crs)
    return streams, Basin(grid, ground.bed, links.reshape(grid.shape))


def _outlet(case: PoleCase, keys: Watershed, grid: Grid, drained: np.ndarray) -> int:
    if keys.outlet is None:
        return int(drained.argmax())
    if (cell := grid.locate(*keys.outlet)) is None:
        raise case.error("terrain.outlet", f"is off the raster. Put it within {grid.describe()}.")
    near = np.zeros(grid.shape)
    window = tuple(slice(max(at - _SNAP, 0), at + _SNAP + 1) for at in cell)
    near[window] = drained[window]
    if not near.any():
        raise case.error("terrain.outlet", "lies on nodata. Move it onto a stream.")
    return int(near.argmax())


def _paths(down: np.ndarray, stream: np.ndarray) -> list[list[int]]:
    """The cells of each link: from a spring or a confluence to the next one, or to the outlet."""
    feeders = np.bincount(down[stream], minlength=len(down))
    paths = []
    for head in np.flatnonzero(stream & (feeders != 1)).tolist():
        path = [head, int(down[head])]
        while stream[path[-1]] and feeders[path[-1]] == 1:
            path.append(int(down[path[-1]]))
        paths.append(path)
    return paths
