"""Dated series keep their places in time."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from helpers import FORK, fork_case, read_tif

from thalweg.experiments import simulate
from thalweg.formats import InputError
from thalweg.formats.tables._measurements import read_measurements
from thalweg.formats.tables._times import times_in
from thalweg.problems import load_case
from thalweg.problems.calibration._flood import FloodModel
from thalweg.problems.calibration._gauges import read_gauges
from thalweg.problems.flood._inputs import read_inputs

pytestmark = pytest.mark.usefixtures("no_pictures")
SIX = datetime(2024, 6, 1, 6)
TIDE = "2024-06-01 00:00,97", "2024-06-01 05:00,97", "2024-06-01 07:00,101"
FLOW = "2024-06-01 06:00,2", "2024-06-01 07:00,2"


def dated(folder, more="", tide=TIDE, flow=FLOW, rain=None, other=FLOW):
    text = FORK.replace('"open"', '{ level = "tide.csv" }')
    text = 'rain_mm_per_h = "rain.csv"\n' * bool(rain) + text
    case = fork_case(folder, f'{text}[[inflow]]\nx = 1010\ny = 2080\nflow = "flow.csv"\n{more}')
    columns = {"tide": "level", "flow": "flow", "rain": "rain_mm_h", "other": "flow"}
    for (name, column), rows in zip(columns.items(), (tide, flow, rain or (), other), strict=True):
        (folder / f"{name}.csv").write_text("\n".join([f"time,{column}", *rows]))
    return case


def sites(case, **settings):
    return [event.site for event in read_inputs(load_case(case, settings)).events]


def tide_at_start(site):
    tide = site.model.edges["east"]
    return np.interp(0, tide.times, tide.values)


def test_a_flood_is_that_of_its_series_cut_to_one_start(tmp_path):
    rain = "2024-06-01 05:00,36", "2024-06-01 06:01,0"
    run = simulate(dated(tmp_path / "a", rain=rain), tmp_path / "dated")
    cut = dated(tmp_path / "b", tide=("0,99", "3600,101"), flow=["0,2"], rain=("0,36", "60,0"))
    depths = (
        read_tif(one.folder / "max_depth.tif") for one in (run, simulate(cut, tmp_path / "c"))
    )
    np.testing.assert_array_equal(*depths)
    assert run.result["volumes"]["rain_m3"] == pytest.approx(1e-5 * 60 * 192 * 160)
    assert any("21600 s of tide.csv were left out" in text for text in run.result["warnings"])


@pytest.mark.parametrize("start", ["2024-06-01 06:30", datetime(2024, 6, 1, 6, 30)])
def test_a_case_may_give_its_start(tmp_path, start):
    [site] = sites(dated(tmp_path), start=start)
    assert (tide_at_start(site), site.start) == (100, datetime(2024, 6, 1, 6, 30))
    run = simulate(tmp_path / "case.toml", tmp_path / "run", settings={"start": start})
    assert run.result["case"]["start"] == "2024-06-01T06:30:00"


def test_rain_that_begins_after_the_start_waits(tmp_path):
    case = dated(tmp_path, rain=("2024-06-01 06:02,36", "2024-06-01 08:00,0"))
    run = simulate(case, tmp_path / "run", settings={"start": SIX})
    assert run.result["volumes"]["rain_m3"] == pytest.approx(1e-5 * 30 * 192 * 160)


def test_each_flood_meets_the_tide_of_its_own_date(tmp_path):
    floods = '[[flood]]\n[[flood]]\ninflow = [{ x = 1010, y = 2080, flow = "other.csv" }]\n'
    floods += "[[flood]]\nstart = 2024-06-01T06:30:00\n"
    case = dated(tmp_path, floods, other=("2024-06-01 05:30,1", "2024-06-01 08:00,1"))
    assert [tide_at_start(site) for site in sites(case)] == [99, 98, 100]
    assert [tide_at_start(site) for site in sites(case, start=SIX)] == [99, 99, 100]


def test_offsets_from_utc_are_kept_between_files(tmp_path):
    tide = [row.replace(",", "Z,") for row in TIDE]
    flow = "2024-06-01 08:00+02:00,2", "2024-06-01 09:00+02:00,2"
    [site] = sites(dated(tmp_path, tide=tide, flow=flow))
    assert (tide_at_start(site), site.start) == (99, SIX.replace(tzinfo=UTC))
    (tmp_path / "gauge.csv").write_text("time,depth\n2024-06-01 01:01-05:00,1\n")
    assert times_in(read_measurements(tmp_path / "gauge.csv", []), site.start, None) == [60]


@pytest.mark.parametrize(
    ("flow", "settings", "said"),
    [
        (("2024-07-01 06:00,2", "2024-07-01 07:00,2"), {}, "tide.csv.* is over before"),
        (FLOW, {"start": "2024-06-01"}, "flow.csv.* after the end"),
        (("01/06/2024 06:00,2", "01/06/2024 07:00,2"), {}, "flow.csv.* day or the month"),
        (FLOW, {"start": 3600}, "start: must be a date"),
    ],
)
def test_series_that_cannot_share_a_clock_are_refused(tmp_path, flow, settings, said):
    with pytest.raises(InputError, match=said):
        sites(dated(tmp_path, flow=flow), **settings)


def test_one_day_may_be_written_either_way_round(tmp_path):
    tide, flow = (
        [row.replace("2024-06-01", "01/06/2024") for row in rows] for rows in (TIDE, FLOW)
    )
    [site] = sites(dated(tmp_path, tide=tide, flow=flow))
    assert (tide_at_start(site), site.start) == (99, None)


@pytest.mark.parametrize("start", [None, datetime(2024, 6, 1, 6, 30)])
def test_a_calibration_keeps_its_floods_clock(tmp_path, start):
    dated(tmp_path)
    end = (start or SIX) + timedelta(seconds=150)
    (tmp_path / "gauge.csv").write_text(f"time,depth_m\n{end},0.5\n")
    (tmp_path / "fit.toml").write_text(
        'kind = "calibration"\nmodel = "case.toml"\n'
        'parameter = [{ name = "manning", range = [0.01, 0.1] }]\n'
        'observation = [{ x = 1162, y = 2112, quantity = "depth", file = "gauge.csv" }]\n'
    )
    case = load_case(tmp_path / "fit.toml", {"start": start} if start else {})
    model = FloodModel(case, load_case(tmp_path / "case.toml"))
    [gauge] = read_gauges(case, model)
    assert gauge.points.times.tolist() == [150]
    assert tide_at_start(model.site) == (100 if start else 99)
