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


def test_ljung_box_subtracts_the_models_degrees_of_freedom(air):
    fit = rf.fit(np.log(air), rf.ARIMA((0, 1, 1), (0, 1, 1)), 12)
    e = fit.innovations[13:] - fit.innovations[13:].mean()
    statistic = 131 * 133 * sum((e[k:] @ e[:-k] / (e @ e)) ** 2 / (131 - k) for k in range(1, 25))
    assert (fit.ljung_box().statistic, fit.ljung_box().pvalue) == pytest.approx(
        (statistic, stats.chi2.sf(statistic, 22))
    )
    assert "6 lags" in rf.ljung_box(e[:30]).method


def test_residuals_are_on_the_datas_scale_and_innovations_on_the_models(air):
    fit = rf.fit(air, rf.BoxCox(rf.Naive(), 0))
    np.testing.assert_allclose(fit.residuals[1:], np.diff(air), atol=1e-9)
    np.testing.assert_allclose(fit.innovations[1:], np.diff(np.log(air)))
    relative = rf.fit(air, rf.ETS("MNN"))
    np.testing.assert_allclose(
        relative.innovations, relative.residuals / relative.fitted, atol=1e-12
    )


def test_stl_strengths():
    noise = np.random.default_rng(0).normal(size=400)
    found = rf.stl(noise + np.tile([3, -3, 3, -3], 100), 4)
    np.testing.assert_allclose(
        found.components[["trend", "season", "remainder"]].sum(axis=1), found.components["y"]
    )
    assert (
        found.seasonal_strength
        > 0.9
        > 0.5
        > max(found.trend_strength, rf.stl(noise, 4).seasonal_strength)
    )


@pytest.mark.parametrize(
    "call",
    [
        lambda: rf.acf(np.ones(20)),
        lambda: rf.ljung_box(np.arange(20), 3, dof=3),
        lambda: rf.stl(np.arange(20)),
    ],
)
def test_impossible_diagnostics_are_refused(call):
    with pytest.raises(rf.InputError):
        call()
