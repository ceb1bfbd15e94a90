"""Shortcuts must change nothing but the work done."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import FORK, fork_case
from scipy import ndimage

from thalweg.experiments import optimize
from thalweg.problems._cases import load_case
from thalweg.problems.flood._inputs import read_inputs
from thalweg.problems.flood._measures import Placement
from thalweg.problems.flood._replay import Replay
from thalweg.problems.flood._scoring import Scorer
from thalweg.sim.flood import Flood, Inflow, Model, Series
from thalweg.sim.flood._edges import edge_fall

SITE = SimpleNamespace(case=SimpleNamespace(duration=25.0), flood=Flood)


def spreading_model(rng):
    shape = tuple(rng.integers(45, 70, 2))
    bed = ndimage.gaussian_filter(rng.normal(0, 1.5, shape), rng.uniform(0.5, 2))
    bed[rng.random(shape) < 0.02] = np.nan
    bed[0, 9] = bed[30, 30] = 0
    depth = np.zeros(shape)
    depth[:8, :8] = 2
    kinds = ["wall", "open", "critical", Series([0, 15, 25], [-9, -9, 0.5])]
    model = Model(
        bed,
        *rng.uniform(2, 3, 2),
        manning=rng.uniform(0, 0.04),
        depth=depth,
        edges={side: kinds[rng.integers(4)] for side in ("north", "east", "south", "west")},
        inflows=[Inflow(Series([0, 12, 25], [0, 0, 9]), [30], [30])],
        infiltration=rng.choice([0, 1e-3]),
    )
    return replace(model, edge_falls={side: edge_fall(model, side) for side in model.edges})


@pytest.mark.parametrize("seed", range(10))
def test_a_resumed_flood_is_the_whole_flood_to_the_last_bit(seed):
    rng = np.random.default_rng(seed)
    model = spreading_model(rng)
    site = SimpleNamespace(**vars(SITE), model=model)
    replay, starts = Replay(site, model, 1 << 30), []
    near = np.argwhere(ndimage.binary_dilation(replay.max_depth > 0, iterations=3))
    for row, column in rng.choice(near, 25):
        bed, manning = model.bed.copy(), np.full(model.bed.shape, model.manning)
        bed[row, column] += rng.choice([-1, 0, 2])
        manning[row, column] = 0.2
        changed = replace(model, bed=bed, manning=manning)
        flood = replay.resume(changed)
        starts.append(np.inf if flood is None else flood.time)
        found = replay.max_depth if flood is None else flood.run(25).max_depth
        np.testing.assert_array_equal(found, Flood(changed).run(25).max_depth)
    assert np.count_nonzero(starts) > 5


@pytest.mark.parametrize("states", [0, 2])
def test_stored_states_keep_within_their_memory(states):
    model = spreading_model(np.random.default_rng(1))
    size = sum(part.nbytes for part in Flood(model).save())
    replay = Replay(SimpleNamespace(**vars(SITE), model=model), model, states * size + 99)
    assert len(replay._states) == states
    changed = replace(model, bed=model.bed + (np.indices(model.bed.shape) == 30).all(axis=0))
    flood = replay.resume(changed)
    assert (flood.time > 0) == bool(states)
    np.testing.assert_array_equal(flood.run(25).max_depth, Flood(changed).run(25).max_depth)


def test_a_cutoff_stops_early_and_a_dry_wall_is_not_simulated(tmp_path):
    inputs = read_inputs(load_case(fork_case(tmp_path), {"duration": 60}))
    site, wall = inputs.site, inputs.case.measure[0]
    scorer = Scorer(inputs, [site.flood(site.model).run(60).max_depth])
    useless, dry = [Placement(wall, 1160, 2050, 0.0)], [Placement(wall, 1100, 2155, 0.0)]
    whole = scorer.score(useless)
    assert whole.value / 100 < scorer.score(useless, whole.value / 100).value < whole.value
    assert scorer.score(useless, whole.value) == whole
    assert whole.simulated and not scorer.score(dry).simulated


MORE = {
    "flood": [{"manning": 0.02}, {"duration": 100, "weight": 2}],
    "damage": {"overtopping": 0.01},
    "limits": {"added_depth": 0.1},
    "risk": "cvar",
    "cvar_level": 0.5,
}


@pytest.mark.parametrize(
    "settings",
    [
        {"search.restriction": "none"},
        {"search.sequential": False, "search.options.population": 10},
        {"search.options.population": 8, **MORE},
        {"search.method": "auto", "search.evaluations": 4},
    ],
)
def test_shortcuts_leave_a_search_unchanged(tmp_path, settings, no_pictures):
    case = fork_case(tmp_path, FORK.replace("height = 3", "height = 0.1"))
    settings = {"search.evaluations": 110} | settings
    quick, full = (
        optimize(case, tmp_path / str(on), settings=settings | {"search.shortcuts": on})
        for on in (True, False)
    )
    assert len(quick.history) > 1
    np.testing.assert_array_equal(quick.history[:, ::2], full.history[:, ::2])
    designs = [(run.folder / "measures.geojson").read_text() for run in (quick, full)]
    assert designs[0] == designs[1]
    if "search.restriction" in settings:
        assert quick.result["simulations"] < full.result["simulations"]
