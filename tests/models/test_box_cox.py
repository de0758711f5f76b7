"""`BoxCox`: its lambda, and the way back to the data's units."""

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import boxcox, inv_boxcox

import rollfc as rf


def test_guerreros_lambda_matches_r(air, r_values):
    lam = rf.fit(air, rf.BoxCox(rf.Naive()), 12).params["lambda"]
    assert lam == pytest.approx(r_values["air_passengers"]["guerrero_lambda"], abs=1e-4)


def naive_three_steps_ahead(y):
    """Return the mean and the standard deviation of the naive forecast."""
    row = rf.fit(y, rf.Naive()).forecast(3, stats.norm.cdf(1)).iloc[-1]
    return row["mean"], row.iloc[-1] - row["mean"]


@pytest.mark.parametrize("lam", [0, 0.5, -0.3])
def test_the_median_is_the_inner_forecast_transformed_back(air, lam):
    mu, _ = naive_three_steps_ahead(boxcox(air, lam))
    ours = rf.fit(air, rf.BoxCox(rf.Naive(), lam)).forecast(3).iloc[-1]
    assert ours["median"] == pytest.approx(inv_boxcox(mu, lam), rel=1e-8)


@pytest.mark.parametrize("lam", [0, 0.5, -0.3])
def test_the_mean_is_the_expectation_in_the_datas_units(air, lam):
    mu, sigma = naive_three_steps_ahead(boxcox(air, lam))
    ours = rf.fit(air, rf.BoxCox(rf.Naive(), lam)).forecast(3).iloc[-1]
    expectation, _ = integrate.quad(
        lambda z: inv_boxcox(mu + sigma * z, lam) * stats.norm.pdf(z), -8, 8
    )
    assert ours["mean"] == pytest.approx(expectation, rel=1e-8)


@pytest.mark.parametrize("n", range(2, 9))
def test_box_cox_of_students_t_has_the_mean_of_a_lognormal(n):
    logs = np.log(100) + np.resize([0.5, -0.5], n)
    sigma = stats.t.ppf(stats.norm.cdf(1), n - 1) * logs.std(ddof=1) * np.sqrt(1 + 1 / n)
    ours = rf.fit(np.exp(logs), rf.BoxCox(rf.Mean(), 0)).forecast(1)["mean"].item()
    assert ours == pytest.approx(np.exp(logs.mean() + sigma**2 / 2), rel=1e-8)


def test_box_cox_says_when_the_mean_does_not_exist(air):
    with pytest.warns(rf.RollfcWarning, match="upper tail is unbounded"):
        forecast = rf.fit(air, rf.BoxCox(rf.Naive(), -1)).forecast(24, 0.99)
    assert np.isfinite(forecast).all(axis=None)


def test_a_capped_mean_warns_in_a_backtest():
    y = np.random.default_rng(0).lognormal(0, 1, 40)
    with pytest.warns(rf.RollfcWarning, match="unbounded upper tail"):
        rf.backtest(y, rf.BoxCox(rf.Mean(), -0.5), n_origins=2)


def test_box_cox_refuses_a_forecast_beyond_its_pole(air):
    with pytest.raises(rf.InputError, match="to infinity"):
        rf.fit(air, rf.BoxCox(rf.Drift(), -1)).forecast(100)


def test_a_negative_value_is_refused_with_the_name_of_its_series():
    with pytest.raises(
        rf.InputError, match="BoxCox on series 'series'.*needs positive values.*holds -2"
    ):
        rf.backtest([1, -2, 3, 4, 5, 6], rf.BoxCox(rf.Naive()), on_error="raise")


def test_under_box_cox_ets_is_additive(air):
    assert "M" not in rf.fit(air, rf.BoxCox(rf.AutoETS(), 1), 12).spec


def test_a_forecast_beyond_the_pole_is_not_blamed_on_an_ordinary_regressor(air):
    x = np.random.default_rng(0).normal(size=244)
    fit = rf.fit(air, rf.BoxCox(rf.Regression(rf.Drift()), -1), exog=x[:144])
    with pytest.raises(rf.InputError, match="to infinity"):
        fit.forecast(100, exog=x[144:])
