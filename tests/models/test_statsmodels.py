"""`rf.Statsmodels` against a hand-written loop."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from statsmodels.tsa.api import (
    ARDL,
    ARIMA,
    SARIMAX,
    UECM,
    AutoReg,
    ETSModel,
    ExponentialSmoothing,
    MarkovRegression,
    STLForecast,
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


@pytest.mark.parametrize(
    "options",
    [
        {"order": (1, 1, 1), "trend": "c"},
        {"order": (1, 2, 0), "concentrate_scale": True},
        {"order": (1, 1, 0), "seasonal_order": (0, 1, 0, 12), "hamilton_representation": True},
    ],
)
def test_simple_differences_are_summed_up_as_the_model_of_the_values_does(data, options):
    model = rf.Statsmodels(SARIMAX, simple_differencing=True, **options)
    y, x = data["y"].to_numpy(), data[["x"]].to_numpy()
    run = {"quantiles": 0.9, "samples": 1000, "exog": "x", "on_error": "raise", "n_jobs": 1}
    bt = rf.backtest(data, model, 14, n_origins=2, refit=False, **run)
    with warnings.catch_warnings(action="ignore"):
        params = SARIMAX(y[:45], x[:45], simple_differencing=True, **options).fit(disp=0).params
        fit = rf.fit(y[:45], model, exog=x[:45])
    of_values = options | {"hamilton_representation": False, "use_exact_diffuse": True}
    for origin, n in enumerate((45, 46)):
        result = SARIMAX(y[:n], x[:n], **of_values).filter(params)
        own, rows = result.get_forecast(14, exog=x[n : n + 14]), bt.forecasts[14 * origin :][:14]
        np.testing.assert_allclose(rows["mean"], own.predicted_mean, rtol=1e-6)
        if "concentrate_scale" not in options:
            np.testing.assert_allclose(rows["q0.9"], own.conf_int(alpha=0.2)[:, 1], rtol=1e-6)
    below = bt.samples < bt.forecasts[["q0.9"]].to_numpy()
    np.testing.assert_allclose(below.mean(axis=1), 0.9, atol=0.04)
    np.testing.assert_allclose(fit.fitted[20:], result.fittedvalues[20:45], rtol=1e-6)
    assert np.isnan(fit.fitted[0])


@pytest.mark.parametrize("option", [{"simple_differencing": True}, {"missing": "drop"}])
def test_a_gap_at_the_end_does_not_move_the_forecast_in_time(option):
    y = np.append(np.tile([10.0, 50.0, 20.0, 90.0], 6), np.nan)
    y[:-1] += np.random.default_rng(0).normal(0, 0.1, 24)
    model = rf.Statsmodels(SARIMAX, order=(0, 0, 0), seasonal_order=(0, 1, 0, 4), **option)
    with warnings.catch_warnings(action="ignore"):
        forecast = rf.Window(y).fit(model).distribution(3)
    np.testing.assert_allclose(forecast.mean, y[21:24])


@pytest.mark.parametrize(
    ("inner", "options"),
    [(ARIMA, {"order": (1, 1, 0), "trend": "t"}), (AutoReg, {"lags": 2}), (ETSModel, {})],
)
def test_stl_forecast_gives_its_own_numbers_with_the_period_of_the_dates(data, inner, options):
    series = data.set_index("ds")["y"].asfreq("MS")
    fit = rf.fit(series, rf.Statsmodels(STLForecast, model=inner, model_kwargs=options))
    own = STLForecast(series, inner, model_kwargs=options).fit().get_prediction(0, 73)
    forecast = fit.forecast(14, 0.9)
    np.testing.assert_allclose(forecast["mean"], own.predicted_mean[60:])
    np.testing.assert_allclose(forecast["q0.9"], own.conf_int(alpha=0.2).iloc[60:, 1])
    np.testing.assert_allclose(fit.fitted, own.predicted_mean[:60])


def test_stl_forecast_sums_up_the_differences_of_the_model_inside_it(air):
    options = {"order": (0, 1, 0), "simple_differencing": True}
    model = rf.Statsmodels(STLForecast, model=SARIMAX, model_kwargs=options, period=12)
    season = STLForecast(air, SARIMAX, model_kwargs=options, period=12).fit().result.seasonal
    expected = air[-1] - season[-1] + season[-12:]
    np.testing.assert_allclose(rf.fit(air, model).forecast(12)["mean"], expected)


@pytest.mark.parametrize("cls", [AutoReg, ARDL])
def test_an_autoregression_takes_its_period_from_the_dates_and_is_updated(data, cls):
    def run(**period):
        model = rf.Statsmodels(cls, lags=1, seasonal=True, **period)
        options = {"refit": False, "exog": "x", "on_error": "raise", "n_jobs": 1}
        return rf.backtest(data, model, 2, n_origins=3, quantiles=0.9, **options).forecasts

    pd.testing.assert_frame_equal(run(), run(period=12))


def test_holt_winters_paths_follow_a_logarithm_and_a_removed_bias(air):
    logged = rf.fit(air, rf.Statsmodels(ExponentialSmoothing, use_boxcox=0.0))
    step = logged.forecast(1, 0.9).iloc[0]
    sd = np.sqrt(np.mean(np.log(air / logged.fitted) ** 2))
    assert np.log(step["q0.9"] / step["mean"]) == pytest.approx(norm.ppf(0.9) * sd, rel=0.05)
    slow = {"smoothing_level": 0.02, "remove_bias": True}
    shifted = rf.fit(air, rf.Statsmodels(ExponentialSmoothing, fit=slow))
    middle = np.median(shifted.sample(1, 4000))
    assert middle == pytest.approx(shifted.forecast(1)["mean"][0], rel=0.02)


def test_low_memory_changes_no_forecast(air):
    plain, lean = (
        rf.fit(air, rf.Statsmodels(SARIMAX, {"low_memory": is_lean}, order=(1, 1, 0)))
        for is_lean in (False, True)
    )
    pd.testing.assert_frame_equal(plain.forecast(3, 0.9), lean.forecast(3, 0.9))
    np.testing.assert_allclose(plain.sample(3, 5), lean.sample(3, 5))


def test_the_start_of_a_filter_counts_as_no_error(air):
    fit = rf.fit(air + 1e4, rf.Statsmodels(SARIMAX, order=(0, 1, 0)))
    assert np.isnan(fit.innovations[0])
    np.testing.assert_allclose(fit.innovations[1:], np.diff(air), atol=1e-6)
    rng = np.random.default_rng(0)
    y = np.append(1e4 + rng.normal(size=30).cumsum(), 50 + 5 * rng.normal(size=30).cumsum())
    shops = pd.DataFrame({"shop": np.repeat(["a", "b"], 30), "ds": [*range(30)] * 2, "y": y})
    model = rf.Statsmodels(SARIMAX, order=(1, 1, 0))
    models = {"base": model, "whole": rf.Reconciled(model, "wls_var")}
    means = rf.forecast(shops, models, 1, hierarchy="shop", n_jobs=1).groupby(
        "model", observed=True
    )
    base, whole = (means.get_group(name)["mean"].to_numpy() for name in models)
    with warnings.catch_warnings(action="ignore"):
        errors = [SARIMAX(part, order=(1, 1, 0)).fit(disp=0).resid for part in (y[:30], y[30:])]
    ratio = np.mean(errors[0][1:] ** 2) / np.mean(errors[1][1:] ** 2)
    assert (whole - base)[1] / (whole - base)[2] == pytest.approx(ratio, rel=1e-3)


def test_what_cannot_forecast_is_refused(air):
    with pytest.raises(rf.InputError, match="cannot forecast with UECM"):
        rf.Statsmodels(UECM, lags=2)
    with pytest.raises(rf.InputError, match="return_params"):
        rf.Statsmodels(SARIMAX, {"return_params": True})
    with pytest.raises(rf.InputError, match="cannot forecast with MarkovRegression"):
        rf.fit(air[:30], rf.Statsmodels(MarkovRegression, {"maxiter": 1}, k_regimes=2)).forecast(1)
