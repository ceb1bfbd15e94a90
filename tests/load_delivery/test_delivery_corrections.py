"""Where we depart from the dissertation's equations, and numbers too large to solve."""

import math
import re
from contextlib import suppress

import pytest
from small_networks import CAPACITY, GAS, POWER, links, run_case

from thalweg.formats import InputError
from thalweg.problems.load_delivery import _batch

pytestmark = pytest.mark.usefixtures("no_pictures")
RESISTOR = GAS.replace("diameter length friction_factor", "drag diameter")
RESISTOR = RESISTOR.replace("mgc.pipe", "mgc.resistor").replace("0.5 5e4 0.01", "2000 0.5")
AREA = math.pi * 0.5**2 / 4
TOWN = POWER.replace("2 1 900", "2 1 50")
NEGATIVE = TOWN.replace("1 3 0", "1 3 -40")
DISPATCHABLE = TOWN.replace("1000 0]", "1000 0; 2 0 0 0 0 1 100 1 0 -30]")


def delivered(folder, files, **settings):
    [value] = run_case(folder, files, **settings).result["objectives"].values()
    return value


@pytest.mark.parametrize("form", ["exact", "relaxed"])
def test_a_resistor_loses_its_drag_times_the_dynamic_pressure_within_it(tmp_path, form):
    density = (5e6 + 3e6) / 2 / 300**2
    expected = AREA * math.sqrt(2 * density * 2e6 / 2000)
    found = delivered(tmp_path, {"gas.m": RESISTOR}, formulation=form)
    assert found == pytest.approx(expected, rel=2e-4)


def test_as_printed_it_has_the_density_at_normal_conditions(tmp_path):
    found = delivered(tmp_path, {"gas.m": RESISTOR}, formulation="printed")
    assert found == pytest.approx(AREA * math.sqrt(2 * 0.8 * 2e6 / 2000), rel=2e-4)


@pytest.mark.parametrize("form", ["exact", "relaxed"])
@pytest.mark.parametrize(("text", "load", "printed"), [(NEGATIVE, 50, 90), (DISPATCHABLE, 80, 50)])
def test_load_is_what_is_drawn(tmp_path, form, text, load, printed):
    files = {"power.m": text}
    assert delivered(tmp_path, files, formulation=form) == pytest.approx(load, rel=2e-4)
    form = "printed-relaxed" if form == "relaxed" else "printed"
    assert delivered(tmp_path, files, formulation=form) == pytest.approx(printed, rel=2e-4)


def test_a_dispatchable_load_alone_at_its_bus_keeps_its_power_factor(tmp_path):
    # With Q = P / 2, a reactance x from 1 to V passes (P x)^2 + (Q x + V^2)^2 = V^2.
    text = POWER.replace("2 1 900", "2 1 0").replace(
        "1000 0]", "1000 0; 2 0 0 0 -450 1 100 1 0 -900]"
    )
    drop = (-0.81 + math.sqrt(0.81**2 + 5 * (0.81 - 0.81**2))) / 2.5
    assert delivered(tmp_path, {"power.m": text}) == pytest.approx(100 * drop / 0.1, rel=2e-4)


def test_outcomes_stored_for_the_printed_equations_are_not_taken_up(tmp_path):
    settings = {"damage.model": "n-1", "formulation": "relaxed"}
    first = run_case(tmp_path, {"power.m": NEGATIVE}, **settings)
    record = (first.folder / "checkpoints/case.json").read_text()
    run_case(tmp_path, {"power.m": NEGATIVE}, **settings | {"formulation": "printed-relaxed"})
    (first.folder / "checkpoints/case.json").write_text(record)
    again = run_case(tmp_path, {"power.m": NEGATIVE}, resume=True, **settings).result
    assert again["undamaged"] == pytest.approx({"power_delivered": 50}, rel=2e-4)


@pytest.mark.parametrize("limit", ["0 500", "0 400"])
def test_an_endless_supply_or_demand_leaves_the_pipe_as_the_limit(tmp_path, limit):
    found = delivered(tmp_path, {"gas.m": GAS.replace(limit, "0 1e20")})
    assert found == pytest.approx(CAPACITY, rel=2e-4)


def test_every_scenario_solved_is_counted(tmp_path, monkeypatch):
    solved, solve = [], _batch.solve
    monkeypatch.setattr(_batch, "solve", lambda *given: solved.append(1) or solve(*given))
    monkeypatch.setattr(
        _batch,
        "process_map",
        lambda work, on, tasks, *_: ((n, work(on, t)) for n, t in enumerate(tasks)),
    )
    run = run_case(tmp_path, {"gas.m": GAS}, formulation="both", **{"damage.model": "n-1"})
    assert run.result["simulations"] == len(solved) == 8


@pytest.mark.parametrize(
    "files",
    [
        {"gas.m": GAS},
        {"gas.m": RESISTOR},
        {"power.m": DISPATCHABLE},
        {"links.json": links("1", curve=(1, 5e6, 1)), "gas.m": GAS, "power.m": TOWN},
    ],
    ids=["pipe", "resistor", "power", "links"],
)
def test_a_huge_number_is_solved_or_refused(tmp_path, files):
    name, text = next(iter(files.items()))
    for found in re.finditer(r"(?<= )-?\d[\d.e]*(?=[,;\s\]])", text):
        changed = text[: found.start()] + "1e20" + text[found.end() :]
        with suppress(InputError):
            result = run_case(tmp_path, files | {name: changed}).result
            assert result["solved"] == 1, changed
