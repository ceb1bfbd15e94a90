"""Public models against SWMM itself. Run with -s to see the figures."""

import pytest

from thalweg.experiments import compare, simulate
from thalweg.formats import InputError

ACCEPTED = [
    "ahvaz/ahvaz_si_5yr",
    "rumlang/rumlang_feb_hydraulics",
    "swmm/bellinge_small",
    "swmm/epa_extran1",
    "swmm/epa_user1",
    "swmm/epa_user3",
    "swmm/epa_user4",
    "swmm/pystorms_alpha",
    "swmm/pystorms_zeta_astlingen",
    "swmm/swmmio_state_plane",
]


@pytest.mark.parametrize("name", ACCEPTED)
def test_agreement(data, name, tmp_path):
    result = compare(data / f"drainage/{name}.inp", tmp_path).result
    outflow, flooding, peak, _, nse = result["agreement"].values()
    error = result["volume_error"]
    print(f"| {name} | {outflow:+.2%} | {peak:+.2%} | {flooding:+.2%} | {error:.2%} | {nse:.4f} |")
    assert abs(outflow) < 0.004 and abs(peak) < 0.02 and abs(flooding) < 0.002  # as README claims
    assert error < 0.01 and nse > 0.998
    ours, theirs = result["volumes"], result["reference"]["volumes"]
    assert abs(ours["overflow_m3"] - theirs["overflow_m3"]) < 0.01 * theirs["inflow_m3"]


@pytest.mark.parametrize(
    ("name", "feature"),
    [("swmm/epa_example3.inp", "control rules"), ("saocarlos/modelo.INP", "irregular sections")],
)
def test_other_models_run_in_swmm_and_say_why(data, name, feature, tmp_path):
    run = simulate(data / "drainage" / name, tmp_path / "run")
    assert run.result["engine"] == "swmm" and run.result["unsupported"] == [feature]
    assert run.result["volumes"]["outflow_m3"] > 0
    with pytest.raises(InputError, match=feature):
        compare(data / "drainage" / name, tmp_path / "other")
