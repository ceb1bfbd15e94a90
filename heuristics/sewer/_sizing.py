"""Adaptive sizing: genes to pipes that keep cover, slope and telescoping by construction
(Bakhshipour et al. 2021, section 2.3)."""

from typing import NamedTuple

import numpy as np

from ...optim import Integer, Space
from ...sim import kernel
from ._layouts import Layout, Streets, accumulate


class Catalogue(NamedTuple):
    """The pipes that can be bought. Each field is an array by size, smallest first.

    Args:
        diameter: Inner diameter, m.
        min_slope: The least slope at which the size may be laid, m/m.
        max_slope: The steepest, m/m.
        max_impervious: The impervious area that the size can drain, m2. This is the table of the
            area-diameter index (ADI).
        price: The cost of a metre of pipe.
        depth_price: The further cost of a metre, for each metre of mean depth to the invert.
    """

    diameter: np.ndarray
    min_slope: np.ndarray
    max_slope: np.ndarray
    max_impervious: np.ndarray
    price: np.ndarray
    depth_price: np.ndarray


class Standards(NamedTuple):
    """What a design must keep to, and what it pays.

    Args:
        catalogue: The pipes that can be bought.
        min_cover: The least depth of ground over a pipe's crown, m.
        max_depth: The greatest depth to a pipe's invert, m.
        manhole: The cost of the manhole that starts each pipe. Default 0.
        manhole_depth_price: Its further cost for each metre of depth. Default 0.
        lifts: Whether lift stations are allowed. Default False.
        lift: The cost of a lift station. Default 0.
        lift_height_price: Its further cost for each metre of lift. Default 0.
        life_factor: Life-cycle cost over capital cost, which multiplies every cost. Default 1.
    """

    catalogue: Catalogue
    min_cover: float
    max_depth: float
    manhole: float = 0.0
    manhole_depth_price: float = 0.0
    lifts: bool = False
    lift: float = 0.0
    lift_height_price: float = 0.0
    life_factor: float = 1.0


class Profile(NamedTuple):
    """A sized layout, by pipe. A pipe's cost includes the manhole or station at its start."""

    size: np.ndarray  # in the catalogue
    upper: np.ndarray  # invert levels
    lower: np.ndarray
    lifted: np.ndarray  # whether a lift station feeds it
    cost: np.ndarray
    too_deep: np.ndarray  # by how far it breaks the greatest depth


class AdaptiveSizing:
    """Encodes the sizes, slopes and lift stations of one layout.

    Genes by pipe: all the least sizes, then all the slopes (0 is the least allowed, 1 the
    steepest), then whether each starts at a lift station, if those are allowed.

    Args:
        streets: The base graph, from `street_graph`.
        layout: The layout to size, from `layout_of`.
        standards: The pipes, rules and prices.

    Attributes:
        space: The genes.
        pipes: The number of pipes.
    """

    def __init__(self, streets: Streets, layout: Layout, standards: Standards) -> None:
        self.streets, self.layout, self.standards = streets, layout, standards
        self.pipes = pipes = len(streets.length)
        sizes = [Integer(0, len(standards.catalogue.diameter) - 1)] * pipes
        self.space = Space([*sizes, *[(0, 1)] * pipes, *[Integer(0, 1)] * pipes * standards.lifts])

    def decode(self, genes: np.ndarray) -> Profile:
        """Lay the pipes. None is smaller than a pipe that drains into it.

        Args:
            genes: One design within `space`.
        """
        size, slope, lift = np.split(genes, [self.pipes, 2 * self.pipes])
        lifted = lift > 0 if len(lift) else np.zeros(self.pipes, bool)
        return lay(self.streets, self.layout, self.standards, size.astype(np.int64), slope, lifted)

    def encode(self, size: np.ndarray) -> np.ndarray:
        """Genes for these sizes, at the least slopes and with only the lifts that depth demands.

        Args:
            size: For each pipe, an index into the catalogue.
        """
        return np.concatenate([size, np.zeros(len(self.space) - self.pipes)])

    def tabulated(self) -> np.ndarray:
        """The sizes that the ADI table gives."""
        carried = accumulate(self.layout, self.streets.impervious)
        return sizes_for(self.standards.catalogue, carried)


def adi_sizes(adaptive_sizing: AdaptiveSizing) -> np.ndarray:
    """A start for the sizing of a layout."""
    return adaptive_sizing.encode(adaptive_sizing.tabulated())


@kernel
def sizes_for(catalogue: Catalogue, impervious: np.ndarray) -> np.ndarray:
    size, limits = np.zeros(len(impervious), np.int64), catalogue.max_impervious
    for pipe in range(len(size)):
        while size[pipe] < len(limits) - 1 and impervious[pipe] > limits[size[pipe]]:
            size[pipe] += 1
    return size


@kernel
def lay(
    streets: Streets,
    layout: Layout,
    standards: Standards,
    least_size: np.ndarray,
    steepness: np.ndarray,
    lift: np.ndarray,
) -> Profile:
    """Lay each pipe as high as its cover and the lowest crown that enters its manhole allow."""
    catalogue, ground, cover = standards.catalogue, streets.ground, standards.min_cover
    pipes, nodes = len(least_size), len(ground)
    size, lifted = np.empty(pipes, np.int64), np.zeros(pipes, np.bool_)
    upper, lower = np.empty(pipes), np.empty(pipes)
    cost, too_deep = np.empty(pipes), np.empty(pipes)
    widest, crown, floor = np.zeros(nodes, np.int64), np.full(nodes, np.inf), np.full(nodes, np.inf)
    for pipe in layout.order:
        source, target, length = layout.source[pipe], layout.target[pipe], streets.length[pipe]
        joined = layout.outgoing[source] == pipe
        kind = max(least_size[pipe], widest[source]) if joined else least_size[pipe]
        diameter, steepest = catalogue.diameter[kind], catalogue.max_slope[kind]
        slope = catalogue.min_slope[kind]
        slope += steepness[pipe] * (steepest - slope)

        # Where the ground falls faster than a pipe may, the pipe starts with a drop.
        start = min(ground[source] - cover, ground[target] - cover + steepest * length)
        if joined and crown[source] < start:
            bottom = crown[source] - diameter
            depth = max(ground[source] - bottom, ground[target] - bottom + slope * length)
            lifted[pipe] = standards.lifts and (lift[pipe] or depth > standards.max_depth)
            if not lifted[pipe]:
                start = crown[source]
        end = min(start - slope * length, ground[target] - cover)
        size[pipe], upper[pipe], lower[pipe] = kind, start - diameter, end - diameter
        widest[target] = max(widest[target], kind)
        crown[target], floor[target] = min(crown[target], end), min(floor[target], lower[pipe])

        near, far = ground[source] - upper[pipe], ground[target] - lower[pipe]
        capital = length * (catalogue.price[kind] + catalogue.depth_price[kind] * (near + far) / 2)
        height = max(upper[pipe] - floor[source], 0.0) if lifted[pipe] else 0.0
        capital += standards.manhole + standards.manhole_depth_price * (near + height)
        capital += lifted[pipe] * standards.lift + standards.lift_height_price * height
        cost[pipe] = capital * standards.life_factor
        too_deep[pipe] = max(max(near, far) - standards.max_depth, 0.0)
    return Profile(size, upper, lower, lifted, cost, too_deep)


def full_flow(diameter: np.ndarray, slope: np.ndarray | float, manning: float) -> np.ndarray:
    """Manning's law for a full circle: Q = A (D/4)^(2/3) S^(1/2) / n."""
    return np.pi / 4 * diameter**2 * (diameter / 4) ** (2 / 3) * np.sqrt(slope) / manning


def steepest_slopes(diameter: np.ndarray, manning: float, velocity: float) -> np.ndarray:
    """The slopes at which uniform flow can just reach this velocity. It is fastest in a pipe
    four fifths full, at 1.14 times the velocity of a full one."""
    return (velocity / 1.14 * manning / (diameter / 4) ** (2 / 3)) ** 2


def drainable_areas(
    diameter: np.ndarray, capacity: np.ndarray, unit_runoff: np.ndarray, step: float
) -> np.ndarray:
    """An ADI table by the rational method, from the runoff of a square metre of impervious
    area at each `step`. Its peak is averaged over the time to cross the area in a full pipe."""
    volume = np.append(0.0, np.cumsum(unit_runoff))
    velocity = capacity / (np.pi / 4 * diameter**2)
    area = capacity / unit_runoff.max()
    for _ in range(8):
        # Streets run round blocks, so the longest path is two sides of a square.
        spans = np.clip(2 * np.sqrt(area) / velocity / step, 1, len(unit_runoff)).astype(int)
        area = capacity / [(volume[span:] - volume[:-span]).max() / span for span in spans]
    return np.maximum.accumulate(area)
