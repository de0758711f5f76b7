"""What `Auto` makes of a series without regressors that matter."""

import numpy as np
import pandas as pd
import pytest
from made_up_series import daily, demand, load, long_frame

import rollfc as rf
from rollfc.models.auto import family

RUN = {"engine": "numba", "n_jobs": 1}


@pytest.fixture(
    scope="module",
    params=[
        pytest.param((demand(), "Counts"), id="sparse counts"),
        pytest.param((demand() * 1.7, "Croston(tsb)"), id="sparse amounts"),
        pytest.param(([4.5, 7.5], "Naive"), id="two values"),
        pytest.param(([0.0] * 20 + [7.5], "Croston(tsb)"), id="a first sale"),
        pytest.param((load(), "Lags[24, 168]"), id="five weeks of hours"),
        pytest.param((np.maximum(load(noise=0.1) - 100, 0), "Lags[24, 168]"), id="daily zeros"),
        pytest.param((load(n=100) - 100, "Harmonic[24"), id="four days of hours"),
    ],
)
def kind_of_series(request):
    """A series, a part of the specification that suits it, and Auto's fit to it."""
    y, chosen = request.param
    return y, chosen, rf.fit(y, rf.Auto((24, 168)))


def test_auto_says_what_it_chose(kind_of_series):
    _, chosen, fit = kind_of_series
    assert chosen in fit.spec


def test_a_forecast_far_ahead_stays_possible(kind_of_series):
    """It is finite, and negative only if the series has been."""
    y, _, fit = kind_of_series
    forecast = fit.forecast(2000, 0.01).drop(columns="h")
    assert np.isfinite(forecast).all(axis=None)
    assert np.min(y) < 0 or (forecast >= 0).all(axis=None)


def backtest_of_changing_series(samples):
    """Between origins, one series turns negative and another is launched."""
    rows = np.array([load(seed, 560) for seed in range(3)])
    rows[1, 540] = -5
    rows[2, :548] = 0
    frame = long_frame(rows).assign(x=np.random.default_rng(0).normal(size=rows.size))
    options = {"n_origins": 4, "step": 7, "refit": False, "quantiles": 0.9, "exog": "x"}
    return rf.backtest(frame, rf.Auto(24), 3, samples=samples, n_jobs=1, **options)


@pytest.fixture(scope="module")
def batch():
    return backtest_of_changing_series(samples=0)


def test_a_series_that_changes_its_kind_is_refitted_instead_of_failing(batch):
    assert (batch.fits["status"] == "ok").all()
    assert batch.fits["message"].str.contains("refitted").any()


def test_a_batch_of_changing_series_gives_the_bits_of_single_fits(batch):
    single = backtest_of_changing_series(samples=1)  # Samples are drawn fit by fit.
    pd.testing.assert_frame_equal(batch.forecasts, single.forecasts, check_exact=True)


@pytest.mark.parametrize("n", [476, 588, 676])
def test_auto_continues_an_exact_hourly_line(n):
    line = 10 + 0.5 * np.arange(n + 24)
    y = pd.Series(line[:n], pd.date_range("2024-01-01", periods=n, freq="h"))
    forecast = rf.forecast(y, rf.Auto(), 24, quantiles=(0.1, 0.9))
    for column in ("mean", "q0.1", "q0.9"):
        np.testing.assert_allclose(forecast[column], line[n:], rtol=0.02)


@pytest.mark.parametrize(("hours", "weeks"), [(2, 5), (3, 5), (3, 12), (6, 4)])
def test_data_of_every_few_hours_keeps_its_week(hours, weeks):
    steps = 168 // hours
    times = np.arange(steps * weeks) * hours
    truth = 300 + 60 * np.sin(times * np.pi / 12) - 150 * (times // 24 % 7 > 4)
    y = truth + np.random.default_rng(10).normal(0, 8, times.size)
    dates = pd.date_range("2022-01-03", periods=y.size, freq=f"{hours}h")
    data = pd.DataFrame({"ds": dates, "y": y})
    forecast = rf.fit(data[:-steps], rf.Auto()).forecast(steps)["mean"]
    assert np.sqrt(np.mean((forecast - truth[-steps:]) ** 2)) < 12


def test_stock_outs_leave_the_usual_day_alone():
    rng = np.random.default_rng(2)
    y = rng.poisson(60, 400) * (rng.random(400) > 0.2)
    ahead = rf.forecast(daily(y), rf.Auto(), 7, quantiles=(0.05, 0.9), **RUN).mean(
        numeric_only=True
    )
    expected = [y.mean(), *np.quantile(y, [0.5, 0.05, 0.9])]
    np.testing.assert_allclose(ahead[["mean", "median", "q0.05", "q0.9"]], expected, rtol=0.1)


@pytest.mark.parametrize("shape", ["block", "ramp"])
def test_zeros_on_a_schedule_are_no_sparse_demand(shape):
    hours = pd.date_range("2024-01-01", periods=168 * 6, freq="h")
    arc = np.maximum(np.cos((hours.hour.to_numpy() - 12) * np.pi / 5), 0)
    usual = 80 * (arc > 0 if shape == "block" else arc**3) * (np.abs(hours.hour - 12) < 3)
    y = pd.Series(usual * np.random.default_rng(0).normal(1, 0.05, hours.size), hours)
    np.testing.assert_allclose(rf.forecast(y, rf.Auto(), 24, **RUN)["mean"], usual[:24], atol=5)


@pytest.mark.parametrize(
    ("end", "level"), [(-150, 50), (None, 10)], ids=["an outage that ended", "a new level"]
)
def test_a_drop_is_forecast_to_go_on_only_if_it_has_not_ended(end, level):
    y = 50 + np.random.default_rng(0).normal(0, 1, 96 * 4)
    y[-190:end] -= 40
    y = pd.Series(y, pd.date_range("2024-01-01", periods=y.size, freq="15min"))
    assert abs(rf.forecast(y, rf.Auto(), 12, **RUN)["median"].mean() - level) < 4


class Runaway(rf.Model):
    def fit(self, window):
        return rf.Estimate("Runaway", lambda horizon, exog: rf.Normal(np.full(horizon, 1e9), 1))


@pytest.mark.parametrize(
    ("members", "expected", "note"),
    [
        ([rf.Mean(), Runaway(), Runaway()], 10.5, "Runaway was dropped, as its forecast ran away"),
        ([Runaway(), Runaway()], 20, "Naive stands in where the forecast ran away"),
    ],
    ids=["some members", "all members"],
)
def test_members_that_run_away_are_dropped(monkeypatch, members, expected, note):
    monkeypatch.setattr(family, "members", lambda traits, periods: members)
    fit = rf.fit(np.arange(1.0, 21), rf.Auto())
    with pytest.warns(rf.RollfcWarning, match=note):
        forecast = fit.forecast(2, (0.1, 0.9))
        paths = fit.sample(2, 50)
    np.testing.assert_allclose(forecast["median"], expected)
    assert max(forecast["q0.9"].max(), paths.max()) < 60


def test_naive_stands_in_where_a_member_cannot_be_fitted(monkeypatch):
    monkeypatch.setattr(family, "members", lambda traits, periods: [rf.Mean(), rf.ETS("MNN")])
    fit = rf.fit(np.arange(-5.0, 15), rf.Auto())  # Relative errors need positive values.
    assert "no other member could be fitted" in fit.message
    np.testing.assert_allclose(fit.forecast(2)["median"], 14)


@pytest.mark.filterwarnings("ignore:The data has")
def test_a_meter_that_is_read_every_other_day_keeps_its_daily_wave():
    """No value has another exactly one day before it, so outages cannot be looked for."""
    hours = np.arange(24 * 12)
    truth = 100 + 10 * np.sin(hours * np.pi / 12)
    y = truth + np.random.default_rng(0).normal(0, 0.5, hours.size)
    y[hours // 24 % 2 == 1] = np.nan
    forecast = rf.fit(y[:-24], rf.Auto(24)).forecast(24)["mean"]
    assert np.abs(forecast - truth[-24:]).mean() < 2  # A flat line would miss by 6.3.
