"""The model families against R, statsmodels and plain formulas."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.exponential_smoothing.ets import ETSModel
from statsmodels.tsa.statespace.sarimax import SARIMAX

import rollfc as rf

AUTOMATIC = [rf.AutoETS(), rf.AutoARIMA()]


def test_hyndmans_experiment_matches_r(hyndman, engine):
    bt = rf.backtest(hyndman["y"], AUTOMATIC, initial=30, engine=engine, n_jobs=1)
    table = bt.accuracy()
    assert table["n"].tolist() == [270, 270]
    assert table["MSE"].tolist() == pytest.approx([0.2541, 0.1870], rel=0.03)
    band = bt.murphy().difference("AutoETS", "AutoARIMA")
    assert (band["lower"] > 0).mean() > 0.3
    assert (band["upper"] < 0).mean() == 0
    assert bt.verdict().startswith("AutoARIMA is ahead")


def test_airline_choices_match_r(air, r_values, engine):
    assert rf.fit(air, rf.AutoARIMA(), 12, engine).spec == r_values["air_passengers"]["auto_arima"]
    assert rf.fit(air, rf.AutoETS(), 12, engine).spec.endswith(",M)")


def test_log_airline_model_matches_r(air, r_values, engine):
    r = r_values["air_passengers"]["log_airline"]
    fit = rf.fit(np.log(air), rf.ARIMA((0, 1, 1), (0, 1, 1)), 12, engine)
    assert [fit.params["ma1"], fit.params["sma1"]] == pytest.approx(r["coef"], abs=1e-4)
    # R starts the differences from a large finite variance, which moves its likelihood by 0.003.
    assert (fit.loglik, fit.aicc) == pytest.approx((r["loglik"], r["aicc"]), abs=0.01)
    forecast = fit.forecast(3, (0.1, 0.9))
    for ours, theirs in (("mean", "mean"), ("q0.1", "lower80"), ("q0.9", "upper80")):
        assert forecast[ours].tolist() == pytest.approx(r[theirs], abs=1e-4)


@pytest.mark.parametrize(
    ("key", "model"),
    [
        ("mean", rf.Mean()),
        ("naive", rf.Naive()),
        ("seasonal_naive", rf.SeasonalNaive()),
        ("drift", rf.Drift()),
    ],
)
def test_benchmark_intervals_match_r(air, r_values, key, model):
    r = r_values["air_passengers"][key]
    horizon = len(r["mean"])
    single = rf.fit(air, model, 12).forecast(horizon, (0.1, 0.9))
    batched = rf.backtest(
        np.append(air, np.ones(horizon)),
        model,
        horizon,
        n_origins=1,
        period=12,
        quantiles=(0.1, 0.9),
    )
    for table in (single, batched.forecasts):
        np.testing.assert_allclose(
            table[["mean", "q0.1", "q0.9"]].T, [r["mean"], r["lower80"], r["upper80"]], rtol=1e-9
        )


def test_theta_matches_r(air, r_values, engine):
    forecast = rf.fit(air, rf.Theta(), 12, engine).forecast(3)["mean"]
    assert forecast.tolist() == pytest.approx(r_values["air_passengers"]["theta"], rel=1e-4)


@pytest.mark.parametrize("form", ["ANN", "AAdN", "MAN", "AAA", "MNA", "MAM", "MAdM"])
def test_ets_reaches_statsmodels_optimum_and_engines_agree(air, form):
    kinds = {"A": "add", "M": "mul", "N": None}
    theirs = ETSModel(air, kinds[form[0]], kinds[form[1]], "d" in form, kinds[form[-1]], 12).fit(
        disp=False
    )
    ours, refitted = (rf.fit(air, rf.ETS(form), 12, engine) for engine in ("numba", "statsmodels"))
    assert refitted.loglik + 1e-6 >= ours.loglik >= theirs.llf - 0.01
    np.testing.assert_allclose(ours.forecast(14, 0.9), refitted.forecast(14, 0.9), rtol=1e-3)
    np.testing.assert_allclose(ours.fitted, refitted.fitted, rtol=1e-3)


@pytest.mark.filterwarnings("ignore:Non-|Maximum Likelihood")
@pytest.mark.parametrize("order", [(2, 0, 2), (4, 0, 1), (0, 0, 3), (1, 0, 0)])
def test_arima_reaches_statsmodels_optimum(hyndman, order, engine):
    y = hyndman["y"].to_numpy()
    theirs = SARIMAX(y, np.ones(y.size), order=order).fit(disp=False, maxiter=300)
    assert rf.fit(y, rf.ARIMA(order), engine=engine).loglik >= theirs.llf - 1e-4


def test_the_exhaustive_search_finds_the_lowest_aicc(hyndman):
    y = hyndman["y"].to_numpy()[:90]
    best = rf.fit(y, rf.AutoARIMA(stepwise=False), engine="numba")
    for p, q in ((0, 2), (2, 0), (3, 0), (2, 1), (0, 3), (1, 2)):
        assert (
            best.aicc <= rf.fit(y, rf.ARIMA((p, 0, q), constant=False), engine="numba").aicc + 1e-3
        )


def test_regressors_match_statsmodels(engine):
    rng = np.random.default_rng(1)
    x = rng.normal(size=(126, 2)) * [1, 1000] + [50, 0]
    y = x @ [2.0, -0.003] + rng.normal(size=126).cumsum()
    theirs = SARIMAX(np.diff(y[:120]), np.diff(x[:120] / [1, 1000], axis=0), order=(1, 0, 0)).fit(
        disp=False
    )
    fit = rf.fit(y[:120], rf.ARIMA((1, 1, 0)), engine=engine, exog=x[:120])
    assert fit.loglik == pytest.approx(theirs.llf, abs=1e-4)
    expected = y[119] + theirs.forecast(6, exog=np.diff(x[119:] / [1, 1000], axis=0)).cumsum()
    np.testing.assert_allclose(fit.forecast(6, exog=x[120:])["mean"], expected, atol=2e-3)
    frame = pd.DataFrame({"y": y, "a": x[:, 0], "b": x[:, 1], "never": 0.0})
    bt = rf.backtest(
        frame,
        [rf.ARIMA((1, 1, 0)), rf.AutoARIMA()],
        6,
        n_origins=1,
        exog=["a", "b", "never"],
        engine=engine,
    )
    np.testing.assert_allclose(bt.forecasts["mean"][:6], expected, atol=2e-3)
    assert bt.fits["message"].str.contains("'never' left out").all()
    assert bt.fits["spec"].str.startswith("Regression with ARIMA(").all()


def test_long_periods_go_through_stl(engine):
    t = np.arange(208)
    y = 50 + 10 * np.sin(2 * np.pi * t / 52) + np.random.default_rng(0).normal(size=t.size) * 0.1
    fit = rf.fit(y[:-20], rf.AutoETS(), 52, engine)
    assert fit.spec.startswith("STL + ETS(")
    np.testing.assert_allclose(fit.forecast(20)["mean"], y[-20:], atol=0.6)
    assert "no season" in rf.fit(y[:90], rf.AutoETS(), 52, engine).message


def _noisy(seed=3, n=60):
    return (
        20
        + np.random.default_rng(seed).normal(size=n).cumsum()
        + 3 * np.sin(np.arange(n) * np.pi / 6)
    )


def _with(values, changes):
    values = np.array(values, dtype=float)
    values[list(changes)] = list(changes.values())
    return values


AWKWARD = {
    "constant": (np.full(40, 7.3), 7.3, 7.3),
    "zeros": (np.zeros(40), 0, 0),
    "two spikes": (_with(np.zeros(50), {11: 30, 32: 12}), -1, 10),
    "small counts": (np.random.default_rng(2).poisson(0.7, 50), 0, 2),
    "level shift": (np.repeat([5.0, 9.0], 25), 8.99, 9.01),
    "parabola": (np.arange(1.0, 31) ** 2, 900, 1200),
    "five values": ([3.0, 5, 4, 6, 5], 3, 7),
    "two values": ([3.0, 5], 3, 5),
    "one value": ([3.0], 3, 3),
    "under two seasons": (_noisy(n=17), 5, 35),
    "gaps": (_with(_noisy(), dict.fromkeys([0, 7, 30, 31, 59], np.nan)), 5, 35),
    "negative": (-_noisy(), -35, -5),
    "large level": (1e9 + _noisy(), 1e9 + 5, 1e9 + 35),
}


@pytest.mark.filterwarnings("error", "ignore:The data has")
@pytest.mark.parametrize("model", AUTOMATIC, ids=repr)
@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_series_get_sensible_forecasts(case, model, engine):
    y, low, high = AWKWARD[case]
    for period in (1, 12):
        forecast = rf.fit(y, model, period, engine).forecast(4, (0.1, 0.9))
        assert np.isfinite(forecast).all(axis=None)
        assert forecast["mean"].between(low - 1e-12, high + 1e-12).all()


@pytest.mark.parametrize("model", AUTOMATIC, ids=repr)
@pytest.mark.parametrize(("n", "period"), [(12, 1), (40, 1), (40, 12)])
def test_a_line_is_continued_exactly(model, engine, n, period):
    line = 3.1 + 0.7 * np.arange(n + 5)
    np.testing.assert_allclose(
        rf.fit(line[:n], model, period, engine).forecast(5)["mean"], line[n:], rtol=1e-10
    )


@pytest.mark.parametrize("model", [*AUTOMATIC, rf.Theta()], ids=repr)
@pytest.mark.parametrize("factor", [1e-8, 1e12])
def test_units_do_not_matter(air, model, engine, factor):
    plain, scaled = (rf.fit(air * unit, model, 12, engine) for unit in (1, factor))
    assert plain.spec == scaled.spec
    np.testing.assert_allclose(
        scaled.forecast(12)["mean"] / factor, plain.forecast(12)["mean"], rtol=1e-5
    )


@pytest.mark.filterwarnings("ignore:The data has")
def test_gaps_are_reported_and_a_trailing_gap_is_forecast_across(air):
    fit = rf.fit(_with(air, {50: np.nan, 142: np.nan, 143: np.nan}), rf.AutoETS(), 12, "numba")
    assert fit.message == "1 missing value passed over; 2 missing values at the ends left out"
    shorter = rf.fit(_with(air[:142], {50: np.nan}), rf.AutoETS(), 12, "numba")
    np.testing.assert_array_equal(fit.forecast(3)["mean"], shorter.forecast(5)["mean"][2:])
    assert np.isnan(fit.residuals[[50, 142, 143]]).all()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rf.ETS("AMN"), "not an ETS form"),
        (lambda: rf.ARIMA((1, 1)), "three whole numbers"),
        (lambda: rf.ARIMA((1, -1, 0)), "at least 0"),
        (lambda: rf.ARIMA((0, 2, 0), constant=True), "at most one difference"),
        (lambda: rf.BoxCox(rf.Naive(), "log"), "lam must be"),
        (lambda: rf.Ensemble([]), "at least one"),
        (lambda: rf.Ensemble([rf.Naive()], [1, 2]), "weights"),
        (lambda: rf.fit([1, -2, 3, 4, 5], rf.ETS("MNN")), "positive"),
        (lambda: rf.fit([1, 2, 3, 4], rf.ETS("ANA")), "period is 1"),
        (lambda: rf.fit([1, 2, 3, 4], rf.ARIMA((3, 1, 3))), "needs more than"),
        (lambda: rf.fit([1, 2, 3, 4], rf.Naive), "is a class"),
        (lambda: rf.fit([1, 2, 3, 4], rf.Naive(), exog=[1, 2, 3, 4]), "no regressors"),
    ],
)
def test_impossible_models_are_refused(make, message):
    with pytest.raises(rf.InputError, match=message):
        make()


def test_a_very_long_season_reaches_the_true_coefficients():
    errors = np.random.default_rng(0).normal(size=22_097)
    changes = errors[97:] - 0.4 * errors[96:-1] - 0.6 * errors[1:-96] + 0.24 * errors[:-97]
    fit = rf.fit(changes, rf.ARIMA((0, 0, 1), (0, 0, 1)), 96)
    assert (fit.params["ma1"], fit.params["sma1"]) == pytest.approx((-0.4, -0.6), abs=0.02)
