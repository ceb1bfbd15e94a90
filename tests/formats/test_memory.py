"""Input that is too large for the machine, or for any."""

import re
import subprocess
import sys

import numpy as np
import pytest
import rasterio
from helpers import COMMAND, fork_case, write_tif
from rasterio.transform import from_origin

from thalweg.experiments import optimize, simulate
from thalweg.formats import InputError, _limits, _memory
from thalweg.formats.gis._rasters import read_raster

MB = 10**6


def container(monkeypatch, folder, membership, files):
    for name, text in {"membership": membership, **files}.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(f"{text}\n")
    monkeypatch.setattr(_memory, "_MEMBERSHIP", folder / "membership")
    monkeypatch.setattr(_memory, "_CGROUPS", folder)


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/a/b",
            {"a/b/memory.max": "max", "a/memory.max": 90 * MB, "a/memory.current": 60 * MB}
            | {"a/memory.stat": f"anon 5\ninactive_file {20 * MB}"},
        ),
        (
            "5:cpu,cpuacct:/x\n4:memory:/docker/id",
            {"memory/memory.limit_in_bytes": 80 * MB, "memory/memory.usage_in_bytes": 30 * MB},
        ),
    ],
    ids=["version 2", "version 1"],
)
def test_a_containers_limit_counts(tmp_path, monkeypatch, membership, files):
    container(monkeypatch, tmp_path, membership, files)
    assert _memory.free_memory() == 50 * MB


def test_a_grid_beyond_the_memory_is_refused_by_name(tmp_path, monkeypatch):
    container(monkeypatch, tmp_path, "0::/", {"memory.max": 30 * MB, "memory.current": 0})
    case, settings = fork_case(tmp_path), {"terrain.cell_size": 0.16}
    for command, need in (simulate, 106), (optimize, 163):
        with pytest.raises(InputError, match=rf"bed.tif: .*1,000 by 1,200 .* {need} MB .* 30 MB"):
            command(case, tmp_path / "run", settings=settings)
    with pytest.raises(InputError, match=r"big.tif: reading 4,000,000 cells"):
        read_raster(write_tif(tmp_path / "big.tif", np.zeros((2000, 2000), "float32")))


@pytest.mark.skipif(sys.platform != "linux", reason="needs ulimit -v")
def test_a_limit_on_address_space_counts(tmp_path):
    case, place = fork_case(tmp_path), from_origin(0, 7000, 1, 1)
    profile = {"dtype": "float32", "transform": place, "sparse_ok": True, "tiled": True}
    rasterio.open(tmp_path / "bed.tif", "w", "GTiff", 7000, 7000, 1, **profile).close()
    limited = "sh", "-c", 'ulimit -v 4000000 && exec "$@"', "sh"
    command = *limited, *COMMAND, "simulate", case, "--out", tmp_path / "run"
    said = subprocess.run(command, capture_output=True, text=True, check=False).stderr
    assert re.search(r"bed.tif: a run on 7,000 by 7,000 cells would need about 4.3 GB", said)


@pytest.mark.parametrize(
    ("text", "is_grid"), [("time,flow\n", False), ("NCOLS 2\nNROWS 2\n", True)]
)
def test_only_a_grid_is_advised_to_become_a_geotiff(tmp_path, monkeypatch, text, is_grid):
    monkeypatch.setattr(_limits, "MOST_BYTES", 5)
    (tmp_path / "large.txt").write_text(text)
    with pytest.raises(InputError, match="the limit is") as caught:
        _limits.check_size(tmp_path / "large.txt")
    assert ("GeoTIFF" in caught.value.problem) == is_grid
