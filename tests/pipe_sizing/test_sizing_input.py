"""The reading of a case's keys and tables."""

import numpy as np
import pytest
import ring_network as ring

from thalweg.experiments import optimize, simulate
from thalweg.formats import InputError
from thalweg.problems import load_case
from thalweg.problems.pipe_sizing._inputs import read_inputs
from thalweg.problems.pipe_sizing._tables import read_heads


def read(folder, more="", settings=None, **tables):
    case = ring.write(folder, more)
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text)
    settings = {name: f"{name}.csv" for name in tables} | (settings or {})
    return read_inputs(load_case(case, settings)).instance


def test_heads_rule_over_pressures_and_the_case_fills_the_gaps(tmp_path):
    limits = "junction,ground_elevation_m,min_pressure_m,min_head_ft,max_pressure_psi\n"
    instance = read(tmp_path, limits=limits + "A,0,20,100,\nB,,20,,100\nC,1,20,,\n")
    assert instance.min_head == pytest.approx([30.48, 14 + 20, 1 + 20, 8 + 25, 16 + 25])
    assert instance.max_head == pytest.approx([np.inf, 14 + 70.34, *[np.inf] * 3], abs=0.01)


def test_fixed_pipes_and_speeds(tmp_path):
    pipes = "pipe,sized,fixed_diameter_mm,max_velocity_ft_s\nRA,no,,10\nAB,,150,\nBC,0,123,\n"
    instance = read(tmp_path, pipes=pipes)
    assert instance.sized.tolist() == [3, 4, 5]
    assert instance.of_links("diameter")[:3] == pytest.approx([0.3, 0.15, 0.123])
    assert instance.max_speed == pytest.approx([3.048, *[ring.SPEED] * 5])
    assert instance.fixed_cost == 500 * 95 + 800 * 33
    assert read(tmp_path, settings={"price_fixed_pipes": False}, pipes=pipes).fixed_cost == 0


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("catalogue", "diameter,cost_per_m\n100,1", "line 1.*diameter_UNIT"),
        ("catalogue", "diameter_m,cost_per_m\n100,1", "line 2.*wider than any pipe"),
        ("catalogue", "diameter_mm,cost_per_m\n100,1\n100,2", "line 3.*listed twice"),
        ("catalogue", "diameter_mm,cost_per_m\n100,-1", "line 2, column 'cost_per_m'.*negative"),
        ("catalogue", "diameter_mm,cost_per_m\n0,0", "no diameter above 0"),
        ("catalogue", "diameter_mm,cost_per_m,roughness\n100,1,", "line 2.*above 0"),
        ("catalogue", "diameter_mm,cost_per_m,roughness_mm\n100,1,1", "takes no unit"),
        ("limits", "junction,min_head_m\nAA,1", "line 2.*no junction 'AA'. Did you mean 'A'"),
        ("limits", "junction,min_head_m\nA,1\nA,2", "line 3.*listed twice"),
        ("limits", "junction,min_head_m,max_head_m\nA,2,1", "line 2.*above its maximum"),
        ("limits", "junction,min_pressure_atm\nA,2", "'min_pressure_atm' is not understood"),
        ("limits", "junction,note\nA,2", "has no limits"),
        ("pipes", "pipe,sized\nRA,2", "line 2, column 'sized'.*must be 1"),
        ("pipes", "pipe,sized,fixed_diameter_mm\nRA,1,100", "given for a sized pipe"),
        ("pipes", "pipe,max_velocity_m_s\nRA,0", "must be above 0"),
        ("pipes", "pipe,sized\n" + ",0\n".join(ring.ENDS) + ",0", "no pipe to size"),
    ],
)
def test_bad_tables(tmp_path, name, text, message):
    with pytest.raises(InputError, match=f"{name}.csv.*{message}"):
        read(tmp_path, **{name: text})


@pytest.mark.parametrize(
    ("more", "settings", "message"),
    [
        ("", {"objectives": ["resilience"]}, "objectives: must be"),
        ("", {"min_pressure": None}, "give min_pressure"),
        ("", {"max_pressure": 20}, "below min_pressure"),
        ("", {"min_presure": 20}, "Did you mean 'min_pressure'"),
        ("", {"search.options.chain": 4}, "Did you mean 'chains'"),
        ("", {"search.timeout": 4}, "search.timeout"),
        ("Headloss D-W", {"hazen_williams.coefficient": 10.7}, "another law of head loss"),
        ("[LEAKAGE]\nAB 1 0.5", {}, "ring.inp: our solver lacks.*(?i:leak)"),
    ],
)
def test_bad_cases(tmp_path, more, settings, message):
    with pytest.raises(InputError, match=message):
        optimize(ring.write(tmp_path, more), tmp_path / "run", settings=settings)


def test_placeholders_cannot_be_simulated(tmp_path):
    case, network = ring.write(tmp_path), tmp_path / "ring.inp"
    network.write_text(network.read_text().replace("400 300", "400 0.0001"))
    with pytest.raises(InputError, match="pipe 'CE' has only a placeholder"):
        simulate(case, tmp_path / "run")


def test_ids_that_were_saved_as_numbers(tmp_path):
    (tmp_path / "limits.csv").write_text("node;min_head_m\n7.0;30,5\n8.0;31,5\n")
    heads = read_heads(tmp_path / "limits.csv", ["8", "8.0", "7"], np.zeros(3))
    assert np.array_equal(heads[0], [np.nan, 31.5, 30.5], equal_nan=True)
