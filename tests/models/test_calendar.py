"""What models learn from the calendar: special days, the year's profile and opening hours."""

import numpy as np
import pandas as pd
import pytest

import rollfc as rf

RUN = {"engine": "numba", "n_jobs": 1}
DAYS = pd.date_range("2017-01-01", "2022-12-31")
WEEK = np.array([1, 1.05, 1.05, 1.05, 1, 0.6, 0.5])[DAYS.day_of_week]
CHRISTMAS = (DAYS.month == 12) & (DAYS.day == 25)
THANKSGIVING = (DAYS.month == 11) & (DAYS.day_of_week == 3) & ((DAYS.day - 1) // 7 == 3)


def noisy(usual, seed=0, index=DAYS):
    return pd.Series(usual * np.exp(np.random.default_rng(seed).normal(0, 0.03, len(index))), index)


def last_fit(y, model, horizon, **options):
    bt = rf.backtest(y, model, horizon, n_origins=1, on_error="raise", **RUN, **options)
    return bt.forecasts, bt.fits["message"].item()


@pytest.mark.parametrize("model", [rf.Auto(), rf.SpecialDays(rf.AutoETS())], ids=repr)
@pytest.mark.parametrize("shift", [0, -2000], ids=["factors", "sums below zero"])
def test_recurring_days_are_learned(model, shift):
    factors = np.select([CHRISTMAS, THANKSGIVING, np.roll(THANKSGIVING, 1)], [0.3, 0.4, 1.8], 1)
    usual = 1000 * (factors + WEEK - 1 if shift else factors * WEEK)
    rows, message = last_fit(noisy(usual) + shift, model, 45)
    np.testing.assert_allclose(rows["median"], usual[-45:] + shift, atol=75)
    for name in ("25 December", "the day after the fourth Thursday of November"):
        assert name in message


@pytest.mark.parametrize("seed", range(8))
def test_noise_makes_no_calendar_worth_speaking_of(seed):
    y = pd.Series(100 + np.random.default_rng(seed).standard_t(3, DAYS.size), DAYS)
    rows, _ = last_fit(y, rf.SpecialDays(rf.Mean()), 365)
    assert (rows["mean"] - 100).abs().mean() < 0.1


def test_the_profile_is_followed_far_ahead():
    usual = 500 * WEEK * (1 + 0.4 * np.sin(2 * np.pi * np.arange(DAYS.size) / 365.25))
    rows, message = last_fit(noisy(usual), rf.Auto(), 150)
    assert "profile" in message
    np.testing.assert_allclose(rows["median"], usual[-150:], rtol=0.08)


def test_hours_of_a_special_day_are_lowered_together():
    hours = pd.date_range("2020-01-01", "2022-12-26", freq="6h")
    usual = (100 + 4 * hours.hour) * np.where(hours.strftime("%m%d") == "1225", 0.4, 1)
    rows, _ = last_fit(noisy(usual, index=hours), rf.SpecialDays(rf.Theta()), 12)
    np.testing.assert_allclose(rows["mean"], usual[-12:], rtol=0.08)


@pytest.mark.parametrize("refit", [1, 2])
def test_nothing_after_a_cutoff_changes_the_calendar(refit):
    y = noisy(1000 * WEEK * np.where(CHRISTMAS, 0.3, 1))
    later = y.where(DAYS < "2022-12-22", 7.0)
    options = {"cutoffs": ["2022-12-10", "2022-12-21"], "refit": refit, **RUN}
    first, second = (
        rf.backtest(data, rf.SpecialDays(rf.Theta()), 7, **options).forecasts["mean"]
        for data in (y, later)
    )
    assert first.equals(second)
    assert first.iloc[10] < 0.4 * first.iloc[9]  # Christmas Day against the day before.


@pytest.mark.parametrize(
    "y", [np.arange(800.0), noisy(1, index=DAYS[::7])], ids=["no dates", "weeks"]
)
def test_special_days_need_days(y):
    with pytest.raises(rf.InputError, match="needs dates that are a day apart"):
        rf.backtest(y, rf.SpecialDays(rf.Naive()), n_origins=1)


HOURS = pd.date_range("2024-01-01", periods=168 * 7, freq="h")
IS_OPEN = (HOURS.hour >= 8) & (HOURS.hour < 19) & (HOURS.day_of_week < 6)
BUSY = 100 + 50 * np.sin((HOURS.hour.to_numpy() - 8) * np.pi / 10)


@pytest.mark.filterwarnings("ignore:The data has .* absent dates")
@pytest.mark.parametrize("refit", [1, 2])
@pytest.mark.parametrize(
    "model",
    [
        rf.AutoETS(),
        rf.AutoARIMA(),
        rf.Theta(),
        rf.SeasonalNaive(),
        rf.Counts(),
        rf.Auto(),
        rf.Harmonic(),
        rf.Harmonic((24, 168)),
        rf.MSTL(),
        rf.Auto((24, 168)),
    ],
    ids=repr,
)
def test_opening_hours_keep_their_season(model, refit):
    y = noisy(BUSY, index=HOURS).round()[IS_OPEN]
    options = {"n_origins": 2, "step": 5, "refit": refit, "on_error": "raise", **RUN}
    rows = rf.backtest(y, model, 60, **options).forecasts
    assert rows["mean"].between(80, 175).all()
    assert (rows["mean"] - rows["y"]).abs().mean() < 6


@pytest.mark.filterwarnings("ignore:The data has")
def test_the_regressors_of_shut_hours_are_passed_over():
    x = np.random.default_rng(0).normal(size=HOURS.size)
    y = np.where((HOURS.hour >= 8) & (HOURS.hour < 19), BUSY + 20 * x, np.nan)
    past = 24 * 20 + 12  # The forecast starts at noon, and runs through a night.
    noise = np.random.default_rng(1).normal(0, 0.1, past)
    fit = rf.fit(y[:past] + noise, rf.Harmonic(), 24, "numba", exog=x[:past])
    forecast = fit.forecast(24, exog=x[past:][:24])["mean"]
    truth = y[past:][:24]
    np.testing.assert_allclose(forecast[~np.isnan(truth)], truth[~np.isnan(truth)], atol=1)


@pytest.mark.filterwarnings("ignore:The data has")
def test_a_season_that_random_gaps_could_have_emptied_is_not_shut():
    y = np.tile([10.0, 20, 30, 40], 3) + np.random.default_rng(0).normal(size=12)
    y[[1, 5, 9, 2, 4, 7]] = np.nan  # The second season, and a third of the other values.
    assert "seasons without any value" not in rf.fit(y, rf.AutoETS(), 4, "numba").message


def test_special_days_refuse_a_window_without_dates():
    with pytest.raises(rf.InputError, match="needs dates that are a day apart"):
        rf.Window(np.arange(800.0)).fit(rf.SpecialDays(rf.Naive()))


YEARLY_WAVE = np.sin(2 * np.pi * np.arange(DAYS.size) / 365.25)


def test_a_profile_without_special_days_is_put_back():
    usual = 100 + 30 * YEARLY_WAVE
    y = pd.Series(usual + np.random.default_rng(1).uniform(-2, 2, DAYS.size), DAYS)
    fit = rf.fit(y[:-200], rf.SpecialDays(rf.Mean()))
    assert fit.message == "with the year's profile"
    np.testing.assert_allclose(fit.forecast(200)["mean"], usual[-200:], atol=3)


def test_special_days_around_a_function_have_no_fitted_values():
    y = noisy(100 * np.where(CHRISTMAS, 0.3, 1))
    fit = rf.fit(y, rf.SpecialDays(lambda y, h: np.full(h, y.mean())))
    assert "25 December" in fit.message
    assert np.isnan(fit.fitted).all()


def fit_with_regressors(usual, **regressors):
    """Fit special days around a regression to all but the last ten days, and forecast those."""
    noise = np.random.default_rng(0).normal(size=DAYS.size)
    data = pd.DataFrame({"ds": DAYS, "y": usual + noise, **regressors})
    model = rf.SpecialDays(rf.Regression(rf.Mean()))
    fit = rf.fit(data[:-10], model, engine="numba", exog=list(regressors))
    return fit.message, fit.forecast(10, exog=data[list(regressors)][-10:])["mean"]


def test_a_day_that_a_regressor_explains_is_not_special_too():
    usual = -500 - 60 * CHRISTMAS - 40 * THANKSGIVING
    message, forecast = fit_with_regressors(usual, christmas=1.0 * CHRISTMAS)
    assert "fourth Thursday of November" in message
    assert "25 December" not in message
    np.testing.assert_allclose(forecast, usual[-10:], atol=2)


def test_a_yearly_regressor_with_a_flag_leaves_the_calendar_nothing_to_learn():
    warmth = 10 * YEARLY_WAVE + np.random.default_rng(1).normal(size=DAYS.size)
    usual = -500 + 3 * warmth - 60 * CHRISTMAS - 40 * THANKSGIVING
    message, forecast = fit_with_regressors(usual, warmth=warmth, christmas=1.0 * CHRISTMAS)
    assert message == ""
    np.testing.assert_allclose(forecast, usual[-10:], atol=2)
