import contextlib
import csv
import json

import numpy as np
import openpyxl
import pytest
import rasterio
from helpers import write_boxes, write_tif
from rasterio.transform import Affine, from_origin

from thalweg.formats import InputError
from thalweg.formats._errors import collect_notes
from thalweg.formats._files import whole
from thalweg.formats._units import FLOW, NO_UNITS, Quantity
from thalweg.formats.gis._geojson import read_features
from thalweg.formats.gis._grid import Grid
from thalweg.formats.gis._rasters import read_raster, write_raster
from thalweg.formats.tables._reader import read_table
from thalweg.formats.tables._times import read_series
from thalweg.formats.tables._writer import write_table

SERIES = "time,flow\n0,0\n1800,2.5\n3600,0\n"
ASCII = (
    "ncols 3\nnrows 2\nxllcorner 10\nyllcorner 20\ncellsize 2\nNODATA_value -1\n1 2 3\n4.5 -1 6\n"
)
VALUES = np.array([[1, 2, 3], [4.5, np.nan, 6]])


def saved(folder, content, name="file.txt"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


@pytest.mark.parametrize(
    "content",
    [
        SERIES,
        SERIES.encode("utf-8-sig"),
        SERIES.encode("utf-16"),
        SERIES.encode("utf-16-be"),
        SERIES.replace("\n", "\r\n"),
        ("Rivière, aval\n\n" + SERIES).encode("cp1252"),
        "Time (h);Flow (m³/s)\n0;0\n0,5;2,5\n1;0\n;\n",
        "Q [L/s]\tnote\tt_min\n0\ta\t0\n2500\t\t30\n0\tb\t60\n",
        "time  flow\n0 0\n1800 2.5\n3600 0\n",
    ],
)
def test_a_series_reads_the_same_however_it_is_saved(tmp_path, content):
    series = read_series(saved(tmp_path, content), FLOW)
    np.testing.assert_allclose(series, [[0, 1800, 3600], [0, 2.5, 0]])


def test_a_row_of_totals_is_left_out_only_if_it_adds_up(tmp_path):
    name = Quantity(("name",), NO_UNITS)
    for total, names in (7, ["a", "b"]), (8, ["a", "b", "Total"]):
        path = saved(tmp_path, f"name,flow\na,3\nb,4\nTotal,{total}\n")
        with collect_notes() as notes:
            assert read_table(path, [name]).texts(name) == names
        assert any("totals" in note for note in notes) == (total == 7)


def test_any_names_come_back_from_a_table_as_they_went_in(tmp_path):
    rng, name = np.random.default_rng(0), Quantity(("name",), NO_UNITS)
    pieces = [*"=+-@,;|\"'#é水%<\n ", "007", "1e3", "a"]
    for _ in range(200):
        names = ["".join(rng.choice(pieces, 4)).strip() or "b" for _ in range(3)]
        flows = rng.lognormal(0, 9, 3).tolist()
        write_table(tmp_path / "t.csv", ["name", "flow"], zip(names, flows, strict=True))
        with (tmp_path / "t.csv").open(encoding="utf-8", newline="") as file:
            assert not any(row[0].startswith(tuple("=+-@")) for row in csv.reader(file))
        table = read_table(tmp_path / "t.csv", [name, FLOW])
        assert (table.texts(name), table.numbers(FLOW).tolist()) == (names, flows)


def test_a_series_from_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in ["Gauge 7"], [], ["time_h", "flow_cfs"], [0, 0], [1.125, 100]:
        book.active.append(row)
    book.save(tmp_path / "q.xlsx")
    series = read_series(tmp_path / "q.xlsx", FLOW)
    np.testing.assert_allclose(series, [[0, 4050], [0, 2.8316846592]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0,0\n5,1\n", "line 1: no column of time"),
        ("time,flow_gallons\n0,1\n", "no column of flow"),
        ("time,flow\n", "no rows"),
        ("time,flow\n#min,L/s\n0,1\n", "line 2"),
        ("time,flow\n0,\n", "line 2, column 'flow': the cell is empty"),
        ("time,flow\n0,nan\n", "'nan' is not a plain number"),
        ("time,flow\n0,2,5\n", "line 2: there are more values"),
        ('time,flow\n"1,800",2.5\n', "thousands"),
        ("time;flow\n1.800;2,5\n", "thousands"),
        ("time,flow\n5,1\n4,1\n", "line 3: this time is earlier"),
        ("time,flow\n5,-1\n", "line 2: the flow is below 0"),
        ("time,flow,q\n0,1,2\n", "Keep one"),
    ],
)
def test_a_doubtful_series_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_series(saved(tmp_path, content), FLOW, least=0)


@pytest.mark.parametrize(
    "content",
    [
        ASCII,
        ASCII.upper().replace("\n", "\r\n").encode("utf-16"),
        ASCII.replace("xllcorner 10", "xllcenter 11").replace("yllcorner 20", "yllcenter 21"),
        ASCII.replace("4.5", "4,5").replace("3\n4", "3 4"),
        ASCII.replace("NODATA_value -1\n", "").replace("-1", "-9999"),
        ASCII.replace("NODATA_value -1\n", "").replace("-1", "-999"),
    ],
)
def test_ascii_grids(tmp_path, content):
    values, grid = read_raster(saved(tmp_path, content))
    np.testing.assert_array_equal(values, VALUES)
    assert grid.bounds == (10, 20, 16, 24)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (ASCII.replace("4.5", "four"), "line 8"),
        (ASCII[:-3], "line 8: holds 5 values"),
        (ASCII.replace("ncols 3\nnrows 2", "ncols 2\nnrows 3"), "Swap"),
        (ASCII.replace("cellsize 2\n", ""), "cellsize"),
        (ASCII.replace("ncols 3", "ncols 3000000000"), "Clip"),
    ],
)
def test_broken_ascii_grids(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_raster(saved(tmp_path, content))


def test_an_ascii_grid_agrees_with_gdal(data):
    path = data / "flood/merewether/topography1.asc"
    values, grid = read_raster(path)
    with rasterio.open(path) as raster:
        np.testing.assert_allclose(values, raster.read(1, masked=True).filled(np.nan), rtol=1e-6)
        assert grid.transform.almost_equals(raster.transform)
    assert grid.crs.to_epsg() == 32756


def test_a_south_up_scaled_raster_goes_out_as_it_came(tmp_path):
    stored = np.nan_to_num(VALUES[::-1] * 10, nan=-5).astype("int16")
    path = write_tif(tmp_path / "a.tif", stored, transform=Affine(2, 0, 10, 0, 2, 20), nodata=-5)
    with rasterio.open(path, "r+") as raster:
        raster.scales = [0.1]
    values, grid = read_raster(path)
    np.testing.assert_allclose(values, VALUES)
    assert grid.bounds == (10, 20, 16, 24)
    write_raster(tmp_path / "b.tif", values, grid)
    with rasterio.open(tmp_path / "b.tif") as raster:
        assert next(raster.sample([(11, 21)])) == 4.5


@pytest.mark.parametrize(
    ("crs", "message"),
    [
        ("EPSG:4326", "degrees"),
        ("EPSG:2274", "foot"),
        ("EPSG:26916+6360", "heights in feet"),
        ("EPSG:3857", "scales lengths here by 2.0"),
    ],
)
def test_rasters_not_in_metres_are_refused(tmp_path, crs, message):
    with pytest.raises(InputError, match=message):
        read_raster(
            write_tif(tmp_path / "a.tif", VALUES, crs=crs, transform=from_origin(5e5, 8.4e6, 9, 9))
        )


def test_longitude_and_latitude_are_carried_onto_the_grid(tmp_path):
    grid = Grid((10, 10), from_origin(499_000, 1000, 200, 100), rasterio.CRS.from_epsg(32632))
    path = write_boxes(tmp_path / "a.geojson", a=(9, 0, 9.001, 0.001))
    bounds = read_features(path, grid)[0].geometry.bounds
    assert bounds == pytest.approx((500_000, 0, 500_111.3, 110.5), abs=0.1)
    path.write_text(json.dumps(json.loads(path.read_text()) | {"crs": "http://example.test"}))
    with pytest.raises(InputError, match="EPSG code"):
        read_features(path, grid)


def test_mangled_files_give_a_result_or_a_clear_error(tmp_path):
    grid, rng = Grid((2, 3), from_origin(0, 9, 3, 3)), np.random.default_rng(0)
    readers = {
        SERIES: lambda path: read_series(path, FLOW),
        ASCII: read_raster,
        write_boxes(tmp_path / "a", a=(1, 2, 3, 4)).read_text(): lambda p: read_features(p, grid),
    }
    for text, read in readers.items():
        outcomes = []
        for _ in range(400):
            mangled = bytearray(text.encode())
            for place in rng.integers(len(mangled) - 9, size=rng.integers(1, 3)):
                mangled[place : place + rng.integers(4)] = (
                    rng.choice(list(b'\0\xff\n ,;"[]e-09'), 1).astype("u1").tobytes()
                )
            with contextlib.suppress(InputError):
                outcomes.append(read(saved(tmp_path, bytes(mangled))))
        assert 0 < len(outcomes) < 400


def test_a_failed_write_keeps_the_earlier_file(tmp_path):
    path = saved(tmp_path, "earlier")
    with pytest.raises(OSError, match="full"), whole(path) as partial:
        partial.write_text("ha")
        raise OSError("full")
    assert path.read_text() == "earlier" and list(tmp_path.iterdir()) == [path]
