"""Regression with ARIMA errors: its slopes, text columns, and regressors that say nothing."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from made_up_series import seasonal

import rollfc as rf


@pytest.mark.parametrize(
    "model", [rf.AutoARIMA(), rf.ARIMA((1, 0, 0)), rf.ARIMA((0, 1, 1))], ids=repr
)
@settings(max_examples=6)
@given(seed=st.integers(0, 2**32 - 1), gaps=st.booleans())
@pytest.mark.filterwarnings("ignore:The data has")
@pytest.mark.slow
def test_noise_units_and_duplicates_in_regressors_change_nothing(model, engine, seed, gaps):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=54)
    price = np.repeat([4.99, 5.49], [50, 4])
    y = seasonal(seed, 50) + 5 * x[:50]
    if gaps:
        y[[7, 20]] = np.nan

    def forecast(*columns):
        exog = np.column_stack(columns)
        return rf.fit(y, model, engine=engine, exog=exog[:50]).forecast(4, exog=exog[50:])["mean"]

    noise = 1 + 1e-15 * rng.integers(-3, 4, 54)
    single = price.astype(np.float32) * (1 + 6e-8 * rng.integers(0, 3, 54)).astype(np.float32)
    expected = forecast(x)
    for columns in (
        (x * 1e9,),
        (x * 1e-9,),
        (x, 3 * x * noise),
        (price * noise, x),
        (x, single),
        (x, price / 4.99 * noise - 1),
    ):
        np.testing.assert_allclose(forecast(*columns), expected, rtol=1e-5)


@pytest.mark.parametrize("model", [rf.AutoARIMA(), rf.ARIMA((0, 0, 0))], ids=repr)
def test_a_constant_regressor_never_replaces_the_mean(model, engine):
    y = 250 + np.random.default_rng(7).normal(0, 6, 48)
    fit = rf.fit(y, model, engine=engine, exog=np.ones(48))
    assert fit.forecast(1, exog=[0.0])["mean"][0] == pytest.approx(y.mean(), rel=0.02)
    assert "regressor 1 left out" in fit.message


def test_a_window_too_short_for_its_regressors_fails_with_the_reason():
    with pytest.raises(rf.InputError, match="too few for 3 regressors"):
        rf.fit([840.0, 815, 862, 850], rf.AutoARIMA(), exog=np.eye(4)[:, :3])


@pytest.fixture
def weather():
    """A table whose last three days are sun, cloud and the first hail, and their forecasts.

    A level that was seen gets the mean of its days, and a new one gets the mean of all days.
    """
    sky = np.append(np.resize(["sun", "rain", "rain", "cloud"], 41), ["sun", "cloud", "hail"])
    effects = pd.Series(sky).map({"sun": 30, "rain": 10, "cloud": 18, "hail": 0})
    frame = pd.DataFrame({"y": effects + np.random.default_rng(0).normal(size=44), "sky": sky})
    past = frame[:41]
    return frame, [*past.groupby("sky")["y"].mean()[["sun", "cloud"]], past["y"].mean()]


@pytest.mark.parametrize("types", [{}, {"sky": "category"}], ids=["text", "category"])
def test_a_backtest_knows_only_the_levels_that_the_window_saw(weather, types):
    frame, expected = weather
    with pytest.warns(rf.RollfcWarning, match="1 fit met a level"):
        bt = rf.backtest(frame.astype(types), rf.ARIMA((0, 0, 0)), 3, n_origins=1, exog="sky")
    np.testing.assert_allclose(bt.forecasts["mean"], expected)
    assert "'hail'" in bt.fits["message"][0]


@pytest.mark.parametrize("given_as", ["name", "table"])
def test_a_fit_knows_only_the_levels_that_the_window_saw(weather, given_as):
    frame, expected = weather
    past = frame[:41]
    if given_as == "name":
        fit = rf.fit(past, rf.ARIMA((0, 0, 0)), exog="sky")
    else:
        fit = rf.fit(past["y"], rf.ARIMA((0, 0, 0)), exog=past[["sky"]])
    with pytest.warns(rf.RollfcWarning, match="hail"):
        np.testing.assert_allclose(fit.forecast(3, exog=frame[41:][["sky"]])["mean"], expected)
