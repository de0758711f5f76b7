"""The calendar's smoothers, which take eight days at a time, against plain NumPy."""

import numba
import numpy as np
import pytest

from rollfc.kernels.calendar import smoothing
from rollfc.kernels.toolkit import scratch
from rollfc.kernels.toolkit.scratch import copy, floats_at, take_floats


@numba.njit
def smoothed(block, values, span, width, evenly, by_bell):
    room = smoothing.new_smoother(block, values.size)
    out = take_floats(block, values.size + 8)
    smoothing.smooth_evenly(room, floats_at(values, 0), values.size, span, floats_at(evenly, 0))
    smoothing.smooth_by_bell(room, floats_at(values, 0), values.size, width, out)
    copy(out, floats_at(by_bell, 0), values.size)


@pytest.mark.parametrize(("n", "span", "width"), [(5, 7, 2.5), (203, 3, 0.4), (801, 365, 20.0)])
def test_a_smoothing_is_the_weighted_mean_of_the_known_days_around(n, span, width):
    rng = np.random.default_rng(n)
    values = np.where(rng.random(n) < 0.4, np.nan, rng.normal(size=n))
    found = np.empty((2, n))
    smoothed(scratch.allocate(n + 60), values, span, width, *found)
    apart = np.abs(np.subtract.outer(np.arange(n), np.arange(n)))
    bell = np.exp(-0.5 * (apart / width) ** 2) * (apart <= 3 * width)
    for means, weights in zip(found, (apart <= span // 2, bell), strict=True):
        known = weights * ~np.isnan(values)
        expected = known @ np.nan_to_num(values) / np.maximum(known.sum(axis=1), 1e-300)
        np.testing.assert_allclose(means, expected, atol=1e-12)
