"""Fits to windows in which values are missing."""

import numpy as np
import pytest
from made_up_series import seasonal
from scipy.signal import lfilter
from statsmodels.tsa.statespace.sarimax import SARIMAX

import rollfc as rf

pytestmark = pytest.mark.filterwarnings("ignore:The data has")


@pytest.fixture
def promoted():
    """Sales with 60 gaps, their flag of promotions, and the regression on the values seen."""
    rng = np.random.default_rng(11)
    promo = (rng.random(200) < 0.25) * 1.0
    y = 80 + 50 * promo + rng.normal(0, 2, 200)
    y[rng.choice(200, 60, replace=False)] = np.nan
    seen = ~np.isnan(y)
    slope, level = np.polyfit(promo[seen], y[seen], 1)
    variance = np.var(y[seen] - level - slope * promo[seen], ddof=2)
    return y, promo, slope, variance


def test_a_regression_with_gaps_is_that_of_the_values_seen(promoted, engine):
    y, promo, slope, variance = promoted
    params = rf.fit(y, rf.ARIMA((0, 0, 0)), engine=engine, exog=promo).params
    assert (params["exog1"], params["sigma2"]) == pytest.approx((slope, variance), rel=1e-6)


def test_the_search_with_gaps_finds_the_slope_of_the_values_seen(promoted, engine):
    y, promo, slope, _ = promoted
    params = rf.fit(y, rf.AutoARIMA(), engine=engine, exog=promo).params
    assert params["exog1"] == pytest.approx(slope, rel=0.01)


@pytest.mark.filterwarnings("ignore:Non-|Maximum Likelihood")
@pytest.mark.parametrize(
    "orders", [((2, 0, 1), (0, 0, 0)), ((1, 1, 1), (0, 0, 0)), ((0, 1, 1), (0, 1, 1))], ids=str
)
def test_arima_with_gaps_reaches_statsmodels_optimum(air, orders):
    y = 10 * np.log(air)
    y[[20, 21, 22, 60, 100, 140]] = np.nan
    lost = orders[0][1] + 12 * orders[1][1]  # The values that differencing takes.
    theirs = SARIMAX(
        y, None if lost else np.ones(144), orders[0], (*orders[1], 12), use_exact_diffuse=True
    ).fit(disp=False, maxiter=300, cov_type="none")
    for engine in ("numba", "statsmodels"):
        ours = rf.fit(y, rf.ARIMA(*orders), 12, engine)
        assert ours.loglik >= theirs.llf_obs[lost:].sum() - 1e-4, engine
        if lost:
            assert ours.loglik == pytest.approx(theirs.llf_obs[lost:].sum(), abs=1e-3), engine
            np.testing.assert_allclose(ours.forecast(5)["mean"], theirs.forecast(5), rtol=1e-4)


def test_long_series_with_gaps_are_screened_to_the_right_order():
    rng = np.random.default_rng(0)
    y = lfilter([1], [1, -0.7], rng.normal(size=20_000))
    y[rng.random(y.size) < 0.2] = np.nan
    fit = rf.fit(y, rf.AutoARIMA(), engine="numba")
    assert fit.params["sigma2"] == pytest.approx(1, abs=0.05)


def test_a_season_that_is_never_seen_does_not_stop_the_others():
    y = seasonal(0, 81)
    y[2::4] = np.nan
    fit = rf.fit(y, rf.ARIMA((0, 1, 1), (0, 1, 1)), 4, "numba")
    assert "a season has no value" in fit.message
    np.testing.assert_allclose(fit.forecast(4)["mean"][[0, 2, 3]], y[[-4, -2, -1]], atol=4)


@pytest.mark.parametrize("form", ["AAdA", "MAM"])
def test_ets_likelihood_with_gaps_equals_a_plain_recursion(air, form, engine):
    air[[5, 40, 41, 42, 139]] = np.nan
    fit = rf.fit(air, rf.ETS(form), 12, engine)
    p = fit.params
    errors = []
    logs = 0.0
    level = p["initial_level"]
    trend = p["initial_trend"]
    phi = p.get("phi", 1)
    seasons = [p[f"initial_season_{i}"] for i in range(1, 13)]
    for y in air:
        base = level + phi * trend
        season = seasons.pop(0)
        mean = base * season if form == "MAM" else base + season
        if np.isnan(y):
            y = mean
        else:
            errors.append((y - mean) / (mean if form == "MAM" else 1))
            if form == "MAM":
                logs += np.log(mean)
        surprise = y / season - base if form == "MAM" else y - mean
        level = base + p["alpha"] * surprise
        trend = phi * trend + p["beta"] * surprise
        change = (y / level - season) / (1 - p["alpha"]) if form == "MAM" else surprise
        seasons.append(season + p["gamma"] * change)
    plain = -len(errors) / 2 * (np.log(2 * np.pi * np.mean(np.square(errors))) + 1) - logs
    assert fit.loglik == pytest.approx(plain, rel=1e-9)


def test_only_models_that_cannot_pass_over_gaps_get_them_filled():
    models = [lambda y, h: [y[2]], rf.AutoETS()]  # The function tells what it got for the gap.
    bt = rf.backtest([1, 2, np.nan, 4, 5.0], models, n_origins=1)
    assert bt.forecasts["mean"][0] == 3
    assert bt.fits["message"].str.extract("value (\\w+)")[0].tolist() == ["interpolated", "passed"]


@pytest.fixture
def holed(air):
    """The air passengers, without one value in the middle and the last two."""
    air[[50, 142, 143]] = np.nan
    return air


def test_the_message_counts_the_gaps(holed):
    fit = rf.fit(holed, rf.AutoETS(), 12, "numba")
    assert fit.message == "1 missing value passed over; 2 missing values at the ends left out"


def test_a_gap_at_the_end_is_forecast_across(holed):
    fit, shorter = (rf.fit(y, rf.AutoETS(), 12, "numba") for y in (holed, holed[:142]))
    np.testing.assert_array_equal(fit.forecast(3)["mean"], shorter.forecast(5)["mean"][2:])


def test_a_gap_has_no_residual(holed):
    fit = rf.fit(holed, rf.AutoETS(), 12, "numba")
    assert np.isnan(fit.residuals[[50, 142, 143]]).all()


@pytest.mark.parametrize("model", [rf.Decomposed(rf.Naive()), rf.Theta(), rf.Naive2()], ids=repr)
def test_a_window_too_short_for_a_season_is_filled_as_it_is_alone(model):
    """In a batch with a longer window, that has no gaps and is long enough to decompose."""
    series = {"long": seasonal(0), "short": np.array([50.0, 52, np.nan, 49, 51, 53])}
    together = rf.forecast(series, model, 2, period=4, n_jobs=1)
    alone = rf.fit(series["short"], model, 4).forecast(2)
    np.testing.assert_array_equal(together.query("unique_id == 'short'")["mean"], alone["mean"])
