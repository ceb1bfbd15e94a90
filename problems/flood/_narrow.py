"""Where a flood runs in channels that are too narrow for the Godunov scheme.

On a raster, the banks of an oblique channel are staircases, which hold the water back.
"""

import numpy as np
from scipy import ndimage

from ...sim.flood import Flood

# How much too deep a straight river with upright banks runs at 25° to the grid, by its width in
# cells. It has n = 0.03, a slope of 0.001 and a depth of 2.7 m, on cells of 15 m.
_WIDTHS, _EXCESS = (2, 4, 8, 16), (1.7, 0.42, 0.15, 0.07)
_NARROW = 10  # cells
_LEAST_SHARE = 0.4  # of the discharge
_LEAST_DEPTH = 0.1  # m
_BANK = 0.2  # a channel ends where the water has this share of the greatest depth nearby
_LONGEST_STAIR = 20  # widths; a channel with longer ones runs along the grid


def narrow_channel_warning(flood: Flood) -> str | None:
    """A warning if much of the discharge so far has run in narrow channels oblique to the grid.

    The flood must have been run with maps.
    """
    if flood.model.scheme != "godunov":
        return None
    depth = flood.max_depth
    wet = depth > _LEAST_DEPTH
    if not wet.any():
        return None
    [box] = ndimage.find_objects(wet.view(np.uint8))
    depth, discharge = np.nan_to_num(depth[box]), np.nan_to_num(flood.max_hazard[box])
    channel = wet[box] & (depth > _BANK * ndimage.maximum_filter(depth, 2 * _NARROW + 1))
    width = _oblique_width(channel)
    # Where the water has only fallen, as in a reservoir, its peak is given and cannot be too high.
    risen = depth > np.broadcast_to(flood.model.depth, wet.shape)[box] + _LEAST_DEPTH
    carried = np.where(risen & (width < _NARROW), discharge, 0)
    total, narrow = discharge.sum(dtype=float), carried.sum(dtype=float)
    if not narrow > _LEAST_SHARE * total:
        return None
    typical = np.average(width[carried > 0], weights=carried[carried > 0])
    excess = np.exp(np.interp(np.log(typical), np.log(_WIDTHS), np.log(_EXCESS)))
    busiest = ndimage.uniform_filter(carried, _NARROW) * (carried > 0)
    row, column = np.unravel_index(busiest.argmax(), busiest.shape)
    return (
        f"{narrow / total:.0%} of the flow runs in channels about {typical:.0f} cells wide and "
        f"oblique to the grid, most of all near row {row + box[0].start}, column "
        f"{column + box[1].start} of the terrain. Their stepped banks hold water back, so it may "
        f"stand some {round(excess, 1):.0%} too deep there. Use terrain.subgrid with the inertial "
        "scheme, or finer cells."
    )


def _oblique_width(channel: np.ndarray) -> np.ndarray:
    """The width in cells of the channel at each cell; infinite if it runs along the grid."""
    across, square_across = _runs(channel)
    down, square_down = (one.T for one in _runs(channel.T))
    # A straight strip that is crossed in these two lengths has this width.
    width = across * down / np.maximum(np.hypot(across, down), 1)
    aligned = np.where(across > down, square_across, square_down)
    aligned |= np.maximum(across, down) > _LONGEST_STAIR * width
    return np.where(channel & ~aligned, width, np.inf)


def _runs(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each cell, the length of its run in the row, and whether that run starts or ends level
    with one in the next row or the last, as those of an oblique channel do not."""
    changes = np.diff(np.pad(mask, 1).view(np.int8), axis=1)
    (rows, starts), (_, ends) = np.nonzero(changes > 0), np.nonzero(changes < 0)
    square = np.zeros(len(rows), bool)
    for beside in rows - 1, rows + 1:
        square |= (changes[beside, starts] > 0) | (changes[beside, ends] < 0)
    lengths, squares = np.zeros(mask.shape, np.float32), np.zeros(mask.shape, bool)
    lengths[mask] = np.repeat(ends - starts, ends - starts)
    squares[mask] = np.repeat(square, ends - starts)
    return lengths, squares
