"""Functions and other libraries' models. .ci/run installs the libraries for this file."""

import inspect
import runpy
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rollfc as rf


def assert_both_models_agree(bt, columns):
    ours, theirs = (
        rows[columns].to_numpy() for _, rows in bt.forecasts.groupby("model", observed=True)
    )
    np.testing.assert_allclose(theirs, ours, rtol=1e-6)
    assert set(bt.fits["status"]) == {"ok"}


@pytest.mark.usefixtures("eager_workers")
def test_a_lambda_runs_in_workers(panel):
    assert_both_models_agree(
        rf.backtest(panel, {"ours": rf.Naive(), "lambda": lambda y, h: [y[-1]] * h}, 3, n_jobs=2),
        ["mean"],
    )


@pytest.fixture
def vandalised(air):
    """A run of a naive function that overwrites its window and warns, before another model."""

    def vandal(y, horizon):
        last = y[-1]
        y[:] = 0
        warnings.warn("did not converge", stacklevel=1)
        return np.full(horizon, last)

    return rf.backtest(air, [vandal, rf.Ensemble([rf.Naive()])], n_origins=4, n_jobs=1)


def test_a_function_cannot_spoil_the_data(vandalised):
    assert_both_models_agree(vandalised, ["mean"])


def test_a_functions_warnings_become_the_messages_of_its_fits(vandalised):
    assert vandalised.fits["message"].tolist() == ["did not converge"] * 4 + [""] * 4


def test_a_point_forecaster_has_no_quantiles(air):
    bt = rf.backtest(air, {"f": lambda y, h: y[-h:]}, n_origins=4, quantiles=(0.1, 0.9), n_jobs=1)
    with pytest.warns(rf.RollfcWarning, match="WIS leaves out 4 forecasts"):
        assert bt.accuracy()["WIS"].isna().all()


@pytest.mark.usefixtures("eager_workers")
def test_statsforecasts_naive_model_matches_ours_in_workers(panel):
    models = pytest.importorskip("statsforecast.models")
    bt = rf.backtest(
        panel,
        {"ours": rf.Naive(), "theirs": models.Naive()},
        3,
        quantiles=(0.025, 0.5, 0.9),
        n_jobs=2,
    )
    assert_both_models_agree(bt, ["mean", "q0.025", "q0.5", "q0.9"])


def test_between_refits_a_model_of_statsforecast_has_quantiles_if_it_has_intervals(panel):
    models = pytest.importorskip("statsforecast.models")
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


@pytest.mark.usefixtures("eager_workers")
def test_sktimes_naive_forecaster_matches_ours_in_workers(panel):
    naive = pytest.importorskip("sktime.forecasting.naive")
    bt = rf.backtest(
        panel,
        {"ours": rf.Naive(), "theirs": naive.NaiveForecaster()},
        3,
        n_origins=3,
        quantiles=(0.1, 0.9),
        n_jobs=2,
    )
    assert_both_models_agree(bt, ["mean", "q0.1", "q0.9"])


# As text, since statsforecast may not be installed.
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
    # The intervals are made for two steps, and three are asked for.
    model = library.models.ADIDA(prediction_intervals=library.utils.ConformalIntervals(h=2))
    with pytest.warns(rf.RollfcWarning, match="1 fit failed.*ValueError"):
        rf.backtest(air, model, 3, n_origins=1, quantiles=0.9, n_jobs=1)


def test_a_model_of_statsforecast_without_intervals_says_so(air):
    models = pytest.importorskip("statsforecast.models")
    plain = rf.backtest(air, models.ADIDA(), 3, n_origins=1, quantiles=0.9, n_jobs=1)
    assert plain.fits["message"][0].startswith("no quantiles")


def test_sktimes_quantiles_are_not_clamped():
    conformal = pytest.importorskip("sktime.forecasting.conformal")
    from sktime.forecasting.naive import NaiveForecaster

    y = pd.Series(50 + np.arange(40) + 0.3 * np.random.default_rng(0).normal(size=40))
    model = conformal.ConformalIntervals(NaiveForecaster(), initial_window=20)
    ours = rf.backtest(y, [model], 3, n_origins=1, quantiles=(0.1, 0.9), n_jobs=1).forecasts
    theirs = model.clone().fit(y[:37], fh=[1, 2, 3]).predict_quantiles(alpha=[0.1, 0.9])
    np.testing.assert_allclose(ours[["q0.1", "q0.9"]], theirs.to_numpy(float))


def ridge_on_lags(lags):
    mlforecast = pytest.importorskip("mlforecast")
    from sklearn.linear_model import Ridge

    return mlforecast.MLForecast([Ridge()], "D", lags=lags)


def shops():
    """Return five daily random walks that end together, with a price and a static size."""
    rng = np.random.default_rng(3)
    days = pd.date_range("2024-01-01", periods=90)
    return pd.concat(
        pd.DataFrame(
            {
                "unique_id": f"shop{i}",
                "ds": days[3 * i :],
                "y": 40 + rng.normal(size=90 - 3 * i).cumsum(),
                "price": rng.normal(size=90 - 3 * i),
                "size": float(i),
            }
        )
        for i in range(5)
    ).reset_index(drop=True)


@pytest.mark.filterwarnings("ignore:MASE and RMSSE undefined")
@pytest.mark.parametrize(("refit", "window"), [(1, None), (1, 50), (2, None), (False, None)])
def test_an_mlforecast_gives_its_own_cross_validation(refit, window):
    mlforecast = pytest.importorskip("mlforecast")
    from lightgbm import LGBMRegressor
    from sklearn.linear_model import Ridge

    regressors = [Ridge(), LGBMRegressor(n_estimators=20, verbosity=-1, n_jobs=1)]
    forecaster = mlforecast.MLForecast(regressors, "D", lags=[1, 7], date_features=["dayofweek"])
    levels = (0.1, 0.9) if refit == 1 else ()
    conformal = mlforecast.utils.PredictionIntervals(5, 4)
    bt = rf.backtest(
        shops(),
        rf.Global(forecaster, prediction_intervals=conformal) if levels else forecaster,
        4,
        n_origins=3,
        step=4,
        refit=refit,
        window=window,
        quantiles=levels,
        exog="price",
        static="size",
        n_jobs=1,
    )
    intervals = {"prediction_intervals": conformal, "level": [80]}
    own = forecaster.cross_validation(
        shops(),
        3,
        4,
        refit=refit,
        input_size=window,
        static_features=["size"],
        **(intervals if levels else {}),
    )
    assert bt.models == ["Ridge", "LGBMRegressor"]
    for model, rows in bt.forecasts.groupby("model", observed=True):
        both = rows.merge(own, on=["unique_id", "cutoff", "ds"])
        assert len(both) == len(rows) == 60
        np.testing.assert_allclose(both["mean"], both[model], rtol=1e-12)
        if levels:
            np.testing.assert_allclose(both["q0.9"], both[f"{model}-hi-80"], rtol=1e-12)
    assert rf.accuracy(own)["MAE"].sum() == pytest.approx(bt.accuracy()["MAE"].sum())


@pytest.mark.usefixtures("eager_workers")
def test_an_mlforecast_runs_in_workers(assert_same):
    data = shops()[["unique_id", "ds", "y"]]
    forecaster = ridge_on_lags([1, 7])
    assert_same(*(rf.backtest(data, forecaster, 2, n_origins=3, n_jobs=n) for n in (1, 2)))


def test_a_global_forecaster_of_sktime_gives_its_own_forecast():
    compose = pytest.importorskip("sktime.forecasting.compose")
    from sklearn.linear_model import LinearRegression

    forecaster = compose.make_reduction(LinearRegression(), window_length=3, pooling="global")
    data = shops()[["unique_id", "ds", "y"]]
    bt = rf.backtest(data, rf.Global(forecaster), 2, n_origins=1, on_error="raise", n_jobs=1)
    train = data[data["ds"] <= bt.forecasts["cutoff"][0]]
    own = forecaster.fit(
        train.assign(ds=train["ds"].dt.to_period("D")).set_index(["unique_id", "ds"])
    )
    np.testing.assert_allclose(bt.forecasts["mean"], own.predict([1, 2])["y"])


@pytest.mark.filterwarnings("ignore:MASE and RMSSE undefined")
def test_the_folds_of_sktimes_evaluate_are_read():
    pytest.importorskip("sktime")
    from sktime.forecasting.model_evaluation import evaluate
    from sktime.forecasting.naive import NaiveForecaster
    from sktime.performance_metrics.forecasting import MeanAbsoluteError
    from sktime.performance_metrics.forecasting.probabilistic import PinballLoss
    from sktime.split import ExpandingWindowSplitter

    y = pd.Series(shops()["y"][:40].to_numpy(), pd.period_range("2020-01", periods=40, freq="M"))
    folds = evaluate(
        NaiveForecaster(),
        ExpandingWindowSplitter([1, 2, 3], 25, 3),
        y,
        scoring=[MeanAbsoluteError(), PinballLoss(alpha=[0.1, 0.5, 0.9])],
        return_data=True,
    )
    for table in (folds, rf.read_table(folds)):
        found = rf.accuracy(table).iloc[0]
        assert found["MAE"] == pytest.approx(folds["test_MeanAbsoluteError"].mean())
        assert found["WIS"] == pytest.approx(2 * folds["test_PinballLoss"].mean())
        assert rf.accuracy(table, "h")["h"].tolist() == [1, 2, 3]


@pytest.mark.parametrize("seed", range(4))
def test_crostons_variants_are_statsforecasts(seed):
    models = pytest.importorskip("statsforecast.models")
    rng = np.random.default_rng(seed)
    y = np.append([0.0] * (seed % 2) + [2.0], rng.poisson(2, 50) * (rng.random(50) < 0.3))
    theirs = {"classic": models.CrostonClassic(), "sba": models.CrostonSBA()}
    for method, model in (theirs | {"tsb": models.TSB(0.1, 0.1)}).items():
        found = rf.fit(y, rf.Croston(method)).forecast(2)["mean"]
        np.testing.assert_allclose(found, model.forecast(y, 2)["mean"], rtol=1e-6)


def test_the_race_example_ends_in_a_verdict(capsys):
    pytest.importorskip("mlforecast")
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "race_lightgbm.py"))["main"]()
    printed = capsys.readouterr().out
    assert "LightGBM" in printed and "is ahead" in printed


def test_an_untagged_model_of_statsforecast_gets_its_regressors(panel):
    library = pytest.importorskip("statsforecast")
    models = pytest.importorskip("statsforecast.models")
    panel["x"] = np.random.default_rng(0).normal(size=len(panel))
    panel["y"] += 9 * panel["x"]
    model = models.AutoMFLES(test_size=3, config={"smoother": [False], "max_rounds": [20]})
    theirs = library.StatsForecast([model], "MS").cross_validation(df=panel, h=3)
    ours = rf.backtest(panel, model, 3, n_origins=1, exog="x", n_jobs=1).forecasts
    np.testing.assert_allclose(ours["mean"], theirs["AutoMFLES"], rtol=1e-6)


@pytest.mark.parametrize("across", [False, True])
def test_sktime_gets_dates_and_the_names_of_columns(across):
    compose = pytest.importorskip("sktime.forecasting.compose")
    from sklearn.linear_model import LinearRegression
    from sktime.transformations.series.date import DateTimeFeatures
    from sktime.transformations.series.subset import ColumnSelect

    steps = [
        ColumnSelect(["price"]),
        DateTimeFeatures(manual_selection=["day_of_week"], keep_original_columns=True),
    ]
    model = compose.ForecastingPipeline(
        [*steps, compose.make_reduction(LinearRegression(), window_length=2)]
    )
    one = shops().query("unique_id == 'shop0'").set_index("ds").asfreq("D")
    regressors = one[["size", "price"]]
    theirs = model.clone().fit(one["y"][:-2], regressors[:-2], [1, 2]).predict(X=regressors[-2:])
    ours = rf.backtest(
        one,
        rf.Global(model) if across else model,
        2,
        n_origins=1,
        exog=["size", "price"],
        on_error="raise",
        n_jobs=1,
    )
    np.testing.assert_allclose(ours.forecasts["mean"], theirs)


@pytest.mark.parametrize("options", [{"max_horizon": 4}, {"dropna": False}], ids=str)
def test_an_mlforecast_keeps_the_options_of_its_fit(options):
    mlforecast = pytest.importorskip("mlforecast")
    from sklearn.tree import DecisionTreeRegressor

    data = shops()[["unique_id", "ds", "y"]]
    forecaster = mlforecast.MLForecast(
        {"tree": DecisionTreeRegressor(max_depth=5, random_state=0)}, "D", [1, 9]
    )
    wrapped = rf.backtest(data, rf.Global(forecaster, **options), 4, n_origins=1, n_jobs=1)
    theirs = forecaster.cross_validation(data, 1, 4, **options)["tree"]
    remembered = rf.backtest(data, forecaster.fit(data, **options), 4, n_origins=1, n_jobs=1)
    for bt in (wrapped, remembered):
        np.testing.assert_allclose(bt.forecasts["mean"], theirs)


def test_a_misspelt_option_of_an_mlforecasts_fit_is_refused():
    forecaster = ridge_on_lags([1, 9])
    with pytest.raises(rf.InputError, match="not 'max_horizons'"):
        rf.Global(forecaster, max_horizons=4)


@pytest.fixture(scope="module")
def noise():
    """150 series of 200 days of noise, a young one of 12 days, and a newborn one of 4."""
    rng = np.random.default_rng(0)
    days = pd.date_range("2024", periods=200)
    lengths = dict.fromkeys(map(str, range(150)), 200) | {"young": 12, "newborn": 4}
    return pd.concat(
        pd.DataFrame({"unique_id": name, "ds": days[-n:], "y": rng.normal(50, 3, n)})
        for name, n in lengths.items()
    )


def forecasts_without_the_newborn(noise, **options):
    forecaster = ridge_on_lags([1, 5])
    cutoff = noise["ds"].max() - pd.Timedelta(days=2)
    with pytest.warns(rf.RollfcWarning, match="1 fit failed.*'newborn'.*features need 5 values"):
        return rf.backtest(noise, forecaster, 2, cutoffs=cutoff, n_jobs=1, **options).forecasts


@pytest.fixture(scope="module")
def with_intervals(noise):
    return forecasts_without_the_newborn(noise, quantiles=(0.025, 0.975))


def test_an_mlforecasts_intervals_change_no_mean(noise, with_intervals):
    without = forecasts_without_the_newborn(noise)
    np.testing.assert_array_equal(with_intervals["mean"], without["mean"])


def test_a_series_too_young_for_intervals_keeps_its_mean(with_intervals):
    young = with_intervals.query("unique_id == 'young'")
    assert young[["mean", "q0.975"]].isna().sum().tolist() == [0, 2]


def test_an_mlforecasts_intervals_hold_their_coverage(with_intervals):
    assert 0.9 < with_intervals.dropna().eval("`q0.025` < y < `q0.975`").mean() < 0.99


def test_intervals_from_too_few_past_errors_are_warned_of(noise):
    forecaster = ridge_on_lags([1, 5])
    with pytest.warns(rf.RollfcWarning, match="too few past errors"):
        rf.forecast(noise[noise["unique_id"] == "0"], forecaster, 30, (0.025, 0.975))


def shops_with_young(lengths):
    """The shops, and a young series of each of these lengths."""
    data = shops().assign(kind=lambda rows: (rows["size"] % 2).astype(int))
    young = (data[:90].tail(n).assign(unique_id=f"young{n}", size=9.0) for n in lengths)
    return pd.concat([data, *young], ignore_index=True)


def ridge_with(source):
    """Return an MLForecast with settings given as text, as its classes may not be installed."""
    mlforecast = pytest.importorskip("mlforecast")
    from mlforecast import lag_transforms, target_transforms
    from sklearn.linear_model import Ridge

    if "lag_transforms" in source and not hasattr(lag_transforms.RollingMean(1), "partition_by"):
        pytest.skip("This mlforecast has no features across series.")
    settings = eval(f"dict({source})", vars(lag_transforms) | vars(target_transforms))
    return mlforecast.MLForecast([Ridge()], "D", lags=[1, 4], **settings)


FEATURES = [
    "target_transforms=[Differences([1, 7]), LocalStandardScaler()]",
    "target_transforms=[AutoSeasonalityAndDifferences(7, 1)]",
    "lag_transforms={1: [RollingMean(3, global_=True)]}",
    "lag_transforms={1: [RollingMean(3, groupby=['kind'])]}, target_transforms=[Differences([7])]",
]


@pytest.mark.parametrize("source", FEATURES)
def test_an_mlforecast_forecasts_as_if_a_newborn_series_were_not_there(source):
    forecaster = ridge_with(source)
    data = shops_with_young([6]).drop(columns="size")
    cutoffs = data["ds"].drop_duplicates().nlargest(5).iloc[[4, 3]].tolist()
    run = {"cutoffs": cutoffs, "refit": False, "exog": "price", "static": "kind", "n_jobs": 1}
    with pytest.warns(rf.RollfcWarning, match="2 fits failed.*'young6'"):
        bt = rf.backtest(data, forecaster, 3, **run)
    old = data[data["unique_id"] != "young6"]
    own = forecaster.cross_validation(old, 2, 3, step_size=1, refit=False, static_features=["kind"])
    both = bt.forecasts.merge(own, on=["unique_id", "cutoff", "ds"])
    assert len(both) == 30
    np.testing.assert_allclose(both["mean"], both["Ridge"], rtol=1e-10)
    young = bt.fits[bt.fits["unique_id"] == "young6"]
    assert young["message"].str.contains("the features need").tolist() == [True, True]


@pytest.mark.filterwarnings(
    "ignore:2 series sat out some cutoffs", "ignore:\\d+ fits failed.*on 'young"
)
@pytest.mark.parametrize("source", [FEATURES[0], FEATURES[3]])
def test_no_young_or_ended_series_takes_the_intervals_of_the_others(source):
    data = shops_with_young([4, 9, 16, 22]).drop(columns=["size", "price"]).drop(range(80, 90))
    cutoffs = data["ds"].drop_duplicates().nlargest(7).iloc[[6, 2]].tolist()
    run = {"cutoffs": cutoffs, "refit": False, "quantiles": 0.7, "static": "kind", "n_jobs": 1}
    rows = rf.backtest(data, ridge_with(source), 2, **run).forecasts
    old = rows[rows["unique_id"].isin(["shop1", "shop2", "shop3", "shop4"])]
    assert (old["q0.7"] > old["mean"]).tolist() == [True] * 16
    assert rows.query("unique_id == 'young22'")["mean"].notna().all()


def test_a_series_that_lacks_a_feature_for_another_reason_than_its_length_fails_alone():
    forecaster = ridge_with("lag_transforms={1: [ExpandingMean(partition_by=['offer'])]}")
    data = shops_with_young([12])[["unique_id", "ds", "y"]]
    # The young series has its first offer only after the cutoff.
    is_young = data["unique_id"] == "young12"
    day = data["ds"].dt.day_of_year
    data["offer"] = np.where(is_young, day == 90, day % 2 == 0).astype(float)
    with pytest.warns(rf.RollfcWarning, match="1 fit failed.*'young12'"):
        bt = rf.backtest(data, forecaster, 2, n_origins=1, exog="offer", n_jobs=1)
    assert bt.fits["status"].tolist() == ["ok"] * 5 + ["failed"]
    assert "too little history" in bt.fits["message"].iloc[-1]


def test_a_fitted_mlforecast_keeps_its_id_feature_and_its_method_of_intervals():
    mlforecast = pytest.importorskip("mlforecast")
    from sklearn.linear_model import Ridge

    data = shops().assign(unique_id=lambda rows: rows["size"].astype(int))[["unique_id", "ds", "y"]]
    forecaster = mlforecast.MLForecast([Ridge()], "D", lags=[1])

    def fitted(n_windows, h):
        intervals = mlforecast.utils.PredictionIntervals(n_windows, h, "conformal_error")
        return forecaster.fit(data, static_features=["unique_id"], prediction_intervals=intervals)

    ours = rf.forecast(data, fitted(2, 1), 2, 0.75, on_error="raise", n_jobs=1)
    theirs = fitted(4, 2).predict(2, level=[50])
    np.testing.assert_allclose(ours[["mean", "q0.75"]], theirs[["Ridge", "Ridge-hi-50"]])


def test_sktimes_differences_are_not_scored_as_values(air):
    sarimax = pytest.importorskip("sktime.forecasting.sarimax")
    from sktime.transformations.series.boxcox import LogTransformer

    model = sarimax.SARIMAX((1, 1, 0), simple_differencing=True)
    for make in (lambda: rf.fit(air, LogTransformer() * model), lambda: rf.Global(model)):
        with pytest.raises(rf.InputError, match="forecasts the differences"):
            make()


def test_statsforecast_hands_on_its_fitted_values(air):
    models = pytest.importorskip("statsforecast.models")
    own = models.AutoETS(model="AAN").fit(air[:60])
    fit = rf.fit(air[:60], models.AutoETS(model="AAN"))
    np.testing.assert_allclose(fit.fitted, own.predict_in_sample()["fitted"])


def test_statsforecast_hands_on_its_fitted_values_after_an_update(air):
    models = pytest.importorskip("statsforecast.models")
    own = models.AutoETS(model="AAN").fit(air[:60])
    model = rf.NonNegative(models.AutoETS(model="AAN"))
    updated = rf.Window(air[:70]).update(rf.Window(air[:60]).fit(model))
    np.testing.assert_allclose(updated.fitted, own.forward(air[:70], 1, fitted=True)["fitted"])


def test_a_model_of_statsforecast_without_fitted_values_is_fitted_in_silence(air):
    models = pytest.importorskip("statsforecast.models")
    without = rf.fit(air, models.WindowAverage(3))
    assert np.isnan(without.fitted).all() and not without.message


def test_a_model_of_statsforecast_with_only_conformal_intervals_keeps_its_forecast(air):
    model = pytest.importorskip("statsforecast.models").SeasonalExponentialSmoothing(12, 0.3)
    bt = rf.backtest(air, model, 3, n_origins=1, quantiles=0.9, on_error="raise", n_jobs=1)
    np.testing.assert_allclose(bt.forecasts["mean"], model.forecast(air[:-3], 3)["mean"])


def test_a_backtest_does_not_work_out_sktimes_fitted_values(air):
    trend = pytest.importorskip("sktime.forecasting.trend")
    from sklearn.linear_model import LinearRegression

    sizes = []

    class Counting(LinearRegression):
        def predict(self, rows):
            sizes.append(len(rows))
            return super().predict(rows)

    model = trend.TrendForecaster(Counting())
    rf.backtest(air, rf.NonNegative(model), 2, n_origins=1, on_error="raise", n_jobs=1)
    assert max(sizes) == 2


def test_sktime_hands_on_its_fitted_values(air):
    trend = pytest.importorskip("sktime.forecasting.trend")
    from sklearn.linear_model import LinearRegression

    model = trend.TrendForecaster(LinearRegression())
    steps = np.arange(air.size)
    line = np.polyval(np.polyfit(steps, air, 1), steps)
    np.testing.assert_allclose(rf.fit(air, model).fitted, line)


@pytest.mark.parametrize("library", ["statsforecast", "sktime", "mlforecast"])
def test_a_librarys_residuals_weigh_its_forecasts_in_reconciling(library):
    pytest.importorskip(library)
    data = shops()[["unique_id", "ds", "y"]].rename(columns={"unique_id": "shop"})
    data = data[data["ds"] >= "2024-02"]
    wide = data.pivot(index="ds", columns="shop", values="y")
    wide.insert(0, "Total", wide.sum(axis=1))
    if library == "mlforecast":
        from mlforecast import MLForecast
        from sklearn.linear_model import Ridge

        model = MLForecast([Ridge()], "D", lags=[1, 2])
        long = wide.rename_axis(columns="unique_id").melt(value_name="y", ignore_index=False)
        own = model.fit(long.reset_index(), fitted=True).forecast_fitted_values()
        errors = own.assign(error=own["y"] - own["Ridge"])
        errors = errors.pivot(index="ds", columns="unique_id", values="error")[wide.columns]
    elif library == "statsforecast":
        from statsforecast.models import SimpleExponentialSmoothingOptimized

        model = SimpleExponentialSmoothingOptimized()
        errors = wide.apply(lambda y: y - model.forecast(y.to_numpy(), 1, fitted=True)["fitted"])
    else:
        from sktime.forecasting.exp_smoothing import ExponentialSmoothing

        model = ExponentialSmoothing()
        errors = wide.asfreq("D").apply(lambda y: model.clone().fit(y).predict_residuals(y))
    models = {"base": model, "whole": rf.Reconciled(model, "wls_var")}
    rows = rf.forecast(data, models, 1, hierarchy="shop", on_error="raise", n_jobs=1)
    base, whole = (rows["mean"][rows["model"] == name].to_numpy() for name in models)
    variances = (errors**2).mean().to_numpy()
    # Each series takes a share of the gap between total and parts, by its errors' variance.
    signs = np.array([1, -1, -1, -1, -1, -1])
    moves = -signs * variances / variances.sum() * (signs @ base)
    np.testing.assert_allclose(whole - base, moves, rtol=1e-4)


def test_an_mlforecast_with_regressors_has_intervals_between_its_fits():
    forecaster = ridge_with("")
    run = {"n_origins": 2, "quantiles": 0.7, "exog": "price", "on_error": "raise", "n_jobs": 1}
    data = shops().drop(columns="size")
    kept, anew = (rf.backtest(data, forecaster, 2, refit=n, **run).forecasts for n in (False, 1))
    np.testing.assert_allclose(kept["q0.7"] - kept["mean"], anew["q0.7"] - anew["mean"])
    own = forecaster.cross_validation(data, 2, 2, step_size=1, refit=False, static_features=[])
    both = kept.merge(own, on=["unique_id", "cutoff", "ds"])
    np.testing.assert_allclose(kept["mean"], both["Ridge"])


def test_a_model_of_statsforecast_without_fitted_values_is_refused_at_once(monkeypatch):
    models = pytest.importorskip("statsforecast.models")
    monkeypatch.setattr(models.WindowAverage, "fit", lambda *_, **__: pytest.fail("a fit was made"))
    data = pd.DataFrame({"shop": list("aaabbb"), "ds": [1, 2, 3] * 2, "y": 1.0})
    with pytest.raises(rf.InputError, match="WindowAverage gives no fitted values"):
        rf.forecast(data, rf.Reconciled(models.WindowAverage(2)), 1, hierarchy="shop")


class Minimal:
    """The least that is taken for a model of statsforecast: it forecasts the last value."""

    def new(self):
        return type(self)()

    def fit(self, y, X=None):  # noqa: N803
        self.last = y[-1]
        return self

    def predict(self, h, X=None, level=None):  # noqa: N803
        return {"mean": np.full(h, self.last)}


def two_shops():
    return pd.DataFrame({"shop": list("aaabbb"), "ds": [1, 2, 3] * 2, "y": [1.0, 3, 2, 7, 5, 6]})


def test_a_model_that_ignores_the_levels_keeps_its_mean(air):
    bt = rf.backtest(air, Minimal(), n_origins=1, quantiles=0.9, n_jobs=1)
    assert bt.forecasts["mean"].item() == air[-2]
    assert bt.fits["message"].item() == "no quantiles: the model gives no intervals"


def test_a_model_without_a_method_for_fitted_values_cannot_be_reconciled():
    with pytest.raises(rf.InputError, match="Minimal gives no fitted values"):
        rf.forecast(two_shops(), rf.Reconciled(Minimal()), 1, hierarchy="shop")


def test_a_model_that_offers_fitted_values_before_any_fit_can_be_reconciled():
    class Ready(Minimal):
        def predict_in_sample(self):
            return {"fitted": np.zeros(3)}

    model = rf.Reconciled(Ready(), "wls_var")
    rows = rf.forecast(two_shops(), model, 1, hierarchy="shop", n_jobs=1)
    np.testing.assert_allclose(rows["mean"], [8, 2, 6])  # The last values add up already.


def test_an_error_in_the_fitted_values_costs_no_forecast(air):
    class Broken(Minimal):
        def predict_in_sample(self):
            raise ValueError("out of order\nsince Monday")

    fit = rf.fit(air, Broken())
    assert fit.message == "no fitted values: out of order"
    assert fit.forecast(1)["mean"].item() == air[-1]


def test_models_of_statsforecast_show_their_changed_settings(air):
    models = pytest.importorskip("statsforecast.models")
    bt = rf.backtest(air, [models.WindowAverage(n) for n in (2, 3)], n_origins=1, n_jobs=1)
    assert bt.models == ["WindowAverage(window_size=2)", "WindowAverage(window_size=3)"]


def test_forecasters_of_sktime_show_their_changed_settings(air):
    naive = pytest.importorskip("sktime.forecasting.naive")
    models = [naive.NaiveForecaster(), naive.NaiveForecaster(sp=12)]
    bt = rf.backtest(air, models, n_origins=1, n_jobs=1)
    assert bt.models == ["NaiveForecaster", "NaiveForecaster(sp=12)"]


def test_sktime_forecasts_dates_that_have_no_frequency_in_pandas():
    naive = pytest.importorskip("sktime.forecasting.naive")
    days = pd.date_range("2024-01-01", periods=70)
    days = days[days.dayofweek < 6]
    y = pd.Series(np.arange(60.0), days)
    estimate = rf.Window(y, ds=days).fit(rf.NonNegative(naive.NaiveForecaster("drift")))
    np.testing.assert_allclose(estimate.distribution(2).mean, [60, 61])


def test_a_global_forecaster_of_sktime_gives_its_quantiles():
    naive = pytest.importorskip("sktime.forecasting.naive")
    data = shops()[["unique_id", "ds", "y"]].query("unique_id < 'shop2'")
    models = {"ours": rf.Naive(), "theirs": rf.Global(naive.NaiveForecaster())}
    bt = rf.backtest(data, models, 2, n_origins=1, quantiles=(0.1, 0.9), n_jobs=1)
    assert_both_models_agree(bt, ["mean", "q0.1", "q0.9"])


@pytest.fixture
def plain_shops():
    return shops()[["unique_id", "ds", "y"]]


def ridge_and_lasso():
    mlforecast = pytest.importorskip("mlforecast")
    from sklearn.linear_model import Lasso, Ridge

    return mlforecast.MLForecast([Ridge(), Lasso()], "D", lags=[1])


def test_a_named_mlforecast_puts_its_name_before_each_regressor(plain_shops):
    bt = rf.backtest(plain_shops, {"lag": ridge_and_lasso()}, n_origins=1, n_jobs=1)
    assert bt.models == ["lag/Ridge", "lag/Lasso"]


def test_an_mlforecast_of_two_regressors_cannot_stand_for_one_model():
    forecaster = ridge_and_lasso()
    with pytest.raises(rf.InputError, match="holds 'Ridge'.* 'Lasso', where one model is needed"):
        rf.NonNegative(forecaster)


def test_mlforecasts_of_one_regressor_show_the_options_of_their_fits(plain_shops):
    forecaster = ridge_on_lags([1])
    models = [forecaster, rf.Global(forecaster, max_horizon=2)]
    bt = rf.backtest(plain_shops, models, 2, n_origins=1, n_jobs=1)
    assert bt.models == ["Ridge", "Ridge(max_horizon=2)"]


@pytest.mark.filterwarnings("ignore:The data has")
def test_an_mlforecast_gets_each_series_gaps_filled_from_that_series_alone(plain_shops):
    """The first shop lacks two values inside and its last one, and the second its last two."""
    forecaster = ridge_on_lags([1, 2])
    cutoff = plain_shops["ds"].max() - pd.Timedelta(days=2)
    holed = plain_shops.assign(
        y=plain_shops["y"].mask(plain_shops.index.isin([9, 10, 87, 173, 174]))
    )
    past = holed[holed["ds"] <= cutoff]
    filled = past.assign(y=past.groupby("unique_id")["y"].transform(pd.Series.interpolate))
    bt = rf.backtest(holed, forecaster, 2, cutoffs=cutoff, n_jobs=1)
    np.testing.assert_allclose(bt.forecasts["mean"], forecaster.fit(filled).predict(2)["Ridge"])
    counts = bt.fits["message"].str.extract(r"(\d+) missing values interpolated")[0]
    assert counts.fillna("0").tolist() == ["3", "2", "0", "0", "0"]


def test_lags_beyond_the_longest_series_are_refused(plain_shops):
    forecaster = ridge_on_lags([200])
    with pytest.raises(rf.InputError, match="longest series has 90 values, too few"):
        rf.forecast(plain_shops, forecaster, 1, on_error="raise", n_jobs=1)


def test_an_mlforecast_may_leave_its_static_features_to_the_library():
    forecaster = ridge_on_lags([1])
    data = shops().drop(columns="price")
    model = rf.Global(forecaster, static_features=None)
    ours = rf.forecast(data, model, 2, static="size", on_error="raise", n_jobs=1)
    np.testing.assert_allclose(ours["mean"], forecaster.fit(data).predict(2)["Ridge"])


def skip_unless_fit_takes(forecaster, option):
    if option not in inspect.signature(forecaster.fit).parameters:
        pytest.skip(f"This mlforecast has no {option}.")


def test_horizons_replace_the_max_horizon_of_an_earlier_fit(plain_shops):
    forecaster = ridge_on_lags([1])
    skip_unless_fit_takes(forecaster, "horizons")
    model = rf.Global(forecaster.fit(plain_shops, max_horizon=3), horizons=[1, 2])
    ours = rf.forecast(plain_shops, model, 2, on_error="raise", n_jobs=1)
    theirs = ridge_on_lags([1]).fit(plain_shops, horizons=[1, 2]).predict(2)
    np.testing.assert_allclose(ours["mean"], theirs["Ridge"])


def test_a_regressors_own_error_in_predicting_fails_the_fit(plain_shops):
    mlforecast = pytest.importorskip("mlforecast")
    from sklearn.linear_model import Ridge

    calls = []

    class FailsOnce(Ridge):
        def predict(self, rows):
            calls.append(1)
            if len(calls) == 1:
                raise ValueError("out of order")
            return super().predict(rows)

    forecaster = mlforecast.MLForecast([FailsOnce()], "D", lags=[1])
    with pytest.warns(rf.RollfcWarning, match="5 fits failed.*out of order"):
        rf.backtest(plain_shops, forecaster, n_origins=1, n_jobs=1)


def test_a_young_series_is_forecast_when_all_older_ones_have_ended():
    """The old series end before the cutoff, so none that has intervals is to be forecast."""
    forecaster = ridge_on_lags([1])
    data = shops_with_young([6])[["unique_id", "ds", "y"]]
    cutoff = data["ds"].max() - pd.Timedelta(days=1)
    data = data[(data["unique_id"] == "young6") | (data["ds"] < cutoff)]
    with pytest.warns(rf.RollfcWarning, match="sat out"):
        bt = rf.backtest(data, forecaster, cutoffs=cutoff, quantiles=0.9, n_jobs=1)
    own = forecaster.fit(data[data["ds"] <= cutoff]).predict(1, ids=["young6"])
    np.testing.assert_allclose(bt.forecasts["mean"], own["Ridge"])
    assert bt.forecasts["q0.9"].isna().all()


def test_an_mlforecast_without_a_first_step_has_no_residuals_to_reconcile_by():
    forecaster = ridge_on_lags([1])
    skip_unless_fit_takes(forecaster, "horizons")
    data = shops()[["unique_id", "ds", "y"]].rename(columns={"unique_id": "shop"})
    data = data[data["ds"] >= "2024-02"]
    model = rf.Reconciled(rf.Global(forecaster, horizons=[2]), "wls_var")
    with pytest.raises(rf.InputError, match="fitted values"):
        rf.backtest(
            data, model, 1, gap=1, n_origins=1, hierarchy="shop", on_error="raise", n_jobs=1
        )


def test_templates_of_horizon_features_are_passed_on(plain_shops):
    forecaster = ridge_on_lags([1])
    skip_unless_fit_takes(forecaster, "horizon_feature_templates")
    rng = np.random.default_rng(0)
    data = plain_shops.assign(x1=rng.normal(size=420), x2=rng.normal(size=420))
    options = {"max_horizon": 2, "horizon_feature_templates": ["x{h}"]}
    model = rf.Global(forecaster, **options)
    bt = rf.backtest(data, model, 2, n_origins=1, exog=["x1", "x2"], on_error="raise", n_jobs=1)
    own = forecaster.cross_validation(data, 1, 2, static_features=[], **options)
    np.testing.assert_allclose(bt.forecasts["mean"], own["Ridge"])


def test_features_across_series_fail_if_only_a_newborn_series_is_left():
    forecaster = ridge_with(FEATURES[2])
    data = shops_with_young([3])[["unique_id", "ds", "y"]]
    cutoff = data["ds"].max() - pd.Timedelta(days=1)
    data = data[(data["unique_id"] == "young3") | (data["ds"] < cutoff)]
    with pytest.warns(rf.RollfcWarning, match="sat out|1 fit failed"):
        bt = rf.backtest(data, forecaster, cutoffs=cutoff, n_jobs=1)
    assert "the features need 4 values" in bt.fits["message"].iloc[-1]
