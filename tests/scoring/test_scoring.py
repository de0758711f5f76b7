"""Losses, point forecasts, proper scores and the tables of other tools."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scoringrules
from hypothesis import given
from hypothesis import strategies as st

import rollfc as rf

seeds = st.integers(0, 2**32 - 1)


def test_losses_equal_their_formulas():
    y, f, train = np.array([2.0, -4, 5]), np.array([1.0, -1, 5]), [1, 3, 2, 6]
    found = [
        loss(y, f)
        for loss in (rf.me, rf.mae, rf.mad, rf.mse, rf.rmse, rf.mpe, rf.mape, rf.smape, rf.wape)
    ]
    assert found == pytest.approx(
        [
            -2 / 3,
            4 / 3,
            4 / 3,
            10 / 3,
            (10 / 3) ** 0.5,
            125 / 3,
            125 / 3,
            200 * (1 / 3 + 3 / 5) / 3,
            400 / 11,
        ]
    )
    assert (rf.mase(y, f, train, 2), rf.rmsse(y, f, train, 2)) == pytest.approx(
        (2 / 3, (2 / 3) ** 0.5)
    )
    assert rf.wape([[1, 2], [3, 6]], [[0, 0], [3, 2]], axis=0).tolist() == [25, 75]


def test_losses_say_what_they_cannot_do():
    with pytest.warns(rf.RollfcWarning, match="an outcome is zero"):
        assert np.isnan(rf.mape([0, 1], [1, 1]))
    with pytest.warns(rf.RollfcWarning, match="Left out 1 case"):
        assert rf.mse([np.nan, 3], [1, 1]) == 4
    with pytest.raises(rf.InputError, match="shapes"):
        rf.mse(np.ones(3), np.ones((3, 1)))


@given(seed=seeds)
def test_the_minus_one_median_minimises_percentage_error(seed):
    samples = np.random.default_rng(seed).lognormal(size=(3, 41)).round(1)
    for row, best in zip(
        samples, rf.point_forecast(samples, "minus_one_median", axis=1), strict=True
    ):
        positive = row[row > 0]
        assert rf.mape(positive, best) <= min(rf.mape(positive, other) for other in positive) + 1e-9


def test_point_forecasts_of_a_lognormal():
    samples = np.random.default_rng(0).lognormal(1, 0.5, 400_000)
    found = [rf.point_forecast(samples, kind) for kind in ("mean", "median", "minus_one_median")]
    assert found == pytest.approx(np.exp([1.125, 1, 0.75]), rel=0.005)
    with pytest.warns(rf.RollfcWarning, match="straddle zero"):
        rf.point_forecast([-1, 2, 3], "minus_one_median")


def test_inflation_samples(reference):
    data = np.load(reference / "inflation_samples.npz")
    mean, median = (rf.point_forecast(data["samples"], kind) for kind in ("mean", "median"))
    assert rf.mse(data["y"], mean, axis=0).round(3).tolist() == [0.939, 1.032, 1.093, 1.149]
    assert rf.mad(data["y"], median, axis=0).round(3).tolist() == [0.786, 0.815, 0.830, 0.846]


@given(seed=seeds)
def test_proper_scores_agree_with_scoringrules(seed):
    rng = np.random.default_rng(seed)
    y, samples, sd = rng.normal(size=7), rng.normal(size=(7, 30)).round(1), rng.uniform(0.1, 2, 7)
    low, high, numpy = samples[:, 0] - sd, samples[:, 0] + sd, {"backend": "numpy"}
    np.testing.assert_allclose(
        rf.crps(y, samples), scoringrules.crps_ensemble(y, samples, estimator="nrg", **numpy)
    )
    np.testing.assert_allclose(
        rf.crps_normal(y, low, sd), scoringrules.crps_normal(y, low, sd, **numpy)
    )
    np.testing.assert_allclose(
        rf.pinball(y, low, 0.2), scoringrules.quantile_score(y, low, 0.2, **numpy)
    )
    np.testing.assert_allclose(
        rf.interval_score(y, low, high, 0.8),
        scoringrules.interval_score(y, low, high, 0.2, **numpy),
    )
    np.testing.assert_allclose(rf.brier(y > 0, sd / 2), ((y > 0) - sd / 2) ** 2)


@given(seed=seeds)
def test_wis_equals_brachers_formula_and_its_parts(seed):
    rng = np.random.default_rng(seed)
    y, q = rng.normal(size=9), np.sort(rng.normal(size=(9, 5)))
    found = rf.wis(y, q, [0.05, 0.25, 0.5, 0.75, 0.95], parts=True)
    intervals = 0.05 * rf.interval_score(y, q[:, 0], q[:, 4], 0.9) + 0.25 * rf.interval_score(
        y, q[:, 1], q[:, 3], 0.5
    )
    np.testing.assert_allclose(found["wis"], (0.5 * np.abs(y - q[:, 2]) + intervals) / 2.5)
    np.testing.assert_allclose(
        found["dispersion"], (0.05 * (q[:, 4] - q[:, 0]) + 0.25 * (q[:, 3] - q[:, 1])) / 2.5
    )
    np.testing.assert_allclose(
        found["dispersion"] + found["overprediction"] + found["underprediction"], found["wis"]
    )
    assert (found["overprediction"][y > q[:, 2]] == 0).all()


@pytest.mark.parametrize(
    "names",
    [{}, {"observed": "true_value", "predicted": "prediction", "quantile_level": "quantile"}],
)
def test_hub_wis_matches_scoringutils(reference, names):
    table = pd.read_csv(reference / "hub_quantiles.csv.gz")
    with pytest.warns(
        rf.RollfcWarning,
        match=f"Left out {table['predicted'].isna().sum()} rows without a prediction",
    ):
        scores = rf.score(table.rename(columns=names))
    expected = pd.read_csv(reference / "hub_scores.csv")
    both = scores.merge(expected, on=list(expected.columns[:-1]))
    assert len(both) == len(expected) == len(scores)
    np.testing.assert_allclose(both["wis_x"], both["wis_y"], rtol=1e-10)


def test_long_quantile_sample_and_binary_tables():
    keys = {"model_id": "m", "location": "DE", "observed": 4.0}
    hub = pd.DataFrame(
        keys
        | {"output_type": "quantile", "output_type_id": ["0.1", "0.5", "0.9"], "value": [1.0, 2, 6]}
    )
    scores = rf.score(pl.from_pandas(hub)).iloc[0]
    assert scores[["wis", "absolute_error", "coverage_80"]].tolist() == pytest.approx([1.0, 2, 1])
    scores = rf.score(pd.DataFrame(keys | {"sample": [1, 2, 3], "prediction": [1.0, 2, 6]})).iloc[0]
    assert scores[["crps", "squared_error"]].tolist() == pytest.approx([7 / 3 - 10 / 9, 1])
    with pytest.warns(rf.RollfcWarning, match="outcome is zero"):
        binary = rf.score(
            pd.DataFrame({"model": "m", "day": [1, 2], "observed": [0, 1], "predicted": [0.2, 0.5]})
        )
    assert binary["brier_score"].tolist() == pytest.approx([0.04, 0.25])
    with pytest.raises(rf.InputError, match="Duplicate prediction"):
        rf.score(pd.concat([hub, hub.tail(1)]))


def test_accuracy_of_a_shuffled_table_equals_the_formulas(panel):
    bt = rf.backtest(panel, [rf.Drift(), rf.Naive()], 3, n_origins=5)
    shuffled = bt.forecasts.astype({"model": str, "unique_id": str}).sample(frac=1, random_state=1)
    table = rf.accuracy(shuffled, by=["model", "h"])
    pd.testing.assert_frame_equal(table, bt.accuracy(["model", "h"]).astype({"model": str}))
    rows = bt.forecasts.query("model == 'Naive' and h == 3")
    errors = (rows["y"] - rows["mean"]).to_numpy()
    centred = (errors - errors.mean()).reshape(3, 5)
    expected = {
        "n": 15,
        "sMAPE": rf.smape(rows["y"], rows["mean"]),
        "WAPE": rf.wape(rows["y"], rows["mean"]),
        "RMSSE": np.sqrt(np.mean(errors**2 / rows["sq_scale"])),
        "ACF1": np.sum(centred[:, 1:] * centred[:, :-1]) / np.sum(centred**2),
    }
    assert table.iloc[-1][list(expected)].to_dict() == pytest.approx(expected)


def test_matched_points_give_each_measure_its_own(air):
    bt = rf.backtest(air, rf.BoxCox(rf.Naive(), 0), 3, samples=200)
    matched = bt.accuracy(point="matched")
    for point, measure in (("mean", "MSE"), ("median", "MAE"), ("minus_one_median", "MAPE")):
        assert matched[measure][0] == bt.accuracy(point=point)[measure][0]
    assert matched["MAPE"][0] == pytest.approx(
        rf.mape(bt.forecasts["y"], rf.point_forecast(bt.samples, "minus_one_median", 1))
    )
    assert matched["CRPS"][0] == pytest.approx(bt.score()["crps"].mean())
    with pytest.raises(rf.InputError, match="samples="):
        rf.backtest(air, rf.Naive()).accuracy(point="matched")


def test_undefined_measures_are_nan_with_a_reason():
    with pytest.warns(rf.RollfcWarning) as caught:
        table = rf.backtest(np.zeros(20), rf.Naive()).accuracy()
    assert table[["MPE", "MAPE", "MASE", "RMSSE", "sMAPE", "WAPE"]].isna().all(axis=None)
    assert len(caught) == 4


def test_pooling_series_of_different_size_warns(panel):
    bt = rf.backtest(
        panel.assign(y=panel["y"].where(panel["unique_id"] != "a", panel["y"] * 1e4)), rf.Naive()
    )
    with pytest.warns(rf.RollfcWarning, match="differ in size"):
        bt.accuracy()
    assert len(bt.accuracy(["unique_id", "model"])) == 3
