"""Forecasts beyond the data."""

import inspect

import numpy as np
import pandas as pd
import pytest
from issued_plans import WEEKS, plan_at, weekly_history

import rollfc as rf
from rollfc.api.recorded_options import _FORECAST_ARGUMENTS
from rollfc.common.types import ReadingOptions

VALUES = ["unique_id", "model", "ds", "h", "mean", "median", "q0.1", "q0.9"]
CUTOFF = pd.Timestamp("2014-03-01")
CHOICE = {"a": "Drift", "b": "last", "c": "Drift"}
ENDS_EARLY = pytest.mark.filterwarnings("ignore:1 series ended")  # The series c of `panel`.


@pytest.fixture
def priced(panel):
    rng = np.random.default_rng(0)
    return panel.assign(
        price=rng.uniform(2, 3, len(panel)), deal=rng.choice(["on", "off"], len(panel))
    )


def pooled_mean(history, future):
    return future[["unique_id", "ds"]].assign(mean=history["y"].mean() + len(history))


@pytest.fixture(scope="module")
def backtested():
    """The backtest under each engine. The first test that needs one enters it."""
    return {}


@pytest.mark.parametrize("route", ["future", "file", "empty rows"])
def test_a_forecast_has_the_bits_of_a_backtest_at_that_cutoff(
    priced, route, engine, backtested, tmp_path
):
    models = [rf.AutoARIMA(), rf.Regression(rf.Theta()), rf.PooledAR(2), rf.Global(pooled_mean)]
    options = {"quantiles": (0.1, 0.9), "exog": ["price", "deal"], "gap": 1, "engine": engine}
    if engine not in backtested:
        backtested[engine] = rf.backtest(priced, models, 3, cutoffs=CUTOFF, n_jobs=1, **options)
    expected = backtested[engine].forecasts
    known = priced["ds"] <= CUTOFF
    future = priced.drop(columns="y").iloc[::-1]
    future.to_csv(tmp_path / "future.csv", index=False)
    data = priced.assign(y=priced["y"].where(known)) if route == "empty rows" else priced[known]
    given = {"future": future, "file": tmp_path / "future.csv"}.get(route)
    found = rf.forecast(data, models, 3, future=given, n_jobs=1, **options)
    pd.testing.assert_frame_equal(found, expected[[*VALUES, "cutoff"]], check_exact=True)


DATES = {
    "month ends": pd.date_range(end="2024-05-31", periods=16, freq="ME"),
    "quarter ends": pd.date_range(end="2024-12-31", periods=16, freq="QE"),
    "last business days": pd.date_range(end="2024-06-28", periods=16, freq="BME"),
    "first business days": pd.date_range(end="2024-07-01", periods=16, freq="BMS"),
    "the 30th of each month": pd.DatetimeIndex(
        [pd.Timestamp("2022-03-30") + pd.DateOffset(months=i) for i in range(16)]
    ),
    "business days": pd.bdate_range("2024-01-01", periods=19),
    "weeks": pd.date_range("2023-10-01", periods=16, freq="W"),
    "days into summer time": pd.date_range(end="2024-04-02", periods=16, tz="Europe/Berlin"),
    "hours into winter time": pd.date_range(
        "2024-10-26 14:00", periods=16, freq="h", tz="Europe/Berlin"
    ),
    "steps of five": pd.RangeIndex(0, 80, 5),
}


@pytest.mark.parametrize("dates", DATES.values(), ids=DATES)
def test_the_future_dates_continue_the_calendar(dates):
    data = pd.DataFrame({"ds": dates[:-4], "y": np.arange(len(dates) - 4.0)})
    assert rf.forecast(data, rf.Naive(), 4)["ds"].tolist() == dates[-4:].tolist()


def test_a_single_date_is_refused_without_a_frequency(priced):
    with pytest.raises(rf.InputError, match="Give freq"):
        rf.forecast(priced[:1], rf.Naive(), 1)


def test_a_single_date_is_continued_by_the_given_frequency(priced):
    assert rf.forecast(priced[:1], rf.Naive(), 1, freq="M")["ds"].item().month == 2


def last_value(y, horizon):
    return [y[-1]] * horizon


MODELS = {"last": last_value, "Drift": rf.Drift()}


@ENDS_EARLY
def test_a_choice_fits_only_the_chosen_model_of_each_series(panel):
    lengths = []

    def noting_the_length(y, horizon):
        lengths.append(len(y))
        return last_value(y, horizon)

    found = rf.forecast(panel, MODELS | {"last": noting_the_length}, 2, choice=CHOICE, n_jobs=1)
    assert lengths == [42]
    assert found["model"].tolist() == np.repeat([*CHOICE.values()], 2).tolist()


@ENDS_EARLY
def test_a_choice_gives_its_rows_of_the_forecasts_of_all_models(panel):
    found = rf.forecast(panel, MODELS, 2, choice=CHOICE, n_jobs=1)
    every = rf.forecast(panel, MODELS, 2, n_jobs=1)
    pd.testing.assert_frame_equal(
        found, found[["unique_id", "model", "h"]].merge(every)[found.columns]
    )


@ENDS_EARLY
@pytest.mark.parametrize(
    ("wrong", "words"),
    [({"a": "last"}, "series 'b', 'c'"), (CHOICE | {"b": "ets"}, "'ets'")],
    ids=["lacks series", "unknown model"],
)
def test_a_choice_without_a_known_model_for_each_series_is_refused(panel, wrong, words):
    with pytest.raises(rf.InputError, match=words):
        rf.forecast(panel, MODELS, 2, choice=wrong)


@ENDS_EARLY
def test_a_choice_for_an_unknown_series_is_warned_of(panel):
    with pytest.warns(rf.RollfcWarning, match="'z', which the data does not have"):
        rf.forecast(panel, MODELS, 2, choice=CHOICE | {"z": "last"}, n_jobs=1)


def test_series_without_future_regressors_are_named(priced):
    future = pd.DataFrame({"unique_id": "c", "ds": ["2014-08-01"], "price": 2.0})
    with pytest.raises(rf.InputError, match="'price' are missing .* 'a', 'b', first at 2015-01-01"):
        rf.forecast(priced, rf.AutoARIMA(), 1, future=future)


@pytest.fixture
def without_values_of_b(priced):
    return priced.assign(y=priced["y"].where(priced["unique_id"] != "b"))


@ENDS_EARLY
@pytest.mark.filterwarnings("ignore:The data has 42 missing values")
def test_a_series_without_values_gets_nan_with_a_warning(without_values_of_b):
    with pytest.warns(rf.RollfcWarning, match="are NaN: 'b'"):
        found = rf.forecast(without_values_of_b, rf.Naive(), 2)
    assert found["mean"].isna().tolist() == [False, False, True, True, False, False]


@pytest.mark.filterwarnings("ignore:The data has 42 missing values")
@pytest.mark.filterwarnings("ignore:1 fit failed, so their forecasts are NaN")
def test_a_series_that_ends_early_is_named(without_values_of_b):
    with pytest.warns(rf.RollfcWarning, match="where others end: 'c'"):
        rf.forecast(without_values_of_b, rf.Naive(), 2)


def test_the_roles_of_columns_with_the_users_own_names_are_found(priced):
    data = priced.rename(columns={"unique_id": "store", "ds": "month"}).drop(columns="deal")
    past = data[data["month"] <= CUTOFF]
    future = data[data["month"] > CUTOFF].drop(columns="y")
    told = rf.forecast(past, rf.ARIMA((1, 0, 0)), 2, future=future, exog="price", id_col="store")
    pd.testing.assert_frame_equal(rf.forecast(past, rf.ARIMA((1, 0, 0)), 2, future=future), told)


@pytest.fixture(scope="module")
def walk():
    """A random walk, and a backtest of two steps on it."""
    y = np.random.default_rng(0).normal(size=80).cumsum()
    return y, rf.backtest(y, {"f": last_value}, 2, initial=10)


def test_calibration_uses_a_backtests_latest_errors(walk):
    y, bt = walk
    found = rf.forecast(y, {"f": last_value}, 2, (0.1, 0.9), calibration=bt)
    errors = bt.forecasts.eval("(y - mean) / abs_scale").to_numpy().reshape(-1, 2)
    latest = [errors[-40:, 0], errors[-45:, 1]]
    factors = np.array([np.quantile(step, [0.1, 0.9], method="weibull") for step in latest])
    np.testing.assert_allclose(found[["q0.1", "q0.9"]], y[-1] + np.abs(np.diff(y)).mean() * factors)


def test_calibration_beyond_the_backtests_horizon_is_refused(walk):
    y, bt = walk
    with pytest.raises(rf.InputError, match="only for steps 1 to 2"):
        rf.forecast(y, {"f": last_value}, 3, 0.9, calibration=bt)


def test_a_forecast_ends_with_its_cutoff_and_its_level():
    plan = plan_at(weekly_history(), 20, hierarchy="store * item", samples=2, gap=1)
    assert plan.columns[-5:].tolist() == ["store", "item", "samples", "cutoff", "level"]
    assert set(plan["cutoff"]) == {WEEKS[20]}
    assert plan.loc[plan["unique_id"] == "*/jam", "level"].tolist() == ["item"] * 3


def test_a_backtest_knows_every_argument_of_forecast():
    named = set(inspect.signature(rf.forecast).parameters) - {"reading"}
    assert named | set(ReadingOptions.__annotations__) == _FORECAST_ARGUMENTS
