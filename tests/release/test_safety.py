"""Limits on input, users' text, and results that outlast a failure."""

import errno
import re
import socket
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import rasterio
from helpers import contents, stored_case, write_tif
from rasterio.transform import from_origin

from thalweg.experiments import open_run, optimize, simulate, sweep
from thalweg.formats import InputError
from thalweg.formats.gis._rasters import read_raster
from thalweg.formats.swmm import run_swmm
from thalweg.problems import load_case

AWKWARD = r"=<b>$\x{$../%&"


def replace_in(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


@pytest.mark.parametrize(
    ("kind", "file", "old", "new", "said"),
    [
        ("flood", "bed.asc", "ncols 16\nnrows 10", "ncols 90000\nnrows 90000", "200,000,000"),
        ("flood", "case.toml", "[terrain]", "[terrain]\ncell_size = 0.001", "200,000,000"),
        ("flood", "case.toml", "gauge_interval = 20", "gauge_interval = 1e-7", "gauge_interval"),
        ("swmm", "sewer.inp", "END_DATE 06/21/2024", "END_DATE 06/21/2524", "100,000,000"),
        (
            "epanet",
            "town.inp",
            "Report Timestep     2:00",
            "Duration 9999\nReport Timestep 1 SEC",
            "100,000,000",
        ),
        ("hardening", "case.toml", "test_scenarios = 10", "test_scenarios = 999999", "100,?000"),
    ],
)
def test_too_large_a_job_is_refused_before_its_memory_is_taken(
    tmp_path, kind, file, old, new, said
):
    case = stored_case(kind, tmp_path / "case")
    load_case(case)  # imports are not the job's memory
    replace_in(case.with_name(file), old, new)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=said):
            simulate(case, tmp_path / "run")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 50e6 and not (tmp_path / "run").exists()


def test_too_large_a_file_is_refused_unread(tmp_path):
    case = stored_case("flood", tmp_path / "case")
    with case.with_name("flow.csv").open("wb") as file:
        file.truncate(251 * 10**6)
    with pytest.raises(InputError, match=r"flow\.csv.*251 MB, and the limit is 250 MB"):
        load_case(case)


def test_too_many_cells_in_a_small_geotiff_are_refused(tmp_path):
    profile = {"transform": from_origin(0, 0, 2, 2), "tiled": True, "sparse_ok": True}
    rasterio.open(
        tmp_path / "a.tif", "w", "GTiff", 20000, 20000, 1, dtype="uint8", **profile
    ).close()
    with pytest.raises(InputError, match="over 200,000,000 cells"):
        read_raster(tmp_path / "a.tif")


def test_a_raster_cannot_send_gdal_to_a_server(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"http://127.0.0.1:{server.getsockname()[1]}/"
        remote = f"<GDAL_WMTS><GetCapabilitiesUrl>{address}</GetCapabilitiesUrl></GDAL_WMTS>"
        write_tif(tmp_path / "local.tif", np.ones((2, 2)))
        for name in "local.tif.msk", "remote.tif":
            (tmp_path / name).write_text(remote)
            with pytest.raises(InputError, match=name):
                read_raster(tmp_path / name.removesuffix(".msk"))
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.mark.parametrize("heading", ["[FILES]", "[FILE]", "[filesystem]", '"[FILES]"'])
def test_a_swmm_model_cannot_write_where_it_likes(tmp_path, heading):
    model = stored_case("swmm", tmp_path / "case").with_name("sewer.inp")
    with model.open("a") as file:
        file.write(f'\n{heading}\nSAVE HOTSTART "{tmp_path / "saved"}"\n')
    assert run_swmm(model).volumes.outflow > 0
    assert [path.name for path in tmp_path.iterdir()] == ["case"]


def test_a_line_that_swmm_would_split_is_refused(tmp_path):
    model = stored_case("swmm", tmp_path / "case").with_name("sewer.inp")
    replace_in(model, "J7 11.6 FREE", "J7 11.6 FREE" + " " * 1010 + "[FILES]")
    with pytest.raises(InputError, match="longer than the 1,022 bytes"):
        run_swmm(model)


@pytest.mark.parametrize(
    "kind", ["swmm", "epanet", "pipe-sizing", "pole-drainage", "hardening", "sewer-design"]
)
def test_names_stay_text(tmp_path, kind):
    case = stored_case(kind, tmp_path / "case")
    for path in case.parent.iterdir():
        text = path.read_text(encoding="utf-8")
        path.write_text(re.sub("Café|007|Tower", lambda old: AWKWARD + old[0], text), "utf-8")
    command = simulate if kind in ("swmm", "epanet") else optimize
    written = contents(command(case, tmp_path / "run", workers=1).folder)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["case", "run"]
    assert AWKWARD.encode()[:4] in b"".join(written.values())
    assert b"=<b>" not in written["report.html"]
    for name in (name for name in written if name.endswith(".csv")):
        assert not re.search(rb'(^|,)"?=', written[name], re.MULTILINE), name


@pytest.mark.usefixtures("no_pictures")
def test_a_variant_s_name_is_no_path(tmp_path):
    case = stored_case("pole-drainage", tmp_path / "case").with_name("sweep.toml")
    names = "../../out", "/", "C:\\\\x", "NUL"
    variants = "".join(
        f'[[variant]]\nname = "{name}"\ndrains.cost = {cost}\n' for cost, name in enumerate(names)
    )
    case.write_text(f'kind = "sweep"\ncase = "case.toml"\n{variants}')
    run = sweep(case, tmp_path / "deep/down", workers=1)
    assert run.result["runs"]["finished"] == 4
    results = [path.relative_to(run.folder) for path in tmp_path.rglob("result.json")]
    assert sorted(len(path.parts) for path in results) == [1, 2, 2, 2, 2]


@pytest.mark.usefixtures("no_pictures")
def test_a_disk_that_fills_at_any_file_leaves_the_earlier_result(tmp_path, monkeypatch):
    case = stored_case("flood", tmp_path / "case")
    earlier = simulate(case, tmp_path / "run")
    before, write = contents(earlier.folder), Path.write_bytes
    outputs = {name: before[name] for name in before if not name.startswith("checkpoints")}
    for last in outputs:

        def fill(path, content, last=last):
            write(path, content[:5] if path.name.endswith(last) else content)
            if path.name.endswith(last):
                raise OSError(errno.ENOSPC, "No space left on device")

        monkeypatch.setattr(Path, "write_bytes", fill)
        with pytest.raises(OSError, match="Free some space"):
            simulate(case, earlier.folder, settings={"duration": 40}, overwrite=True)
        after = contents(earlier.folder)
        assert after.keys() == before.keys() and {name: after[name] for name in outputs} == outputs
    assert len(outputs) > 5 and open_run(earlier.folder) == earlier


def test_keys_may_have_any_letter_case_but_only_one(tmp_path):
    case = stored_case("flood", tmp_path / "case")
    clean = load_case(case)
    replace_in(case, "duration", "Duration")
    replace_in(case, "manning", "MANNING")
    replace_in(case, "[terrain]", "[Terrain]")
    assert load_case(case) == clean
    changed = load_case(case, {"terrain.manning": 0.5, "DURATION": 7})
    assert (changed.terrain.manning, changed.duration) == (0.5, 7)
    replace_in(case, "MANNING", "manning = 1\nMANNING")
    with pytest.raises(InputError, match="manning is there twice"):
        load_case(case)
