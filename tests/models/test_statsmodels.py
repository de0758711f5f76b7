"""`rf.Statsmodels` against a hand-written loop."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from statsmodels.tools.sm_exceptions import ModelWarning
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


@pytest.fixture(scope="module")
def data(r_values):
    """Five years of the air passengers, with a regressor's effect added. Do not change it."""
    air = np.array(r_values["air_passengers"]["y"], dtype=float)
    x = np.random.default_rng(0).normal(size=60)
    return pd.DataFrame(
        {"ds": pd.date_range("1949", periods=60, freq="MS"), "y": air[:60] + 9 * x, "x": x}
    )


def statsmodels_silenced():
    """Ignore statsmodels' complaints about starting values and convergence."""
    return warnings.catch_warnings(action="ignore", category=ModelWarning)


def own_interval(result, n, exog):
    """Return a result's 80% interval for three steps, which each class gives in its own way."""
    if isinstance(result.model, ThetaModel):
        return result.prediction_intervals(3, alpha=0.2)
    if isinstance(result.model, ETSModel):
        return result.get_prediction(n, n + 2).pred_int(0.2)
    named = {"exog_oos" if isinstance(result.model, AutoReg) else "exog": exog}
    return result.get_prediction(n, n + 2, **named).conf_int(alpha=0.2)


@pytest.fixture(scope="module", params=MODELS, ids=lambda cls: cls.__name__)
def cls(request):
    return request.param


@pytest.fixture(scope="module", params=[1, False], ids=["refitted", "updated"])
def refit(request):
    return request.param


@pytest.fixture(scope="module")
def bt(data, cls, refit):
    """A backtest of each model, from windows of 56 and 57 values."""
    return rf.backtest(
        data,
        rf.Statsmodels(cls, **MODELS[cls]),
        3,
        n_origins=2,
        refit=refit,
        quantiles=(0.1, 0.9),
        samples=200,
        exog=["x"] if cls in WITH_REGRESSORS else [],
        target_col="y",
        on_error="raise",
        n_jobs=1,
    )


def test_each_model_gives_what_a_loop_gives(bt, data, cls, refit):
    has_exog = cls in WITH_REGRESSORS
    y = data["y"]
    x = data[["x"]].to_numpy()
    result = None
    for origin, n in enumerate((56, 57)):
        ahead = {"exog": x[n : n + 3]} if has_exog else {}
        with statsmodels_silenced():
            if not has_exog:
                result = cls(y[:n], **MODELS[cls]).fit()
            elif result and refit is False:
                result = result.append(y[56:57].to_numpy(), exog=x[56:57])
            else:
                result = cls(y[:n].to_numpy(), exog=x[:n], **MODELS[cls]).fit()
        rows = bt.forecasts[3 * origin : 3 * origin + 3]
        np.testing.assert_allclose(rows["mean"], result.forecast(3, **ahead), rtol=1e-10)
        if cls is not ExponentialSmoothing:
            np.testing.assert_allclose(
                rows[["q0.1", "q0.9"]], own_interval(result, n, ahead.get("exog"))
            )


def test_each_models_samples_fill_its_interval(bt):
    inside = (bt.forecasts[["q0.1"]].to_numpy() < bt.samples) & (
        bt.samples < bt.forecasts[["q0.9"]].to_numpy()
    )
    assert inside.mean() == pytest.approx(0.8, abs=0.07)


def test_each_model_is_named_after_its_class(bt, cls):
    assert bt.models == [cls.__name__]


def test_simulated_intervals_repeat(data):
    """This form has no formula for its intervals, and gets its period only from the dates."""
    model = rf.Statsmodels(ETSModel, error="mul", seasonal="add", fit={"maxiter": 20})
    first, second = (
        rf.forecast(data[["ds", "y"]], model, 2, 0.9, on_error="raise") for _ in range(2)
    )
    pd.testing.assert_frame_equal(first, second, check_exact=True)
    assert (first["q0.9"] > first["mean"]).all()


@pytest.mark.parametrize(
    "make",
    [lambda y: SARIMAX, SARIMAX, lambda y: AutoReg(y, 1).fit()],
    ids=["a class", "a model", "a result"],
)
def test_a_bare_model_is_shown_the_way(air, make):
    bare = make(air)
    with pytest.raises(rf.InputError, match=r"rf.Statsmodels\((SARIMAX|AutoReg), ...\)"):
        rf.backtest(air, bare)


def test_a_missing_argument_of_the_class_is_named():
    with pytest.raises(rf.InputError, match="AutoReg cannot be made.*lags"):
        rf.Statsmodels(AutoReg)


def test_a_grid_names_its_models_after_the_class():
    assert list(rf.grid(rf.Statsmodels, cls=AutoReg, lags=[1, 2])) == [
        "AutoReg(lags=1)",
        "AutoReg(lags=2)",
    ]


@pytest.fixture(
    scope="module",
    params=[
        {"order": (1, 1, 1), "trend": "c"},
        {"order": (1, 2, 0), "concentrate_scale": True},
        {"order": (1, 1, 0), "seasonal_order": (0, 1, 0, 12), "hamilton_representation": True},
    ],
    ids=["drift", "two differences", "seasonal"],
)
def differenced(request, data):
    """A SARIMAX of simple differences, its backtest, and SARIMAX of the values at each origin."""
    options = request.param
    model = rf.Statsmodels(SARIMAX, simple_differencing=True, **options)
    y = data["y"].to_numpy()
    x = data[["x"]].to_numpy()
    run = {"quantiles": 0.9, "samples": 1000, "exog": "x", "on_error": "raise", "n_jobs": 1}
    bt = rf.backtest(data, model, 14, n_origins=2, refit=False, **run)
    with statsmodels_silenced():
        params = SARIMAX(y[:45], x[:45], simple_differencing=True, **options).fit(disp=0).params
    of_values = options | {"hamilton_representation": False, "use_exact_diffuse": True}
    results = [SARIMAX(y[:n], x[:n], **of_values).filter(params) for n in (45, 46)]
    return model, bt, results


def test_simple_differences_are_summed_up_as_the_model_of_the_values_does(data, differenced):
    _, bt, results = differenced
    x = data[["x"]].to_numpy()
    for origin, result in enumerate(results):
        own = result.get_forecast(14, exog=x[45 + origin :][:14])
        rows = bt.forecasts[14 * origin :][:14]
        np.testing.assert_allclose(rows["mean"], own.predicted_mean, rtol=1e-6)
        if not result.model.concentrate_scale:
            np.testing.assert_allclose(rows["q0.9"], own.conf_int(alpha=0.2)[:, 1], rtol=1e-6)


def test_the_samples_of_simple_differences_agree_with_the_quantiles(differenced):
    _, bt, _ = differenced
    below = bt.samples < bt.forecasts[["q0.9"]].to_numpy()
    np.testing.assert_allclose(below.mean(axis=1), 0.9, atol=0.04)


def test_the_fitted_values_of_simple_differences_are_in_the_datas_units(data, differenced):
    model, _, (_, result) = differenced
    with statsmodels_silenced():
        fit = rf.fit(data["y"].to_numpy()[:45], model, exog=data[["x"]].to_numpy()[:45])
    np.testing.assert_allclose(fit.fitted[20:], result.fittedvalues[20:45], rtol=1e-6)
    assert np.isnan(fit.fitted[0])


@pytest.mark.parametrize("option", [{"simple_differencing": True}, {"missing": "drop"}], ids=str)
def test_a_gap_at_the_end_does_not_move_the_forecast_in_time(option):
    y = np.append(np.tile([10.0, 50.0, 20.0, 90.0], 6), np.nan)
    y[:-1] += np.random.default_rng(0).normal(0, 0.1, 24)
    model = rf.Statsmodels(SARIMAX, order=(0, 0, 0), seasonal_order=(0, 1, 0, 4), **option)
    with statsmodels_silenced():
        forecast = rf.Window(y).fit(model).distribution(3)
    np.testing.assert_allclose(forecast.mean, y[21:24])


@pytest.mark.parametrize(
    ("inner", "options"),
    [(ARIMA, {"order": (1, 1, 0), "trend": "t"}), (AutoReg, {"lags": 2}), (ETSModel, {})],
    ids=["ARIMA", "AutoReg", "ETSModel"],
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


@pytest.mark.parametrize("family", [AutoReg, ARDL])
def test_an_updated_autoregression_takes_its_period_from_the_dates(data, family):
    def run(**period):
        model = rf.Statsmodels(family, lags=1, seasonal=True, **period)
        options = {"refit": False, "exog": "x", "on_error": "raise", "n_jobs": 1}
        return rf.backtest(data, model, 2, n_origins=3, quantiles=0.9, **options).forecasts

    pd.testing.assert_frame_equal(run(), run(period=12))


def test_holt_winters_paths_follow_a_logarithm(air):
    logged = rf.fit(air, rf.Statsmodels(ExponentialSmoothing, use_boxcox=0.0))
    step = logged.forecast(1, 0.9).iloc[0]
    sd = np.sqrt(np.mean(np.log(air / logged.fitted) ** 2))
    assert np.log(step["q0.9"] / step["mean"]) == pytest.approx(norm.ppf(0.9) * sd, rel=0.05)


def test_holt_winters_paths_follow_a_removed_bias(air):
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


def test_the_start_of_a_filter_has_no_weight_in_reconciling():
    """Each shop moves in proportion to its errors' variance. The first error would be 10,000."""
    rng = np.random.default_rng(0)
    y = np.append(1e4 + rng.normal(size=30).cumsum(), 50 + 5 * rng.normal(size=30).cumsum())
    shops = pd.DataFrame({"shop": np.repeat(["a", "b"], 30), "ds": [*range(30)] * 2, "y": y})
    model = rf.Statsmodels(SARIMAX, order=(1, 1, 0))
    models = {"base": model, "whole": rf.Reconciled(model, "wls_var")}
    means = rf.forecast(shops, models, 1, hierarchy="shop", n_jobs=1).groupby(
        "model", observed=True
    )
    base, whole = (means.get_group(name)["mean"].to_numpy() for name in models)
    with statsmodels_silenced():
        errors = [SARIMAX(part, order=(1, 1, 0)).fit(disp=0).resid for part in (y[:30], y[30:])]
    ratio = np.mean(errors[0][1:] ** 2) / np.mean(errors[1][1:] ** 2)
    assert (whole - base)[1] / (whole - base)[2] == pytest.approx(ratio, rel=1e-3)


def test_a_class_known_not_to_forecast_is_refused_at_once():
    with pytest.raises(rf.InputError, match="cannot forecast with UECM"):
        rf.Statsmodels(UECM, lags=2)


def test_a_fit_that_returns_only_parameters_is_refused():
    with pytest.raises(rf.InputError, match="return_params"):
        rf.Statsmodels(SARIMAX, {"return_params": True})


def test_a_result_that_cannot_forecast_is_refused(air):
    with pytest.raises(rf.InputError, match="cannot forecast with MarkovRegression"):
        rf.fit(air[:30], rf.Statsmodels(MarkovRegression, {"maxiter": 1}, k_regimes=2)).forecast(1)


def test_totals_of_steps_drawn_one_by_one_are_warned_of():
    models = [rf.Statsmodels(AutoReg, lags=1), rf.Naive()]
    options = {"n_origins": 2, "quantiles": (0.1, 0.9), "samples": 20}
    bt = rf.backtest(rf.simulate_hyndman(), models, 3, **options)
    with pytest.warns(rf.RollfcWarning, match="too narrow for 'AutoReg', whose"):
        bt.totals()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rf.Statsmodels("SARIMAX"), "takes a model's class.*It got 'SARIMAX'"),
        (lambda: rf.Statsmodels(SARIMAX, (1, 0, 0)), "a dict of the arguments of SARIMAX.fit"),
        (lambda: rf.Statsmodels(SARIMAX, exog=[1, 2]), "'exog' comes from the data"),
    ],
    ids=["a name for the class", "an order for fit", "data among the options"],
)
def test_misplaced_arguments_are_refused(make, message):
    with pytest.raises(rf.InputError, match=message):
        make()


def test_models_of_one_class_get_names_that_show_their_arguments(air):
    models = [rf.Statsmodels(AutoReg, lags=1), rf.Statsmodels(AutoReg, {"use_t": True}, lags=2)]
    bt = rf.backtest(air, models, n_origins=1, n_jobs=1)
    assert bt.models == ["AutoReg(lags=1)", "AutoReg(lags=2, use_t=True)"]


def test_an_update_without_new_values_keeps_the_forecast(air):
    estimate = rf.Window(air).fit(rf.Statsmodels(AutoReg, lags=2))
    updated = rf.Window(air).update(estimate)
    np.testing.assert_allclose(updated.distribution(3).mean, AutoReg(air, 2).fit().forecast(3))


def test_the_middle_quantile_of_an_interval_is_the_mean(air):
    forecast = rf.fit(air, rf.Statsmodels(ThetaModel, period=12)).forecast(3, (0.5, 0.9))
    np.testing.assert_allclose(forecast["q0.5"], ThetaModel(air, period=12).fit().forecast(3))


class BareResult:
    """A model, and its own result, that can neither forecast nor give intervals."""

    def __init__(self, endog):
        self.endog = endog
        self.model = self

    def fit(self):
        return self


def test_a_result_without_a_forecast_method_is_refused(air):
    with pytest.raises(rf.InputError, match="cannot forecast with BareResult"):
        rf.fit(air, rf.Statsmodels(BareResult)).forecast(1)


def test_a_result_without_intervals_keeps_its_mean(air):
    class PointsOnly(BareResult):
        def forecast(self, steps):
            return np.full(steps, 450.0)

    bt = rf.backtest(air, rf.Statsmodels(PointsOnly), n_origins=1, quantiles=0.9, n_jobs=1)
    assert bt.forecasts["mean"].item() == 450
    assert "statsmodels gives no intervals" in bt.fits["message"].item()
