"""`rf.score` and `rf.accuracy`: the scores of a table's rows, and the measures of its groups."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest

import rollfc as rf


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


KEYS = {"model_id": "m", "location": "DE", "observed": 4.0}


@pytest.fixture
def hub():
    """One forecast, with a row for each quantile."""
    levels = {"output_type": "quantile", "output_type_id": ["0.1", "0.5", "0.9"]}
    return pd.DataFrame(KEYS | levels | {"value": [1.0, 2, 6]})


def test_a_long_polars_table_of_quantiles_is_scored(hub):
    scores = rf.score(pl.from_pandas(hub)).iloc[0]
    assert scores[["wis", "absolute_error", "coverage_80"]].tolist() == pytest.approx([1.0, 2, 1])


def test_a_quantile_that_is_given_twice_is_refused(hub):
    with pytest.raises(rf.InputError, match="Duplicate prediction"):
        rf.score(pd.concat([hub, hub.tail(1)]))


def test_a_long_table_of_samples_is_scored():
    scores = rf.score(pd.DataFrame(KEYS | {"sample": [1, 2, 3], "prediction": [1.0, 2, 6]})).iloc[0]
    assert scores[["crps", "squared_error"]].tolist() == pytest.approx([7 / 3 - 10 / 9, 1])


def test_probabilities_of_events_get_the_brier_score():
    table = pd.DataFrame({"model": "m", "day": [1, 2], "observed": [0, 1], "predicted": [0.2, 0.5]})
    with pytest.warns(rf.RollfcWarning, match="outcome is zero"):
        binary = rf.score(table)
    assert binary["brier_score"].tolist() == pytest.approx([0.04, 0.25])


def test_crossed_quantiles_are_scored_as_given():
    table = pd.DataFrame({"ds": [1, 2], "y": 5.0, "mean": 5.0, "q0.1": [4.0, 6], "q0.9": [6.0, 4]})
    with pytest.warns(rf.RollfcWarning, match="Crossed quantiles .* 1 forecast, first in row 1"):
        scores = rf.score(table)
    assert scores["coverage_80"].tolist() == [1, 0]
    assert scores["interval_score_80"].tolist() == pytest.approx([2, -2 + 10 * 2])


@pytest.fixture
def other_levels():
    """Two models that share only the level 0.3, which one of them spells with a rounding error."""
    keys = {"ds": range(30), "y": np.random.default_rng(0).normal(size=30)}
    first = pd.DataFrame({"model": "A", **keys, "q0.1": -1.0, "q0.30000000000000004": -0.5})
    second = pd.DataFrame({"model": "B", **keys, "q0.3": -0.4, "q0.9": 1.0})
    return first, second


def test_wis_is_on_the_levels_that_the_models_share(other_levels):
    first, second = other_levels
    y = first["y"].to_numpy()
    with pytest.warns(rf.RollfcWarning, match=r"levels that they share: \[0.3\]"):
        scores = rf.score(pd.concat([first, second]))
    np.testing.assert_allclose(scores["wis"][:30], 2 * rf.pinball(y, -0.5, 0.3))
    assert "levels that they share" in str(rf.compare(pd.concat([first, second])))


def test_wis_is_refused_for_models_that_share_no_level(other_levels):
    first, second = other_levels
    with pytest.raises(rf.InputError, match="share no level"):
        rf.compare(pd.concat([first, second.drop(columns="q0.3")]), "wis")


@pytest.fixture
def sampled():
    """Outcomes, the 3 and the 40 samples of two models, and the long table of them all."""
    rng = np.random.default_rng(0)
    y = rng.normal(size=50)
    draws = {"few": rng.normal(size=(50, 3)), "many": rng.normal(size=(50, 40))}
    pieces = []
    for name, samples in draws.items():
        case, sample = np.indices(samples.shape).reshape(2, -1)
        columns = {"ds": case, "sample_id": sample, "y": y[case], "predicted": samples.ravel()}
        pieces.append(pd.DataFrame(columns).assign(model=name))
    return y, draws, pd.concat(pieces)


def test_different_numbers_of_samples_get_the_fair_crps(sampled):
    y, draws, table = sampled
    with pytest.warns(rf.RollfcWarning, match="different numbers of samples for 100 forecasts"):
        scores = rf.score(table).set_index("model")["crps"]
    for name, samples in draws.items():
        pairs = np.abs(samples[:, :, None] - samples[:, None]).sum(axis=(1, 2))
        k = samples.shape[1]
        fair = np.abs(samples - y[:, None]).mean(axis=1) - pairs / (2 * k * (k - 1))
        np.testing.assert_allclose(scores[name], fair, atol=1e-12)


@pytest.mark.parametrize("metric", ["auto", "MSE"])
def test_the_verdict_notes_different_numbers_of_samples(sampled, metric):
    _, _, table = sampled
    assert "different numbers of samples" in str(rf.compare(table, metric))


def test_one_number_of_samples_gets_the_plain_crps(sampled):
    y, draws, table = sampled
    few = table[table["model"] == "few"]
    np.testing.assert_allclose(rf.score(few)["crps"], rf.crps(y, draws["few"]))


@pytest.fixture(scope="module")
def sampled_counts():
    """Two models of rare counts, with 3 and with 7 samples. The first series starts with zeros."""
    y = pd.DataFrame(np.random.default_rng(0).poisson(0.2, (40, 6)) * 1.0)
    y.iloc[:36, 0] = 0
    options = {"n_origins": 10, "layout": "wide", "n_jobs": 1}
    runs = (rf.backtest(y, {f"k{k}": rf.Counts()}, samples=k, **options) for k in (3, 7))
    return rf.combine(*runs)


def test_the_fair_crps_of_counts_is_never_negative(sampled_counts):
    """Scores of both signs would have no ratio."""
    assert sampled_counts.compare("CRPS").table["ratio"].notna().all()


def test_each_forecast_with_the_fair_crps_is_counted_once(sampled_counts):
    assert "numbers of samples for 120 forecasts" in str(sampled_counts.compare())


@pytest.fixture
def bt(panel):
    return rf.backtest(panel, [rf.Drift(), rf.Naive()], 3, n_origins=5)


def test_the_accuracy_of_a_shuffled_table_is_that_of_its_run(bt):
    shuffled = bt.forecasts.astype({"model": str, "unique_id": str}).sample(frac=1, random_state=1)
    table = rf.accuracy(shuffled, by=["model", "h"])
    pd.testing.assert_frame_equal(table, bt.accuracy(["model", "h"]).astype({"model": str}))


def test_the_accuracy_equals_the_formulas(bt):
    table = bt.accuracy(["model", "h"])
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


def test_a_whole_weight_counts_a_series_so_many_times(panel):
    bt = rf.backtest(panel, [rf.Naive(), rf.Drift()], 2, quantiles=(0.1, 0.9))
    a, b = (bt.forecasts.astype({"unique_id": str}).query(f"unique_id == '{own}'") for own in "ab")
    repeated = rf.accuracy(pd.concat([a, a.assign(unique_id="again"), b]))
    weighted = bt.accuracy(weights={"a": 2, "b": 1, "c": 0})
    pd.testing.assert_frame_equal(weighted.iloc[:, 2:], repeated.iloc[:, 2:])


def test_matched_points_give_each_measure_its_own(air):
    bt = rf.backtest(air, rf.BoxCox(rf.Naive(), 0), 3, samples=200)
    matched = bt.accuracy(point="matched")
    for point, measure in (("mean", "MSE"), ("median", "MAE"), ("minus_one_median", "MAPE")):
        assert matched[measure][0] == bt.accuracy(point=point)[measure][0]
    assert matched["MAPE"][0] == pytest.approx(
        rf.mape(bt.forecasts["y"], rf.point_forecast(bt.samples, "minus_one_median", 1))
    )
    assert matched["CRPS"][0] == pytest.approx(bt.score()["crps"].mean())


def test_matched_points_need_samples(air):
    with pytest.raises(rf.InputError, match="samples="):
        rf.backtest(air, rf.Naive()).accuracy(point="matched")


def test_undefined_measures_are_nan_with_a_reason():
    with pytest.warns(rf.RollfcWarning) as caught:
        table = rf.backtest(np.zeros(20), rf.Naive()).accuracy()
    assert table[["MPE", "MAPE", "MASE", "RMSSE", "sMAPE", "WAPE"]].isna().all(axis=None)
    assert len(caught) == 4


def test_an_unavoidable_warning_comes_once_for_each_run_and_table():
    runs = [rf.backtest([3, 1, 0, 2, 0, 4], rf.Mean(), n_origins=3) for _ in range(2)]
    for run in runs:
        for call in (run.accuracy, run.score, partial(rf.accuracy, run.forecasts)):
            with pytest.warns(rf.RollfcWarning, match="outcome is zero"):
                call()
            with warnings.catch_warnings(action="error"):
                assert "outcome is zero" in call().attrs["notes"][0]


def test_pooling_series_of_different_size_warns(panel):
    bt = rf.backtest(
        panel.assign(y=panel["y"].where(panel["unique_id"] != "a", panel["y"] * 1e4)), rf.Naive()
    )
    with pytest.warns(rf.RollfcWarning, match="differ in size"):
        bt.accuracy()
    assert len(bt.accuracy(["unique_id", "model"])) == 3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.assign(observed=[4.0, 4, 5]), "has two different outcomes"),
        (lambda t: t.assign(output_type_id=["0.1", "0.5", "1"]), "strictly between 0 and 1"),
    ],
)
def test_a_broken_long_table_is_refused(hub, change, message):
    with pytest.raises(rf.InputError, match=message):
        rf.score(change(hub))


def test_a_hubs_rows_of_other_kinds_are_left_out_with_a_warning(hub):
    mixed = pd.concat([hub, hub[:1].assign(output_type="mean", output_type_id=None)])
    with pytest.warns(rf.RollfcWarning, match="Left out 1 row whose output_type is not 'quantile'"):
        pd.testing.assert_frame_equal(rf.score(mixed), rf.score(hub))


@pytest.fixture
def plain():
    """Three forecasts with errors of 1, 2 and 6, and scales of 1."""
    scales = {"abs_scale": 1.0, "sq_scale": 1.0}
    return pd.DataFrame({"ds": [1, 2, 3], "y": 10.0, "mean": [9.0, 8, 4], **scales})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.to_numpy(), "Expected a table .* not ndarray"),
        (lambda t: t[:0], "The table has no rows"),
        (lambda t: t[["ds", "y", "mean", "mean"]], "Two columns are named 'mean'"),
        (lambda t: t.assign(y=["1", "many", "3"]), "Column 'y' must hold numbers"),
        (lambda t: t.assign(mean=[1, np.inf, 3]), "Column 'mean' is infinite in row 1"),
        (lambda t: t.drop(columns="mean"), "The table has no forecasts"),
    ],
)
def test_a_broken_table_is_refused(plain, change, message):
    with pytest.raises(rf.InputError, match=message):
        rf.accuracy(change(plain))


def test_a_missing_label_is_a_group_of_its_own(plain):
    table = plain.assign(shop=pd.Series(["north", pd.NA, "north"], dtype=object))
    assert sorted(rf.accuracy(table, "shop")["MAE"]) == [2, 3.5]


def test_rows_are_grouped_by_more_keys_than_one_whole_number_can_hold(plain):
    """45 columns with three labels each have more than 2**64 combinations."""
    labels = pd.DataFrame({f"key{number}": list("cab") for number in range(45)})
    found = rf.accuracy(plain.join(labels), list(labels))
    assert found["MAE"].tolist() == [2, 6, 1]


def test_a_scale_is_only_rounding_if_it_is_tiny_for_its_own_series(plain):
    values = ["y", "mean", "abs_scale"]
    tiny = plain.assign(unique_id="tiny", sq_scale=1e-40, **plain[values] * 1e-20)
    flat = plain.assign(unique_id="flat", abs_scale=1e-20, sq_scale=1e-40)
    with pytest.warns(rf.RollfcWarning, match=r"undefined \(NaN\) for 3 forecasts"):
        scores = rf.score(pd.concat([tiny, flat]))
    np.testing.assert_allclose(scores["scaled_error"], [1, 2, 6, np.nan, np.nan, np.nan])
