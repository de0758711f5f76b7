"""Losses, point forecasts and proper scores of plain arrays."""

import numpy as np
import pandas as pd
import pytest
import scoringrules
from hypothesis import given
from hypothesis import strategies as st

import rollfc as rf

seeds = st.integers(0, 2**32 - 1)
OUTCOMES = np.array([2.0, -4, 5])
FORECASTS = np.array([1.0, -1, 5])


@pytest.mark.parametrize(
    ("loss", "expected"),
    [
        (rf.me, -2 / 3),
        (rf.mae, 4 / 3),
        (rf.mad, 4 / 3),
        (rf.mse, 10 / 3),
        (rf.rmse, (10 / 3) ** 0.5),
        (rf.mpe, 125 / 3),
        (rf.mape, 125 / 3),
        (rf.smape, 200 * (1 / 3 + 3 / 5) / 3),
        (rf.wape, 400 / 11),
    ],
)
def test_losses_equal_their_formulas(loss, expected):
    assert loss(OUTCOMES, FORECASTS) == pytest.approx(expected)


@pytest.mark.parametrize(("loss", "expected"), [(rf.mase, 2 / 3), (rf.rmsse, (2 / 3) ** 0.5)])
def test_scaled_losses_equal_their_formulas(loss, expected):
    """Over two steps, the history changes by 1 and by 3."""
    assert loss(OUTCOMES, FORECASTS, [1, 3, 2, 6], 2) == pytest.approx(expected)


def test_a_loss_along_an_axis_has_a_value_for_each_column():
    assert rf.wape([[1, 2], [3, 6]], [[0, 0], [3, 2]], axis=0).tolist() == [25, 75]


def test_a_percentage_error_of_a_zero_outcome_is_nan_with_a_warning():
    with pytest.warns(rf.RollfcWarning, match="an outcome is zero"):
        assert np.isnan(rf.mape([0, 1], [1, 1]))


def test_a_missing_outcome_is_left_out_with_a_warning():
    with pytest.warns(rf.RollfcWarning, match="Left out 1 case"):
        assert rf.mse([np.nan, 3], [1, 1]) == 4


def test_a_row_is_not_broadcast_against_a_column():
    with pytest.raises(rf.InputError, match="shapes"):
        rf.mse(np.ones(3), np.ones((3, 1)))


@given(seed=seeds)
def test_the_minus_one_median_minimises_percentage_error(seed):
    samples = np.random.default_rng(seed).lognormal(size=(3, 41)).round(1)
    for row, best in zip(
        samples, rf.point_forecast(samples, "minus_one_median", axis=1), strict=True
    ):
        positive = row[row > 0]
        assert rf.mape(positive, best) <= min(rf.mape(positive, other) for other in positive) + 1e-9


def test_point_forecasts_of_a_lognormal():
    """The logarithms of the three points are mu + sigma² / 2, mu, and mu - sigma²."""
    samples = np.random.default_rng(0).lognormal(1, 0.5, 400_000)
    found = [rf.point_forecast(samples, kind) for kind in ("mean", "median", "minus_one_median")]
    assert found == pytest.approx(np.exp([1.125, 1, 0.75]), rel=0.005)


def test_the_minus_one_median_warns_of_samples_with_both_signs():
    with pytest.warns(rf.RollfcWarning, match="straddle zero"):
        rf.point_forecast([-1, 2, 3], "minus_one_median")


def test_points_of_inflation_samples_have_the_reference_losses(reference):
    data = np.load(reference / "inflation_samples.npz")
    mean, median = (rf.point_forecast(data["samples"], kind) for kind in ("mean", "median"))
    assert rf.mse(data["y"], mean, axis=0).round(3).tolist() == [0.939, 1.032, 1.093, 1.149]
    assert rf.mad(data["y"], median, axis=0).round(3).tolist() == [0.786, 0.815, 0.830, 0.846]


@given(seed=seeds)
def test_proper_scores_agree_with_scoringrules(seed):
    rng = np.random.default_rng(seed)
    y = rng.normal(size=7)
    samples = rng.normal(size=(7, 30)).round(1)
    sd = rng.uniform(0.1, 2, 7)
    low = samples[:, 0] - sd
    high = samples[:, 0] + sd
    numpy = {"backend": "numpy"}
    np.testing.assert_allclose(
        rf.crps(y, samples), scoringrules.crps_ensemble(y, samples, estimator="nrg", **numpy)
    )
    np.testing.assert_allclose(
        rf.crps_normal(y, low, sd), scoringrules.crps_normal(y, low, sd, **numpy)
    )
    np.testing.assert_allclose(
        rf.pinball(y, low, 0.2), scoringrules.quantile_score(y, low, 0.2, **numpy)
    )
    np.testing.assert_allclose(
        rf.interval_score(y, low, high, 0.8),
        scoringrules.interval_score(y, low, high, 0.2, **numpy),
    )


@given(seed=seeds)
def test_the_brier_score_is_the_squared_error_of_a_probability(seed):
    rng = np.random.default_rng(seed)
    events = rng.normal(size=7) > 0
    chances = rng.uniform(0.05, 1, 7)
    np.testing.assert_allclose(rf.brier(events, chances), (events - chances) ** 2)


@given(seed=seeds)
def test_wis_equals_brachers_formula_and_its_parts(seed):
    rng = np.random.default_rng(seed)
    y = rng.normal(size=9)
    q = np.sort(rng.normal(size=(9, 5)))
    found = rf.wis(y, q, [0.05, 0.25, 0.5, 0.75, 0.95], parts=True)
    intervals = 0.05 * rf.interval_score(y, q[:, 0], q[:, 4], 0.9) + 0.25 * rf.interval_score(
        y, q[:, 1], q[:, 3], 0.5
    )
    np.testing.assert_allclose(found["wis"], (0.5 * np.abs(y - q[:, 2]) + intervals) / 2.5)
    np.testing.assert_allclose(
        found["dispersion"], (0.05 * (q[:, 4] - q[:, 0]) + 0.25 * (q[:, 3] - q[:, 1])) / 2.5
    )
    np.testing.assert_allclose(
        found["dispersion"] + found["overprediction"] + found["underprediction"], found["wis"]
    )
    assert (found["overprediction"][y > q[:, 2]] == 0).all()


PAIRED = {
    "mae": rf.mae,
    "pinball": lambda y, f: rf.pinball(y, f, 0.9),
    "wis": lambda y, f: rf.wis(y, pd.concat([f, f + 1], axis=1), [0.4, 0.6]),
    "crps": lambda y, f: rf.crps(y, pd.concat([f, f + 1], axis=1)),
    "crps of columns": lambda y, f: rf.crps(y, pd.concat([f, f + 1], axis=1).T, axis=0),
    "murphy": lambda y, f: rf.murphy(y, {"f": f}).curves,
    "dm": lambda y, f: rf.diebold_mariano(y, f).pvalue,
    "flips": lambda y, f: rf.permutation_test(y, f).pvalue,
}


@pytest.fixture
def dated():
    """Outcomes and forecasts of the same 30 months."""
    dates = pd.date_range("2020", periods=30, freq="MS")
    return [pd.Series(row, dates) for row in np.random.default_rng(0).uniform(1, 2, (2, 30))]


@pytest.mark.parametrize("function", PAIRED.values(), ids=PAIRED)
def test_series_are_paired_by_their_dates(dated, function):
    y, f = dated
    expected = function(y, f.reset_index(drop=True))
    np.testing.assert_array_equal(function(y, f[::-1]), expected)
    np.testing.assert_array_equal(function(y, f.to_period()), expected)


@pytest.mark.parametrize("function", PAIRED.values(), ids=PAIRED)
def test_series_with_different_dates_are_paired_by_position_with_a_warning(dated, function):
    y, f = dated
    expected = function(y, f.reset_index(drop=True))
    with pytest.warns(rf.RollfcWarning, match="different dates.*2020-01-01 with 2020-02-01"):
        np.testing.assert_array_equal(function(y, f.shift(1, freq="MS")), expected)


def test_row_numbers_in_another_order_get_a_warning():
    y = pd.Series([1.0, 2.0, 4.0])
    with pytest.warns(rf.RollfcWarning, match="row numbers in different orders"):
        assert rf.mae(y, y[::-1]) == 2


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (rf.mse, ([1, 2], [1, 2, 3]), r"shapes do not match: y \(2,\), f \(3,\)"),
        (rf.mse, ([1, 2], [1, np.inf]), "f holds an infinite value"),
        (rf.mse, ([], []), "y and f are empty"),
        (rf.point_forecast, ([1, 2], "mean", 1), "nothing along axis 1"),
        (rf.pinball, (1, 2, 90), "level must lie between 0 and 1"),
        (rf.interval_score, (1, 3, 2, 0.8), "lower quantile lies above an upper one"),
        (rf.wis, ([1], [[0, 1, 2]], [0.1, 0.9]), "must run over the 2 levels"),
        (rf.crps_normal, (1, 0, -1), "sd must not be negative"),
        (rf.brier, (2, 0.5), "outcomes of 0 or 1"),
        (rf.brier, (1, 50), "probabilities between them"),
    ],
)
def test_arguments_that_cannot_be_scored_are_refused(function, arguments, message):
    with pytest.raises(rf.InputError, match=message):
        function(*arguments)


def test_the_samples_of_the_crps_may_run_down_the_columns():
    """The first case has E|X - y| = 1 and E|X - X'| = 1. The second has no spread."""
    assert rf.crps([1, 5], [[0, 2], [2, 2]], axis=0) == pytest.approx([0.5, 3])


def test_tables_are_paired_by_the_names_of_their_columns():
    y = pd.DataFrame([[1.0, 10.0], [2.0, 20.0]], columns=["tea", "jam"])
    assert rf.mae(y, y[["jam", "tea"]] + 1) == 1
