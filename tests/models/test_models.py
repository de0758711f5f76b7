"""The model families against R, statsmodels and plain formulas."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.exponential_smoothing.ets import ETSModel
from statsmodels.tsa.statespace.sarimax import SARIMAX

import rollfc as rf

AUTOMATIC = [rf.AutoETS(), rf.AutoARIMA()]


def hyndmans_series():
    return pd.read_csv(Path(__file__).parents[1] / "data" / "hyndman.csv")["y"]


@pytest.fixture(scope="module", params=["numba", "statsmodels"])
def experiment(request):
    """Hyndman's comparison of ETS and ARIMA on a simulated autoregression."""
    return rf.backtest(hyndmans_series(), AUTOMATIC, initial=30, engine=request.param, n_jobs=1)


def test_hyndmans_experiment_has_rs_errors(experiment):
    table = experiment.accuracy()
    assert table["n"].tolist() == [270, 270]
    assert table["MSE"].tolist() == pytest.approx([0.2541, 0.1870], rel=0.03)


def test_hyndmans_murphy_diagram_never_favours_ets(experiment):
    band = experiment.murphy().difference("AutoETS", "AutoARIMA")
    assert (band["lower"] > 0).mean() > 0.3
    assert (band["upper"] < 0).mean() == 0


def test_arima_wins_hyndmans_experiment(experiment):
    assert experiment.verdict().startswith("AutoARIMA is ahead")


def test_auto_arima_chooses_rs_model_for_the_air_passengers(air, r_values, engine):
    assert rf.fit(air, rf.AutoARIMA(), 12, engine).spec == r_values["air_passengers"]["auto_arima"]


def test_auto_ets_gives_the_air_passengers_a_multiplicative_season(air, engine):
    assert rf.fit(air, rf.AutoETS(), 12, engine).spec.endswith(",M)")


@pytest.fixture
def log_airline(air, engine):
    return rf.fit(np.log(air), rf.ARIMA((0, 1, 1), (0, 1, 1)), 12, engine)


def test_the_log_airline_model_has_rs_estimates(log_airline, r_values):
    r = r_values["air_passengers"]["log_airline"]
    fit = log_airline
    assert [fit.params["ma1"], fit.params["sma1"]] == pytest.approx(r["coef"], abs=1e-4)
    # R starts the differences from a large finite variance, which moves its likelihood by 0.003.
    assert (fit.loglik, fit.aicc) == pytest.approx((r["loglik"], r["aicc"]), abs=0.01)


def test_the_log_airline_model_has_rs_forecasts(log_airline, r_values):
    r = r_values["air_passengers"]["log_airline"]
    forecast = log_airline.forecast(3, (0.1, 0.9))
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


@pytest.mark.parametrize("small", [0.01, 0.5, 2])
def test_theta_does_not_divide_by_a_small_seasonal_index(small):
    year = np.array([small] * 3 + [40, 85, 120, 110, 70, 25] + [small] * 3)
    y = np.append(np.tile(year, 4) * np.random.default_rng(1).lognormal(0, 0.1, 48), 6.0)
    assert rf.fit(y, rf.Theta(), 12).forecast(12)["mean"].max() == pytest.approx(120, rel=0.15)


@pytest.fixture(scope="module", params=["ANN", "AAdN", "MAN", "AAA", "MNA", "MAM", "MAdM"])
def ets_fits(request, r_values):
    """A form, and its fits to the air passengers by the Numba and the statsmodels engine."""
    air = np.array(r_values["air_passengers"]["y"], dtype=float)
    form = request.param
    ours, refitted = (rf.fit(air, rf.ETS(form), 12, engine) for engine in ("numba", "statsmodels"))
    return form, ours, refitted


def test_ets_reaches_statsmodels_optimum(air, ets_fits):
    form, ours, refitted = ets_fits
    kinds = {"A": "add", "M": "mul", "N": None}
    model = ETSModel(air, kinds[form[0]], kinds[form[1]], "d" in form, kinds[form[-1]], 12)
    theirs = model.fit(disp=False)
    assert refitted.loglik + 1e-6 >= ours.loglik >= theirs.llf - 0.01


def test_the_engines_agree_on_ets(ets_fits):
    _, ours, refitted = ets_fits
    np.testing.assert_allclose(ours.forecast(14, 0.9), refitted.forecast(14, 0.9), rtol=1e-3)
    np.testing.assert_allclose(ours.fitted, refitted.fitted, rtol=1e-3)


@cache
def sarimax_optimum(order):
    y = hyndmans_series().to_numpy()
    model = SARIMAX(y, np.ones(y.size), order=order)
    return model.fit(disp=False, maxiter=300, cov_type="none").llf


@pytest.mark.filterwarnings("ignore:Non-|Maximum Likelihood")
@pytest.mark.parametrize("order", [(2, 0, 2), (4, 0, 1), (0, 0, 3), (1, 0, 0)], ids=str)
def test_arima_reaches_statsmodels_optimum(order, engine):
    y = hyndmans_series().to_numpy()
    assert rf.fit(y, rf.ARIMA(order), engine=engine).loglik >= sarimax_optimum(order) - 1e-4


def test_the_exhaustive_search_finds_the_lowest_aicc(hyndman):
    y = hyndman["y"].to_numpy()[:90]
    best = rf.fit(y, rf.AutoARIMA(stepwise=False), engine="numba")
    for p, q in ((0, 2), (2, 0), (3, 0), (2, 1), (0, 3), (1, 2)):
        assert (
            best.aicc <= rf.fit(y, rf.ARIMA((p, 0, q), constant=False), engine="numba").aicc + 1e-3
        )


@pytest.fixture(scope="module")
def regression():
    """A random walk with two regressors, and the likelihood and forecasts that SARIMAX finds."""
    rng = np.random.default_rng(1)
    x = rng.normal(size=(126, 2)) * [1, 1000] + [50, 0]
    y = x @ [2.0, -0.003] + rng.normal(size=126).cumsum()
    changes = np.diff(x / [1, 1000], axis=0)
    theirs = SARIMAX(np.diff(y[:120]), changes[:119], order=(1, 0, 0)).fit(disp=False)
    return y, x, theirs.llf, y[119] + theirs.forecast(6, exog=changes[119:]).cumsum()


def test_a_fit_with_regressors_matches_statsmodels(regression, engine):
    y, x, loglik, expected = regression
    fit = rf.fit(y[:120], rf.ARIMA((1, 1, 0)), engine=engine, exog=x[:120])
    assert fit.loglik == pytest.approx(loglik, abs=1e-4)
    np.testing.assert_allclose(fit.forecast(6, exog=x[120:])["mean"], expected, atol=2e-3)


def test_a_backtest_matches_statsmodels_despite_a_regressor_of_zeros(regression, engine):
    y, x, _, expected = regression
    frame = pd.DataFrame({"y": y, "a": x[:, 0], "b": x[:, 1], "never": 0.0})
    models = [rf.ARIMA((1, 1, 0)), rf.AutoARIMA()]
    bt = rf.backtest(frame, models, 6, n_origins=1, exog=["a", "b", "never"], engine=engine)
    np.testing.assert_allclose(bt.forecasts["mean"][:6], expected, atol=2e-3)
    assert bt.fits["message"].str.contains("'never' left out").all()
    assert bt.fits["spec"].str.startswith("Regression with ARIMA(").all()


@pytest.fixture
def weeks():
    t = np.arange(208)
    return 50 + 10 * np.sin(2 * np.pi * t / 52) + np.random.default_rng(0).normal(size=t.size) * 0.1


def test_long_periods_go_through_stl(weeks, engine):
    fit = rf.fit(weeks[:-20], rf.AutoETS(), 52, engine)
    assert fit.spec.startswith("STL + ETS(")
    np.testing.assert_allclose(fit.forecast(20)["mean"], weeks[-20:], atol=0.6)


def test_under_two_cycles_of_a_long_period_get_no_season(weeks, engine):
    assert "no season" in rf.fit(weeks[:90], rf.AutoETS(), 52, engine).message


@pytest.mark.parametrize("y", [[840.0, 815, 862], [10.0, 30, 5, 20]], ids=str)
def test_auto_arima_keeps_the_mean_of_a_very_short_window(y):
    assert rf.fit(y, rf.AutoARIMA()).params["mean"] == pytest.approx(np.mean(y), rel=0.1)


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


# Each series, with the least and the most that a sensible forecast of it can be.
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
        (lambda: rf.Ensemble([rf.Naive(), rf.Mean()], [2, -1]), "must not be negative"),
        (lambda: rf.Ensemble([rf.Naive(), rf.Mean()], [0, 0]), "not all zero"),
        (lambda: rf.Reconciled(rf.Reconciled(rf.Naive())), "cannot be reconciled itself"),
        (lambda: rf.fit(np.arange(30), rf.ARIMA((0, 0, 0), (1, 0, 0))), "has a seasonal order"),
        (lambda: rf.fit([1, 2, 3, 4], 7), "7 is not a model"),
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


def test_a_multiplicative_ets_is_refitted_when_a_zero_arrives(air):
    """Without refits it would keep its form, which a zero rules out."""
    y = np.append(air, [0, 400])
    options = {"period": 12, "engine": "numba", "n_jobs": 1}
    kept = rf.backtest(y, rf.AutoETS(), n_origins=2, refit=False, **options)
    fresh = rf.fit(y[:-1], rf.AutoETS(), 12, "numba")
    assert kept.fits["spec"][0].startswith("ETS(M")
    assert "refitted: the new values are not all positive" in kept.fits["message"][1]
    assert kept.forecasts["mean"][1] == fresh.forecast(1)["mean"].item()
