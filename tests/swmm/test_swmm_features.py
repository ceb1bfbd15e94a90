"""Each feature of a small generated model against SWMM itself, and the reading of its file."""

import contextlib
import csv
from dataclasses import replace

import numpy as np
import pytest

from thalweg.experiments import compare, simulate
from thalweg.formats import InputError
from thalweg.formats.swmm import run_swmm, write_changed
from thalweg.formats.swmm._document import Document
from thalweg.formats.swmm._model import read_model
from thalweg.formats.swmm._support import missing_features
from thalweg.problems.swmm_model._engines import in_swmm, on_our_solver
from thalweg.sim.sewer import route

MODEL = """\
[OPTIONS]
FLOW_UNITS CMS
FLOW_ROUTING DYNWAVE
START_DATE 06/02/2023
START_TIME 22:00
END_DATE 06/03/2023
END_TIME 02:00
REPORT_STEP 0:02:00
WET_STEP 0:01:00
DRY_STEP 0:01:00
ROUTING_STEP 2
VARIABLE_STEP 0.75
[RAINGAGES]
G INTENSITY 0:20 1 TIMESERIES rain
[SUBCATCHMENTS]
S G A 8 40 300 1 0
[SUBAREAS]
S 0.015 0.1 1 3 25 OUTLET
[INFILTRATION]
S 40 5 3 7 0
[JUNCTIONS]
A 12 3
B 11 3   ; a comment
C 10 3
[OUTFALLS]
Out 9.5 FREE NO
[CONDUITS]
AB A B 200 0.013 0 0.2
CO C Out 100 0.013 0 0
BC B C 200 0.013 0 0
[XSECTIONS]
AB CIRCULAR 0.8 0 0 0 1
CO CIRCULAR 1 0 0 0 1
BC CIRCULAR 0.7 0 0 0 1
[TIMESERIES]
rain 0:00 10
rain 0:20 70 0:40 30
rain 1:40 45
"""
PIPE, BORE = "BC B C 200 0.013 0 0\n", "BC CIRCULAR 0.7 0 0 0 1"
TANK = {
    "B 11 3   ; a comment\n": "",
    "[OUTFALLS]": "[STORAGE]\nB 11 3 0 FUNCTIONAL 50 1 100 0 0\n[OUTFALLS]",
}


def structure(section, row, shape=""):
    return {**TANK, PIPE: f"[{section}]\nBC B C {row}\n", BORE: shape and f"BC {shape}"}


def pump(kind, points, more=""):
    return structure("PUMPS", f"P ON {more}\n[CURVES]\nP {kind} {points}")


def option(line):
    return {"ROUTING_STEP": f"{line}\nROUTING_STEP"}


def soil(method, numbers):
    return {**option(f"INFILTRATION {method}"), "S 40 5 3 7 0": f"S {numbers}"}


def added(text):
    return {"[TIMESERIES]": f"{text}\n[TIMESERIES]"}


FEATURES = {
    "plain": {},
    "egg": {BORE: "BC EGG 1 0 0 0 1"},
    "box": {BORE: "BC RECT_CLOSED 0.5 0.7 0 0 1"},
    "trapezoid": {BORE: "BC TRAPEZOIDAL 1 0.4 1 2 1"},
    "triangle": {BORE: "BC TRIANGULAR 1 2 0 0 1"},
    "barrels": {BORE: "BC CIRCULAR 0.5 0 0 0 2"},
    "flooding": {BORE: "BC CIRCULAR 0.35 0 0 0 1"},
    "sealed": {BORE: "BC CIRCULAR 0.4 0 0 0 1", "B 11 3 ": "B 11 3 0 5 "},
    "ponding": {
        BORE: "BC CIRCULAR 0.4 0 0 0 1",
        "B 11 3 ": "B 11 3 0 0 500 ",
        **option("ALLOW_PONDING YES"),
    },
    "uphill": {PIPE: "BC C B 200 0.013 0.1 0\n"},
    "losses": added("[LOSSES]\nBC 1 2 0.5 NO"),
    "flow limit": {PIPE: "BC B C 200 0.013 0 0 0 0.3\n"},
    "initial flow": {PIPE: "BC B C 200 0.013 0 0 0.2\n"},
    "elevations": {
        **option("LINK_OFFSETS ELEVATION"),
        "0.013 0 0.2": "0.013 * 11.2",
        "0.013 0 0\n": "0.013 -4 *\n",
    },
    "normal outfall": {"FREE NO": "NORMAL NO"},
    "backwater": {"FREE NO": "FIXED 11.5 NO"},
    "tide gate": {"FREE NO": "FIXED 11.5 YES"},
    "us units": {
        "CMS": "GPM",
        "S G A 8": "S G A 0.02",
        "40 5 3 7": "4 0.5 3 7",
        "1 3 25": "0.05 0.1 25",
    },
    "side orifice": structure("ORIFICES", "SIDE 0.1 0.65 NO", "CIRCULAR 0.4 0 0 0"),
    "bottom orifice": structure("ORIFICES", "BOTTOM 0 0.6 YES", "RECT_CLOSED 0.3 0.4 0 0"),
    "weir": structure("WEIRS", "TRANSVERSE 1 1.84 NO 2 0", "RECT_OPEN 1 1.5 0 0"),
    "surcharged weir": structure("WEIRS", "TRANSVERSE 1 1.84 YES 0 0", "RECT_OPEN 0.2 1 0 0"),
    "side weir": structure("WEIRS", "SIDEFLOW 1 1.84 NO 0 0", "RECT_OPEN 1 1.5 0 0"),
    "notch": structure("WEIRS", "V-NOTCH 0.5 1.38 NO 0 0", "TRIANGULAR 1.5 2 0 0"),
    "trapezoidal weir": structure("WEIRS", "TRAPEZOIDAL 1 1.8 NO 0 1.4", "TRAPEZOIDAL 1 0.5 1 1"),
    "pump by volume": pump("PUMP1", "20 0 100 0.1 200 0.3 500 0.5"),
    "pump by steps": pump("PUMP2", "0.2 0 1 0.1 2 0.3 3 0.5"),
    "pump by head": {**pump("PUMP3", "0 0.5 1 0.4 3 0", "1 0.2"), "C 10 3": "C 12.5 3"},
    "pump by depth": pump("PUMP4", "0 0 1 0.2 3 0.6"),
    "ideal pump": {PIPE: "[PUMPS]\nBC B C * ON\n", BORE: ""},
    "green-ampt": soil("GREEN_AMPT", "100 6 0.25"),
    "curve number": soil("CURVE_NUMBER", "75 0 7"),
    "horton limit": {"3 7 0": "3 7 8"},
    "across pervious": {"25 OUTLET": "25 PERVIOUS 60"},
    "across paving": {"25 OUTLET": "25 IMPERVIOUS 100"},
    "run-on": {
        "[SUBAREAS]": "T G S 3 90 100 2 0\n[SUBAREAS]\nT 0.015 0.1 1 3 25 OUTLET",
        "[JUNCTIONS]": "T 40 5 3 7 0\n[JUNCTIONS]",
    },
    "wet step over the rain's interval": {"WET_STEP 0:01": "WET_STEP 0:20", "Y 0:20": "Y 0:05"},
    "two gauges on one series": {
        "[SUBCATCHMENTS]\nS G": "H INTENSITY 0:02 1 TIMESERIES rain\n[SUBCATCHMENTS]\n"
        "T G A 0.1 40 300 1 0\nS H",
        "[INFILTRATION]": "T 0.015 0.1 1 3 25 OUTLET\n[INFILTRATION]\nT 40 5 3 7 0",
    },
    "no area": {
        "[SUBAREAS]": "T G A 0 nan 0 NaN 0\n[SUBAREAS]\nT nan 0.1 1 3 25 OUTLET",
        "[JUNCTIONS]": "T 40 5 3 7 0\n[JUNCTIONS]",
    },
    "keywords by their start": {
        "FLOW_UNITS": "FLOW_UNITS_",
        "DYNWAVE": "DYNWAVES",
        "FREE": "FREEFALL",
        "CIRCULAR": "CIRCULAR_PIPE",
        "1 TIMESERIES": "1 TIMESERIES1",
        "[OUTFALLS]": "[DWF]\nC Flows 0.1\n[EVAPORATION]\nCONSTANTLY 40\n[OUTFALLS]",
    },
    "pollutant named as flow": added(
        "[POLLUTANTS]\nFLOWERS MG/L 0 0 0 0\n[DWF]\nC FLOW 0.1\nC FLOWERS 5"
    ),
    "report date alone": option("REPORT_START_DATE 06/03/2023"),
    "report time alone": option("REPORT_START_TIME 23:00"),
    "report start": option("REPORT_START_DATE 06/02/2023\nREPORT_START_TIME 23:01"),
    "report step in hours": {"REPORT_STEP 0:02:00": "REPORT_STEP 0.0333"},
    "report step too long": {
        "REPORT_STEP 0:02:00": "REPORT_STEP 9:00",
        **added("[DWF]\nA FLOW 0.2"),
    },
    "barely uphill": {"B 11 3": "B 10 3", PIPE: "BC C B 200 0.013 0 0.0002\n"},
    "pump curve below zero": pump("PUMP4", "0 -0.3 1 0 3 0.6"),
    "gate taken off": {
        **structure("ORIFICES", "SIDE 0.1 0.65 YES", "CIRCULAR 0.4 0 0 0"),
        "FREE NO": "FIXED 12 NO",
        **added("[LOSSES]\nBC 0 0 0 NO"),
    },
    "crest below the next node": {
        **structure("ORIFICES", "SIDE 0 0.65 NO", "CIRCULAR 0.4 0 0 0"),
        "C 10 3": "C 11.8 3",
    },
    "sealed tank under its crowns": {
        **TANK,
        "B 11 3 0 FUNCTIONAL 50 1 100 0": "B 11 0.3 0 FUNCTIONAL 900 1 100 2",
    },
    **{
        f"normal outfall of a full {shape.split()[0].lower()} at {flow}": {
            "FREE NO": "NORMAL NO",
            "CO CIRCULAR 1 0": f"CO {shape}",
            "S G A 8": "S G A 0.001",
            **added(f"[DWF]\nC FLOW {flow}"),
        }
        for shape, flows in (
            ("CIRCULAR 1 0", (1.75, 2.5)),
            ("EGG 1 0", (1, 1.5)),
            ("RECT_CLOSED 0.5 2", (2, 3)),
        )
        for flow in flows
    },
    "evaporation": added("[EVAPORATION]\nCONSTANT 40"),
    "volumes": {"INTENSITY": "VOLUME", "70 0:40 30": "20 0:40 10", "1:40 45": "1:40 15"},
    "cumulative": {"INTENSITY": "CUMULATIVE", "70 0:40 30": "25 0:40 30"},
    "inflows": added(
        "[INFLOWS]\nB FLOW q FLOW 1 2 0.05\n[TIMESERIES]\nq 06/02/2023 22:30 0.1\nq 25:00 0.02"
    ),
    "dry weather": added(
        "[DWF]\nC FLOW 0.2 M D H W\n[PATTERNS]\nM MONTHLY 1 1 1 1 1 0.8\n"
        "D DAILY 1 1 1 1 1 1.2 0.7\n"
        f"H HOURLY{' 1' * 22}\nH 0.5 1.5\nW WEEKEND 2 0.3"
    ),
}


def written(folder, changes, name="model.inp"):
    text = MODEL
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


@pytest.mark.parametrize("feature", FEATURES)
def test_feature_agrees_with_swmm(feature, tmp_path):
    document = Document(written(tmp_path, FEATURES[feature]))
    assert not missing_features(document)
    ours, theirs = on_our_solver(document, None), in_swmm(document, None)
    np.testing.assert_array_equal(ours.times, theirs.times)
    flows = theirs.flows_of(ours.links)
    assert np.abs(ours.flows - flows).mean() < 0.02 * np.abs(flows).mean()
    depths = theirs.depths[:, [theirs.nodes.index(name) for name in ours.nodes]]
    assert np.abs(ours.depths - depths).mean() < 0.02 * depths.mean()
    assert ours.volumes.error < 0.01


def test_compare_leaves_swmm_at_the_model_s_step(tmp_path):
    long_step = {"ROUTING_STEP 2": "ROUTING_STEP 60", "VARIABLE_STEP 0.75": "VARIABLE_STEP 0"}
    model = written(tmp_path, FEATURES["flooding"] | long_step)
    result = compare(model, tmp_path / "run").result
    at_its_step = simulate(model, tmp_path / "ours", settings={"routing_step": 60}).result
    assert result["volume_error"] < 0.01 < at_its_step["volume_error"]
    assert result["reference"]["volumes"]["outflow_m3"] == run_swmm(model).volumes.outflow


def test_a_design_routes_the_same_alone_and_in_any_lane(tmp_path):
    model = read_model(Document(written(tmp_path, FEATURES["weir"])))
    network, rng = model.network, np.random.default_rng(0)
    designs = [
        replace(network, conduits=replace(network.conduits, height=rng.uniform(0.3, 1, 2)))
        for _ in range(11)
    ]
    arguments = model.inflows(), model.duration, model.options
    together = route(designs, *arguments)
    assert len({routing.volumes.flooding for routing in together}) > 5
    for design, routing in zip(designs, together, strict=True):
        assert route([design], *arguments)[0].volumes == routing.volumes
    stopped = route(designs, *arguments, stop_overflow=10)
    assert [one.time < model.duration for one in stopped] == [
        one.volumes.overflow > 10 for one in together
    ]


@pytest.mark.parametrize("engine", ["thalweg", "swmm"])
@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "utf-8-sig"])
def test_a_model_as_people_save_it(tmp_path, engine, encoding):
    folder = tmp_path / "São João"
    (folder / "séries").mkdir(parents=True)
    (folder / "séries/Chuva 1.DAT").write_text("0:00 10\n0:20 70\n0:40 30\n1:40 45\n", "utf-8-sig")
    text = MODEL[: MODEL.index("rain 0:00")].lower().replace("bc ", "pão ")
    text += 'RAIN file "séries\\chuva 1.dat"\n'
    (folder / "m.INP").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    runs = [
        simulate(path, tmp_path / path.stem, settings={"engine": engine})
        for path in (folder / "m.INP", written(tmp_path, {}))
    ]
    assert runs[0].result["volumes"] == runs[1].result["volumes"]
    with (runs[0].folder / "links.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["link"] == "pão"]
    passed = sum(float(row["flow_m3s"]) for row in rows) * 120
    assert passed == pytest.approx(runs[0].result["volumes"]["outflow_m3"], rel=0.02)


@pytest.mark.parametrize(
    ("changes", "feature"),
    [
        (added("[CONTROLS]\nRULE R"), "control rules"),
        (added("[GROUNDWATER]\nS A1 A 1"), "[GROUNDWATER]"),
        (added("[OUTLETS]\nX A B 0"), "[OUTLETS]"),
        (option("SURCHARGE_METHOD SLOT"), "SURCHARGE_METHOD SLOT"),
        ({"DYNWAVE": "KINWAVE"}, "KINWAVE routing"),
        ({BORE: "BC ARCH 1 1 0 0 1"}, "arch sections"),
        ({"25 OUTLET": "100 IMPERVIOUS"}, "impervious area with no storage"),
        (option("INFILTRATION MODIFIED_HORTONS"), "modified Horton"),
        ({BORE: BORE + " 4"}, "culvert"),
        (added("[LOSSES]\nBC 0 0 0 NO 5"), "seepage"),
        ({"FREE NO": "TIMESERIES rain NO"}, "timeseries outfalls"),
    ],
)
def test_nothing_hydraulic_is_passed_over(tmp_path, changes, feature):
    [missing] = missing_features(Document(written(tmp_path, changes)))
    assert feature in missing


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"BC B C": "BC B Ouy"}, "line 30: there is no node 'Ouy'. Did you mean 'OUT'"),
        ({"C 10 3": "a 10 3"}, "line 24: 'a' is also on line 22"),
        ({"200 0.013 0 0.2": "2oo 0.013 0 0.2"}, "line 28: item 4, '2oo', must be"),
        (added("[DWF]\nC FLW 1"), "line 36: there is no pollutant 'FLW'"),
        (pump("PUMP4", "0 0 1 1", "1 2"), "line 32: the pump's start depth must be above"),
        (structure("WEIRS", "TRANSVERSE 1 2", "CIRCULAR 1 0 0 0"), "line 36: a TRANSVERSE weir"),
        ({BORE: ""}, "line 30: 'BC' has no cross-section"),
        ({"rain 1:40": "rain 0:10"}, "line 38: this time is not after"),
        ({"TIMESERIES rain": "FILE none.dat X MM"}, "line 14: there is no file"),
        ({"BC B C": "BC B D", "DYNWAVE": "KINWAVE"}, "line 30: SWMM reports ERROR 209"),
    ],
)
def test_errors_come_with_their_line(tmp_path, changes, message):
    with pytest.raises(InputError) as caught:
        simulate(written(tmp_path, changes), tmp_path / "run")
    assert f"model.inp: {message}" in str(caught.value)


def test_a_mangled_model_is_read_or_refused(tmp_path):
    rng, read = np.random.default_rng(0), 0
    for _ in range(600):
        path = written(tmp_path, FEATURES[rng.choice(list(FEATURES))])
        lines = [line.split() for line in path.read_text().splitlines() if line]
        words = lines[rng.integers(len(lines))]
        at = rng.integers(len(words))
        words[at : at + rng.choice([1, 9])] = [
            rng.choice(["", "0", "-1", "x", "*", '""', "1:", "A"])
        ]
        path.write_text("\n".join(map(" ".join, lines)))
        with contextlib.suppress(InputError):
            if not missing_features(document := Document(path)):
                model = read_model(document)
                short = replace(model, duration=60.0)
                route([model.network], short.inflows(), 60.0, model.options)
                read += 1
    assert 50 < read < 550


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "utf-8"])
def test_a_changed_model_keeps_all_else(tmp_path, encoding):
    text = MODEL.replace("a comment", "pão").replace("\n", "\r\n") + "q FILE q.dat\r\n"
    (tmp_path / "q.dat").write_text("0:00 1")
    (tmp_path / "a.inp").write_bytes(text.encode(encoding))
    (tmp_path / "out").mkdir()
    changes = {("JUNCTIONS", "b", 2): 2.5, ("JUNCTIONS", "B", 3): 0.1, ("CONDUITS", "CO", 4): 0.02}
    write_changed(tmp_path / "a.inp", tmp_path / "out/b.inp", changes)
    for old, new in ("B 11 3", "B 11 2.5 0.1"), ("100 0.013", "100 0.02"), ("q.dat", "../q.dat"):
        text = text.replace(old, new)
    assert (tmp_path / "out/b.inp").read_bytes() == text.encode(encoding)
