"""Terrain as it is downloaded gives the flood of a clean file."""

import shutil
import zipfile

import numpy as np
import pyogrio
import pytest
import rasterio
import shapely
from helpers import write_boxes, write_tif
from rasterio import warp
from rasterio.transform import Affine, from_origin

from thalweg.experiments import simulate
from thalweg.formats import InputError
from thalweg.formats.gis._geojson import Feature, read_features, write_features
from thalweg.problems import load_case
from thalweg.problems._case_files import companions
from thalweg.problems.flood._site import load_site

# A valley of 600 by 400 m falls east. Its CRS, in metres, has a twin in survey feet.
METRES, FEET, FOOT = "EPSG:32136", "EPSG:2274", 1200 / 3937
WEST, SOUTH, EAST, NORTH = 600_000, 200_000, 600_600, 200_400
CLEAN = from_origin(WEST, NORTH, 10, 10)
X, Y = np.meshgrid(np.arange(WEST + 5, EAST, 10), np.arange(NORTH - 5, SOUTH, -10))
HOUSE = shapely.box(WEST + 400, SOUTH + 180, WEST + 460, SOUTH + 230)
CASE = """\
kind = "flood"
duration = 600
assets = "house.geojson"
[terrain]
elevation = "bed.tif"
manning = 0.04
edges = { east = "open" }
"""


def height(x, y):
    return 120 - 0.01 * (x - WEST) + 2e-4 * (y - SOUTH - 200) ** 2


def roughness(x, y):
    return 0.02 + 1e-4 * (x - WEST)


BED = height(X, Y)


def moved(crs, x, y, source=METRES):
    return np.reshape(warp.transform(source, crs, np.ravel(x), np.ravel(y)), (2, *np.shape(x)))


def in_crs(crs, shape=HOUSE):
    return shapely.transform(shape, lambda points: moved(crs, *points.T).T)


def tile(path, crs, field=height, shape=(44, 66), margin=0, named=True):
    """The valley sampled afresh, on a grid in another CRS."""
    box = WEST - margin, SOUTH - margin, EAST + margin, NORTH + margin
    west, south, east, north = warp.transform_bounds(METRES, crs, *box)
    dx, dy = (east - west) / shape[1], (north - south) / shape[0]
    rows, columns = np.indices(shape) + 0.5
    values = field(*moved(METRES, west + dx * columns, north - dy * rows, crs))
    return write_tif(
        path, values, transform=from_origin(west, north, dx, dy), crs=crs if named else None
    )


def load(folder, crs=METRES, /, inflow=None, assets="house.geojson", **terrain):
    """The site, with an inflow, a gauge and a house all given in this CRS."""
    if not (folder / "bed.tif").exists():
        write_tif(folder / "bed.tif", BED, transform=CLEAN, crs=METRES)
    write_boxes(folder / "house.geojson", house=in_crs(crs).bounds)
    (folder / "case.toml").write_text(CASE)
    x, y = moved(crs, [WEST + 15, WEST + 305, WEST], SOUTH + np.array([170, 202, 230])).tolist()
    settings = {
        "assets": assets,
        "inflow": [inflow or {"edge": "west", "from": y[0], "to": y[2], "flow": 30}],
        "gauge": [{"x": x[1], "y": y[1]}],
    }
    settings |= {f"terrain.{key}": value for key, value in terrain.items()}
    return load_site(load_case(folder / "case.toml", settings))


def flood(site):
    """Water on the house, at the gauge, and in all, which a closed edge would swell."""
    run = site.flood(site.model).run(site.case.duration)
    peak = np.nan_to_num(run.max_depth)
    stored = peak.sum() * site.grid.dx * site.grid.dy
    return [site.assets.volumes(peak).sum(), peak[site.gauges["1"]], stored]


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    figures = flood(load(tmp_path_factory.mktemp("clean")))
    assert figures[0] > 500 and figures[2] < 0.9 * 30 * 600
    return figures


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:4269", "EPSG:3857"])
@pytest.mark.parametrize("size", [None, 8])
def test_degrees_and_web_mercator(tmp_path, clean, crs, size):
    tile(tmp_path / "bed.tif", crs)
    site = load(tmp_path, crs, **({"cell_size": size} if size else {}))
    assert flood(site) == pytest.approx(clean, rel=0.02)
    assert not np.isnan(site.model.bed).any() and not site.warnings
    assert np.ptp(np.reshape(site.grid.bounds, (2, 2)), axis=0) == pytest.approx([600, 400], abs=1)
    assert "reprojected from" in site.readings[0]


def test_longitudes_from_0_to_360(tmp_path):
    tile(tmp_path / "n.tif", "EPSG:4326", roughness, margin=50)
    tile(tmp_path / "bed.tif", "EPSG:4326")
    expected = load(tmp_path, "EPSG:4326", manning="n.tif").model
    for name in "bed.tif", "n.tif":
        with rasterio.open(tmp_path / name, "r+") as raster:
            dx, _, west, _, dy, north = raster.transform[:6]
            raster.transform = Affine(dx, 0, west + 360, 0, dy, north)
    model = load(tmp_path, "EPSG:4326", manning="n.tif").model
    np.testing.assert_allclose(model.bed, expected.bed)
    np.testing.assert_allclose(model.manning, expected.manning, rtol=1e-6)


@pytest.mark.parametrize("easting", [720_000, 400_000])  # 3.4° and -1.5° off true north
def test_a_tile_that_was_warped_askew_keeps_its_open_edge(tmp_path, clean, easting):
    utm, x, y = "EPSG:32632", easting - WEST, 6_600_000 - SOUTH
    transform = from_origin(WEST + x, NORTH + y, 10, 10)
    box = WEST + x, SOUTH + y, EAST + x, NORTH + y
    target, width, rows = warp.calculate_default_transform(utm, "EPSG:4326", 90, 90, *box)
    askew = np.full((rows, width), -9999.0)
    places = {"src_transform": transform, "dst_transform": target, "dst_nodata": -9999}
    warp.reproject(BED, askew, src_crs=utm, dst_crs="EPSG:4326", resampling=1, **places)
    assert (askew[:, -1] == -9999).mean() > 0.4
    write_tif(tmp_path / "bed.tif", askew, transform=target, crs="EPSG:4326")
    house = shapely.transform(HOUSE, lambda points: np.add(points, (x, y)))
    write_features(tmp_path / "house.geojson", [Feature(house, {})], rasterio.CRS.from_string(utm))
    east, north = moved(
        "EPSG:4326", WEST + x + np.array([0, 305, 0]), SOUTH + y + np.array([170, 202, 230]), utm
    ).tolist()
    (tmp_path / "case.toml").write_text(
        f'{CASE}[[inflow]]\nedge = "west"\nfrom = {north[0]}\nto = {north[2]}\nflow = 30\n'
        f"[[gauge]]\nx = {east[1]}\ny = {north[1]}\n"
    )
    site = load_site(load_case(tmp_path / "case.toml"))
    assert not np.isnan(site.model.bed).any()
    assert flood(site) == pytest.approx(clean, rel=0.03)


IN_FEET = Affine(*(term / FOOT for term in CLEAN[:6]))
HOLE = (X == WEST + 5) & (Y == NORTH - 5)  # far above the water
SAVED = {
    "feet": (BED / FOOT, {"crs": FEET, "transform": IN_FEET}, {"height_unit": "us-ft"}),
    "compound feet": (BED / FOOT, {"crs": f"{FEET}+6360", "transform": IN_FEET}, {}),
    "feet by key": (BED / FOOT, {"crs": None, "transform": IN_FEET}, {"crs": f"{FEET}+6360"}),
    "heights in feet": (BED / FOOT, {"crs": f"{METRES}+6360"}, {}),
    "band in feet": (BED / 0.3048, {"units": ["ft"]}, {}),
    "south up": (BED[::-1], {"transform": Affine(10, 0, WEST, 0, 10, SOUTH)}, {}),
    "whole millimetres": (np.round(1000 * BED).astype("int32"), {}, {"height_unit": "mm"}),
    "scaled": (
        np.where(HOLE, -32768, np.round(1000 * (BED - 110))).astype("int16"),
        {"scales": [0.001], "offsets": [110], "nodata": None},
        {},
    ),
    "unsigned": (
        np.where(HOLE, 65535, np.round(1000 * (BED - 110))).astype("uint16"),
        {"scales": [0.001], "offsets": [110], "nodata": None},
        {},
    ),
    "NaN": (np.where(HOLE, np.nan, BED), {"nodata": None}, {}),
    "undeclared": (np.where(HOLE, -9999, BED), {"nodata": None}, {}),
    "lowest float": (np.where(HOLE, -3.4e38, BED).astype("float32"), {"nodata": None}, {}),
}


@pytest.mark.parametrize("name", SAVED)
def test_the_same_cells_saved_another_way(tmp_path, clean, name):
    values, profile, keys = SAVED[name]
    profile = {"crs": METRES, "transform": CLEAN, **profile}
    band = {key: profile.pop(key) for key in ("units", "scales", "offsets") if key in profile}
    with rasterio.open(write_tif(tmp_path / "bed.tif", values, **profile), "r+") as raster:
        for key, value in band.items():
            setattr(raster, key, value)
    crs = FEET if profile["transform"] is IN_FEET else METRES
    site = load(tmp_path, crs, **keys)
    assert np.nanmax(abs(site.model.bed - BED)) < 1e-3 and np.isnan(site.model.bed).sum() <= 1
    assert flood(site) == pytest.approx(clean, rel=2e-3)


def test_an_ascii_grid_in_degrees(tmp_path, clean):
    with rasterio.open(tile(tmp_path / "a.tif", "EPSG:4326")) as raster:
        (dx, dy), (x, y) = raster.res, raster.xy(43, 0)
        header = f"ncols 66\nnrows 44\nxllcenter {x}\nyllcenter {y}\ndx {dx}\ndy {dy}"
        np.savetxt(tmp_path / "bed.asc", raster.read(1) / 0.3048, header=header, comments="")
    with pytest.raises(InputError, match=r'look like degrees.*crs = "EPSG:4326"'):
        load(tmp_path, "EPSG:4326", elevation="bed.asc")
    (tmp_path / "bed.prj").write_text("Projection GEOGRAPHIC\nDatum WGS84\nZunits FEET\nUnits DD\n")
    assert flood(load(tmp_path, "EPSG:4326", elevation="bed.asc")) == pytest.approx(clean, rel=0.02)


@pytest.mark.parametrize("crs", [METRES, FEET, "EPSG:4326"])
def test_a_window_of_a_finer_and_wider_tile(tmp_path, clean, crs):
    tile(tmp_path / "bed.tif", crs, shape=(250, 330), margin=200)
    clip = list(warp.transform_bounds(METRES, crs, WEST, SOUTH, EAST, NORTH))
    site = load(tmp_path, crs, clip=clip, cell_size=10, height_unit="m")
    assert (site.grid.dx, site.grid.dy) == (10, 10)
    np.testing.assert_allclose(site.model.bed, BED, atol=0.02)
    assert flood(site) == pytest.approx(clean, rel=0.01)


def test_a_clip_alone_keeps_the_cells(tmp_path):
    write_tif(tmp_path / "n.tif", roughness(X, Y), transform=CLEAN)
    write_tif(tmp_path / "bed.tif", BED[::-1], transform=Affine(10, 0, WEST, 0, 10, SOUTH))
    model = load(tmp_path, clip=[WEST + 23, SOUTH + 100, EAST, NORTH - 50], manning="n.tif").model
    np.testing.assert_array_equal(model.bed, BED[5:30, 2:])
    np.testing.assert_array_equal(model.manning, roughness(X, Y)[5:30, 2:])


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:32616", FEET])
def test_roughness_and_soil_on_other_grids(tmp_path, crs):
    tile(tmp_path / "n.tif", crs, roughness, shape=(70, 90), margin=20)
    keys = {"manning": "n.tif", "infiltration_mm_per_h": "n.tif", "suction_mm": 50}
    model = load(tmp_path, **keys).model
    np.testing.assert_allclose(model.manning, roughness(X, Y), atol=2e-4)
    np.testing.assert_allclose(model.infiltration * 3.6e6, model.manning)
    assert model.suction == 0.05


@pytest.mark.parametrize("size", [4, 10, 15, 40])
def test_a_resampled_lake_is_level_and_full_to_its_shore(tmp_path, size):
    depth = np.maximum(118 - BED, 0)
    write_tif(tmp_path / "lake.tif", np.where(depth > 0, depth, -9999), transform=CLEAN)
    model = load(tmp_path, initial_depth="lake.tif", cell_size=size).model
    np.testing.assert_allclose(model.depth, np.maximum(118 - model.bed, 0), atol=1e-6)
    assert model.depth.sum() * size**2 == pytest.approx(depth.sum() * 100, rel=0.03)


def test_a_reservoir_in_another_crs_stays_behind_its_dam(tmp_path):
    def reservoir(x, y):
        return np.maximum(121 - height(x, y), 0) * (x < WEST + 200)

    tile(tmp_path / "lake.tif", "EPSG:4326", reservoir, shape=(90, 130))
    model = load(tmp_path, initial_depth="lake.tif").model
    np.testing.assert_allclose(model.depth, reservoir(X, Y), atol=0.02)


def write_layer(path, crs, shapes=None, **options):
    shapes = [in_crs(crs or METRES)] if shapes is None else shapes
    columns = [np.array(["Église"] * len(shapes), object), np.full(len(shapes), np.nan)]
    geometry = shapely.to_wkb(np.array(shapes, object))
    pyogrio.raw.write(
        path, geometry, columns, ["NAME", "value"], crs=crs, geometry_type="Polygon", **options
    )
    return path


def zipped(path, *files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in files:
            archive.write(file, f"export/{file.name}")
            archive.writestr(f"__MACOSX/export/._{file.name}", "")
    return path


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
@pytest.mark.parametrize("crs", [None, "EPSG:4326", FEET])
@pytest.mark.parametrize("name", ["a.gpkg", "a.shp", "a.gpkg.zip", "a.shp.zip"])
def test_geopackages_and_shapefiles(tmp_path, name, crs):
    (folder := tmp_path / "new! (2)").mkdir()
    write_layer(tmp_path / name.removesuffix(".zip"), crs)
    parts = [shutil.move(one, folder / one.name.upper()) for one in list(tmp_path.glob("a.*"))]
    path = zipped(folder / name, *parts) if "zip" in name else folder / name.upper()
    (house,) = load(tmp_path, assets=path).assets.each
    assert house.outline.hausdorff_distance(HOUSE) < 0.01
    assert house.properties == {"name": "Église", "value": None}
    if name == "a.shp":
        assert {path, *companions(path)} == set(parts)


def test_doubtful_vector_files_are_refused(tmp_path):
    write_layer(tmp_path / "two.gpkg", METRES, layer="houses")
    write_layer(tmp_path / "two.gpkg", METRES, layer="roads")
    write_layer(tmp_path / "null.gpkg", METRES, [HOUSE, None])
    write_layer(tmp_path / "none.gpkg", METRES, [])
    write_layer(tmp_path / "part.shp", METRES).with_suffix(".dbf").unlink()
    write_layer(tmp_path / "lost.shp", METRES).with_suffix(".prj").write_text("Tennessee")
    zipped(tmp_path / "two.zip", tmp_path / "part.shp", tmp_path / "null.gpkg")
    (tmp_path / "cut.gpkg").write_bytes((tmp_path / "two.gpkg").read_bytes()[:5000])
    for name in "other.gpkg", "other.zip":
        (tmp_path / name).write_text("<OGRVRTDataSource/>")
    grid = load(tmp_path).grid
    for name, message in {
        "two.gpkg": "2 layers: houses, roads",
        "null.gpkg": "feature 2: has no usable geometry",
        "none.gpkg": "no features",
        "part.shp": "lacks its .dbf",
        "lost.shp": "CRS that is not known|cannot be read",
        "two.zip": "holds export/part.shp, export/null.gpkg",
        "cut.gpkg": "cannot be read",
        "other.gpkg": "not a GeoPackage",
        "other.zip": "not a readable zip",
    }.items():
        with pytest.raises(InputError, match=message):
            read_features(tmp_path / name, grid)


def test_outputs_of_a_reprojected_run_lie_where_the_ground_does(tmp_path):
    tile(tmp_path / "bed.tif", "EPSG:4326")
    site = load(tmp_path, "EPSG:4326")
    path = tmp_path / "out.geojson"
    write_features(path, [Feature(site.assets.each[0].outline, {})], site.grid.crs)
    about, _, (shape,), _ = pyogrio.raw.read(path)
    centre = shapely.from_wkb(shape).centroid.coords[0]
    assert moved(METRES, *centre, about["crs"]) == pytest.approx(HOUSE.centroid.coords[0], abs=0.1)
    assert read_features(path, site.grid)[0].geometry.equals_exact(shapely.from_wkb(shape), 1e-3)

    run = simulate(tmp_path / "case.toml", tmp_path / "run", settings={"duration": 1})
    assert "reprojected from WGS 84" in (run.folder / "report.html").read_text()
    with rasterio.open(run.folder / "max_depth.tif") as raster:
        bounds = warp.transform_bounds(raster.crs, METRES, *raster.bounds)
    assert bounds == pytest.approx((WEST, SOUTH, EAST, NORTH), abs=0.5)


def test_a_hydrograph_in_hours_and_cfs(tmp_path, clean):
    (tmp_path / "q.csv").write_text("Time (hours),Discharge (cfs)\n0,1059.44\n0.2,1059.44\n")
    inflow = {"edge": "west", "from": SOUTH + 170, "to": SOUTH + 230, "flow": "q.csv"}
    site = load(tmp_path, inflow=inflow)
    assert flood(site) == pytest.approx(clean, rel=1e-4) and "to 720 s" in site.readings[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"elevation": "feet.tif"}, "terrain.height_unit: is missing"),
        ({"elevation": "bare.tif", "crs": 'LOCAL_CS["site",UNIT["foot",0.3048]]'}, "local grid"),
        ({"elevation": "polar.tif"}, "scales lengths here by 1.2"),
        ({"elevation": "bare.tif", "crs": 4326}, "cannot be degrees"),
        ({"crs": "EPSG:32616"}, "bed.tif says that it is in NAD83 / Tennessee"),
        ({"crs": "bed.prj"}, "is not a known CRS"),
        ({"clip": [WEST, NORTH, EAST, SOUTH]}, r"must be \[west, south, east, north\]"),
        ({"clip": [-87, 36, -86, 37]}, "holds no cell of bed.tif, which covers x 600000 to"),
        ({"cell_size": 3e-4}, "Give it in metres"),
        ({"cell_size": 500}, "wider than the terrain"),
        ({"manning": "half.tif"}, "half.tif .* does not cover bed.tif"),
        ({"manning": "classes.tif", "cell_size": 200}, "x = 600005, y = 200395: manning is over"),
        ({"initial_depth": "polar.tif"}, "polar.tif .* does not cover bed.tif"),
    ],
)
def test_doubtful_terrain_is_refused(tmp_path, keys, message):
    write_tif(tmp_path / "feet.tif", BED, transform=IN_FEET, crs=FEET)
    write_tif(tmp_path / "bare.tif", BED, transform=CLEAN)
    write_tif(tmp_path / "polar.tif", BED, transform=from_origin(0, 6.6e6, 9, 9), crs="EPSG:3413")
    write_tif(tmp_path / "half.tif", roughness(X, Y)[:, :30], transform=CLEAN)
    write_tif(tmp_path / "classes.tif", np.where(HOLE, 21, 0.03), transform=CLEAN)
    with pytest.raises(InputError, match=message):
        load(tmp_path, **keys)


@pytest.mark.parametrize(
    ("bed", "message"),
    [
        (np.where(HOLE, 0, BED), "cells of 0 at its edge"),
        (np.where(X > EAST - 10, np.nan, BED), "100% of the east edge is nodata"),
        (100 * BED, "give height_unit"),
    ],
)
def test_suspect_terrain_gets_a_warning(tmp_path, bed, message):
    write_tif(tmp_path / "bed.tif", bed, transform=CLEAN)
    assert message in " ".join(load(tmp_path).warnings)
