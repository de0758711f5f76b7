"""Functions and other libraries' models, in workers."""

import warnings

import numpy as np
import pandas as pd
import pytest

import rollfc as rf

pytestmark = pytest.mark.usefixtures("eager_workers")


def _same(bt, columns):
    ours, theirs = (
        rows[columns].to_numpy() for _, rows in bt.forecasts.groupby("model", observed=True)
    )
    np.testing.assert_allclose(theirs, ours, rtol=1e-6)
    assert set(bt.fits["status"]) == {"ok"}


def test_a_lambda_runs_in_workers(panel):
    _same(
        rf.backtest(panel, {"ours": rf.Naive(), "lambda": lambda y, h: [y[-1]] * h}, 3, n_jobs=2),
        ["mean"],
    )


def test_a_function_cannot_spoil_the_data_and_its_warnings_are_kept(air):
    def vandal(y, horizon):
        last = y[-1]
        y[:] = 0
        warnings.warn("did not converge", stacklevel=1)
        return np.full(horizon, last)

    bt = rf.backtest(air, [vandal, rf.Ensemble([rf.Naive()])], n_origins=4, n_jobs=1)
    _same(bt, ["mean"])
    assert bt.fits["message"].tolist() == ["did not converge"] * 4 + [""] * 4


def test_a_point_forecaster_has_no_quantiles(air):
    bt = rf.backtest(air, {"f": lambda y, h: y[-h:]}, n_origins=4, quantiles=(0.1, 0.9), n_jobs=1)
    with pytest.warns(rf.RollfcWarning, match="WIS leaves out 4 forecasts"):
        assert bt.accuracy()["WIS"].isna().all()


def test_statsforecast_models(panel):
    models = pytest.importorskip("statsforecast.models")
    bt = rf.backtest(
        panel,
        {"ours": rf.Naive(), "theirs": models.Naive()},
        3,
        quantiles=(0.025, 0.5, 0.9),
        n_jobs=2,
    )
    _same(bt, ["mean", "q0.025", "q0.5", "q0.9"])
    bt = rf.backtest(
        panel,
        [models.AutoETS(season_length=12), models.WindowAverage(3)],
        2,
        n_origins=2,
        refit=False,
        quantiles=0.9,
        samples=3,
        n_jobs=1,
    )
    assert set(bt.fits["status"]) == {"ok"}
    assert bt.forecasts.groupby("model", observed=True)["q0.9"].count().to_dict() == {
        "AutoETS": 12,
        "WindowAverage": 0,
    }


def test_statsforecasts_cross_validation_is_scored_like_ours(panel):
    library = pytest.importorskip("statsforecast")
    models = pytest.importorskip("statsforecast.models")
    theirs = library.StatsForecast(
        [models.Naive(), models.SeasonalNaive(12)], "MS"
    ).cross_validation(df=panel, h=3, n_windows=4, level=[80])
    ours = rf.backtest(
        panel, [rf.Naive(), rf.SeasonalNaive()], 3, n_origins=4, quantiles=(0.1, 0.9)
    )
    columns = ["h", "squared_error", "wis"]
    scored = rf.score(theirs).sort_values(["unique_id", "model", "cutoff", "h"], ignore_index=True)
    pd.testing.assert_frame_equal(scored[columns], ours.score()[columns], rtol=1e-4)


def test_sktime_forecasters(panel):
    naive = pytest.importorskip("sktime.forecasting.naive")
    bt = rf.backtest(
        panel,
        {"ours": rf.Naive(), "theirs": naive.NaiveForecaster()},
        3,
        n_origins=3,
        quantiles=(0.1, 0.9),
        n_jobs=2,
    )
    _same(bt, ["mean", "q0.1", "q0.9"])


STATSFORECAST = [
    "AutoETS(season_length=12)",
    "AutoCES(season_length=12)",
    "AutoTheta(season_length=12)",
    "DynamicOptimizedTheta(season_length=12)",
    "ARIMA((1, 0, 0))",
    "AutoRegressive(2)",
    "MSTL(12, trend_forecaster=ARIMA((1, 0, 0)))",
    "Holt()",
    "HistoricAverage()",
    "RandomWalkWithDrift()",
    "SeasonalNaive(12)",
    "ADIDA(prediction_intervals=conformal)",
    "CrostonSBA(prediction_intervals=conformal)",
    "SimpleExponentialSmoothingOptimized(prediction_intervals=conformal)",
]


@pytest.mark.parametrize("source", STATSFORECAST)
def test_statsforecast_models_give_their_own_cross_validation(panel, source):
    pytest.importorskip("statsforecast.models")
    library = pytest.importorskip("statsforecast")
    conformal = library.utils.ConformalIntervals(h=3, n_windows=4)
    model = eval(source, vars(library.models) | {"conformal": conformal})
    panel["x"] = np.random.default_rng(0).normal(size=len(panel))
    panel["y"] += 5 * panel["x"]
    theirs = library.StatsForecast([model], "MS").cross_validation(
        df=panel, h=3, n_windows=2, level=[80]
    )
    models = {"m": model, "takes x": rf.ARIMA((0, 0, 0))}
    bt = rf.backtest(panel, models, 3, n_origins=2, quantiles=(0.1, 0.9), exog="x", n_jobs=1)
    ours = bt.forecasts.query("model == 'm'")[["mean", "q0.1", "q0.9"]]
    np.testing.assert_allclose(ours, theirs.iloc[:, -3:], rtol=1e-6)


def test_an_error_in_the_intervals_fails_the_fit_with_its_reason(air):
    pytest.importorskip("statsforecast.models")
    library = pytest.importorskip("statsforecast")
    model = library.models.ADIDA(prediction_intervals=library.utils.ConformalIntervals(h=2))
    with pytest.warns(rf.RollfcWarning, match="1 fit failed.*ValueError"):
        rf.backtest(air, model, 3, n_origins=1, quantiles=0.9, n_jobs=1)
    plain = rf.backtest(air, library.models.ADIDA(), 3, n_origins=1, quantiles=0.9, n_jobs=1)
    assert plain.fits["message"][0].startswith("no quantiles")


def test_sktimes_quantiles_are_not_clamped():
    conformal = pytest.importorskip("sktime.forecasting.conformal")
    from sktime.forecasting.naive import NaiveForecaster

    y = pd.Series(50 + np.arange(40) + 0.3 * np.random.default_rng(0).normal(size=40))
    model = conformal.ConformalIntervals(NaiveForecaster(), initial_window=20)
    ours = rf.backtest(y, [model], 3, n_origins=1, quantiles=(0.1, 0.9), n_jobs=1).forecasts
    theirs = model.clone().fit(y[:37], fh=[1, 2, 3]).predict_quantiles(alpha=[0.1, 0.9])
    np.testing.assert_allclose(ours[["q0.1", "q0.9"]], theirs.to_numpy(float))
