"""In `Auto` a regressor earns its place, and never ruins a forecast."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rollfc as rf

EIGHTY = (0.1, 0.9)


def table(y, freq="D", **regressors):
    days = pd.date_range("2022-01-03", periods=len(y), freq=freq)
    return pd.DataFrame({"ds": days, "y": y, **regressors})


def fitted(data, horizon):
    """Return the fit of all but the last rows, and the regressors of those."""
    names = list(data.columns[2:])
    return rf.fit(data[:-horizon], rf.Auto(), exog=names), data[names][-horizon:]


def error_against(truth, data, horizon):
    """Return the RMSE of the last rows' forecast against the truth, and the fit's message."""
    fit, future = fitted(data, horizon)
    forecast = fit.forecast(horizon, exog=future)["mean"]
    return np.sqrt(np.mean((forecast - np.asarray(truth)[-horizon:]) ** 2)), fit.message


def useless(rng, n):
    """Return ten columns of noise, random walks and rare flags."""
    kinds = (rng.normal(size=n), rng.normal(size=n).cumsum(), 1.0 * (rng.random(n) < 0.05))
    return {f"x{j}": np.roll(kinds[j % 3], 7 * j) for j in range(10)}


@pytest.mark.parametrize("kind", ["sizes", "counts", "sparse amounts"])
def test_ten_useless_columns_leave_the_forecast_as_it_is(kind):
    rng = np.random.default_rng(0)
    n = 150
    n_same = 0
    for _ in range(12):
        y = {
            "sizes": 200 + rng.normal(size=n).cumsum() + rng.standard_t(3, n),
            "counts": rng.negative_binomial(2, 0.6, n),
            "sparse amounts": (rng.random(n) < 0.25) * rng.lognormal(2, 0.5, n),
        }[kind]
        data = table(y, **useless(rng, n))
        fit, future = fitted(data, 7)
        plain = rf.fit(data[["ds", "y"]][:-7], rf.Auto()).forecast(7, EIGHTY)
        if "regressors used" not in fit.message:
            pd.testing.assert_frame_equal(fit.forecast(7, EIGHTY, future), plain, check_exact=True)
            assert "adding nothing in this window: 'x0', 'x1'" in fit.message
            n_same += 1
    assert n_same >= 11


def test_a_regressor_that_only_shares_the_season_or_the_trend_earns_nothing():
    rng = np.random.default_rng(1)
    t = np.arange(72)
    y = 100 + t + 15 * np.sin(t * np.pi / 6) + rng.normal(size=72).cumsum()
    warmth = np.sin(t * np.pi / 6) + rng.normal(0, 0.2, 72)
    prices = rng.random(72).cumsum()
    fit, _ = fitted(table(y, "MS", warmth=warmth, prices=prices), 6)
    assert "adding nothing in this window: 'warmth', 'prices'" in fit.message


@pytest.mark.parametrize(
    ("effect", "manner"),
    [
        (lambda x, days: 12 * np.abs(x), "'x' (bent)"),
        (lambda x, days: 10 * x - 5 * np.roll(x, 1), "'x' (lagged)"),
        (lambda x, days: 10 * np.roll(x, 4), "'x' (lagged)"),
        (lambda x, days: 15 * x * (days % 7 > 4), "'x' (by season)"),
    ],
    ids=["bent", "one day late", "four days late", "at weekends"],
)
def test_the_shape_of_an_effect_is_found(effect, manner):
    rng = np.random.default_rng(2)
    x = rng.uniform(-2, 2, 400)
    truth = 200 + effect(x, np.arange(400))
    error, message = error_against(truth, table(truth + rng.normal(0, 2, 400), x=x), 14)
    assert error < 1.2
    assert manner in message


def test_a_holiday_changes_the_profile_of_the_day():
    rng = np.random.default_rng(3)
    hours = np.arange(24 * 45)
    holiday = np.isin(hours // 24, [3, 11, 16, 22, 30, 39, 44])
    rush, leisure = (np.exp(-(((hours % 24 - peak) / 2.5) ** 2)) for peak in (8, 15))
    truth = 50 + 100 * np.where(holiday, leisure, rush)
    data = table(truth + rng.normal(0, 3, hours.size), "h", holiday=holiday)
    assert error_against(truth, data, 24)[0] < 3


def test_many_weak_regressors_earn_their_place_together():
    rng = np.random.default_rng(4)
    columns = {f"x{j}": rng.normal(size=90) for j in range(10)}
    truth = 50 + sum(columns.values())
    error, message = error_against(truth, table(truth + rng.normal(size=90), "MS", **columns), 10)
    assert error < 0.8
    assert "left out" not in message


@pytest.fixture(scope="module")
def promoted():
    """A fit to counts that an offer triples, with a second regressor that is only noise."""
    rng = np.random.default_rng(5)
    offer = 1.0 * (rng.random(700) < 0.15)
    data = table(rng.poisson(1.5 * 3**offer), offer=offer, noise=rng.normal(size=700))
    return fitted(data, 1)[0]


def test_promotions_multiply_counts(promoted):
    forecast = promoted.forecast(2, EIGHTY, [[0, 0], [1, 0]])
    assert forecast["mean"][1] / forecast["mean"][0] == pytest.approx(3, rel=0.12)
    assert promoted.params["offer"] == promoted.params["exog1"]
    assert promoted.params["offer"] == pytest.approx(np.log(3), abs=0.12)


def test_promoted_counts_have_whole_quantiles(promoted):
    forecast = promoted.forecast(2, EIGHTY, [[0, 0], [1, 0]])
    assert (forecast[["median", "q0.1", "q0.9"]] % 1 == 0).all(axis=None)


def test_the_message_says_which_regressors_are_used(promoted):
    expected = "regressors used: 'offer'; left out, as adding nothing in this window: 'noise'"
    assert promoted.message == expected


@pytest.mark.parametrize("kind", ["counts", "large sizes", "sizes near zero"])
def test_a_flag_of_closures_lowers_only_its_own_days(kind):
    rng = np.random.default_rng(6)
    shut = 1.0 * (rng.random(600) < 0.12)
    usual, y = {
        "counts": (3, rng.poisson(3, 600)),
        "large sizes": (100, rng.normal(100, 8, 600)),
        "sizes near zero": (20, rng.gamma(2, 10, 600)),
    }[kind]
    fit, _ = fitted(table(y * (1 - shut), shut=shut), 1)
    is_open, is_shut = fit.forecast(2, exog=[0, 1])["mean"]
    assert is_open == pytest.approx(usual, rel=0.2)
    assert is_shut < 0.05 * usual


@pytest.fixture(
    scope="module",
    params=[[150], [40, 41, 200], range(390, 400), [*range(6, 400, 7), 100]],
    ids=["one day", "three days", "the last ten days", "Sundays and one more day"],
)
def closures(request):
    """The flag of a shop's closed days, and a fit to sales of about 100 on the other days."""
    shut = 1.0 * np.isin(np.arange(400), request.param)
    y = np.random.default_rng(11).normal(100, 5, 400) * (1 - shut)
    return shut, rf.fit(table(y, shut=shut), rf.Auto(), exog="shut")


def test_a_closure_lasts_only_as_long_as_its_flag(closures):
    _, fit = closures
    forecast = fit.forecast(2, EIGHTY, [1, 0]).drop(columns="h")
    assert (forecast.iloc[0] == 0).all()
    np.testing.assert_allclose(forecast.iloc[1], [100, 100, 93.6, 106.4], atol=3)


def test_the_message_names_a_flag_of_closures_once(closures):
    _, fit = closures
    assert "zero whenever 'shut' is 1" in fit.message
    assert "'shut'" not in fit.message.partition(";")[2]


def test_the_effect_of_a_closure_is_the_whole_level(closures):
    shut, fit = closures
    np.testing.assert_allclose(fit.effects()["shut"], -100 * shut, atol=5)
    assert fit.params["shut"] == pytest.approx(-100, abs=2)


@pytest.mark.parametrize("n_open", [0, 1])
def test_a_flag_for_christmas_leaves_the_week_after_it_alone(n_open):
    data = table(np.random.default_rng(12).normal(100, 5, 1822))
    data["shut"] = 1.0 * (data["ds"].dt.strftime("%d %m") == "25 12")
    data.loc[data.index[data["shut"] == 1][n_open:], "y"] = 0
    fit, future = fitted(data, 7)
    forecast = fit.forecast(7, exog=future)["median"]
    np.testing.assert_allclose(forecast, 100 * (1 - future["shut"]), atol=6)


def test_a_flag_that_mostly_means_empty_shelves_changes_the_chance_of_a_zero():
    rng = np.random.default_rng(13)
    late = 1.0 * (rng.random(900) < 0.15)
    y = rng.normal(100, 5, 900) * (rng.random(900) > np.where(late, 0.7, 0.02))
    fit = rf.fit(table(y, late=late), rf.Auto(), exog="late")
    np.testing.assert_allclose(fit.forecast(2, exog=[0, 1])["mean"], [98, 30], atol=15)
    assert fit.effects()["late"].to_numpy()[late == 1].mean() == pytest.approx(-68, abs=8)


def test_an_item_that_sells_only_on_offer_has_the_level_and_spread_of_those_days():
    offer = 1.0 * (np.arange(200) % 5 == 2)
    y = offer * np.random.default_rng(19).poisson(50, 200)
    fit = rf.fit(y, rf.Auto(), exog=offer)
    forecast = fit.forecast(1, EIGHTY, [1])[["q0.1", "median", "q0.9"]]
    np.testing.assert_allclose(forecast, [[41, 50, 59]], atol=5)
    assert fit.params["exog1"] == pytest.approx(50, abs=3)


def test_a_value_on_a_closed_day_makes_an_update_learn_again():
    shut = 1.0 * (np.arange(200) % 20 == 17)
    y = np.random.default_rng(14).normal(100, 5, 200) * (1 - shut)
    y[197] = 100
    options = {"n_origins": 4, "refit": False, "exog": "shut"}
    fits = rf.backtest(table(y, shut=shut), rf.Auto(), 1, **options).fits
    assert fits["spec"].str.startswith("Closed or").tolist() == [True, True, False, False]


def test_plain_effects_are_seldom_said_to_have_a_shape():
    rng = np.random.default_rng(15)
    n_plain = 0
    for _ in range(10):
        x = rng.uniform(0, 5, 300)
        offer = 1.0 * (rng.random(300) < 0.2)
        sizes = table(100 + 8 * x + rng.normal(0, 2, 300), x=x)
        for data in (sizes, table(rng.poisson(4**offer), x=offer)):
            n_plain += fitted(data, 1)[0].message == "regressors used: 'x'"
    assert n_plain >= 17


def test_a_large_value_that_the_window_saw_several_times_is_within_its_range():
    rng = np.random.default_rng(16)
    x = np.where(np.arange(300) % 100 == 50, 100, rng.uniform(0, 5, 300))
    fit, _ = fitted(table(100 + 2 * x + rng.normal(0, 2, 300), x=x), 1)
    np.testing.assert_allclose(fit.forecast(3, exog=[0, 5, 100])["mean"], [100, 110, 300], atol=4)


def test_effects_that_never_met_are_held_back_together_and_only_at_their_step():
    rng = np.random.default_rng(17)
    flags = np.eye(12)[rng.integers(12, size=500), :3]
    data = table(rng.poisson(2 * 8 ** flags.sum(axis=1)), **dict(zip("abc", flags.T, strict=True)))
    fit, _ = fitted(data, 1)
    with pytest.warns(rf.RollfcWarning, match="held back"):
        ordinary, all_at_once = fit.forecast(2, exog=[[0, 0, 0], [1, 1, 1]])["mean"]
    assert ordinary == pytest.approx(2, rel=0.25)
    assert all_at_once == pytest.approx(2 * 8**2, rel=0.3)


@pytest.mark.filterwarnings("ignore:The data has")
def test_effects_are_found_in_a_shop_with_opening_hours():
    rng = np.random.default_rng(18)
    hours = np.arange(24 * 90)
    rain = rng.random(hours.size)
    truth = np.where((hours % 24 >= 9) & (hours % 24 < 17), 100 - 30 * rain, np.nan)
    data = table(truth + rng.normal(0, 2, hours.size), "h", rain=rain)
    fit, future = fitted(data, 24)
    forecast = fit.forecast(24, exog=future)["mean"]
    np.testing.assert_allclose(forecast[9:17], truth[-24:][9:17], atol=2)


def test_intervals_are_wider_where_a_regressor_brings_larger_errors():
    rng = np.random.default_rng(7)
    heat = rng.random(800)
    fit, _ = fitted(table(500 + 60 * heat + rng.normal(0, 1 + 6 * heat), heat=heat), 1)
    cool, hot = (fit.forecast(1, EIGHTY, [value]).iloc[0] for value in (0.1, 0.9))
    widths = [row["q0.9"] - row["q0.1"] for row in (cool, hot)]
    # The 80% interval of a normal distribution is 2.563 standard deviations wide.
    np.testing.assert_allclose(widths, 2.563 * np.array([1.6, 6.4]), rtol=0.3)


def priced(n=120, seed=8):
    rng = np.random.default_rng(seed)
    price = rng.uniform(2, 3, n)
    return table(300 - 40 * price + rng.normal(0, 2, n), price=price)


@pytest.mark.parametrize("price", [5, 2.5e6, -2.5e6])
def test_an_effect_beyond_the_range_is_held_back_with_a_wider_interval(price):
    fit, _ = fitted(priced(), 1)
    inside = fit.forecast(1, EIGHTY, [2.5]).iloc[0]
    with pytest.warns(rf.RollfcWarning, match="held back and the interval is wider: 'price'"):
        outside = fit.forecast(1, EIGHTY, [price]).iloc[0]
    assert outside["mean"] == pytest.approx(300 - 40 * np.clip(price, 1.73, 3.27), abs=4)
    assert outside["q0.9"] - outside["q0.1"] > 5 * (inside["q0.9"] - inside["q0.1"])


def test_one_mistyped_value_in_the_window_does_not_hide_the_effect():
    data = priced()
    data.loc[30, "price"] *= 1e6
    assert error_against(300 - 40 * data["price"], data, 7)[0] < 2


def test_regressors_that_repeat_another_or_never_change_are_left_out_by_name():
    data = priced().assign(again=lambda rows: rows["price"], one=1.0)
    error, message = error_against(300 - 40 * data["price"], data, 7)
    assert error < 1.5
    assert "nothing in this window: 'again'; left out, as constant in this window: 'one'" in message


def test_more_useless_regressors_than_values_are_left_out():
    rng = np.random.default_rng(9)
    crowded = table(rng.normal(100, 1, 25), **{f"x{j}": rng.normal(size=25) for j in range(60)})
    error, message = error_against(np.full(25, 100), crowded, 3)
    assert error < 1.5
    assert "'x5' and 54 more" in message


def test_a_window_too_short_to_judge_a_regressor_says_so():
    assert "too short" in fitted(priced(9), 1)[0].message


def mixed_panel(seed):
    """Sizes, counts, closures, sparse amounts and negative values, some of them with gaps."""
    rng = np.random.default_rng(seed)
    n = 130
    price = rng.uniform(1, 3, n)
    offer = 1.0 * (rng.random(n) < 0.2)
    level = 80 * (1 + offer) / price
    series = {
        "sizes": level + rng.normal(0, 2, n),
        "counts": rng.poisson(level / 20),
        "closures": (1 - offer) * (200 - 30 * price + rng.normal(0, 2, n)),
        "stock-outs": (rng.random(n) > 0.8 * offer) * (200 - 30 * price + rng.normal(0, 2, n)),
        "sparse": (rng.random(n) < 0.15 + 0.7 * offer) * rng.lognormal(2, 0.3, n),
        "negative": np.where(rng.random(n) < 0.1, np.nan, level - 60 + rng.normal(0, 2, n)),
        "unmoved": rng.normal(50, 5, n),
    }
    return pd.concat(
        table(y, price=price, offer=offer).assign(unique_id=name) for name, y in series.items()
    )


@pytest.mark.parametrize("refit", [1, 3])
@pytest.mark.filterwarnings("ignore:The data has .* missing values")
def test_a_batch_gives_the_bits_of_single_fits(refit):
    options = {"n_origins": 4, "quantiles": EIGHTY, "refit": refit, "exog": ["price", "offer"]}
    # Samples are drawn fit by fit, so asking for one takes the windows out of their batch.
    batch, single = (
        rf.backtest(mixed_panel(0), rf.Auto(), 3, samples=k, n_jobs=1, **options) for k in (0, 1)
    )
    pd.testing.assert_frame_equal(batch.forecasts, single.forecasts, check_exact=True)
    pd.testing.assert_frame_equal(batch.fits, single.fits, check_exact=True)
    has_effects = batch.fits["spec"].str.contains("Effects")
    assert (has_effects == (batch.fits["unique_id"] != "unmoved")).all()


@settings(max_examples=4)
@given(seed=st.integers(0, 2**32 - 1), unit=st.sampled_from([1e-6, -3.0, 1e9]))
@pytest.mark.filterwarnings("ignore:The data has .* missing values")
def test_neither_the_units_of_regressors_nor_the_horizon_change_a_forecast(seed, unit):
    def forecasts(data, horizon):
        options = {"cutoffs": ["2022-05-01"], "quantiles": EIGHTY, "exog": ["price", "offer"]}
        rows = rf.backtest(data, rf.Auto(), horizon, n_jobs=1, **options).forecasts
        return rows.loc[rows["h"] <= 3, ["mean", "q0.1", "q0.9"]].to_numpy()

    data = mixed_panel(seed)
    rescaled = data.assign(offer=unit * (data["offer"] + 5))
    np.testing.assert_allclose(forecasts(rescaled, 8), forecasts(data, 3), rtol=1e-3, atol=1e-3)


def test_a_short_window_finds_a_plain_effect():
    data = priced(60)
    assert error_against(300 - 40 * data["price"], data, 7)[0] < 2


def test_more_regressors_than_can_be_given_shapes_keep_their_straight_lines():
    rng = np.random.default_rng(20)
    columns = {f"x{j}": rng.normal(size=400) for j in range(90)}
    truth = 100 + 10 * columns["x89"]
    assert error_against(truth, table(truth + rng.normal(size=400), **columns), 7)[0] < 1


def test_zeros_that_a_regressor_explains_count_as_missing():
    """Sparse amounts, of which next to none are sold while the shop is being rebuilt."""
    rng = np.random.default_rng(21)
    rebuilt = 1.0 * (rng.random(900) < 0.3)
    y = (rng.random(900) < np.where(rebuilt, 0.01, 0.4)) * rng.lognormal(2, 0.8, 900)
    y[rebuilt == 1] *= 0.3
    fit = rf.fit(table(y, rebuilt=rebuilt), rf.Auto(), exog="rebuilt")
    assert "zeros that a regressor explains count as missing" in fit.message
