"""What must hold for every built-in family, on any input."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rollfc as rf

pytestmark = pytest.mark.filterwarnings("ignore:The data has")
seeds = st.integers(0, 2**32 - 1)
few = settings(max_examples=6)
FAMILIES = [
    rf.Mean(),
    rf.Naive(),
    rf.SeasonalNaive(),
    rf.Drift(),
    rf.Naive2(),
    rf.ETS("AAdA"),
    rf.AutoETS(),
    rf.ARIMA((1, 1, 0), (0, 1, 0)),
    rf.AutoARIMA(),
    rf.Theta(),
    rf.BoxCox(rf.AutoETS(), 0),
    rf.BoxCox(rf.AutoARIMA(), 0.5),
    rf.BoxCox(rf.Theta()),
    rf.Decomposed(rf.AutoETS()),
    rf.Ensemble([rf.AutoETS(), rf.AutoARIMA(), rf.Naive()]),
    rf.Ensemble([rf.Theta(), rf.Drift(), rf.Naive()], how="median"),
    rf.MSTL(periods=(4, 8)),
    rf.Harmonic(),
    rf.NonNegative(rf.Drift()),
    rf.Auto(),
]
families = pytest.mark.parametrize("model", FAMILIES, ids=repr)


def seasonal(seed, n=40):
    rng = np.random.default_rng(seed)
    return 50 + rng.normal(size=n).cumsum() + np.resize([-4, 1, 6, -3], n)


@families
@few
@given(seed=seeds, factor=st.sampled_from([1e-6, 1e-2, 1e3, 1e9]))
def test_rescaling_the_data_rescales_the_forecast(model, engine, seed, factor):
    y = seasonal(seed)
    plain, scaled = (
        rf.backtest(y * unit, model, 4, n_origins=1, period=4, engine=engine, quantiles=0.9)
        for unit in (1, factor)
    )
    columns = ["mean", "median", "q0.9"]
    np.testing.assert_allclose(scaled.forecasts[columns] / factor, plain.forecasts[columns], 1e-4)


@pytest.mark.parametrize("model", [*FAMILIES, rf.Croston(), rf.Counts()], ids=repr)
@pytest.mark.parametrize("refit", [1, 3, False])
@pytest.mark.filterwarnings("ignore::rollfc.RollfcWarning")
def test_a_batch_gives_the_bits_of_single_fits(model, engine, refit):
    rows = [seasonal(1), seasonal(2) - 48, seasonal(3), seasonal(4, 14)]
    rows[2][[0, 9, 10, 31, 34, 35]] = np.nan
    frame = pd.concat(
        pd.DataFrame({"unique_id": i, "ds": range(y.size), "y": y}) for i, y in enumerate(rows)
    )
    options = {"n_origins": 8, "period": 4, "quantiles": (0.1, 0.9), "refit": refit, "n_jobs": 1}
    # Samples are drawn fit by fit, through the public `fit`.
    batch, single = (
        rf.backtest(frame, model, 3, samples=k, engine=engine, **options) for k in (0, 1)
    )
    pd.testing.assert_frame_equal(batch.forecasts, single.forecasts, check_exact=True)
    pd.testing.assert_frame_equal(batch.fits, single.fits, check_exact=True)
    assert (batch.fits["status"] == "ok").mean() > 0.4


def awkward(rng):
    for n in range(1, 11):
        yield 840 + rng.normal(0, 20, n)
    yield np.zeros(30)
    yield np.repeat([10.0, 200.0], [25, 5])
    yield rng.poisson(0.3, 30) * 1.0
    for place in (3, 20):
        yield np.where(np.arange(30) == place, 5000, seasonal(0, 30))


@families
@pytest.mark.filterwarnings("ignore:.*unbounded")
def test_forecasts_stay_finite_and_near_the_data(model, engine):
    fitted = 0
    for y in awkward(np.random.default_rng(0)):
        try:
            forecast = rf.fit(y, model, 4, engine).forecast(3)
        except rf.InputError as error:
            assert any(word in str(error) for word in ("needs", "too short", "infinity"))
            continue
        reach, fitted = 4 * np.ptp(y) + 1e-9, fitted + 1
        assert forecast["median"].between(y.min() - reach, y.max() + reach).all(), y
    assert fitted >= 5


@pytest.mark.parametrize(
    "model", [rf.AutoARIMA(), rf.ARIMA((1, 0, 0)), rf.ARIMA((0, 1, 1))], ids=repr
)
@few
@given(seed=seeds, gaps=st.booleans())
@pytest.mark.slow
def test_noise_units_and_duplicates_in_regressors_change_nothing(model, engine, seed, gaps):
    rng = np.random.default_rng(seed)
    x, price = rng.normal(size=54), np.repeat([4.99, 5.49], [50, 4])
    y = seasonal(seed, 50) + 5 * x[:50]
    y[[7, 20]] += np.nan if gaps else 0

    def forecast(*columns):
        exog = np.column_stack(columns)
        return rf.fit(y, model, engine=engine, exog=exog[:50]).forecast(4, exog=exog[50:])["mean"]

    noise = 1 + 1e-15 * rng.integers(-3, 4, 54)
    single = price.astype(np.float32) * (1 + 6e-8 * rng.integers(0, 3, 54)).astype(np.float32)
    for columns in (
        (x * 1e9,),
        (x * 1e-9,),
        (x, 3 * x * noise),
        (price * noise, x),
        (x, single),
        (x, price / 4.99 * noise - 1),
    ):
        np.testing.assert_allclose(forecast(*columns), forecast(x), rtol=1e-5)


def test_a_constant_regressor_never_replaces_the_mean(engine):
    y = 250 + np.random.default_rng(7).normal(0, 6, 48)
    for model in (rf.AutoARIMA(), rf.ARIMA((0, 0, 0))):
        fit = rf.fit(y, model, engine=engine, exog=np.ones(48))
        assert fit.forecast(1, exog=[0.0])["mean"][0] == pytest.approx(y.mean(), rel=0.02)
        assert "regressor 1 left out" in fit.message


def test_short_windows_keep_the_mean_or_fail_with_the_reason():
    for y in ([840.0, 815, 862], [10.0, 30, 5, 20]):
        assert rf.fit(y, rf.AutoARIMA()).params["mean"] == pytest.approx(np.mean(y), rel=0.1)
    with pytest.raises(rf.InputError, match="too few for 3 regressors"):
        rf.fit([840.0, 815, 862, 850], rf.AutoARIMA(), exog=np.eye(4)[:, :3])


def test_categories_are_encoded_from_the_window_and_an_unseen_one_is_said():
    weather = np.append(np.resize(["sun", "rain", "rain", "cloud"], 41), ["sun", "cloud", "hail"])
    effects = pd.Series(weather).map({"sun": 30, "rain": 10, "cloud": 18, "hail": 0})
    frame = pd.DataFrame({"y": effects + np.random.default_rng(0).normal(size=44), "sky": weather})
    past = frame[:41]
    expected = [*past.groupby("sky")["y"].mean()[["sun", "cloud"]], past["y"].mean()]
    for data in (frame, frame.astype({"sky": "category"})):
        with pytest.warns(rf.RollfcWarning, match="1 fit met a level"):
            bt = rf.backtest(data, rf.ARIMA((0, 0, 0)), 3, n_origins=1, exog="sky")
        np.testing.assert_allclose(bt.forecasts["mean"], expected)
        assert "'hail'" in bt.fits["message"][0]
    for fit in (
        rf.fit(past, rf.ARIMA((0, 0, 0)), exog="sky"),
        rf.fit(past["y"], rf.ARIMA((0, 0, 0)), exog=past[["sky"]]),
    ):
        with pytest.warns(rf.RollfcWarning, match="hail"):
            np.testing.assert_allclose(fit.forecast(3, exog=frame[41:][["sky"]])["mean"], expected)


def test_effects_and_variance_with_gaps_are_those_of_the_values_seen(engine):
    rng = np.random.default_rng(11)
    promo = (rng.random(200) < 0.25) * 1.0
    y = 80 + 50 * promo + rng.normal(0, 2, 200)
    y[rng.choice(200, 60, replace=False)] = np.nan
    seen = ~np.isnan(y)
    slope, level = np.polyfit(promo[seen], y[seen], 1)
    params = rf.fit(y, rf.ARIMA((0, 0, 0)), engine=engine, exog=promo).params
    variance = np.var(y[seen] - level - slope * promo[seen], ddof=2)
    assert (params["exog1"], params["sigma2"]) == pytest.approx((slope, variance), rel=1e-6)
    assert rf.fit(y, rf.AutoARIMA(), engine=engine, exog=promo).params["exog1"] == pytest.approx(
        slope, rel=0.01
    )


@pytest.mark.filterwarnings("ignore:Non-|Maximum Likelihood")
@pytest.mark.parametrize(
    "orders", [((2, 0, 1), (0, 0, 0)), ((1, 1, 1), (0, 0, 0)), ((0, 1, 1), (0, 1, 1))]
)
def test_arima_with_gaps_reaches_statsmodels_optimum(air, orders, engine):
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    y = 10 * np.log(air)
    y[[20, 21, 22, 60, 100, 140]] = np.nan
    lost = orders[0][1] + 12 * orders[1][1]
    theirs = SARIMAX(
        y, None if lost else np.ones(144), orders[0], (*orders[1], 12), use_exact_diffuse=True
    ).fit(disp=False, maxiter=300)
    ours = rf.fit(y, rf.ARIMA(*orders), 12, engine)
    assert ours.loglik >= theirs.llf_obs[lost:].sum() - 1e-4
    if lost:
        assert ours.loglik == pytest.approx(theirs.llf_obs[lost:].sum(), abs=1e-3)
        np.testing.assert_allclose(ours.forecast(5)["mean"], theirs.forecast(5), rtol=1e-4)


def test_long_series_with_gaps_are_screened_to_the_right_order():
    from scipy.signal import lfilter

    rng = np.random.default_rng(0)
    y = lfilter([1], [1, -0.7], rng.normal(size=20_000))
    y[rng.random(y.size) < 0.2] = np.nan
    fit = rf.fit(y, rf.AutoARIMA(), engine="numba")
    assert fit.params["sigma2"] == pytest.approx(1, abs=0.05)


def test_a_season_that_is_never_seen_does_not_stop_the_others():
    y = seasonal(0, 81)
    y[2::4] = np.nan
    fit = rf.fit(y, rf.ARIMA((0, 1, 1), (0, 1, 1)), 4, "numba")
    assert "a season has no value" in fit.message
    np.testing.assert_allclose(fit.forecast(4)["mean"][[0, 2, 3]], y[[-4, -2, -1]], atol=4)


@pytest.mark.parametrize("form", ["AAdA", "MAM"])
def test_ets_likelihood_with_gaps_equals_a_plain_recursion(air, form, engine):
    air[[5, 40, 41, 42, 139]] = np.nan
    fit = rf.fit(air, rf.ETS(form), 12, engine)
    p, errors, logs = fit.params, [], 0.0
    level, trend, phi = p["initial_level"], p["initial_trend"], p.get("phi", 1)
    seasons = [p[f"initial_season_{i}"] for i in range(1, 13)]
    for y in air:
        base, season = level + phi * trend, seasons.pop(0)
        mean = base * season if form == "MAM" else base + season
        if np.isnan(y):
            y = mean
        else:
            errors.append((y - mean) / (mean if form == "MAM" else 1))
            logs += np.log(mean) * (form == "MAM")
        surprise = y / season - base if form == "MAM" else y - mean
        level, trend = base + p["alpha"] * surprise, phi * trend + p["beta"] * surprise
        change = (y / level - season) / (1 - p["alpha"]) if form == "MAM" else surprise
        seasons.append(season + p["gamma"] * change)
    plain = -len(errors) / 2 * (np.log(2 * np.pi * np.mean(np.square(errors))) + 1) - logs
    assert fit.loglik == pytest.approx(plain, rel=1e-9)


def test_only_models_that_cannot_pass_over_gaps_get_them_filled():
    bt = rf.backtest([1, 2, np.nan, 4, 5.0], [lambda y, h: [y[2]], rf.AutoETS()], n_origins=1)
    assert bt.forecasts["mean"][0] == 3
    assert bt.fits["message"].str.extract("value (\\w+)")[0].tolist() == ["interpolated", "passed"]


@pytest.mark.parametrize("small", [0.01, 0.5, 2])
def test_theta_does_not_divide_by_a_small_seasonal_index(small):
    year = np.array([small] * 3 + [40, 85, 120, 110, 70, 25] + [small] * 3)
    y = np.append(np.tile(year, 4) * np.random.default_rng(1).lognormal(0, 0.1, 48), 6.0)
    assert rf.fit(y, rf.Theta(), 12).forecast(12)["mean"].max() == pytest.approx(120, rel=0.15)


def test_under_box_cox_ets_is_additive(air):
    assert "M" not in rf.fit(air, rf.BoxCox(rf.AutoETS(), 1), 12).spec


def test_far_out_forecasts_are_named_but_not_altered(panel, tmp_path):
    models = {"wild": lambda y, h: [1e6 if y.size == 47 else y[-1]], "zero": lambda y, h: [0]}
    with pytest.warns(rf.RollfcWarning, match=r"1 fit forecast far.*wild \(1\), on 'a'") as caught:
        bt = rf.backtest(panel, models, n_origins=2, n_jobs=1)
    assert len(caught) == 1
    assert bt.forecasts["mean"].max() == 1e6
    assert "forecast far outside" in bt.report(tmp_path / "page.html").read_text()


def test_a_capped_mean_warns_in_a_backtest():
    y = np.random.default_rng(0).lognormal(0, 1, 40)
    with pytest.warns(rf.RollfcWarning, match="unbounded upper tail"):
        rf.backtest(y, rf.BoxCox(rf.Mean(), -0.5), n_origins=2)


def test_subclasses_with_other_settings_do_not_share_a_fit():
    class Recent(rf.Mean):
        def __init__(self, count):
            self.count = count

        def fit(self, window):
            return super().fit(rf.Window(window.y[-self.count :]))

    models = {
        "a": Recent(1),
        "b": Recent(3),
        "c": rf.Ensemble([Recent(1)]),
        "d": rf.Ensemble([Recent(3)]),
    }
    got = rf.backtest([9, 1, 2, 6, 0.0], models, n_origins=1).forecasts["median"]
    assert got.tolist() == pytest.approx([6, 3, 6, 3])


@pytest.mark.parametrize(
    "call",
    [
        lambda y: rf.Window(y, -3),
        lambda y: rf.Window(y, 2.5),
        lambda y: rf.Window(y, 4, "fast"),
        lambda y: rf.Window([y, y]),
        lambda y: rf.Window([1, np.inf]),
        lambda y: rf.AutoETS().fit(rf.Window([])),
        lambda y: rf.AutoARIMA().fit(rf.Window(y, exog=np.ones((3, 1)))),
        lambda y: rf.AutoETS().fit(rf.Window(y)).predict(-1, None),
        lambda y: rf.Window(y[:2], 4).update(rf.Window(y, 4).fit(rf.AutoARIMA())),
        lambda y: rf.Window(y, 9).update(rf.Window(y, 4).fit(rf.AutoETS())),
    ],
)
def test_arguments_are_checked_before_a_kernel_sees_them(call):
    with pytest.raises(rf.InputError):
        call(seasonal(0))
