"""The kernels that go through all pairs of models, against plain NumPy."""

from itertools import combinations

import numpy as np
import pytest
from scipy.stats import rankdata

from rollfc.comparison.largest_gap import EqualModels
from rollfc.comparison.verdict.rules import LARGEST_MULTIPLE, capping_weights
from rollfc.kernels import all_pairs


@pytest.mark.parametrize("n_units", [4, 3000])
def test_the_largest_gap_is_that_of_all_pairs(n_units):
    rng = np.random.default_rng(n_units)
    influences = rng.normal(size=(n_units, 25)).cumsum(axis=1) * rng.lognormal(size=25)
    equal = EqualModels.simulate(influences, 300, seed=0)
    models = [0, 2, 3, *range(9, 25)]
    gaps = [
        np.abs(equal.totals[:, i] - equal.totals[:, j]) / equal.spreads[i, j]
        for i, j in combinations(models, 2)
    ]
    np.testing.assert_array_equal(equal.largest_gaps(models), np.max(gaps, axis=0))


def test_the_largest_gaps_are_the_same_in_units_whose_squares_overflow():
    influences = np.random.default_rng(3).normal(size=(12, 4))
    plain, huge = (EqualModels.simulate(influences * unit, 50, seed=0) for unit in (1, 2.0**600))
    np.testing.assert_array_equal(huge.largest_gaps(range(4)), plain.largest_gaps(range(4)))


def test_totals_that_differ_by_rounding_share_their_ranks():
    rng = np.random.default_rng(2)
    totals = rng.integers(-4, 5, (30, 21)).astype(float)
    ranks = np.empty((30, 21))
    all_pairs.rank_with_ties(totals * (1 + 1e-8 * rng.normal(size=totals.shape)), 1e-6, ranks)
    np.testing.assert_array_equal(ranks, rankdata(totals, axis=1))


@pytest.mark.parametrize("n_series", [1, 6, 15])
def test_reversed_pairs_are_those_that_the_capping_weights_give(n_series):
    rng = np.random.default_rng(n_series)
    n_models = 12
    totals = rng.lognormal(0, 3, (n_models, n_series)) * (rng.random(n_series) < 0.9)
    counts = rng.integers(1, 9, n_series).astype(float)
    order = rng.permutation(n_models)
    # Some pairs share further forecasts of the first series. Reversed, they are marked 2.
    more_counts = (rng.random((1, n_models, n_models)) < 0.3).astype(float)
    more_totals = rng.lognormal(size=more_counts.shape)
    marks = np.zeros((n_models, n_models), dtype=np.int64)
    more = np.array([0]), more_totals, more_counts
    rules = float(LARGEST_MULTIPLE), 1e-6
    all_pairs.mark_reversed_pairs(
        totals, counts, order, *more, *rules, np.empty((4, n_series)), marks
    )
    for i, j in combinations(range(n_models), 2):
        pair = order[[i, j]]
        own_counts = counts.copy()
        own = totals[pair].T.copy()
        own[0] += more_totals[0, pair, pair[::-1]]
        own_counts[0] += more_counts[0, pair[0], pair[1]]
        ahead, behind = capping_weights(own.sum(axis=1), own_counts) @ own
        assert marks[i, j] == (behind < ahead) * (1 + more_counts[0, pair[0], pair[1]])
