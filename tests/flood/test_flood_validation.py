"""Case files against measured floods. benchmarks/flood_accuracy.py tabulates the same errors."""

import csv

import numpy as np
import rasterio
from helpers import read_tif, write_tif
from rasterio.transform import from_origin, rowcol

from thalweg.experiments import open_run, simulate


def peak_levels(run, points):
    """Each point is scored at the nearest cell that gets 5 cm deep."""
    assert run.result["volume_error"] < 1e-5
    elevation = run.result["case"]["terrain"]["elevation"]
    depth = read_tif(run.folder / "max_depth.tif")
    rows, columns = np.nonzero(depth > 0.05)
    with rasterio.open(elevation) as raster:
        x, y = raster.xy(rows, columns)
    levels = (read_tif(elevation) + depth)[rows, columns]
    return np.array([levels[np.hypot(x - px, y - py).argmin()] for px, py in points])


def gauge_peaks(run, column):
    assert run.result["volume_error"] < 1e-5
    peaks = {}
    with (run.folder / "gauges.csv").open() as file:
        for row in csv.DictReader(file):
            peaks[row["gauge"]] = max(peaks.get(row["gauge"], -np.inf), float(row[column]))
    return np.array(list(peaks.values()))


def gauge_tables(points):
    return "".join(f"[[gauge]]\nx = {x}\ny = {y}\n" for x, y in points)


def malpasset(data, case, tmp_path, **settings):
    """The RMSE at the police marks, and at the scale model's gauges."""
    run, errors = simulate(case, tmp_path, settings=settings), []
    for name in "police_survey", "scale_model_gauges":
        path = data / f"flood/malpasset/{name}.csv"
        marks = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(1, 2, 3))
        errors.append(np.sqrt(np.mean((peak_levels(run, marks[:, :2]) - marks[:, 2]) ** 2)))
    return errors


def merewether(data, case, tmp_path, **settings):
    marks = np.loadtxt(data / "flood/merewether/ObservationPoints.csv", delimiter=",", skiprows=1)
    run = simulate(case, tmp_path, settings=settings)
    return np.abs(peak_levels(run, marks[:, :2]) - marks[:, 4]).max()


def ea_test_4(data, tmp_path, **settings):
    points = np.loadtxt(data / "flood/ea_test4/points.csv", delimiter=",", skiprows=1)
    write_tif(tmp_path / "bed.tif", np.zeros((400, 200)), transform=from_origin(0, 2000, 5, 5))
    (tmp_path / "flow.csv").write_text("time_min,flow\n0,0\n5,0\n60,20\n240,20\n300,0\n")
    (tmp_path / "case.toml").write_text(
        'kind = "flood"\nduration = 18000\n'
        '[terrain]\nelevation = "bed.tif"\nmanning = 0.05\n'
        'edges = { north = "open", east = "open", south = "open" }\n'
        '[[inflow]]\nedge = "west"\nfrom = 990\nto = 1010\nflow = "flow.csv"\n'
        + gauge_tables(points[:, 1:3])
    )
    run = simulate(tmp_path / "case.toml", tmp_path / "run", settings=settings)
    return np.abs(gauge_peaks(run, "depth_m") - points[:, 3]).max()


def monai(data, tmp_path, **settings):
    folder = data / "flood/monai"
    with rasterio.open(folder / "bed.tif") as bed:
        write_tif(tmp_path / "depth.tif", np.maximum(-bed.read(1), 0), transform=bed.transform)
    (tmp_path / "case.toml").write_text(
        'kind = "flood"\nduration = 22.5\n'
        f"[terrain]\nelevation = '{folder / 'bed.tif'}'\n"
        'initial_depth = "depth.tif"\nmanning = 0.0025\n'
        f"edges.west.level = '{folder / 'Benchmark_2_input.txt'}'\n"
        + gauge_tables((4.521, y) for y in (1.196, 1.696, 2.196))
    )
    measured = np.loadtxt(folder / "output_ch5-7-9.txt", skiprows=1)
    peaks = measured[measured[:, 0] <= 22.5, 1:].max(axis=0) / 100
    run = simulate(tmp_path / "case.toml", tmp_path / "run", settings=settings)
    return np.abs(gauge_peaks(run, "level_m") / peaks - 1).max()


def muncie(data, cases, folder, **settings):
    """Against HEC-RAS's final levels, at the centres of its cells: the RMSE where both models are
    over 0.1 m deep, and the cells that are so in both as a share of those that are in either."""
    run = simulate(cases / "muncie.toml", folder, settings=settings)
    assert run.result["volume_error"] < 1e-5
    path = data / "flood/muncie/hec_ras_levels.csv"
    x, y, theirs = np.genfromtxt(path, delimiter=",", skip_header=1).T
    bed, depth = (read_tif(run.folder / f"{name}.tif") for name in ("elevation", "final_depth"))
    with rasterio.open(run.folder / "elevation.tif") as raster:
        rows, columns = rowcol(raster.transform, x, y)
    cells = np.clip(rows, 0, len(bed) - 1), np.clip(columns, 0, bed.shape[1] - 1)
    ours = np.where(depth > 0.1, bed + depth, np.nan)[cells]
    both, either = ~np.isnan(ours + theirs), ~np.isnan(np.fmax(ours, theirs))
    return np.sqrt(np.mean((ours - theirs)[both] ** 2)), both.sum() / either.sum()


# Each bound is the figure in docs/benchmarks.md, with room for little more than its rounding.


def test_malpasset(data, cases, tmp_path):
    police, gauges = malpasset(data, cases / "malpasset.toml", tmp_path)
    assert police < 2.9 and gauges < 3.85


def test_merewether(data, cases, tmp_path):
    assert merewether(data, cases / "merewether.toml", tmp_path) < 0.215


def test_ea_test_4(data, tmp_path):
    assert ea_test_4(data, tmp_path) < 0.0023
    assert abs(open_run(tmp_path / "run").result["volumes"]["inflow_m3"] - 285_000) < 1e-3


def test_monai(data, tmp_path):
    assert monai(data, tmp_path) < 0.037


def test_muncie(data, cases, tmp_path):
    error, extent = muncie(data, cases, tmp_path)
    assert error < 0.1 and extent > 0.95
