"""Residuals, autocorrelation and STL."""

import numpy as np
import pytest
from scipy import stats

import rollfc as rf


def test_ljung_box_matches_r(air, r_values):
    result = rf.fit(air, rf.SeasonalNaive(), 12).ljung_box()
    assert result.statistic == pytest.approx(
        r_values["air_passengers"]["ljung_box_seasonal_naive_lag24"]["statistic"], rel=1e-10
    )


@pytest.fixture
def airline(air):
    return rf.fit(np.log(air), rf.ARIMA((0, 1, 1), (0, 1, 1)), 12, engine="numba")


def test_ljung_box_subtracts_the_models_degrees_of_freedom(airline):
    """Differencing takes 13 of the 144 values, and two parameters take 2 of the 24 lags."""
    e = airline.innovations[13:] - airline.innovations[13:].mean()
    statistic = 131 * 133 * sum((e[k:] @ e[:-k] / (e @ e)) ** 2 / (131 - k) for k in range(1, 25))
    result = airline.ljung_box()
    assert (result.statistic, result.pvalue) == pytest.approx(
        (statistic, stats.chi2.sf(statistic, 22))
    )


def test_ljung_box_takes_a_fifth_of_a_short_series_as_lags(airline):
    e = airline.innovations[13:] - airline.innovations[13:].mean()
    assert "6 lags" in rf.ljung_box(e[:30]).method


def test_residuals_are_on_the_datas_scale_and_innovations_on_the_models(air):
    fit = rf.fit(air, rf.BoxCox(rf.Naive(), 0))
    np.testing.assert_allclose(fit.residuals[1:], np.diff(air), atol=1e-9)
    np.testing.assert_allclose(fit.innovations[1:], np.diff(np.log(air)))


def test_the_innovations_of_multiplicative_errors_are_relative(air):
    relative = rf.fit(air, rf.ETS("MNN"))
    np.testing.assert_allclose(
        relative.innovations, relative.residuals / relative.fitted, atol=1e-12
    )


@pytest.fixture(scope="module")
def noise():
    return np.random.default_rng(0).normal(size=400)


@pytest.fixture(scope="module")
def seasonal(noise):
    return rf.stl(noise + np.tile([3, -3, 3, -3], 100), 4)


def test_the_components_of_stl_add_up_to_the_series(seasonal):
    components = seasonal.components
    np.testing.assert_allclose(
        components[["trend", "season", "remainder"]].sum(axis=1), components["y"]
    )


def test_stl_finds_strength_only_in_a_component_that_is_there(seasonal, noise):
    assert seasonal.seasonal_strength > 0.9
    assert seasonal.trend_strength < 0.5
    assert rf.stl(noise, 4).seasonal_strength < 0.5


@pytest.mark.parametrize(
    "call",
    [
        pytest.param(lambda: rf.acf(np.ones(20)), id="constant series"),
        pytest.param(lambda: rf.ljung_box(np.arange(20), 3, dof=3), id="no degree of freedom"),
        pytest.param(lambda: rf.stl(np.arange(20)), id="no period"),
    ],
)
def test_impossible_diagnostics_are_refused(call):
    with pytest.raises(rf.InputError):
        call()


def test_ljung_box_keeps_three_degrees_of_freedom_on_a_short_series(noise):
    """A fifth of 20 residuals is 4 lags, which four parameters would use up."""
    assert rf.ljung_box(noise[:20], dof=4).method == "Ljung-Box, 7 lags, 3 degrees of freedom"
