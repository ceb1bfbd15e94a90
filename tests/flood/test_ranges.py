"""Numbers that no arithmetic could carry are refused by their key."""

import pytest
from helpers import stored_case

from thalweg.formats import InputError
from thalweg.problems import load_case

SIZES = {
    "flood": "duration snapshot_interval asset_buffer measure.1.length measure.1.width "
    "measure.1.height measure.1.cost_per_m3",
    "barriers": "height pipe_area",
}
AMOUNTS = (
    "terrain.initial_depth terrain.infiltration_mm_per_h terrain.suction_mm damage.overtopping"
)


@pytest.mark.parametrize(
    ("kind", "keys", "value"),
    [(kind, keys, value) for kind, keys in SIZES.items() for value in (1e300, 1e-300)]
    + [("flood", AMOUNTS, 1e300)],
)
def test_an_absurd_number_is_refused(tmp_path, kind, keys, value):
    case = stored_case(kind, tmp_path / "case")
    for key in keys.split():
        with pytest.raises(InputError, match=rf"{key}: must be at (most|least)"):
            load_case(case, {key: value})
