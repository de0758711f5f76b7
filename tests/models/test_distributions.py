"""The quantiles and samples of the families."""

import numpy as np
import pandas as pd
import pytest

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


@pytest.fixture(scope="module", params=["numba", "statsmodels"])
def shared_engine(request):
    return request.param


@pytest.fixture(scope="module", params=EVERY_FAMILY, ids=lambda model: model.name)
def fit(request, r_values, shared_engine):
    """Each family's fit to the air passengers."""
    air = np.array(r_values["air_passengers"]["y"], dtype=float)
    return rf.fit(air, request.param, 12, shared_engine)


def test_quantiles_rise_with_their_level(fit):
    quantiles = fit.forecast(14, LEVELS).filter(like="q").to_numpy()
    assert (np.diff(quantiles) > 0).all()


def test_the_median_is_the_middle_quantile(fit):
    forecast = fit.forecast(14, LEVELS)
    np.testing.assert_array_equal(forecast["q0.5"], forecast["median"])


def test_asking_for_quantiles_changes_no_point_forecast(fit):
    forecast = fit.forecast(14, LEVELS)
    pd.testing.assert_frame_equal(forecast[["h", "mean", "median"]], fit.forecast(14))


def test_samples_agree_with_the_quantiles(fit):
    quantiles = fit.forecast(14, LEVELS).filter(like="q").to_numpy()
    paths = fit.sample(14, 20_000)
    np.testing.assert_allclose(
        (paths[:, :, None] <= quantiles[:, None]).mean(axis=1), np.tile(LEVELS, (14, 1)), atol=0.02
    )


def test_naive_paths_are_correlated_as_a_random_walk_is(air):
    """Steps 1 and 4 of a random walk have a correlation of sqrt(1 / 4)."""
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
    """Return a series of the family's process for each column of shocks."""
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


def last_samples_of_b(data, models, **options):
    """Return AutoETS's samples for the series "b" at its last origin."""
    bt = rf.backtest(data, models, 3, samples=5, engine="numba", **options)
    assert bt.samples.shape == (len(bt.forecasts), 5)
    return bt.samples[bt.forecasts.eval("unique_id == 'b' and model == 'AutoETS'")][-3:]


@pytest.fixture
def alone(panel):
    return last_samples_of_b(panel.query("unique_id == 'b'"), [rf.AutoETS()], n_origins=1)


def test_samples_do_not_depend_on_the_rest_of_the_run(panel, alone):
    among_others = last_samples_of_b(panel, [rf.Naive(), rf.AutoETS()], n_origins=3, quantiles=0.9)
    np.testing.assert_array_equal(alone, among_others)


def test_another_seed_gives_other_samples(panel, alone):
    reseeded = last_samples_of_b(panel, [rf.AutoETS()], n_origins=1, seed=1)
    assert not np.isin(alone, reseeded).any()
