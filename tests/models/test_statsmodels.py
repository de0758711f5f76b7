"""`rf.Statsmodels` against a hand-written loop."""

import warnings

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.api import (
    ARIMA,
    SARIMAX,
    AutoReg,
    ETSModel,
    ExponentialSmoothing,
    UnobservedComponents,
)
from statsmodels.tsa.forecasting.theta import ThetaModel

import rollfc as rf
from rollfc.cli.model_names import parse_model

MODELS = {
    ETSModel: {"trend": "add"},
    ExponentialSmoothing: {"trend": "add", "seasonal": "add", "seasonal_periods": 12},
    ARIMA: {"order": (1, 1, 0)},
    SARIMAX: {"order": (0, 1, 1)},
    UnobservedComponents: {"level": "local level"},
    ThetaModel: {"period": 12},
    AutoReg: {"lags": 2},
}
WITH_REGRESSORS = (ARIMA, SARIMAX, UnobservedComponents, AutoReg)


@pytest.fixture
def data(air):
    x = np.random.default_rng(0).normal(size=60)
    return pd.DataFrame(
        {"ds": pd.date_range("1949", periods=60, freq="MS"), "y": air[:60] + 9 * x, "x": x}
    )


def own_interval(result, n, exog):
    if isinstance(result.model, ThetaModel):
        return result.prediction_intervals(3, alpha=0.2)
    if isinstance(result.model, ETSModel):
        return result.get_prediction(n, n + 2).pred_int(0.2)
    named = {"exog_oos" if isinstance(result.model, AutoReg) else "exog": exog}
    return result.get_prediction(n, n + 2, **named).conf_int(alpha=0.2)


@pytest.mark.parametrize("refit", [1, False])
@pytest.mark.parametrize("cls", MODELS)
def test_each_model_gives_what_a_loop_gives(data, cls, refit):
    has_exog = cls in WITH_REGRESSORS
    model = rf.Statsmodels(cls, **MODELS[cls])
    bt = rf.backtest(
        data,
        model,
        3,
        n_origins=2,
        refit=refit,
        quantiles=(0.1, 0.9),
        samples=200,
        exog=["x"] * has_exog,
        target_col="y",
        on_error="raise",
        n_jobs=1,
    )
    y, x, result = data["y"], data[["x"]].to_numpy(), None
    for origin, n in enumerate((56, 57)):
        past, ahead = (
            {"exog": x[rows]} if has_exog else {} for rows in (slice(n), slice(n, n + 3))
        )
        with warnings.catch_warnings(action="ignore"):
            if result and refit is False and has_exog:
                result = result.append(y[56:57].to_numpy(), exog=x[56:57])
            else:
                result = cls(y[:n].to_numpy() if has_exog else y[:n], **past, **MODELS[cls]).fit()
        rows = bt.forecasts[3 * origin : 3 * origin + 3]
        np.testing.assert_allclose(rows["mean"], result.forecast(3, **ahead), rtol=1e-10)
        if cls is not ExponentialSmoothing:
            np.testing.assert_allclose(
                rows[["q0.1", "q0.9"]], own_interval(result, n, ahead.get("exog"))
            )
    inside = (bt.forecasts[["q0.1"]].to_numpy() < bt.samples) & (
        bt.samples < bt.forecasts[["q0.9"]].to_numpy()
    )
    assert inside.mean() == pytest.approx(0.8, abs=0.07)
    assert bt.models == [cls.__name__]


def test_a_period_comes_from_the_dates_and_simulated_intervals_repeat(data):
    model = rf.Statsmodels(ETSModel, error="mul", seasonal="add", fit={"maxiter": 20})
    first, second = (
        rf.forecast(data[["ds", "y"]], model, 2, 0.9, on_error="raise") for _ in range(2)
    )
    pd.testing.assert_frame_equal(first, second, check_exact=True)
    assert (first["q0.9"] > first["mean"]).all()


def test_a_bare_model_is_shown_the_way(air):
    for bare in (SARIMAX, SARIMAX(air), AutoReg(air, 1).fit()):
        with pytest.raises(rf.InputError, match=r"rf.Statsmodels\((SARIMAX|AutoReg), ...\)"):
            rf.backtest(air, bare)
    with pytest.raises(rf.InputError, match="AutoReg cannot be made.*lags"):
        rf.Statsmodels(AutoReg)
    assert parse_model("statsmodels(sarimax,order=(1,0,0))") == rf.Statsmodels(
        SARIMAX, order=(1, 0, 0)
    )
    assert list(rf.grid(rf.Statsmodels, cls=AutoReg, lags=[1, 2])) == [
        "AutoReg(lags=1)",
        "AutoReg(lags=2)",
    ]
