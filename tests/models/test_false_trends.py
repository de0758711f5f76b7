"""Trends that relative errors bring into the ETS fit of a series that has none."""

import numpy as np
import pytest
from scipy.signal import lfilter

import rollfc as rf
from rollfc.kernels.ets.trend import STEPS_AHEAD
from rollfc.models.ets.false_trends import errors_ahead
from rollfc.models.ets.forms import parse_form
from rollfc.models.ets.refit import statsmodels_model
from rollfc.models.protocol import Window, as_batch


def returning(seed, period=24, n=700, persistence=0.85, noise=0.25):
    """Return a noisy series that keeps coming back to the same level."""
    shocks = np.random.default_rng(seed).normal(0, noise, n + 200)
    wander = lfilter([1], [1, -persistence], shocks)[200:]
    return 100 * np.exp(np.sin(2 * np.pi * np.arange(n) / period) + wander)


def fitted(y, model, period=24, engine="numba"):
    return rf.fit(y, model, period=period, engine=engine)


@pytest.mark.parametrize(("period", "n"), [(24, 700), (7, 365), (1, 400)])
def test_a_series_without_a_trend_is_forecast_near_its_usual_level(period, n):
    series = [returning(seed, period, n, persistence=0.7, noise=0.3) for seed in range(8)]
    fits = [fitted(y, rf.AutoETS(), period) for y in series]
    ratio = np.mean([fit.forecast(48)["mean"] for fit in fits]) / np.mean(series)
    assert 0.75 < ratio < 1.25
    assert all("was passed over: the level did not follow" in fit.message for fit in fits)


@pytest.mark.parametrize("engine", ["numba", "statsmodels"])
def test_the_form_that_stands_in_is_fitted_as_if_asked_for(engine):
    y = returning(0, period=7, n=365)
    chosen, asked = (fitted(y, model, 7, engine) for model in (rf.AutoETS(), rf.ETS("MNM")))
    assert chosen.message.startswith("ETS(M,A,M) was passed over")
    assert chosen.spec == asked.spec
    assert chosen.loglik == pytest.approx(asked.loglik, abs=1e-3)


def test_the_false_trend_is_a_peak_of_statsmodels_likelihood_too():
    y = returning(0, period=7, n=365)
    trended, flat = (fitted(y, rf.ETS(form), 7, "statsmodels") for form in ("MAM", "MNM"))
    assert trended.aicc < flat.aicc - 10
    assert trended.params["initial_trend"] * y.size > np.ptp(y)
    assert trended.message.startswith("ETS(M,A,M) is in doubt")


@pytest.mark.parametrize("slope", [1.0, -0.2])
def test_a_real_trend_with_relative_errors_is_kept(slope):
    line = 100 + slope * np.arange(400)
    y = line * (1 + 0.15 * np.random.default_rng(0).normal(size=400))
    fit = fitted(y, rf.AutoETS(), period=1)
    assert (fit.spec, fit.message) == ("ETS(M,A,N)", "")
    assert np.diff(fit.forecast(2)["mean"])[0] == pytest.approx(slope, rel=0.2)


def test_a_narrowed_search_stays_within_its_forms():
    fit = fitted(returning(0, period=7, n=365), rf.AutoETS(trend="A", damped=False), 7)
    assert fit.spec == "ETS(A,A,A)"
    assert "was passed over" in fit.message


def test_spikes_do_not_get_relative_errors_whose_quantiles_explode():
    y = returning(0, period=1, n=1000, persistence=0.5, noise=1.1)
    fit = fitted(y, rf.AutoETS(), period=1)
    assert "was passed over" in fit.message
    assert fit.forecast(48, quantiles=(0.9,))["q0.9"].max() < y.max()


def backtest_with_a_false_trend(horizon):
    options = {"period": 7, "n_origins": 2, "refit": False, "engine": "numba", "n_jobs": 1}
    return rf.backtest(returning(0, period=7, n=365), rf.ETS("MAM"), horizon, **options)


def test_a_run_warns_where_a_false_trend_that_was_asked_for_moves_the_forecast():
    with pytest.warns(rf.RollfcWarning, match="a trend that the window does not show"):
        backtest_with_a_false_trend(48)


def test_a_false_trend_brings_no_warning_one_step_ahead():
    one_step = backtest_with_a_false_trend(1)
    assert not one_step.fits["message"].str.contains("much of the forecast").any()


def test_each_window_of_a_batch_is_chosen_as_it_is_alone():
    series = {f"s{seed}": returning(seed, 7, 365, noise=0.05 * seed) for seed in (1, 5, 2, 8)}
    together = rf.forecast(series, rf.AutoETS(), 5, period=7, engine="numba", n_jobs=1)
    for name, y in series.items():
        mean = together.loc[together["unique_id"] == name, "mean"]
        np.testing.assert_array_equal(mean, fitted(y, rf.AutoETS(), 7).forecast(5)["mean"])


def test_errors_ahead_are_those_of_statsmodels_states():
    y = returning(0, period=4, n=60)
    form = parse_form("AAdA", 4)
    alpha = 0.4
    beta_share = 0.25
    gamma_share = 0.5
    phi = 0.9
    level = 100.0
    trend = 2.0
    seasons = [5.0, 40.0, -5.0, -40.0]
    rates = [alpha, alpha * beta_share, (1 - alpha) * gamma_share, phi]
    parameters = [*rates, level, trend, *seasons[::-1]]
    _, states = statsmodels_model(y, form).smooth(parameters, return_raw=True)
    levels = np.append(level, states[:, 0])
    trends = np.append(trend, states[:, 1])
    all_seasons = np.append(seasons, states[:, 2])
    expected = 0.0
    for origin in range(y.size):
        steps = np.arange(min(STEPS_AHEAD, y.size - origin))
        means = levels[origin] + np.cumsum(phi ** (steps + 1)) * trends[origin]
        expected += np.abs(y[origin + steps] - means - all_seasons[origin + steps % 4]).sum()
    point = np.array([[alpha, beta_share, gamma_share, phi, level, trend, *seasons]])
    units = np.array([[0.0, 1.0]])
    squares = np.ones(1)
    found = errors_ahead(as_batch(Window(y, 4, "numba")), np.array([form]), point, units, squares)
    assert found[0] == pytest.approx(expected, rel=1e-10)


def test_a_doubt_stays_with_its_own_window_when_a_batch_is_split():
    """The second series has gaps, so the two are forecast apart and joined again."""
    calm = 100 + np.random.default_rng(0).normal(size=365)
    calm[[-50, -49]] = np.nan
    series = {"doubted": returning(0, period=7, n=365), "calm": calm}
    options = {"period": 7, "n_origins": 1, "engine": "numba", "n_jobs": 1}
    with pytest.warns(rf.RollfcWarning, match="missing values|1 fit forecast along a trend"):
        fits = rf.backtest(series, rf.ETS("MAM"), 48, **options).fits
    is_doubted = fits["message"].str.contains("much of the forecast")
    assert fits["unique_id"][is_doubted].tolist() == ["doubted"]
