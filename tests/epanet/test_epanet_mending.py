"""What we write opens in EPANET itself, and gives our heads there."""

import random
import re

import pytest
from epanet_samples import TOWN, option, toolkit, town
from numpy.testing import assert_allclose

from thalweg.experiments import compare
from thalweg.formats.epanet import read_model, run_epanet, write_diameters
from thalweg.sim.pipes import Solver

UNITS_FIRST = "[OPTIONS]\nUnits LPS\n" + TOWN.replace(" Units LPS\n", "")


def shuffled(seed):
    more = "[QUALITY]\nA 1\n[OPTIONS]\nQuality Trace R\n[REPORT]\nLinks P1\n"
    parts = re.split(r"(?m)^(?=\[)", TOWN.replace("[END]\n", more))
    random.Random(seed).shuffle(parts)
    return "".join(parts).rstrip().encode()


def ending(text):
    return TOWN.replace("[END]\n", text).encode()


FORMS = {
    "mark": UNITS_FIRST.encode("utf-8-sig"),
    "UTF-16": UNITS_FIRST.encode("utf-16"),
    "UTF-32": UNITS_FIRST.encode("utf-32"),
    "old Mac": TOWN.replace("\n", "\r").encode(),
    "Ctrl-Z": ending("[PATTERNS]\n\x1a"),
    "long comment": TOWN.replace("not the same as B", "a long story " * 200).encode(),
    "long gap": TOWN.replace(" B   12   4", " B 12" + " " * 2000 + "4").encode(),
    "form feed": TOWN.replace(" B   12   4", " B 12\f4").encode(),
    "long id": TOWN.replace("V4", "é" * 20).encode(),
    "stale rows": ending("[QUALITY]\ngone 1\n[REPORT]\nNodes gone\n[OPTIONS]\nQuality Trace gone"),
    "long word": ending("[QUALITY]\n" + "x" * 600 + " 1"),
    "old hydraulics": ending("[OPTIONS]\nHydraulics USE old.hyd"),
} | {f"order {seed}": shuffled(seed) for seed in range(12)}


@pytest.mark.parametrize("raw", FORMS.values(), ids=FORMS)
def test_a_written_design_gives_our_heads_in_epanet(raw, tmp_path):
    (tmp_path / "a.inp").write_bytes(raw)
    model = read_model(tmp_path / "a.inp")
    sizes = [link.diameter for link in model.network.links]
    sizes[pipe := model.links.index("1")] = 0.12
    write_diameters(model, tmp_path / "b.inp", {pipe: 0.12})
    with toolkit(tmp_path / "b.inp", tmp_path) as call:
        call("setoption", 1, 1e-6)  # the accuracy
        call("openH"), call("initH", 0), call("runH")
        heads = call("getnodevalues", 10)
    assert_allclose(heads, Solver(model.network).run(diameters=sizes).heads[0, 0], atol=2e-3)
    assert read_model(tmp_path / "b.inp").links == model.links
    assert not any("mended" in said for said in run_epanet(tmp_path / "b.inp").warnings)
    assert any("mended" in said for said in run_epanet(model).warnings)


def test_compare_says_that_epanet_would_misread_the_file(tmp_path):
    (tmp_path / "a.inp").write_bytes(FORMS["mark"])
    result = compare(tmp_path / "a.inp", tmp_path / "run").result
    assert any("byte-order mark" in said for said in result["warnings"])


def test_a_file_cannot_silence_epanets_warnings(tmp_path):
    path = town(tmp_path, option("Demand Multiplier 40", "[REPORT]", "Messages No"))
    assert any("Negative pressures" in said for said in run_epanet(path).warnings)
