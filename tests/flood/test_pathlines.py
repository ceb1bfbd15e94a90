import numpy as np
import pytest

from thalweg.heuristics import PathlineRestriction, reverse_pathlines
from thalweg.heuristics.flood._pathline_restriction import alpha_shape
from thalweg.optim import Space
from thalweg.sim.flood import Flood, Model


def test_pathlines_of_a_round_flood_run_back_along_its_radii():
    rows, columns = np.indices((60, 90)) + 0.5
    middle, size = np.array([30, 45]), np.array([1.5, 1.0])
    depth = 2.0 * (np.hypot((rows - 30) * 1.5, columns - 45) < 12)
    seeds = np.array([[15.5, 65.5], [45.5, 30.5], [0.5, 0.5]])
    flood = Flood(Model(np.zeros((60, 90)), 1, 1.5, 0.02, depth))
    *reached, dry = reverse_pathlines(flood, 8, seeds)
    assert dry == []
    for seed, lines in zip(seeds, reached, strict=False):
        assert lines
        for line in lines:
            offsets = (line - middle) * size
            bearings = np.arctan2(*offsets.T) - np.arctan2(*((seed - middle) * size))
            assert np.abs(bearings).max() < 0.15
            assert np.hypot(*offsets[-1]) < 14


def test_an_alpha_shape_fills_narrow_gaps_and_keeps_bays():
    marked = np.zeros((40, 40), bool)
    marked[[2, 6], 2:38] = marked[2:38, [2, 6]] = True
    shape = alpha_shape(marked, np.ones(2), 5)
    assert shape[2:7, 2:38].all() and shape[2:38, 2:7].all()
    assert not shape[14:, 14:].any()
    assert alpha_shape(marked, np.ones(2), 1000)[20, 20]


def test_a_restriction_samples_prices_and_grows():
    space = Space([(100, 300), (0, 50), (0, 3)])
    line = np.column_stack([np.full(20, 2.5), np.arange(20) + 0.5])
    allowed = np.ones((10, 20), bool)
    allowed[:, 15:] = False
    restriction = PathlineRestriction(
        space, [(0, 1)], allowed, [[line]], lambda _: [[line + np.array([6, 0])]]
    )
    designs = restriction.sample(200, np.random.default_rng(0))
    assert (np.abs(designs[:, :2] - (175, 37.5)) <= (75, 2.5)).all()
    assert not restriction.distance(designs).any()
    below = np.array([[105, 7.5, 0]])
    assert restriction.distance(below)[0] == pytest.approx(30)
    restriction.grow(below[0])
    assert not restriction.distance(np.vstack([designs, below])).any()
