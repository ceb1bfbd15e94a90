"""The warning about channels that are too narrow for the Godunov scheme."""

import re
from dataclasses import replace

import numpy as np
import pytest

from thalweg.problems.flood._narrow import narrow_channel_warning
from thalweg.sim.flood import Flood, Model, Series


def channel(degrees, width, speed=1.5):
    y, x = np.indices((120, 120)) - 59.7
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    inside = (np.abs(y * cos - x * sin) < width / 2) & (np.abs(x * cos + y * sin) < 30 + width)
    velocity = speed * cos, -speed * sin
    bed, rain = np.where(inside, 0, np.nan), Series.constant(0.5)
    return Model(bed, 15, 15, 0.03, depth=2.0 * inside, velocity=velocity, rain=rain)


@pytest.mark.parametrize("width", [3, 6])
@pytest.mark.parametrize("degrees", [10, 25, 45, 70, 120])
def test_a_narrow_oblique_channel_is_found_and_measured(degrees, width):
    model = channel(degrees, width)
    text = narrow_channel_warning(Flood(model).run(1))
    cells, row, column = re.search(r"about (\d+) cells.*row (\d+), column (\d+)", text).groups()
    assert abs(int(cells) - width) <= 1 and model.depth[int(row), int(column)] > 0
    assert "terrain.subgrid" in text


@pytest.mark.parametrize(
    "model",
    [
        channel(0, 1),
        channel(0, 4),
        channel(90, 8),
        channel(25, 20),
        channel(25, 4, speed=0),
        replace(channel(25, 4), depth=0.0, rain=None),
        replace(channel(25, 4, speed=0.01), rain=None),
    ],
)
def test_other_floods_get_no_warning(model):
    assert narrow_channel_warning(Flood(model).run(1)) is None


def test_the_inertial_scheme_gets_no_warning():
    flood = Flood(channel(25, 4)).run(1)
    flood.model = replace(flood.model, scheme="inertial")
    assert narrow_channel_warning(flood) is None
