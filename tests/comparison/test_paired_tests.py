"""The tests of equal accuracy on two arrays of losses: Wilcoxon, sign flips and Diebold-Mariano."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import rollfc as rf
from rollfc.comparison.paired_tests import wilcoxon_pvalue

seeds = st.integers(0, 2**32 - 1)


@given(seeds, st.integers(2, 80), st.booleans())
def test_wilcoxon_equals_scipy(seed, n, ties):
    d = np.random.default_rng(seed).normal(0.3, 2, n)
    d = np.append(d.round(), [0, 1]) if ties else d
    method = "exact" if n < 50 and not ties else "approx"
    assert wilcoxon_pvalue(d) == pytest.approx(
        stats.wilcoxon(d, correction=True, method=method).pvalue
    )


@given(seeds, st.integers(1, 9))
def test_small_permutation_tests_are_exact(seed, n):
    a, b = np.random.default_rng(seed).integers(0, 4, (2, n))
    sums = np.array(list(itertools.product((1, -1), repeat=n))) @ (a - b)
    assert rf.permutation_test(a * 0.1, b * 0.1).pvalue == np.mean(
        np.abs(sums) >= abs(np.sum(a - b))
    )


def test_random_sign_flips_approach_the_normal_limit():
    d = np.random.default_rng(0).normal(0.03, 1, 1001)
    result = rf.permutation_test(d, 0 * d, 99_999)
    assert result.statistic == d.mean()
    assert result.pvalue == pytest.approx(
        2 * stats.norm.sf(abs(d.sum()) / np.linalg.norm(d)), abs=0.006
    )


def test_the_smallest_pvalue_of_999_sign_flips_is_one_in_a_thousand():
    d = np.random.default_rng(0).normal(0.03, 1, 1001)
    assert rf.permutation_test(d + 9, 0 * d).pvalue == 0.001


def test_blocks_flip_as_one():
    a = np.random.default_rng(0).normal(size=80)
    summed = rf.permutation_test(a.reshape(8, 10).sum(axis=1), np.zeros(8)).pvalue
    assert rf.permutation_test(a, 0 * a, blocks=10).pvalue == summed
    assert rf.permutation_test(a, 0 * a, blocks=np.repeat(list("abcdefgh"), 10)).pvalue == summed


def test_sign_flips_of_four_blocks_get_a_warning():
    a = np.random.default_rng(0).normal(size=80)
    with pytest.warns(rf.RollfcWarning, match="Too few blocks"):
        rf.permutation_test(a, 0 * a, blocks=20)


@pytest.mark.parametrize(
    ("key", "power", "options"),
    [
        ("h1_squared", 2, {}),
        ("h3_absolute", 1, {"horizon": 3}),
        ("h3_squared_bartlett", 2, {"horizon": 3, "variance": "bartlett"}),
    ],
)
def test_diebold_mariano_matches_r(hyndman, r_values, key, power, options):
    rows = hyndman.dropna()
    r = r_values["hyndman_dm_ets_vs_arima"][key]
    result = rf.diebold_mariano(
        *((rows["y"] - rows[name]).abs() ** power for name in ("ets", "arima")), **options
    )
    assert (result.statistic, result.pvalue) == pytest.approx(
        (r["statistic"], r["pvalue"]), rel=1e-8
    )


@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
def test_diebold_mariano_of_one_step_is_the_paired_t_test(alternative):
    first, second = np.random.default_rng(1).exponential([[1], [1.3]], (2, 40))
    expected = stats.ttest_rel(first, second, alternative=alternative).pvalue
    assert rf.diebold_mariano(first, second, alternative=alternative).pvalue == pytest.approx(
        expected
    )


@pytest.mark.parametrize("test", [rf.diebold_mariano, rf.permutation_test])
def test_errors_are_not_taken_for_losses(test):
    first, second = np.random.default_rng(0).normal(size=(2, 50))
    with pytest.warns(rf.RollfcWarning, match="both signs, as errors do"):
        test(first, second)


@pytest.mark.parametrize("test", [rf.diebold_mariano, rf.permutation_test])
def test_differences_of_losses_may_be_tested_against_zeros(test):
    first, second = np.random.default_rng(0).normal(size=(2, 50))
    assert test(first**2 - second**2, np.zeros(50)) == test(first**2, second**2)


def test_wilcoxon_finds_no_difference_between_equal_losses():
    assert wilcoxon_pvalue(np.zeros(10)) == 1


def test_blocks_need_a_label_for_each_pair():
    with pytest.raises(rf.InputError, match="a label for each of the 3 pairs"):
        rf.permutation_test([1, 2, 3], [3, 1, 1], blocks=["a", "b"])


def test_diebold_mariano_needs_more_pairs_than_steps():
    with pytest.raises(rf.InputError, match="more than horizon=3 pairs of losses, and has 3"):
        rf.diebold_mariano([1, 2, 3], [3, 1, 1], horizon=3)


def test_diebold_mariano_refuses_losses_that_differ_by_a_constant():
    with pytest.raises(rf.InputError, match="differ by a constant"):
        rf.diebold_mariano([1, 2, 3], [2, 3, 4])


def test_diebold_mariano_finds_no_difference_between_equal_losses():
    result = rf.diebold_mariano([1, 2, 3], [1, 2, 3])
    assert (result.statistic, result.pvalue) == (0, 1)


def test_diebold_mariano_takes_bartletts_weights_if_the_plain_variance_is_negative():
    """Differences that alternate have an autocorrelation near -1."""
    first = np.resize([1.0, 4.0], 20)
    second = np.full(20, 2.0)
    with pytest.warns(rf.RollfcWarning, match="not positive.*Bartlett's weights"):
        found = rf.diebold_mariano(first, second, horizon=2)
    assert found == rf.diebold_mariano(first, second, horizon=2, variance="bartlett")
