"""Kernels that work on eight numbers at a time, or on all pairs, against plain NumPy."""

from itertools import combinations

import numba
import numpy as np
import pytest
from scipy.stats import rankdata

from rollfc.comparison.largest_gap import EqualModels
from rollfc.comparison.verdict.rules import LARGEST_MULTIPLE, capping_weights
from rollfc.kernels import all_pairs
from rollfc.kernels.calendar import smoothing
from rollfc.kernels.toolkit import box_step, medians, scratch
from rollfc.kernels.toolkit.logarithm import log
from rollfc.kernels.toolkit.scratch import copy, eight_from, floats_at, take_floats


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
    assert np.isnan(median_in_place(np.full(3, np.nan)))


@numba.njit
def smoothed(block, values, span, width, evenly, by_bell):
    room, out = smoothing.new_smoother(block, values.size), take_floats(block, values.size + 8)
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


@numba.njit
def bounded_step(block, curvature, gradient, most, step):
    size = gradient.size
    model = box_step.new_quadratic(block, 20)
    for i in range(size):
        copy(floats_at(curvature, i * size), floats_at(model.curvature, i * model.stride), size)
        model.gradient[i], model.least[i], model.most[i] = gradient[i], -most[i], most[i]
    box_step.solve_step(model, size, 0.1)
    copy(model.step, floats_at(step, 0), size)


@pytest.mark.parametrize("size", [1, 3, 7, 8, 17])
def test_a_step_solves_the_damped_equations_of_its_free_coordinates(size):
    rng = np.random.default_rng(size)
    columns, gradient = rng.normal(size=(40, size)), 20 * rng.normal(size=size)
    curvature, step = columns.T @ columns, np.empty(size)
    most = np.where(np.arange(size) % 3 == 1, 0.01, 50.0)
    bounded_step(scratch.allocate(200), curvature, gradient, most, step)
    misses = curvature @ step + 0.1 * np.diag(curvature) * step + gradient
    assert (np.abs(step) <= most).all()
    np.testing.assert_allclose(misses[np.abs(step) < most], 0, atol=1e-10)


@pytest.mark.parametrize("n_units", [4, 3000])
def test_the_largest_gap_is_that_of_all_pairs(n_units):
    rng = np.random.default_rng(n_units)
    influences = rng.normal(size=(n_units, 25)).cumsum(axis=1) * rng.lognormal(size=25)
    equal, models = EqualModels.simulate(influences, 300, seed=0), [0, 2, 3, *range(9, 25)]
    gaps = [
        np.abs(equal.totals[:, i] - equal.totals[:, j]) / equal.spreads[i, j]
        for i, j in combinations(models, 2)
    ]
    np.testing.assert_array_equal(equal.largest_gaps(models), np.max(gaps, axis=0))


def test_totals_that_differ_by_rounding_share_their_ranks():
    rng = np.random.default_rng(2)
    totals, ranks = rng.integers(-4, 5, (30, 21)).astype(float), np.empty((30, 21))
    all_pairs.rank_with_ties(totals * (1 + 1e-8 * rng.normal(size=totals.shape)), 1e-6, ranks)
    np.testing.assert_array_equal(ranks, rankdata(totals, axis=1))


@pytest.mark.parametrize("n_series", [1, 6, 15])
def test_reversed_pairs_are_those_that_the_capping_weights_give(n_series):
    rng, n_models = np.random.default_rng(n_series), 12
    totals = rng.lognormal(0, 3, (n_models, n_series)) * (rng.random(n_series) < 0.9)
    counts, order = rng.integers(1, 9, n_series).astype(float), rng.permutation(n_models)
    more_counts = (rng.random((1, n_models, n_models)) < 0.3).astype(float)
    more_totals = rng.lognormal(size=more_counts.shape)
    marks = np.zeros((n_models, n_models), dtype=np.int64)
    more = np.array([0]), more_totals, more_counts
    rules = float(LARGEST_MULTIPLE), 1e-6
    all_pairs.mark_reversed_pairs(
        totals, counts, order, *more, *rules, np.empty((4, n_series)), marks
    )
    for i, j in combinations(range(n_models), 2):
        pair, own_counts = order[[i, j]], counts.copy()
        own = totals[pair].T.copy()
        own[0] += more_totals[0, pair, pair[::-1]]
        own_counts[0] += more_counts[0, pair[0], pair[1]]
        ahead, behind = capping_weights(own.sum(axis=1), own_counts) @ own
        assert marks[i, j] == (behind < ahead) * (1 + more_counts[0, pair[0], pair[1]])


def test_the_largest_gaps_are_the_same_in_units_whose_squares_overflow():
    influences = np.random.default_rng(3).normal(size=(12, 4))
    plain, huge = (EqualModels.simulate(influences * unit, 50, seed=0) for unit in (1, 2.0**600))
    np.testing.assert_array_equal(huge.largest_gaps(range(4)), plain.largest_gaps(range(4)))
