"""Land cover, buildings, initial levels, curve numbers and rain that varies in space."""

import tracemalloc

import numpy as np
import pytest
import shapely
from helpers import write_tif
from rasterio import warp
from rasterio.transform import Affine, from_origin
from scipy import ndimage

from thalweg.formats import InputError, _memory
from thalweg.formats.gis import Feature, Grid, obstacles, write_features
from thalweg.problems import _bed, load_case, load_problem
from thalweg.problems.flood._inputs import read_inputs

# A plane of 300 by 200 m falls east.
WEST, NORTH, CRS = 500_000, 4_000_200, "EPSG:32616"
ROWS, COLUMNS = np.indices((20, 30))
BED = 50 - 0.1 * COLUMNS
TABLE = "class,manning,curve_number\n11,0.02,98\n41,0.1,60\nPark,0.05,70\n"
COVERED = {"land_cover": "cover.tif", "manning": "classes.csv"}
HALVES = np.where(COLUMNS < 10, 11, 41).astype(np.uint8)


def raster(path, values, cell=10, **profile):
    place = {"transform": from_origin(WEST, NORTH, cell, cell), "crs": CRS, "nodata": None}
    return write_tif(path, values, **place | profile).name


def box(west, south, east, north):
    return shapely.box(WEST + west, NORTH - 200 + south, WEST + east, NORTH - 200 + north)


def polygons(path, *shapes, classes=None):
    properties = [{"Class": one} for one in classes] if classes else [{}] * len(shapes)
    write_features(path, map(Feature, shapes, properties), None)
    return path.name


def case(folder, keys=(), table=TABLE, **terrain):
    raster(folder / "bed.tif", BED)
    (folder / "classes.csv").write_text(table)
    text = 'kind = "flood"\nduration = 600\nterrain = { elevation = "bed.tif", manning = 0.03 }'
    (folder / "case.toml").write_text(text)
    settings = dict(keys) | {f"terrain.{key}": value for key, value in terrain.items()}
    return load_case(folder / "case.toml", settings)


def load(*arguments, **terrain):
    return read_inputs(case(*arguments, **terrain)).site


def test_subgrid_terrain_keeps_its_cells_and_says_if_the_size_is_rounded(tmp_path):
    exact, rounded = (load(tmp_path, subgrid=True, cell_size=size) for size in (40, 47))
    assert (exact.model.subgrid, rounded.model.subgrid, exact.model.scheme) == (4, 5, "inertial")
    np.testing.assert_array_equal(exact.model.bed, BED)
    assert "rounded" not in str(exact.warnings) and "rounded to 50 by 50" in str(rounded.warnings)


def test_subgrid_cells_are_in_metres_on_terrain_in_feet(tmp_path):
    feet = {"elevation": raster(tmp_path / "feet.tif", BED, crs="EPSG:2274"), "height_unit": "ft"}
    assert load(tmp_path, subgrid=True, cell_size=12.192, **feet).model.subgrid == 4


def test_the_memory_check_counts_the_terrains_own_cells(tmp_path, monkeypatch):
    monkeypatch.setattr(_memory, "free_memory", lambda: 150 * 500**2)
    terrain = {"elevation": raster(tmp_path / "big.tif", np.ones((500, 500)), 1), "subgrid": True}
    assert load(tmp_path, cell_size=10, **terrain).model.subgrid == 10
    with pytest.raises(InputError, match="500 by 500 cells would need about 48 MB"):
        load(tmp_path, cell_size=2, **terrain)


@pytest.mark.parametrize(
    ("keys", "terrain", "message"),
    [
        ({"scheme": "godunov"}, {"subgrid": True, "cell_size": 20}, 'scheme: must be "inertial"'),
        ({}, {"subgrid": True}, "subgrid needs cell_size"),
        ({}, {"subgrid": True, "cell_size": 500}, "wider than the terrain"),
        ({}, {"manning": "classes.csv"}, "Give terrain.land_cover"),
        ({}, {"land_cover": "cover.tif"}, "must be a table"),
        ({}, {"manning": "small.tif"}, "are classes.*terrain.land_cover"),
        ({}, {"manning": "cover.tif"}, "terrain.land_cover"),
        ({}, {**COVERED, "land_cover": "small.tif"}, "x = 500005, y = 4000195: the class '1' is"),
        ({}, {"initial_level": 49, "initial_depth": 1}, "Keep one"),
        ({}, {"curve_number": 0}, "above 0"),
        ({}, {"curve_number": 101}, "at most 100"),
        ({"rain": [{"mm_per_h": 1, "x": WEST}]}, {}, "x and y"),
        ({"rain": [{"mm_per_h": 1, "x": WEST, "y": NORTH}] * 2}, {}, "rain.2: has the same gauge"),
    ],
)
def test_faults_are_named(tmp_path, keys, terrain, message):
    raster(tmp_path / "cover.tif", HALVES)
    raster(tmp_path / "small.tif", HALVES // 10)
    with pytest.raises(InputError, match=message):
        load(tmp_path, keys, **terrain)


@pytest.mark.parametrize("tile", [7, 1500])
@pytest.mark.parametrize("south_up", [False, True])
def test_each_cell_has_its_class(tmp_path, monkeypatch, tile, south_up):
    monkeypatch.setattr(_bed, "_TILE", tile)
    classes = np.random.default_rng(0).choice([11, 41], (26, 34)).astype(np.uint8)
    classes[0] = 99  # beyond the terrain
    down = Affine(10, 0, WEST - 10, 0, -10, NORTH + 20)
    up = Affine(10, 0, WEST - 10, 0, 10, NORTH - 240)
    stored, transform = (classes[::-1], up) if south_up else (classes, down)
    raster(tmp_path / "cover.tif", stored, transform=transform)
    site = load(tmp_path, **COVERED, curve_number="classes.csv")
    paved = classes[2:22, 1:31] == 11
    np.testing.assert_allclose(site.model.manning, np.where(paved, 0.02, 0.1))
    np.testing.assert_array_equal(site.model.curve_number, np.where(paved, 98, 60))
    assert [site.land_cover.classes[at] for at in site.land_cover.present()] == ["11", "41"]


@pytest.mark.parametrize("tile", [30, 1500])
def test_roughness_is_averaged_and_classes_are_not(tmp_path, monkeypatch, tile):
    monkeypatch.setattr(_bed, "_TILE", tile)
    paved = np.random.default_rng(0).random((80, 120)) < 0.3
    raster(tmp_path / "cover.tif", np.where(paved, 11, 41).astype(np.uint8), 2.5)
    share = paved.reshape(20, 4, 30, 4).mean(axis=(1, 3))
    site = load(tmp_path, **COVERED)
    np.testing.assert_allclose(site.land_cover.mean([1, 0, 0]), share)
    direct = load(tmp_path, manning=raster(tmp_path / "n.tif", np.where(paved, 0.02, 0.1), 2.5))
    for one in site, direct:
        np.testing.assert_allclose(one.model.manning, 0.1 - 0.08 * share, rtol=1e-6)


def test_land_cover_may_be_in_another_crs(tmp_path):
    west, south, east, north = warp.transform_bounds(CRS, 4326, *box(-50, -50, 350, 250).bounds)
    dx, dy = (east - west) / 400, (north - south) / 300
    rows, columns = np.indices((300, 400)).reshape(2, -1) + 0.5
    x, _ = warp.transform(4326, CRS, west + dx * columns, north - dy * rows)
    classes = np.where(np.reshape(x, (300, 400)) < WEST + 100, 11, 41).astype(np.uint8)
    raster(tmp_path / "cover.tif", classes, transform=from_origin(west, north, dx, dy), crs=4326)
    manning = load(tmp_path, **COVERED).model.manning
    np.testing.assert_allclose(manning, np.where(COLUMNS < 10, 0.02, 0.1), atol=0.008)


def test_a_much_finer_raster_is_never_held_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(_bed, "_TILE", 200)
    fine = np.kron(HALVES, np.ones((100, 100), np.uint8))
    raster(tmp_path / "cover.tif", fine, 0.1)
    raster(tmp_path / "n.tif", np.float32(fine / 500), 0.1)
    for terrain in COVERED, {"manning": "n.tif"}, {"elevation": "n.tif", "cell_size": 10}:
        loaded = case(tmp_path, **terrain)
        tracemalloc.start()
        read_inputs(loaded)
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        assert peak < fine.size


@pytest.mark.parametrize("crs", [CRS, "EPSG:2274"])
def test_elevation_read_in_tiles_is_that_read_whole(tmp_path, monkeypatch, crs):
    heights = np.random.default_rng(0).random((200, 300))
    heights[40:90, 100:133] = np.nan
    terrain = {"elevation": raster(tmp_path / "fine.tif", heights, 1, crs=crs), "height_unit": "m"}
    terrain |= {"cell_size": 3.7, "clip": [WEST + 11, NORTH - 190, WEST + 280, NORTH]}
    whole = load(tmp_path, **terrain).model.bed
    monkeypatch.setattr(_bed, "_TILE", 50)
    np.testing.assert_allclose(load(tmp_path, **terrain).model.bed, whole, atol=1e-6)


def test_land_cover_may_be_polygons(tmp_path):
    shapes, path = (box(0, 0, 200, 200), box(0, 0, 104, 200)), tmp_path / "cover.geojson"
    terrain = COVERED | {"land_cover": polygons(path, *shapes, classes=[11.0, "park "])}
    with pytest.raises(InputError, match=r"x = 500215.*no class.*'default'"):
        load(tmp_path, **terrain)
    manning = load(tmp_path, table=TABLE + "default,0.08,80", **terrain).model.manning
    row = [0.05] * 10 + [0.4 * 0.05 + 0.6 * 0.02] + [0.02] * 9 + [0.08] * 10
    np.testing.assert_allclose(manning, np.tile(row, (20, 1)), rtol=1e-6)
    polygons(path, *shapes, classes=[11, "parc"])
    with pytest.raises(InputError, match=r"feature 2: the class 'parc' is not in classes\.csv"):
        load(tmp_path, **terrain)


@pytest.mark.parametrize("degrees", [0, 10, 33, 45, 71, 90, 135, 160])
def test_a_narrow_building_seals_and_a_wide_one_keeps_its_area(degrees):
    grid = Grid((40, 40), from_origin(-20, 20, 1, 1))
    narrow, wide = (
        shapely.affinity.rotate(shapely.box(-long, 0.13, long, across), degrees, (0, 0))
        for long, across in ((40, 0.2), (8, 10.13))
    )
    cells = obstacles([narrow], grid)
    assert ndimage.label(~cells)[1] == 2 and cells.sum() <= 60
    assert obstacles([wide], grid).sum() == pytest.approx(160, rel=0.06)


def test_all_the_rain_on_a_roof_runs_off(tmp_path):
    house = polygons(tmp_path / "house.geojson", box(100, 80, 140, 110))
    keys = {"rain_mm_per_h": 60, "assets": house}
    site = load(tmp_path, keys, buildings=house, building_height=4, infiltration_mm_per_h=100)
    roof = site.model.bed > BED
    np.testing.assert_allclose((site.model.bed - BED)[roof], [4] * 12)
    assert not site.model.infiltration[roof].any() and "asset_buffer" in str(site.warnings)
    flood = site.flood(site.model).run(600)
    assert flood.balance.rain == pytest.approx(0.01 * 300 * 200) and flood.balance.error < 1e-5
    assert flood.max_depth[~roof].max() > 1e-3 and flood.depth[roof].mean() < 0.005


def test_an_initial_level_is_a_lake(tmp_path):
    np.testing.assert_allclose(load(tmp_path, initial_level=48).model.depth, np.fmax(48 - BED, 0))
    levels = raster(tmp_path / "level.tif", np.array([[48.0] * 3, [np.nan] * 3]), 100)
    depth = load(tmp_path, initial_level=levels).model.depth
    np.testing.assert_allclose(depth, np.fmax(48 - BED, 0) * (ROWS < 10), atol=1e-9)
    assert "never tops" in str(load(tmp_path, initial_level=2).warnings)


def test_rain_falls_nearest_its_gauge_or_by_its_pattern(tmp_path):
    rain = [
        {"mm_per_h": 36, "x": WEST - 100, "y": NORTH},
        {"mm_per_h": 72, "x": WEST + 300, "y": NORTH},
        {"mm_per_h": 1, "pattern": polygons(tmp_path / "cell.geojson", box(0, 0, 14, 200))},
        {
            "mm_per_h": 1,
            "pattern": raster(tmp_path / "radar.tif", np.array([[0.0, 1, 2]] * 2), 100),
        },
    ]
    site = load(tmp_path, {"rain": rain})
    expected = COLUMNS < 10, COLUMNS >= 10, np.clip(1.4 - COLUMNS, 0, 1), COLUMNS // 10
    for storm, pattern in zip(site.model.storms, expected, strict=True):
        np.testing.assert_allclose(1.0 * storm.pattern, pattern, atol=1e-9)
    assert site.model.storms[1].intensity.values[0] == pytest.approx(2e-5)
    assert {"cell.geojson", "radar.tif"} < {path.name for path in site.case.files()}


def test_rain_gauges_share_the_clock(tmp_path):
    for name, minute in ("early", 0), ("late", 5):
        rows = "".join(f"2024-05-01 06:{minute + at:02},{at}\n" for at in range(20))
        (tmp_path / f"{name}.csv").write_text(f"time,rain_mm_per_h\n{rows}")
    rain = [
        {"mm_per_h": f"{one}.csv", "x": WEST + len(one), "y": NORTH} for one in ("early", "late")
    ]
    early, late = (one.intensity for one in load(tmp_path, {"rain": rain}).model.storms)
    at_90_s = [np.interp(90, one.times, one.values) * 3.6e6 for one in (early, late)]
    assert at_90_s == pytest.approx([6, 1])


def test_curve_numbers_hold_back_what_the_scs_equation_says(tmp_path):
    raster(tmp_path / "cover.tif", HALVES)
    keys = {"rain": [{"mm_per_h": 600, "x": WEST, "y": NORTH}]}
    site = load(tmp_path, keys, **COVERED, curve_number="classes.csv")
    retention = 25400 / np.array([98, 60]) - 254
    runoff = (100 - 0.2 * retention) ** 2 / (100 + 0.8 * retention) / 1000
    balance = site.flood(site.model).run(600).balance
    assert balance.final == pytest.approx(runoff @ [20_000, 40_000], rel=1e-4)


def test_floods_of_an_ensemble_have_their_own_ground_and_rain(tmp_path):
    raster(tmp_path / "cover.tif", HALVES)
    (tmp_path / "summer.csv").write_text("class,manning\n41,0.2\n11,0.03\n")
    floods = [
        {},
        {"manning": "summer.csv", "rain": [{"mm_per_h": 5, "x": WEST, "y": NORTH}]},
        {"manning": 0.07, "initial_depth": 0.5},
    ]
    terrain = COVERED | {"curve_number": "classes.csv", "initial_level": 48}
    events = read_inputs(case(tmp_path, {"flood": floods}, **terrain)).events
    models = [event.site.model for event in events]
    assert [np.max(one.manning) for one in models] == pytest.approx([0.1, 0.2, 0.07])
    assert [np.max(one.depth) for one in models] == pytest.approx([0.9, 0.9, 0.5])
    assert [len(one.storms) for one in models] == [0, 1, 0]
    for one in models:
        np.testing.assert_array_equal(one.curve_number, np.where(COLUMNS < 10, 98, 60))


@pytest.mark.parametrize(
    ("line", "key"),
    [
        ("terrain.curve_number = 80", "terrain.curve_number"),
        ("terrain.subgrid = true\nterrain.cell_size = 20", "terrain.subgrid"),
        ("rain = [{ mm_per_h = 1, x = 0, y = 0 }]", "rain"),
        ("boundary = [{ line = [[500005, 4000005], [500005, 4000100]], flow = 1 }]", "boundary"),
    ],
)
def test_barriers_refuses_what_its_models_lack(tmp_path, line, key):
    raster(tmp_path / "bed.tif", BED)
    house = polygons(tmp_path / "house.geojson", box(100, 80, 140, 110))
    terrain = 'terrain.elevation = "bed.tif"\nterrain.manning = 0.03'
    flood = f'kind = "flood"\nduration = 9\nassets = "{house}"\n{terrain}\n{line}'
    (tmp_path / "flood.toml").write_text(flood)
    (tmp_path / "b.toml").write_text(
        'kind = "barriers"\nflood = "flood.toml"\ncount = 1\nheight = 1'
    )
    with pytest.raises(InputError, match=f"{key}: is not in the virtual-pipe"):
        load_problem(tmp_path / "b.toml")
