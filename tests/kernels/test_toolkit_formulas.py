"""The toolkit's formulas, against plain NumPy."""

import numba
import numpy as np
import pytest

from rollfc.kernels.toolkit import box_step, medians, scratch
from rollfc.kernels.toolkit.logarithm import log
from rollfc.kernels.toolkit.scratch import copy, eight_from, floats_at


@numba.njit
def logarithms(values, out):
    for first in range(0, values.size, 8):
        lanes = log(eight_from(floats_at(values, 0), first))
        for lane in range(8):
            out[first + lane] = lanes[lane]


def test_the_logarithm_of_lanes_is_numpys():
    rng = np.random.default_rng(0)
    edges = [1.0, 2.0, 0.5, 2**0.5, 0.5**0.5, 1 + 1e-15, 1e-307, 1e308]
    values = np.concatenate([edges, 10 ** rng.uniform(-300, 300, 800), rng.uniform(0.5, 2, 800)])
    found = np.empty(values.size)
    logarithms(values, found)
    np.testing.assert_allclose(found, np.log(values), rtol=1e-15)


@numba.njit
def median_in_place(values):
    return medians.median_of_known(floats_at(values, 0), values.size, floats_at(values, 0))


def test_the_median_without_sorting_is_numpys():
    rng = np.random.default_rng(1)
    for size in range(1, 90):
        values = rng.integers(0, rng.integers(1, 40), size).astype(float)
        values[1:][rng.random(size - 1) < 0.2] = np.nan
        assert median_in_place(values.copy()) == np.nanmedian(values)


def test_the_median_of_no_known_value_is_missing():
    assert np.isnan(median_in_place(np.full(3, np.nan)))


@numba.njit
def bounded_step(block, curvature, gradient, most, step):
    size = gradient.size
    model = box_step.new_quadratic(block, 20)
    for i in range(size):
        copy(floats_at(curvature, i * size), floats_at(model.curvature, i * model.stride), size)
        model.gradient[i] = gradient[i]
        model.least[i] = -most[i]
        model.most[i] = most[i]
    box_step.solve_step(model, size, 0.1)
    copy(model.step, floats_at(step, 0), size)


@pytest.mark.parametrize("size", [1, 3, 7, 8, 17])
def test_a_step_solves_the_damped_equations_of_its_free_coordinates(size):
    rng = np.random.default_rng(size)
    columns = rng.normal(size=(40, size))
    gradient = 20 * rng.normal(size=size)
    curvature = columns.T @ columns
    step = np.empty(size)
    most = np.where(np.arange(size) % 3 == 1, 0.01, 50.0)  # Every third bound is tight.
    bounded_step(scratch.allocate(200), curvature, gradient, most, step)
    misses = curvature @ step + 0.1 * np.diag(curvature) * step + gradient
    assert (np.abs(step) <= most).all()
    np.testing.assert_allclose(misses[np.abs(step) < most], 0, atol=1e-10)
