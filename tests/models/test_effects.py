"""What each regressor adds, under its own name, and what bad regressors lead to in any family."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.statespace.sarimax import SARIMAX

import rollfc as rf

NAMES = ["price", "offer"]
FUTURE = pd.DataFrame({"price": [2.2, 2.9, 2.5], "offer": [0.0, 1.0, 1.0]})
LINEAR = [rf.ARIMA((1, 0, 0)), rf.AutoARIMA(), rf.Regression(rf.Theta()), rf.Harmonic()]


@pytest.fixture
def sales():
    rng, n = np.random.default_rng(0), 200
    price, offer = rng.uniform(2, 3, n), 1.0 * (rng.random(n) < 0.2)
    y = 300 - 40 * price + 25 * offer + rng.normal(0, 1, n)
    days = pd.date_range("2022-01-03", periods=n)
    return pd.DataFrame({"ds": days, "y": y, "price": price, "offer": offer})


@pytest.mark.parametrize("model", LINEAR, ids=repr)
def test_a_linear_effect_is_the_slope_times_the_value(sales, model, engine):
    fit = rf.fit(sales, model, engine=engine, exog=NAMES)
    slopes = [fit.params[name] for name in NAMES]
    assert slopes == [fit.params["exog1"], fit.params["exog2"]]
    np.testing.assert_allclose(slopes, [-40, 25], atol=1)
    pd.testing.assert_frame_equal(
        fit.effects(), sales.set_index("ds")[NAMES] * slopes, check_freq=False
    )
    expected = (FUTURE * slopes).set_axis(pd.RangeIndex(1, 4, name="h"))
    pd.testing.assert_frame_equal(fit.effects(FUTURE), expected)
    assert "price" in repr(fit)
    assert "exog1" not in repr(fit)


@pytest.mark.parametrize(
    "model",
    [
        rf.Auto(),
        rf.Counts(),
        rf.BoxCox(rf.AutoARIMA(), 0),
        rf.Ensemble([rf.AutoARIMA(), rf.Auto()]),
        rf.Ensemble([rf.AutoARIMA(), rf.Harmonic(), rf.Regression(rf.Mean())], how="median"),
    ],
    ids=repr,
)
def test_any_other_effect_is_in_the_datas_units_and_counts_from_the_usual_value(sales, model):
    fit, usual = rf.fit(sales.round({"y": 0}), model, exog=NAMES), [sales["price"].median(), 0]
    for rows, effects in ((sales[NAMES], fit.effects()), (FUTURE, fit.effects(FUTURE))):
        errors = effects.to_numpy() - ((rows - usual) * [-40, 25]).to_numpy()
        assert np.nanmean(np.abs(errors)) < 1.2
    whole, without = (fit.forecast(3, exog=rows) for rows in (FUTURE, FUTURE.assign(offer=0)))
    np.testing.assert_allclose(fit.effects(FUTURE)["offer"], (whole - without)["mean"], atol=1e-9)


def test_an_ensemble_shares_the_effect_with_members_that_have_none(sales):
    arima, both = (
        rf.fit(sales, model, exog=NAMES)
        for model in (rf.AutoARIMA(), rf.Ensemble([rf.AutoARIMA(), rf.Mean()], [3, 1]))
    )
    pd.testing.assert_frame_equal(both.effects(), 0.75 * arima.effects())


def test_an_effect_that_comes_late_reaches_from_the_window_into_the_future(sales):
    sales.loc[199, "offer"] = 1
    sales["y"] = 100 + 30 * sales["offer"].shift(fill_value=0) + np.sin(sales.index**2)
    fit = rf.fit(sales, rf.Auto(), exog=NAMES)
    np.testing.assert_allclose(fit.effects(FUTURE), [[0, 30], [0, 0], [0, 30]], atol=1)
    assert fit.params["offer"] == pytest.approx(30, abs=1)


@pytest.mark.parametrize("model", [rf.AutoARIMA(), rf.Auto(), rf.Regression(rf.Theta())], ids=repr)
@pytest.mark.filterwarnings("ignore::rollfc.RollfcWarning")
def test_effects_keep_their_rows_when_values_are_missing(sales, model):
    sales.loc[(sales["ds"].dt.dayofweek == 6) | sales.index.isin([0, 1, 50, 199]), "y"] = np.nan
    effects = rf.fit(sales, rf.Recent(model, 190), exog=NAMES).effects()["offer"]
    rows = sales.set_index("ds")[10:].dropna()
    np.testing.assert_allclose(effects[rows.index], 25 * rows["offer"], atol=3)
    assert effects[:10].isna().all()


def test_a_text_column_has_one_effect_and_a_parameter_for_each_level(sales):
    kinds = np.resize(["none", "flyer", "none", "radio", "none"], 200)
    sales["y"] += pd.Series(kinds).map({"none": 0, "flyer": 10, "radio": 50})
    fit = rf.fit(sales.assign(ad=kinds), rf.ARIMA((0, 0, 0)), exog=["ad", *NAMES])
    effects = fit.effects(FUTURE.assign(ad=["radio", "none", "flyer"]))
    assert effects.columns.tolist() == ["ad", *NAMES]
    np.testing.assert_allclose(effects["ad"], [fit.params["ad=radio"], 0, fit.params["ad=flyer"]])
    np.testing.assert_allclose(effects["ad"], [50, 0, 10], atol=0.5)


def test_names_never_replace_a_parameter_and_an_array_gets_numbers(sales):
    model = rf.ARIMA((0, 0, 0))
    clashing = rf.fit(sales["y"], model, exog=sales[NAMES].set_axis(["mean", "exog1"], axis=1))
    assert [round(value) for value in clashing.params.values()] == [300, -40, 25, 1, -40, 25]
    assert list(clashing.params)[-2:] == ["mean (regressor)", "exog1 (regressor)"]
    bare = rf.fit(sales["y"], model, exog=sales[NAMES].to_numpy())
    assert bare.effects().columns.tolist() == ["exog1", "exog2"]


def test_future_columns_are_matched_by_name(sales):
    fit = rf.fit(sales, rf.AutoARIMA(), exog=NAMES)
    swapped = FUTURE[NAMES[::-1]]
    pd.testing.assert_frame_equal(fit.forecast(3, exog=swapped), fit.forecast(3, exog=FUTURE))


def test_another_librarys_model_has_effects_only_on_its_forecast(sales):
    fit = rf.fit(sales, rf.Statsmodels(SARIMAX, order=(0, 1, 1)), exog=NAMES)
    np.testing.assert_allclose(fit.effects(FUTURE)["offer"], [0, 25, 25], atol=1)
    with pytest.raises(rf.InputError, match="Give future rows in exog"):
        fit.effects()
    with pytest.raises(rf.InputError, match="fitted without regressors"):
        rf.fit(sales[["ds", "y"]], rf.Naive()).effects()


@pytest.mark.parametrize("model", [*LINEAR, rf.Counts()], ids=repr)
def test_constant_and_equal_regressors_are_named(sales, model):
    data = sales.round({"y": 0}).assign(again=sales["price"], one=1.0)
    fit = rf.fit(data, model, engine="numba", exog=[*NAMES, "again", "one"])
    assert [f"'{name}'" in fit.message for name in data.columns[2:]] == [False, False, True, True]
    forecast = fit.forecast(3, exog=FUTURE.assign(again=FUTURE["price"], one=1.0))
    np.testing.assert_allclose(forecast["mean"], 300 + FUTURE @ [-40, 25], rtol=0.03)


@pytest.mark.parametrize("model", [*LINEAR, rf.Counts(), rf.Auto()], ids=repr)
@pytest.mark.parametrize(
    ("value", "rounding"),
    [(np.float64(4.99), 9e-16), (np.float32(4.99), 5e-7), (np.float64(0), 2e-16)],
    ids=["double", "single", "zero"],
)
def test_a_regressor_that_varies_only_by_rounding_is_constant(sales, model, value, rounding):
    noise = rounding * np.random.default_rng(1).integers(-1, 2, len(sales))
    noisy = (value + noise).astype(value.dtype)
    assert np.unique(noisy).size == 3

    def fitted(fee):
        data = sales.round({"y": 0}).assign(fee=fee)
        return rf.fit(data, model, engine="numba", exog=[*NAMES, "fee"])

    fit, with_constant = fitted(noisy), fitted(float(value))
    assert "'fee'" in fit.message
    assert fit.message == with_constant.message
    future = FUTURE.assign(fee=5.49)
    pd.testing.assert_frame_equal(
        fit.forecast(3, exog=future), with_constant.forecast(3, exog=future)
    )


@pytest.mark.parametrize("model", [*LINEAR, rf.Counts(), rf.BoxCox(rf.AutoARIMA(), 0)], ids=repr)
def test_a_future_value_that_makes_the_forecast_absurd_is_refused_by_name(sales, model):
    sales = sales.round({"y": 0})
    fit = rf.fit(sales, model, engine="numba", exog=NAMES)
    with pytest.raises(rf.InputError, match=r"'offer' has a future value of 1e\+06"):
        fit.forecast(3, exog=FUTURE.assign(offer=[0, 1e6, 0]))
    sales.loc[199, "offer"] = 1e6
    with pytest.warns(rf.RollfcWarning, match="failed"):
        fits = rf.backtest(sales, model, 1, n_origins=3, exog=NAMES, engine="numba").fits
    assert (fits["status"] == "ok").tolist() == [True, True, False]
    assert "'offer' has a future value" in fits["message"].iloc[-1]
