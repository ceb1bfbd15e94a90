import random
from datetime import datetime

import numpy as np
import openpyxl
import pytest

from thalweg.cli._examples import calibrate_swmm, pump_schedule
from thalweg.experiments import calibrate
from thalweg.formats import InputError
from thalweg.problems import load_case
from thalweg.problems.calibration._gauges import read_gauges
from thalweg.problems.calibration._swmm import SwmmModel

CASE = """\
kind = "calibration"
model = "sewer.inp"
[[observation]]
link = "C6"
quantity = "flow"
file = "seen.csv"
[[parameter]]
name = "conduit.roughness"
range = [0.01, 0.02]
"""


@pytest.fixture
def case(tmp_path):
    model = calibrate_swmm._model(1, 1, 0.013).replace("06/01/2024", "06/13/2024")
    (tmp_path / "sewer.inp").write_text(model)
    (tmp_path / "town.inp").write_text(pump_schedule.NETWORK)
    (tmp_path / "seen.csv").write_text("time_s,flow_m3s\n3600,0.25\n5400,0.5\n")
    (tmp_path / "case.toml").write_text(CASE)
    return tmp_path / "case.toml"


def gauge(case, text=None, **keys):
    if text is not None:
        (case.parent / "seen.csv").write_text(text)
    loaded = load_case(case, {f"observation.1.{key}": value for key, value in keys.items()})
    return read_gauges(loaded, SwmmModel(loaded))[0]


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("Time (h);Flow (L/s)\n1,5;500\n1;250\n", {}),
        ("time,value\n1:00,250\n1:30:00,500\n", {"unit": "L/s"}),
        ("6/13/2024\t1:00\t900\n6/13/2024\t1:30\t1800\n", {"unit": "m3/h"}),
        (";from SWMM\n13.06.2024 01:00 0.25\n13.06.2024 01:30 0.5\n", {}),
        ("Zeit;Abfluss [l/s]\n13.06.2024 01:00;250\n13.06.2024 01:30;500\n", {}),
        ("Date,Time (UTC),L/s\n2024-06-13,01:00,250\n2024-06-13,01:30,500\n", {}),
        ("time_s,FlowLPS\n3600,250\n4000,-999.9\n5400,500\n", {}),
        ("time_s,C5 (l/sec),C6 (l/sec)\n3600,1,250\n5400,1,500\n", {}),
        ("3600 0.25\n5400 0.5\n", {}),
        (
            "Log\n\nDate,Time,Q,battery\n13-Jun-2024,1:00 AM,.25,9\n13-Jun-2024,1:30 am,.5,9\n",
            {},
        ),
        ("timestamp,C5,C6\n2024-06-13T01:00+02:00,1,0.25\n2024-06-13T00:30+01:00,1,0.5\n", {}),
        ("link,time_min,flow_m3s\nc6,60,0.25\nC5,60,7\nC6,90,0.5\n", {}),
        (
            "date,raw,checked\n240613 1:00,1,0.25\n240613 1:30,1,0.5\n",
            {"date_format": "%y%m%d", "column": "checked"},
        ),
        ("t,q\n-5,1\n3600,0.25\n4000,\n4100,NaN\n4200,-9999.0\n5400,0.5\n99999,1\n", {}),
    ],
)
def test_series_as_people_save_them(case, text, keys):
    points = gauge(case, text, **keys).points
    assert (points.times.tolist(), points.values.tolist()) == (
        [3600, 5400],
        pytest.approx([0.25, 0.5]),
    )


def test_whole_hours_go_with_their_dates(case):
    text = "Date,Hour,Flow\n2024-06-13,1,1\n2024-06-13,2,3\n"
    assert gauge(case, text).points.times.tolist() == [3600, 7200]


def test_a_workbook_with_dates_and_times_apart(case):
    book = openpyxl.Workbook()
    book.active.append(["Date", "Time", "Flow"])
    for minute, flow in (0, 0.25), (30, 0.5):
        book.active.append([datetime(2024, 6, 13), datetime(1, 1, 1, 1, minute).time(), flow])
    book.save(case.parent / "seen.xlsx")
    assert gauge(case, file="seen.xlsx").points.times.tolist() == [3600, 5400]


def test_points_left_out_are_counted_and_periods_are_kept_apart(case):
    rows = "".join(f"{600 * n},{'' if n == 5 else n}\n" for n in range(40))
    (case.parent / "seen.csv").write_text("time_s,flow\n" + rows)
    loaded = load_case(case, {"warm_up": 1800, "validation": ["2024-06-13T05:00", 1e6]})
    [found] = read_gauges(loaded, SwmmModel(loaded))
    assert found.left_out == {"outside the reported period": 4, "gaps": 1, "in the warm-up": 2}
    assert found.points.values[found.held_out].tolist() == list(range(30, 37))


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        (None, {"observation.1.link": "C66"}, "observation.1.link: .*Did you mean 'C6'"),
        (None, {"parameter.1.name": "conduit.rougness"}, "Did you mean 'conduit.roughness'"),
        (None, {"parameter.1.ids": ["C1", "X*"]}, "parameter.1.ids: there is no conduit 'X\\*'"),
        (None, {"parameter.1.range": [2, 1]}, "range must be"),
        (None, {"parameter.1.range": [0, 1]}, "must start above 0"),
        (None, {"parameter.1.name": "infiltration.suction"}, "by HORTON, which has max_rate"),
        (
            None,
            {"parameter.1.name": "conduit.exit_loss", "parameter.1.mode": "factor"},
            "does nothing",
        ),
        (
            None,
            {"parameter": [{"name": "conduit.roughness", "range": [1, 2]}] * 2},
            "parameter 1 too",
        ),
        (None, {"observation.1.quantity": "depth"}, "a flow is observed in a link"),
        (None, {"observation.1.unit": "psi"}, "not a unit of flow"),
        (None, {"observation.1.unit": "cfs"}, "'flow_m3s' is not in cfs"),
        (None, {"engine": "epanet"}, "engine: epanet cannot run"),
        (None, {"warm_up": 9000}, "leave none"),
        (None, {"front": True}, "two observations"),
        (None, {"observation.1.file": "town.inp"}, "town.inp"),
        ("datetime,flow\n06/07/2024 01:00,1\n", {}, "line 2.*day or the month first.*date_format"),
        ("datetime,flow\n06/13/24 01:00,1\n", {}, "four-digit year.*date_format"),
        ("datetime,flow\n2024-06-31 01:00,1\n", {}, "not a real date"),
        (
            "datetime,flow\n2023-06-13 01:00,1\n",
            {},
            "2023-06-13 01:00.*reported period .2024-06-13",
        ),
        ("time_s,flow\n600,1\n900,1\n", {}, "has no NSE"),
        ("time_s,flow_barrels\n600,1\n", {}, "unit of 'flow_barrels' is unknown"),
        ("time_s,depth_m\n600,1\n", {}, "which column has the flow"),
        ("hours,flow\n1,1\n2,3\n", {}, "no column of times"),
        ("time_s,C5\n600,1\n", {}, "which column has the flow at 'C6'"),
        ("time_s,C6 (barrels)\n600,1\n", {}, "is unknown"),
        ("date,time,flow\n2024-06-13,0100,1\n", {}, "'0100' is not a time of day"),
        ("datetime,when,flow\n" + "2024-06-13 01:00,9,1\n" * 9, {}, "share their time"),
        (None, {"warm_up": "1h"}, "warm_up: must be seconds"),
        ("time_s,a,b\n600,1,2\n", {}, "which column"),
        ("time_s,flow\n600,high\n", {}, "line 2, column 'flow'"),
        ("link,time_s,flow\nC5,600,1\n", {}, "nothing for 'C6'"),
        (
            "datetime,flow\n2024-06-13 01:00,1\n",
            {"model": "town.inp", "observation.1.link": 6, "parameter.1.name": "pipe.roughness"},
            "Give the case a start",
        ),
    ],
)
def test_bad_input_stops_before_any_output(case, text, settings, message):
    if text is not None:
        (case.parent / "seen.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        calibrate(case, case.parent / "run", settings=settings)
    assert not (case.parent / "run").exists()


def test_a_mangled_table_is_read_or_refused(case):
    rng, outcomes = random.Random(0), set()
    clean = "link,date,time,flow_lps\n" + "".join(f"C6,13/06/2024,{n}:30,{n}.5\n" for n in range(4))
    for _ in range(200):
        letters = list(clean)
        for _ in range(rng.randint(1, 5)):
            at = rng.randrange(len(letters))
            letters[at : at + rng.randint(0, 6)] = rng.choice(
                ["", ",", ":", "\n", "99", "-", " ", "é"]
            )
        try:
            outcomes.add(bool(np.isfinite(gauge(case, "".join(letters)).points.values).all()))
        except InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}
