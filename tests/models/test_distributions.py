"""Quantiles, samples, and the models that wrap others."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import rollfc as rf

LEVELS = (0.025, 0.1, 0.5, 0.9, 0.975)
EVERY_FAMILY = [
    rf.Mean(),
    rf.Naive(),
    rf.SeasonalNaive(),
    rf.Drift(),
    rf.ETS("AAdA"),
    rf.AutoETS(),
    rf.AutoARIMA(),
    rf.Theta(),
    rf.BoxCox(rf.AutoARIMA(), 0.3),
    rf.Decomposed(rf.AutoETS()),
    rf.Ensemble([rf.AutoETS(), rf.Drift()]),
]


@pytest.mark.parametrize("model", EVERY_FAMILY, ids=lambda model: model.name)
def test_quantiles_rise_and_agree_with_samples(air, model, engine):
    fit = rf.fit(air, model, 12, engine)
    forecast, paths = fit.forecast(14, LEVELS), fit.sample(14, 20_000)
    quantiles = forecast.filter(like="q").to_numpy()
    assert (np.diff(quantiles) > 0).all()
    np.testing.assert_array_equal(forecast["q0.5"], forecast["median"])
    pd.testing.assert_frame_equal(forecast[["h", "mean", "median"]], fit.forecast(14))
    np.testing.assert_allclose(
        (paths[:, :, None] <= quantiles[:, None]).mean(axis=1), np.tile(LEVELS, (14, 1)), atol=0.02
    )


def test_paths_hang_together(air):
    paths = rf.fit(air, rf.Naive()).sample(4, 20_000)
    assert np.corrcoef(paths)[0, 3] == pytest.approx(0.5, abs=0.02)


def test_multiplicative_errors_put_the_median_below_the_mean():
    y = 100 * np.cumprod(1 + 0.15 * np.random.default_rng(0).normal(size=200))
    fit = rf.fit(y, rf.ETS("MNN"), engine="numba")
    forecast = fit.forecast(20)
    assert forecast["median"].iloc[-1] < 0.9 * forecast["mean"].iloc[-1]
    np.testing.assert_allclose(
        forecast["median"], np.median(fit.sample(20, 100_000), axis=1), rtol=0.015
    )


def _simulate(family, shocks):
    if family == "arima":
        y = shocks.copy()
        for t in range(1, len(y)):
            y[t] += 0.6 * y[t - 1] + 0.3 * shocks[t - 1]
        return y.cumsum(axis=0)
    if family == "log":
        return np.exp(0.1 * shocks.cumsum(axis=0))
    level = 100.0
    y = np.empty_like(shocks)
    seasons = [0.9, 1.0, 1.2, 0.9] if family == "mnm" else [1.0] * 4
    for t, shock in enumerate(shocks):
        y[t] = level + shock if family == "ann" else level * seasons[t % 4] * (1 + 0.05 * shock)
        level = level + 0.4 * (y[t] / seasons[t % 4] - level)
    return y


@pytest.mark.parametrize(
    ("family", "model"),
    [
        ("ann", rf.ETS("ANN")),
        ("ann", rf.AutoETS()),
        ("mnm", rf.ETS("MNM")),
        ("arima", rf.ARIMA((1, 1, 1))),
        ("arima", rf.AutoARIMA()),
        ("log", rf.BoxCox(rf.Naive(), 0)),
    ],
    ids=repr,
)
@pytest.mark.filterwarnings("ignore:The series differ in size")
@pytest.mark.slow
def test_intervals_cover_within_three_points(family, model):
    # With 4,000 series the sampling error of the 80% coverage is about half a point.
    wide = pd.DataFrame(_simulate(family, np.random.default_rng(11).normal(size=(206, 4000))))
    bt = rf.backtest(
        wide,
        model,
        6,
        n_origins=1,
        period=4 if family == "mnm" else 1,
        quantiles=LEVELS,
        engine="numba",
        n_jobs=1,
        layout="wide",
    )
    table = bt.accuracy()
    assert (table["coverage_80"][0], table["coverage_95"][0]) == pytest.approx(
        (0.8, 0.95), abs=0.03
    )


def test_samples_depend_only_on_series_model_cutoff_and_seed(panel):
    def run(data, models, **options):
        bt = rf.backtest(data, models, 3, samples=5, engine="numba", **options)
        assert bt.samples.shape == (len(bt.forecasts), 5)
        return bt.samples[bt.forecasts.eval("unique_id == 'b' and model == 'AutoETS'")][-3:]

    alone = run(panel.query("unique_id == 'b'"), [rf.AutoETS()], n_origins=1)
    np.testing.assert_array_equal(
        alone, run(panel, [rf.Naive(), rf.AutoETS()], n_origins=3, quantiles=0.9)
    )
    assert not np.isin(alone, run(panel, [rf.AutoETS()], n_origins=1, seed=1)).any()


def test_guerreros_lambda_matches_r(air, r_values):
    lam = rf.fit(air, rf.BoxCox(rf.Naive()), 12).params["lambda"]
    assert lam == pytest.approx(r_values["air_passengers"]["guerrero_lambda"], abs=1e-4)


@pytest.mark.parametrize("lam", [0, 0.5, -0.3])
def test_box_cox_median_is_plain_and_mean_is_the_expectation(air, lam):
    from scipy.special import boxcox, inv_boxcox

    inner = rf.fit(boxcox(air, lam), rf.Naive()).forecast(3, stats.norm.cdf(1)).iloc[-1]
    mu, sigma = inner["mean"], inner.iloc[-1] - inner["mean"]
    ours = rf.fit(air, rf.BoxCox(rf.Naive(), lam)).forecast(3).iloc[-1]
    expectation, _ = integrate.quad(
        lambda z: inv_boxcox(mu + sigma * z, lam) * stats.norm.pdf(z), -8, 8
    )
    assert (ours["median"], ours["mean"]) == pytest.approx(
        (inv_boxcox(mu, lam), expectation), rel=1e-8
    )


@pytest.mark.parametrize("n", range(2, 9))
def test_box_cox_of_students_t_has_the_mean_of_a_lognormal(n):
    logs = np.log(100) + np.resize([0.5, -0.5], n)
    sigma = stats.t.ppf(stats.norm.cdf(1), n - 1) * logs.std(ddof=1) * np.sqrt(1 + 1 / n)
    ours = rf.fit(np.exp(logs), rf.BoxCox(rf.Mean(), 0)).forecast(1)["mean"].item()
    assert ours == pytest.approx(np.exp(logs.mean() + sigma**2 / 2), rel=1e-8)


def test_box_cox_says_when_the_mean_does_not_exist(air):
    with pytest.warns(rf.RollfcWarning, match="upper tail is unbounded"):
        forecast = rf.fit(air, rf.BoxCox(rf.Naive(), -1)).forecast(24, 0.99)
    assert np.isfinite(forecast).all(axis=None)


def test_box_cox_refuses_a_forecast_beyond_its_pole(air):
    with pytest.raises(rf.InputError, match="to infinity"):
        rf.fit(air, rf.BoxCox(rf.Drift(), -1)).forecast(100)


def test_box_cox_refuses_data_by_name():
    with pytest.raises(
        rf.InputError, match="BoxCox on series 'series'.*needs positive values.*holds -2"
    ):
        rf.backtest([1, -2, 3, 4, 5, 6], rf.BoxCox(rf.Naive()), on_error="raise")


def test_decomposed_adds_the_season_back():
    y = np.tile([1.0, 5, 2, 8], 12)
    np.testing.assert_allclose(
        rf.fit(y[:-2], rf.Decomposed(rf.Naive()), 4).forecast(6)["mean"], y[2:8], atol=1e-9
    )


def test_ensemble_members_in_the_run_are_fitted_once(air):
    calls = []

    @dataclass(frozen=True)
    class Median(rf.Model):
        def fit(self, window):
            calls.append(window.y.size)
            return rf.Estimate(
                "Median", lambda horizon, exog: np.full(horizon, np.median(window.y))
            )

    bt = rf.backtest(
        air,
        [rf.Ensemble([Median(), rf.Naive()], [3, 1]), Median(), rf.Naive()],
        2,
        n_origins=3,
        n_jobs=1,
    )
    assert calls == [140, 141, 142]
    ensemble, median, naive = bt.forecasts["mean"].to_numpy().reshape(3, -1)
    np.testing.assert_allclose(ensemble, 0.75 * median + 0.25 * naive)


@pytest.mark.parametrize("last", [-3.0, -0.5, 0.5, 2.0, 9.0])
def test_the_mean_of_a_clipped_normal_is_its_formula(last):
    from scipy.stats import norm

    y = last + np.tile([1.0, 0.0], 10)  # The naive method's standard deviation is 1.
    clipped = rf.fit(y, rf.NonNegative(rf.Naive())).forecast(1)["mean"].item()
    assert clipped == pytest.approx(last * norm.cdf(last) + norm.pdf(last), abs=5e-3)
