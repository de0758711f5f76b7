"""A calibration that does not suit a forecast is warned of, or refused."""

import numpy as np
import pandas as pd
import pytest

import rollfc as rf

RUN = {"horizon": 2, "engine": "numba", "n_jobs": 1}


@pytest.fixture
def shops():
    """The mean suits three steady shops, and the last value one that wanders."""
    rng = np.random.default_rng(0)
    days = pd.date_range("2024-01-01", periods=140, unit="us")
    values = {name: 50 + rng.normal(size=140) for name in ("a", "b", "c")}
    values["wanders"] = 50 + rng.normal(0.2, 1, 140).cumsum()
    tables = (pd.DataFrame({"shop": name, "date": days, "units": y}) for name, y in values.items())
    return pd.concat(tables, ignore_index=True)


def test_a_calibration_of_another_column_is_warned_of(shops):
    table = shops.assign(stock=shops["units"].cumsum())
    bt = rf.backtest(table, rf.Mean(), target_col="stock", **RUN)
    with pytest.warns(rf.RollfcWarning, match="column of values 'stock', and the .* have 'units'"):
        rf.forecast(table, rf.Mean(), quantiles=0.9, target_col="units", calibration=bt, **RUN)


def test_a_calibration_that_has_none_of_the_series_is_warned_of(shops):
    bt = rf.backtest(shops, rf.Mean(), **RUN)
    renamed = shops.assign(shop=shops["shop"].str.upper())
    with pytest.warns(rf.RollfcWarning, match="none of these series: it has 'a'.* data has 'A'"):
        rf.forecast(renamed, rf.Mean(), quantiles=0.9, calibration=bt, **RUN)


def test_a_calibration_with_the_holidays_of_another_place_is_warned_of(shops):
    model = rf.Regression(rf.Mean())
    bt = rf.backtest(shops, model, holidays="DE", **RUN)
    with pytest.warns(rf.RollfcWarning, match="holidays of DE, and the forecasts have US"):
        rf.forecast(shops, model, quantiles=0.9, holidays="US", calibration=bt, **RUN)


def test_a_calibration_with_another_window_is_warned_of(shops):
    bt = rf.backtest(shops, rf.Mean(), window=5, **RUN)
    with pytest.warns(rf.RollfcWarning, match="has the window 5, and the forecasts have None"):
        rf.forecast(shops, rf.Mean(), quantiles=0.9, calibration=bt, **RUN)


def test_a_calibration_with_another_period_is_warned_of(shops):
    bt = rf.backtest(shops, rf.Mean(), **RUN)
    with pytest.warns(rf.RollfcWarning, match="has period 7, and the forecasts have period 1"):
        rf.forecast(shops, rf.Mean(), quantiles=0.9, period=1, calibration=bt, **RUN)


def test_a_calibration_without_the_model_is_refused(shops):
    bt = rf.backtest(shops, rf.Mean(), **RUN)
    with pytest.raises(rf.InputError, match="The calibration has no model 'Drift'"):
        rf.forecast(shops, rf.Drift(), quantiles=0.9, calibration=bt, **RUN)


def test_a_calibration_of_samples_is_refused(shops):
    bt = rf.backtest(shops, rf.Mean(), **RUN)
    with pytest.raises(rf.InputError, match="corrects quantiles, but not samples"):
        rf.forecast(shops, rf.Mean(), quantiles=0.9, samples=5, calibration=bt, **RUN)
