"""Harmonic on windows that have no value in a stretch of a cycle."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import rollfc as rf

MODEL = rf.Harmonic((7, 365.25))
NEVER_SAW = "seasons that the window never saw"
SUMMER = (6, 7, 8)

pytestmark = pytest.mark.filterwarnings("ignore:The data has .* missing values")


def usual(days):
    return 800 + 300 * np.sin((days.dayofyear - 152) * np.pi / 91.5) + 90 * (days.dayofweek > 4)


def visitors(months, last="2024-08-31", persistence=0.0, seed=0):
    """Return the daily visitors of a place that is open only in these months."""
    days = pd.date_range("2020-06-01", last)
    noise = lfilter([1], [1, -persistence], np.random.default_rng(seed).normal(0, 30, days.size))
    return np.where(days.month.isin(months), usual(days) + noise, np.nan)


def fitted(y, **options):
    return rf.fit(y, MODEL, engine="numba", **options)


@pytest.mark.parametrize("persistence", [0.0, 0.95])
@pytest.mark.parametrize("months", [SUMMER, (12, 1, 2), (3, 4, 9, 10), range(4, 10)], ids=str)
@pytest.mark.parametrize("seed", [0, 3])
def test_unseen_months_stay_near_the_values_of_the_window(months, persistence, seed):
    y = visitors(months, persistence=persistence, seed=seed)
    fit = fitted(y)
    mean = fit.forecast(365)["mean"]
    margin = 0.1 * (np.nanmax(y) - np.nanmin(y))
    assert mean.between(np.nanmin(y) - margin, np.nanmax(y) + margin).all()
    assert NEVER_SAW in fit.message


NEXT_YEAR = pd.date_range("2024-09-01", periods=365)
IN_WINTER = NEXT_YEAR.month.isin([11, 12, 1, 2, 3])
IN_SUMMER = NEXT_YEAR.month.isin(SUMMER)


@pytest.fixture(scope="module")
def ahead():
    """The forecast of `NEXT_YEAR` from five summers."""
    with pytest.warns(rf.RollfcWarning, match="The data has .* missing values"):
        fit = fitted(visitors(SUMMER))
    return fit.forecast(365, quantiles=(0.1, 0.9))


def test_the_unseen_stretch_is_a_line_for_each_weekday(ahead):
    mean = ahead["mean"].to_numpy()
    for weekday in range(7):
        on_that_day = mean[IN_WINTER & (NEXT_YEAR.dayofweek == weekday)]
        np.testing.assert_allclose(np.diff(on_that_day, 2), 0, atol=1e-6)


def test_the_unseen_stretch_keeps_the_lift_of_the_weekend(ahead):
    mean = ahead["mean"].to_numpy()
    weekend = NEXT_YEAR.dayofweek > 4
    weekend_lift = mean[IN_WINTER & weekend].mean() - mean[IN_WINTER & ~weekend].mean()
    assert weekend_lift == pytest.approx(90, abs=10)


def test_the_next_summer_is_like_those_that_were_seen(ahead):
    mean = ahead["mean"].to_numpy()
    assert np.abs(mean - usual(NEXT_YEAR).to_numpy())[IN_SUMMER].mean() < 10


def test_intervals_are_wider_in_the_unseen_stretch(ahead):
    width = (ahead["q0.9"] - ahead["q0.1"]).to_numpy()
    assert width[IN_WINTER].min() > 2 * np.median(width[IN_SUMMER])


def test_a_regressor_keeps_its_effect_in_unseen_months():
    y = visitors(SUMMER)
    x = np.random.default_rng(1).normal(size=y.size)
    fit = fitted(y + 50 * x, exog=x)
    high, low = (fit.forecast(60, exog=np.full(60, value))["mean"] for value in (1.0, 0.0))
    np.testing.assert_allclose(high - low, 50, atol=5)


@pytest.mark.parametrize("gap", ["scattered", "outage"])
def test_gaps_that_other_years_cover_get_no_line(gap):
    y = visitors(range(1, 13))
    if gap == "scattered":
        y[1:-1][np.random.default_rng(1).random(y.size - 2) < 0.4] = np.nan
    else:
        y[500:590] = np.nan
    fit = fitted(y)
    truth = usual(NEXT_YEAR).to_numpy()
    assert NEVER_SAW not in fit.message
    assert np.abs(fit.forecast(365)["mean"].to_numpy() - truth).mean() < 10


def test_each_window_of_a_batch_is_bridged_as_it_is_alone():
    series = {"all year": visitors(range(1, 13)), "summer": visitors(SUMMER, seed=1)}
    together = rf.forecast(series, MODEL, 30, engine="numba", n_jobs=1)
    for name, y in series.items():
        mean = together.loc[together["unique_id"] == name, "mean"]
        np.testing.assert_array_equal(mean, fitted(y).forecast(30)["mean"])


def test_values_that_arrive_in_unseen_months_do_not_upset_an_updated_fit():
    y = np.append(visitors(SUMMER), np.full(40, 820.0))
    bt = rf.backtest(y, MODEL, 10, n_origins=4, step=10, refit=False, engine="numba", n_jobs=1)
    assert bt.forecasts["mean"].between(700, 1000).all()


def test_unseen_weekends_of_hourly_data_keep_the_daily_pattern():
    hours = np.arange(14 * 24 + 5 * 24)
    weekday = hours // 24 % 7
    daily = np.sin(hours * np.pi / 12)
    y = 100 + (20 + 4 * weekday) * daily + np.random.default_rng(0).normal(size=hours.size)
    y[weekday > 4] = np.nan
    fit = rf.fit(y, rf.Harmonic((24, 168)), engine="numba")
    weekend = fit.forecast(48)["mean"].to_numpy()
    assert NEVER_SAW in fit.message
    assert np.abs(weekend - (100 + 28 * daily[:48])).max() < 10


def test_a_forecast_within_the_seen_months_follows_their_pattern():
    forecast = fitted(visitors(SUMMER, last="2024-06-30")).forecast(14)["mean"].to_numpy()
    truth = usual(pd.date_range("2024-07-01", periods=14)).to_numpy()
    assert np.abs(forecast - truth).mean() < 10
