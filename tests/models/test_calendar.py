"""Special days, the year's profile, holidays from a table, and opening hours."""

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


@pytest.mark.parametrize("model", [rf.Auto(), rf.SpecialDays(rf.AutoETS())])
@pytest.mark.parametrize("shift", [0, -2000])
def test_recurring_days_are_named_and_forecast(model, shift):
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
    assert first.iloc[10] < 0.4 * first.iloc[9]


@pytest.mark.parametrize("y", [np.arange(800.0), noisy(1, index=DAYS[::7])])
def test_special_days_need_days(y):
    with pytest.raises(rf.InputError, match="needs dates that are a day apart"):
        rf.backtest(y, rf.SpecialDays(rf.Naive()), n_origins=1)


def test_holidays_cover_easter_in_the_future_too():
    easters = DAYS[[pd.offsets.Easter().is_on_offset(day) for day in DAYS]]
    flags = rf.read(noisy(1), holidays="DE-BY").set_index("ds")["holiday"]
    assert flags[easters + pd.Timedelta(days=1)].eq(1).all()
    assert flags["2022"].sum() > rf.read(noisy(1)["2022"], holidays="de")["holiday"].sum() == 9
    usual = 100 - 60 * flags
    price = pd.Series(np.random.default_rng(0).uniform(0, 1, DAYS.size), DAYS)
    data = pd.DataFrame({"ds": DAYS, "y": noisy(usual) - 20 * price, "price": price})
    data = data.reset_index(drop=True)
    past, future = data[DAYS <= "2022-04-10"], data[DAYS > "2022-04-10"][:10]
    ahead = rf.forecast(past, rf.Auto(), 10, holidays="DE-BY", future=future[["ds", "price"]])
    np.testing.assert_allclose(ahead["mean"], (usual - 20 * price)[future["ds"]], atol=5)
    ahead = rf.forecast(past[["ds", "y"]], rf.Regression(rf.Mean()), 10, holidays="DE-BY")
    assert ahead.loc[ahead["mean"] < 50, "ds"].dt.day.tolist() == [15, 18]


@pytest.mark.parametrize(
    ("freq", "date", "count"),
    [
        ("MS", "2022-12-01", 2),
        ("ME", "2022-04-30", 2),
        ("QE", "2022-06-30", 5),
        ("QS", "2022-04-01", 5),
        ("W-MON", "2022-04-11", 1),
        ("W-SUN", "2022-12-25", 1),
        ("h", "2022-10-03 17:00", 1),
    ],
)
@pytest.mark.filterwarnings("ignore:The weeks are dated by a Sunday")
def test_longer_steps_count_their_holidays(freq, date, count):
    y = pd.Series(1.0, pd.date_range("2022-01-01", "2022-12-31", freq=freq))
    assert rf.read(y, holidays="DE").set_index("ds").loc[date, "holiday"] == count


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (noisy(1), {"holidays": "Atlantis"}, "names no country"),
        (noisy(1), {"holidays": "DE-XX"}, "no region 'XX'.*'BY'"),
        (np.arange(9), {"holidays": "US"}, "needs dates"),
        (
            pd.DataFrame({"ds": DAYS, "y": 1, "holiday": 0}),
            {"holidays": "US", "exog": "holiday"},
            "a column of that name",
        ),
    ],
)
def test_bad_holidays_are_refused(data, options, words):
    with pytest.raises(rf.InputError, match=words):
        rf.backtest(data, rf.AutoARIMA(), **options)


HOURS = pd.date_range("2024-01-01", periods=168 * 7, freq="h")
IS_OPEN = (HOURS.hour >= 8) & (HOURS.hour < 19) & (HOURS.day_of_week < 6)
BUSY = 100 + 50 * np.sin((HOURS.hour.to_numpy() - 8) * np.pi / 10)


@pytest.mark.filterwarnings("ignore:The data has .* absent dates")
@pytest.mark.parametrize("refit", [1, 2])
@pytest.mark.parametrize(
    "model",
    [
        *(rf.AutoETS(), rf.AutoARIMA(), rf.Theta(), rf.SeasonalNaive(), rf.Counts(), rf.Auto()),
        *(rf.Harmonic(), rf.Harmonic((24, 168)), rf.MSTL(), rf.Auto((24, 168))),
    ],
    ids=repr,
)
def test_opening_hours_keep_their_season(model, refit):
    y = noisy(BUSY, index=HOURS).round()[IS_OPEN]
    options = {"n_origins": 2, "step": 5, "refit": refit, "on_error": "raise", **RUN}
    rows = rf.backtest(y, model, 60, **options).forecasts
    assert rows["mean"].between(80, 175).all()
    assert (rows["mean"] - rows["y"]).abs().mean() < 6
