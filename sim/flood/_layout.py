"""How the solver holds a grid in memory.

`cells[row, FIELD, column]` has a margin all round: two ghost cells, then solid ones. Eight
cells of a row make a block, which is one SIMD operation and the unit in which work is skipped.
V points along increasing rows, that is, south.
"""

from typing import NamedTuple

import numpy as np

from .._jit import inline
from .._lanes import WIDTH

(
    DEPTH,
    U,
    V,
    CARRY,  # what rounding left out of DEPTH, so that light rain still fills a deep pond
    FRICTION_RATE,  # friction's rate of decay at the last step, 1/s
    RISE_X,  # bed here minus bed one column back: float32 could not hold altitudes to 0.1 mm
    RISE_Y,
    ROUGHNESS,  # g n^2; negative outside the domain
    MAX_DEPTH,
    MAX_SPEED,  # this field and those after it exist only when maps are asked for
    MAX_HAZARD,  # depth times speed
    ARRIVAL,
) = range(12)
# The fields of `soil`, which has none if no water infiltrates.
CONDUCTIVITY, SUCTION, INFILTRATED, INFILTRATED_CARRY = range(4)

GHOST_LAYERS = 2
TOP = GHOST_LAYERS + 1  # margin in rows
LEFT = 2 * WIDTH  # margin in columns: a block for the ghosts, and one that is only read
SOLID = 1e6  # the rise onto a cell outside the domain, m
EDGE_WALL = 2 * SOLID  # the same at the raster's edge, which unlike a bank has no stairs


class Grid(NamedTuple):
    cells: np.ndarray
    soil: np.ndarray  # laid out like `cells`
    moving: np.ndarray  # [row, block]: a bit for each cell whose water is in motion
    awake: np.ndarray  # [row, block]: nonzero if the block takes part in this step
    land: np.ndarray  # [row, block]: a bit for each cell inside the domain
    wettable: np.ndarray  # [row, block]: all bits set if it holds or adjoins land, or holds a ghost
    # These two are by [row, axis, column], for the face behind a cell. Unused, they have no axes.
    passable: np.ndarray  # 0 where a link takes the face's place, and else 1
    discharges: np.ndarray  # in the last step, by width of face
    dx: float
    dy: float
    still: float  # the Froude number below which motion is only rounding; negated, no water rests
    flooded_depth: float  # where arrival and speed start to be recorded
    viscosity: float  # of the Godunov scheme, m2/s


@inline
def has_maps(cells: np.ndarray) -> bool:
    return cells.shape[1] > ARRIVAL


@inline
def mixing_rate(grid: Grid) -> float:
    """What viscosity adds to the rate at which waves cross a cell: the step must allow for both."""
    return 2 * grid.viscosity * (1 / grid.dx**2 + 1 / grid.dy**2)


def padded_shape(rows: int, columns: int) -> tuple[int, int]:
    blocks = -(-(columns + GHOST_LAYERS) // WIDTH)
    return rows + 2 * TOP, LEFT + (blocks + 1) * WIDTH


def interior(shape: tuple[int, ...]) -> tuple[slice, slice]:
    """Where a raster of this shape lies within the margins."""
    return slice(TOP, TOP + shape[0]), slice(LEFT, LEFT + shape[1])


def aligned_zeros(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """Zeros that start on a cache line, so that no block straddles two."""
    size = int(np.prod(shape)) * dtype.itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)


def block_bits(mask: np.ndarray) -> np.ndarray:
    """A byte for each block of a padded mask; rows are filled up to whole 8-byte words."""
    packed = np.packbits(mask, axis=1, bitorder="little")
    words = np.zeros((len(mask), packed.shape[1] // 8 * 8 + 8), np.uint8)
    words[:, : packed.shape[1]] = packed
    return words
