"""What each regressor adds, under its own name, and what bad regressors lead to in any family."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.statespace.sarimax import SARIMAX

import rollfc as rf

NAMES = ["price", "offer"]
FUTURE = pd.DataFrame({"price": [2.2, 2.9, 2.5], "offer": [0.0, 1.0, 1.0]})
LINEAR = [rf.ARIMA((1, 0, 0)), rf.AutoARIMA(), rf.Regression(rf.Theta()), rf.Harmonic()]
NOT_LINEAR = [
    rf.Auto(),
    rf.Counts(),
    rf.BoxCox(rf.AutoARIMA(), 0),
    rf.Ensemble([rf.AutoARIMA(), rf.Auto()]),
    rf.Ensemble([rf.AutoARIMA(), rf.Harmonic(), rf.Regression(rf.Mean())], how="median"),
]


def priced_sales():
    """Return sales that fall by 40 for each unit of price, and rise by 25 on offer."""
    rng = np.random.default_rng(0)
    n = 200
    price = rng.uniform(2, 3, n)
    offer = 1.0 * (rng.random(n) < 0.2)
    y = 300 - 40 * price + 25 * offer + rng.normal(0, 1, n)
    days = pd.date_range("2022-01-03", periods=n)
    return pd.DataFrame({"ds": days, "y": y, "price": price, "offer": offer})


@pytest.fixture
def sales():
    return priced_sales()


@cache
def linear_fit(model, engine):
    return rf.fit(priced_sales(), model, engine=engine, exog=NAMES)


@cache
def fit_to_counts(model):
    return rf.fit(priced_sales().round({"y": 0}), model, exog=NAMES)


@pytest.mark.parametrize("model", LINEAR, ids=repr)
def test_a_slope_is_a_parameter_under_its_name_as_under_its_number(model, engine):
    fit = linear_fit(model, engine)
    slopes = [fit.params[name] for name in NAMES]
    assert slopes == [fit.params["exog1"], fit.params["exog2"]]
    np.testing.assert_allclose(slopes, [-40, 25], atol=1)


@pytest.mark.parametrize("model", LINEAR, ids=repr)
def test_a_linear_effect_is_the_slope_times_the_value(sales, model, engine):
    fit = linear_fit(model, engine)
    slopes = [fit.params[name] for name in NAMES]
    pd.testing.assert_frame_equal(
        fit.effects(), sales.set_index("ds")[NAMES] * slopes, check_freq=False
    )
    expected = (FUTURE * slopes).set_axis(pd.RangeIndex(1, 4, name="h"))
    pd.testing.assert_frame_equal(fit.effects(FUTURE), expected)


@pytest.mark.parametrize("model", LINEAR, ids=repr)
def test_a_printed_fit_shows_a_slope_only_under_its_name(model, engine):
    fit = linear_fit(model, engine)
    assert "price" in repr(fit)
    assert "exog1" not in repr(fit)


@pytest.mark.parametrize("model", NOT_LINEAR, ids=repr)
def test_any_other_effect_counts_from_the_usual_value_in_the_datas_units(sales, model):
    fit = fit_to_counts(model)
    usual = [sales["price"].median(), 0]
    for rows, effects in ((sales[NAMES], fit.effects()), (FUTURE, fit.effects(FUTURE))):
        errors = effects.to_numpy() - ((rows - usual) * [-40, 25]).to_numpy()
        assert np.nanmean(np.abs(errors)) < 1.2


@pytest.mark.parametrize("model", NOT_LINEAR, ids=repr)
def test_a_future_effect_is_what_the_regressor_adds_to_the_forecast(model):
    fit = fit_to_counts(model)
    whole, without = (fit.forecast(3, exog=rows) for rows in (FUTURE, FUTURE.assign(offer=0)))
    np.testing.assert_allclose(fit.effects(FUTURE)["offer"], (whole - without)["mean"], atol=1e-9)


def test_an_ensemble_shares_the_effect_with_members_that_have_none(sales):
    arima = linear_fit(rf.AutoARIMA(), "statsmodels")
    both = rf.fit(sales, rf.Ensemble([rf.AutoARIMA(), rf.Mean()], [3, 1]), exog=NAMES)
    pd.testing.assert_frame_equal(both.effects(), 0.75 * arima.effects())


def test_an_effect_that_comes_late_reaches_from_the_window_into_the_future(sales):
    sales.loc[199, "offer"] = 1
    sales["y"] = 100 + 30 * sales["offer"].shift(fill_value=0) + np.sin(sales.index**2)
    fit = rf.fit(sales, rf.Auto(), exog=NAMES)
    np.testing.assert_allclose(fit.effects(FUTURE), [[0, 30], [0, 0], [0, 30]], atol=1)
    assert fit.params["offer"] == pytest.approx(30, abs=1)


@pytest.mark.parametrize("model", [rf.AutoARIMA(), rf.Auto(), rf.Regression(rf.Theta())], ids=repr)
@pytest.mark.filterwarnings("ignore:The data has .* missing values")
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


def test_the_name_of_a_regressor_never_replaces_a_parameter(sales):
    exog = sales[NAMES].set_axis(["mean", "exog1"], axis=1)
    clashing = rf.fit(sales["y"], rf.ARIMA((0, 0, 0)), exog=exog)
    assert [round(value) for value in clashing.params.values()] == [300, -40, 25, 1, -40, 25]
    assert list(clashing.params)[-2:] == ["mean (regressor)", "exog1 (regressor)"]


def test_the_effects_of_an_array_are_numbered(sales):
    bare = rf.fit(sales["y"], rf.ARIMA((0, 0, 0)), exog=sales[NAMES].to_numpy())
    assert bare.effects().columns.tolist() == ["exog1", "exog2"]


def test_future_columns_are_matched_by_name():
    fit = linear_fit(rf.AutoARIMA(), "statsmodels")
    swapped = FUTURE[NAMES[::-1]]
    pd.testing.assert_frame_equal(fit.forecast(3, exog=swapped), fit.forecast(3, exog=FUTURE))


def test_another_librarys_model_has_effects_only_on_its_forecast(sales):
    fit = rf.fit(sales, rf.Statsmodels(SARIMAX, order=(0, 1, 1)), exog=NAMES)
    np.testing.assert_allclose(fit.effects(FUTURE)["offer"], [0, 25, 25], atol=1)
    with pytest.raises(rf.InputError, match="Give future rows in exog"):
        fit.effects()


def test_a_fit_without_regressors_has_no_effects(sales):
    with pytest.raises(rf.InputError, match="fitted without regressors"):
        rf.fit(sales[["ds", "y"]], rf.Naive()).effects()


@pytest.mark.parametrize("model", [*LINEAR, rf.Counts()], ids=repr)
def test_regressors_that_repeat_another_or_never_change_are_left_out_by_name(sales, model):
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

    fit = fitted(noisy)
    with_constant = fitted(float(value))
    assert "'fee'" in fit.message
    assert fit.message == with_constant.message
    future = FUTURE.assign(fee=5.49)
    pd.testing.assert_frame_equal(
        fit.forecast(3, exog=future), with_constant.forecast(3, exog=future)
    )


UNBOUNDED = [*LINEAR, rf.Counts(), rf.BoxCox(rf.AutoARIMA(), 0)]


@pytest.mark.parametrize("model", UNBOUNDED, ids=repr)
def test_a_future_value_that_makes_the_forecast_absurd_is_refused_by_name(sales, model):
    fit = rf.fit(sales.round({"y": 0}), model, engine="numba", exog=NAMES)
    with pytest.raises(rf.InputError, match=r"'offer' has a future value of 1e\+06"):
        fit.forecast(3, exog=FUTURE.assign(offer=[0, 1e6, 0]))


@pytest.mark.parametrize("model", UNBOUNDED, ids=repr)
def test_an_absurd_future_value_fails_only_the_fit_that_meets_it(sales, model):
    sales = sales.round({"y": 0})
    sales.loc[199, "offer"] = 1e6
    with pytest.warns(rf.RollfcWarning, match="failed"):
        fits = rf.backtest(sales, model, 1, n_origins=3, exog=NAMES, engine="numba").fits
    assert (fits["status"] == "ok").tolist() == [True, True, False]
    assert "'offer' has a future value" in fits["message"].iloc[-1]


@pytest.mark.parametrize(
    "model",
    [
        rf.Ensemble([rf.ARIMA((0, 0, 0)), rf.Statsmodels(SARIMAX, order=(0, 1, 0))]),
        rf.Ensemble([rf.ARIMA((0, 0, 0)), lambda y, h: np.full(h, y.mean())], how="median"),
    ],
    ids=["a member without effects", "a median with a member without fitted values"],
)
def test_an_ensemble_has_no_effects_in_the_window_if_a_member_hides_its_part(sales, model):
    fit = rf.fit(sales, model, exog=NAMES)
    with pytest.raises(rf.InputError, match="Give future rows in exog"):
        fit.effects()
