import numpy as np
import pytest
import shapely
from rasterio.transform import from_origin
from scipy import ndimage

from thalweg.formats.gis._grid import Grid
from thalweg.problems.flood._measures import Placement, build
from thalweg.problems.flood._schema import Revegetation, Wall
from thalweg.sim.flood import Flood, Model

GRID = Grid((30, 40), from_origin(0, 90, 2, 3))
FLAT = Model(np.zeros(GRID.shape), 2, 3, manning=0.03)
X, Y = GRID.centre(*np.indices(GRID.shape))


def wall(length, width, height=1.0):
    return Wall(type="wall", length=length, width=width, height=height)


def raised(*placements):
    return build(FLAT, GRID, placements).bed


@pytest.mark.parametrize("degrees", [*range(0, 181, 9), 56.30993247402022, 0.01, 89.99])
def test_a_wall_thinner_than_a_cell_holds_water(degrees):
    angle = np.radians(degrees)
    model = build(FLAT, GRID, [Placement(wall(400, 0.01, 5), 40, 45, angle)])
    side = (Y - 45) * np.cos(angle) - (X - 40) * np.sin(angle)
    flood = Flood(Model(model.bed, 2, 3, depth=1.0 * (side > 6))).run(30)
    assert flood.max_depth[(side > 0) & (model.bed == 0)].min() > 0
    assert flood.max_depth[side < -1e-9].max() == 0


def test_a_wall_raises_covered_centres_and_only_cells_on_its_line_besides():
    rng = np.random.default_rng(0)
    for _ in range(300):
        size = wall(rng.uniform(0.5, 60), rng.uniform(0.1, 9))
        placement = Placement(size, rng.uniform(0, 80), rng.uniform(0, 90), rng.uniform(0, np.pi))
        cells = raised(placement) > 0
        covered = shapely.contains_xy(placement.outline(), X, Y)
        assert cells[covered].all()
        reach = size.length / 2 * np.array([np.cos(placement.angle), np.sin(placement.angle)])
        line = shapely.LineString(np.add((placement.x, placement.y), [reach, -reach]))
        x, y = X[cells & ~covered], Y[cells & ~covered]
        assert shapely.intersects(line, shapely.box(x - 1, y - 1.5, x + 1, y + 1.5)).all()
        if shapely.box(*GRID.bounds).contains(placement.outline()):
            assert ndimage.label(cells, np.ones((3, 3)))[1] == 1 or size.length < size.width


def test_a_wall_on_cell_edges_raises_exactly_its_area():
    assert raised(Placement(wall(20, 6), 40, 45, 0)).sum() * 6 == 120


def test_heights_add_and_roughness_takes_the_highest():
    crossing = raised(Placement(wall(20, 3), 41, 46, 0), Placement(wall(20, 3, 2), 41, 46, 1.5))
    assert set(crossing.ravel()) == {0, 1, 2, 3}
    discs = [
        Placement(Revegetation(type="revegetation", radius=radius, manning=manning), 40, 45)
        for radius, manning in ((10, 0.12), (20, 0.06), (30, 0.01))
    ]
    distance = np.hypot(X - 40, Y - 45)
    expected = np.select([distance <= 10, distance <= 20], [0.12, 0.06], 0.03)
    np.testing.assert_array_equal(build(FLAT, GRID, discs).manning, expected)


@pytest.mark.parametrize("height", [1, 5])
def test_a_wall_in_a_lake_neither_removes_water_nor_makes_waves(height):
    lake = Model(np.zeros(GRID.shape), 2, 3, depth=2.0)
    model = build(lake, GRID, [Placement(wall(30, 5, height), 40, 45, 1)])
    flood = Flood(model).run(20)
    assert flood.balance.final == pytest.approx(2 * 80 * 90)
    assert flood.max_speed.max() < 1e-3


def on_cells_of_30_m(*poses, overlap="sum"):
    """Walls of 100 by 2 by 3 m, far from the origin."""
    grid = Grid((10, 10), from_origin(5e5, 4e6 + 300, 30, 30))
    walls = [Placement(wall(100, 2, 3), 5e5 + x, 4e6 + y, angle) for x, y, angle in poses]
    return build(Model(np.zeros(grid.shape), 30, 30), grid, walls, overlap).bed


@pytest.mark.parametrize(
    ("offsets", "height"),
    [((0, 8, 16), 3), ((0, 2, 4), 3), ((0, 1.5, 3), 6), ((0, 1, 9), 6), ((0, 0, 0.5), 9)],
    ids=["apart", "abutting", "in a chain", "two of three", "stacked"],
)
@pytest.mark.parametrize("angle", [0, 0.3])
def test_walls_in_one_cell_add_only_if_they_overlap(offsets, height, angle):
    poses = [(150 - d * np.sin(angle), 155 + d * np.cos(angle), angle) for d in offsets]
    assert on_cells_of_30_m(*poses).max() == height
    assert on_cells_of_30_m(*poses, overlap="highest").max() == 3


def test_walls_that_meet_at_one_end_add_only_there():
    row = on_cells_of_30_m((150, 155, 0), (150, 163, 0.16))[4]
    assert row[3:7].tolist() == [6, 3, 3, 3]


def test_on_cells_finer_than_the_walls_each_centre_gets_their_sum():
    rng = np.random.default_rng(0)
    for _ in range(30):
        poses = rng.uniform((25, 30, 0), (55, 60, np.pi), (4, 3))
        walls = [Placement(wall(40, 8, 2**n), *pose) for n, pose in enumerate(poses)]
        covers = np.array([shapely.contains_xy(one.outline(), X, Y) for one in walls])
        alone = np.array([raised(one) for one in walls])
        plain = ((alone > 0) == covers).all(axis=0)  # but for the cells that seal the ends
        np.testing.assert_array_equal(raised(*walls)[plain], alone.sum(axis=0)[plain])
