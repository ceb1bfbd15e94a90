import math

import pytest
from small_networks import CAPACITY, GAS, POWER, links, rows, run_case

from thalweg.experiments import optimize
from thalweg.formats import InputError
from thalweg.formats.energy._gaslib import read_gaslib
from thalweg.formats.energy._matgas import read_matgas
from thalweg.formats.energy._matpower import read_matpower
from thalweg.problems.load_delivery._system import NO_GAS, System

pytestmark = pytest.mark.usefixtures("no_pictures")
FLOWS = '<flowMin unit="m_cube_per_s" value="-999"/><flowMax unit="m_cube_per_s" value="999"/>'
NET = f"""\
<?xml version="1.0" encoding="UTF-8"?>
<network xmlns:f="http://gaslib.zib.de/Framework"><f:nodes>
<source id="a"><pressureMin unit="bar" value="1"/><pressureMax unit="barg" value="48.98675"/>
<gasTemperature unit="Celsius" value="15"/><normDensity unit="kg_per_m_cube" value="0.8"/>
<molarMass unit="kg_per_kmol" value="18"/><calorificValue unit="MJ_per_m_cube" value="40"/></source>
<sink id="b"><pressureMin unit="bar" value="30"/><pressureMax unit="bar" value="70"/></sink>
</f:nodes><f:connections><pipe id="p" from="a" to="b">{FLOWS}
<length unit="km" value="50"/><diameter unit="mm" value="500"/><roughness unit="mm" value="0.0185"/>
</pipe></f:connections></network>
"""
SCN = """\
<boundaryValue><scenario>
<node id="a"><flow bound="both" unit="1000m_cube_per_hour" value="900"/></node>
<node id="b"><flow bound="both" unit="1000m_cube_per_hour" value="900"/></node>
</scenario></boundaryValue>
"""
GASLIB = {"gas.net": NET, "nomination.scn": SCN}
JOINT = {"gas.m": GAS, "power.m": POWER, "links.json": links("1")}


def test_gaslib_worked_by_hand(tmp_path):
    # That roughness gives a friction factor of 0.01.
    expected = CAPACITY * 300 / math.sqrt(8.314 * 288.15 / 0.018)
    found = run_case(tmp_path, GASLIB).result["objectives"]
    assert found["gas_delivered"] == pytest.approx(expected, rel=2e-4)
    gas = read_gaslib(tmp_path / "gas.net", tmp_path / "nomination.scn")
    assert gas.terminals["delivery", "b"].most == pytest.approx(200)


def test_per_unit_reads_as_si_does(tmp_path):
    scaled = GAS.replace("unit = 0", "unit = 1; mgc.base_pressure = 1e6; mgc.base_length = 1e4")
    scaled = scaled.replace("2.5e-8;", "2.5e-10; mgc.base_flow = 100;").replace("5e4", "5")
    scaled = scaled.replace("1e5 5e6", "0.1 5").replace("3e6 7e6", "3 7")
    (tmp_path / "pu.m").write_text(scaled.replace("500", "5").replace("400", "4"))
    (tmp_path / "si.m").write_text(GAS)
    per_unit, si = read_matgas(tmp_path / "pu.m"), read_matgas(tmp_path / "si.m")
    assert per_unit[:3] == si[:3]
    assert per_unit.fuel == pytest.approx(si.fuel)


def test_matlab_s_other_spellings(tmp_path):
    (tmp_path / "plain.m").write_text(POWER)
    text = POWER.replace("1 2 0 0.1", "1.0, 2, ... more\n0, 1e-1") + "%{\nmpc.bus = 3\n%}\n"
    (tmp_path / "other.m").write_text(text + "mpc.bus_name = {'a % ];'; 'it''s'};", "utf-16")
    assert read_matpower(tmp_path / "other.m") == read_matpower(tmp_path / "plain.m")


@pytest.mark.parametrize(
    ("name", "old", "new", "said"),
    [
        ("gas.m", "1e5 5e6", "1 50", r"gas.m: line 9: .*Units may be mixed"),
        ("gas.m", "0.5 5e4", "500 5e4", r"line 14: diameter .* metres"),
        ("gas.m", "'si'", "'usc'", r"line 2: only units = 'si'"),
        ("gas.m", "7 1 2", "7 1 3", r"line 14: there is no junction 3"),
        ("gas.m", "2 3e6 7e6", "2 7e6", r"line 10: has 5 values, and line 9 has 6"),
        ("gas.m", "];\nend\n", "", r"line 18: the file ends within the table of line 17"),
        ("gas.m", "end\n", "system('ls')", r"line 20: .*never run"),
        ("gas.m", "= 300;", "= 300 * 2;", r"line 4: .*never run"),
        ("power.m", "1.1 0.9", "253 207", r"power.m: line 4: .*per unit"),
        ("power.m", "mpc.gen =", "mpc.bus(:, 3) =", r"line 6: .*never run"),
        ("power.m", "mpc.branch", "mpc.dcline", r"line 7: mpc.dcline cannot be modelled"),
        ("links.json", '"gen": {\n      "id": "1"', '"gen": {"id": 9', r"line 9: .*no generator 9"),
        ("links.json", "\n  }\n }\n}", "", r"links.json: line 18: is not valid JSON"),
        ("gas.net", 'unit="km"', 'unit="bar"', r"gas.net: line 8: <length> cannot be in 'bar'"),
        ("gas.net", "</network>\n", "", r"gas.net: line 9: is not whole XML"),
        ("gas.net", "<network", '<!DOCTYPE n [<!ENTITY a "b">]><network', r"line 2: .*entities"),
        ("nomination.scn", 'id="b"', 'id="c"', r"nomination.scn: line 3: .*no source or sink 'c'"),
    ],
)
def test_bad_input_is_named_with_its_line(tmp_path, name, old, new, said):
    files = GASLIB if name in GASLIB else JOINT
    assert old in files[name]
    with pytest.raises(InputError, match=said):
        run_case(tmp_path, files | {name: files[name].replace(old, new)})


def test_no_shortened_file_gives_a_traceback_or_another_network(tmp_path):
    for text, read in (GAS, read_matgas), (POWER, read_matpower):
        (path := tmp_path / "cut.m").write_text(text)
        whole, refused = read(path), 0
        for size in range(len(text)):
            path.write_text(text[:size])
            try:
                assert read(path) == whole
            except InputError:
                refused += 1
        assert refused > len(text) - 10


def test_the_public_files_have_their_published_counts(data):
    energy = data / "energy"
    gaslib = energy / "gas/gaslib"
    for name, counts in {"11": (11, 11), "24": (24, 25), "40": (40, 45), "135": (135, 170)}.items():
        gas = read_gaslib(gaslib / f"GasLib-{name}.net", gaslib / f"GasLib-{name}.scn")
        assert (len(gas.junctions), len(gas.arcs)) == counts
    gas = read_matgas(energy / "gas/matgas/gaslib-582-G.m")
    assert (len(gas.junctions), len(gas.arcs)) == (605, 632)
    power = read_matpower(energy / "joint/NG146-EP36/EP36.m")
    assert (len(power.buses), len(power.branches)) == (36, 121)
    alive = System(NO_GAS, read_matpower(energy / "power/mld/case5_mld_ft.m"), {}).alive().power
    assert (list(alive.buses), list(alive.branches)) == (["2", "4", "5"], ["8"])


@pytest.mark.parametrize(
    ("name", "published", "cone"),
    [
        ("case-6-ls", 5.0, 5.0),
        ("case-6-ls-priority", 4.5, 4.5),
        ("gaslib-40-E-ls", 420.91, 497.3),
        ("gaslib-40-E-ls-priority", 378.82, 447.54),
    ],
)
def test_published_gas_values(cases, data, tmp_path, name, published, cone):
    settings = {"gas": str(data / f"energy/gas/matgas/{name}.m"), "formulation": "both"}
    exact, relaxed = rows(
        optimize(cases / "gaslib-40.toml", tmp_path, settings=settings, workers=1)
    )
    assert float(exact["gas_delivered"]) == pytest.approx(published, abs=0.1)
    assert float(exact["value"]) <= float(relaxed["value"]) <= 1.05 * cone


@pytest.mark.parametrize(
    ("name", "ac", "cone"),
    [
        ("case3_mld", 103.43, 121.96),
        ("case3_mld_uc", 50, 50),
        ("case3_mld_lc", 0, 0),
        ("case24", 2850, 2850),
    ],
)
def test_published_power_values(data, tmp_path, name, ac, cone):
    files = {"power.m": (data / f"energy/power/mld/{name}.m").read_text()}
    exact, relaxed = rows(run_case(tmp_path, files, formulation="both"))
    assert float(exact["power_delivered"]) == pytest.approx(ac, abs=0.1, rel=2e-4)
    assert float(relaxed["power_delivered"]) == pytest.approx(cone, abs=0.1, rel=2e-4)
