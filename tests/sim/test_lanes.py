import numpy as np
import pytest
from numba import njit

from thalweg.sim._lanes import bits, largest, load, maximum, minimum, sqrt, store, where
from thalweg.sim.flood._physics import manning_resistance


@njit
def mixed(a, b, out):
    x, y = load(a, (1,)), load(b, (0,))
    store(out, (0,), where((x > y) | ~(x >= -1), sqrt(abs(x)) / 3, minimum(-y, 2 * x) - 0.5))
    return bits((x < y) & (y <= 1)), largest(maximum(x, y))


@njit
def resistance(depths, out):
    for start in range(0, len(depths), 8):
        store(out, (start,), manning_resistance(1.0, load(depths, (start,))))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_lanes_agree_with_numpy(dtype):
    rng = np.random.default_rng(0)
    for _ in range(20):
        a, y = rng.normal(size=9).astype(dtype), rng.normal(size=8).astype(dtype)
        x, out = a[1:], np.zeros(8, dtype)
        mask, top = mixed(a, y, out)
        expected = np.where((x > y) | (x < -1), np.sqrt(abs(x)) / 3, np.minimum(-y, 2 * x) - 0.5)
        np.testing.assert_allclose(out, expected, rtol=4 * np.finfo(dtype).eps)
        assert mask == np.packbits((x < y) & (y <= 1), bitorder="little")[0]
        assert top == max(x.max(), y.max())


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_manning_power_over_all_depths(dtype):
    depths = np.geomspace(1e-5, 1e4, 8000).astype(dtype)
    out = np.empty_like(depths)
    resistance(depths, out)
    np.testing.assert_allclose(out, depths.astype(float) ** (-4 / 3), rtol=1e-4)
