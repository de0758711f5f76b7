"""Each measure has one meaning, wherever it is used."""

import json
from functools import partial

import numpy as np
import pandas as pd
import pytest

import rollfc as rf
from rollfc.scoring.measures import MEASURES

LEVELS = (0.025, 0.1, 0.9, 0.975)
RANKING = [measure.name for measure in MEASURES if measure.can_rank]


@pytest.fixture
def bt(panel):
    models = [rf.Naive2(), rf.Drift(), rf.Mean()]
    return rf.backtest(panel, models, 2, n_origins=8, quantiles=LEVELS, samples=20, n_jobs=1)


def test_the_weighted_measures_of_competitions_equal_their_formulas(bt):
    weights = {"a": 3.0, "b": 1.0, "c": 0.5}
    found = bt.accuracy(["model", "h"], weights=weights).set_index(["model", "h"])
    assert list(found.columns[-5:]) == ["bias", "WQL", "SQL", "MSIS", "OWA"]
    for key, rows in bt.forecasts.groupby(["model", "h"], observed=True):
        w = rows["unique_id"].map(weights).to_numpy(float)
        y = rows["y"]
        misses = [(level, y - rows[f"q{level}"]) for level in LEVELS]
        loss = 2 * np.mean([np.maximum(level * e, (level - 1) * e) for level, e in misses], axis=0)
        outside = (rows["q0.025"] - y).clip(0) + (y - rows["q0.975"]).clip(0)
        interval = rows["q0.975"] - rows["q0.025"] + 40 * outside
        parts = found.loc[key, ["sMAPE", "MASE"]] / found.loc[("Naive2", key[1]), ["sMAPE", "MASE"]]
        expected = {
            "bias": 100 * (w @ (rows["mean"] - y)) / (w @ y.abs()),
            "WQL": (w @ loss) / (w @ y.abs()),
            "SQL": np.average(loss / rows["abs_scale"], weights=w),
            "MSIS": np.average(interval / rows["abs_scale"], weights=w),
            "OWA": parts.mean(),
        }
        assert found.loc[key, list(expected)].to_dict() == pytest.approx(expected)


def test_an_exact_forecast_of_zero_has_no_symmetric_error():
    forecasts = {"right": [0] * 4 + [8] * 6, "rival": [5] * 4 + [9] * 6}
    table = pd.DataFrame({"ds": range(10), "y": [0] * 4 + [10] * 6, **forecasts})
    comparison = rf.compare(table, "sMAPE")
    assert comparison.table["score"].tolist() == pytest.approx([120 / 9, 80 + 120 / 19])
    assert "counts no error for 4 forecasts of zero" in str(comparison)


@pytest.mark.parametrize("metric", RANKING)
def test_every_part_gives_the_ratio_of_the_accuracy_table(bt, metric):
    values = bt.accuracy().set_index("model")[metric]
    ratio = values["Drift"] / values["Naive2"]
    verdict = bt.compare(metric).table.set_index("model")["score"]
    assert verdict.to_dict() == pytest.approx(values.to_dict())
    scores = bt.score()
    for tournament in (bt.pairwise(metric), rf.pairwise_comparison(scores, metric)):
        pairs = tournament.ratios.set_index(["model", "compare_against"])
        assert pairs["mean_scores_ratio"]["Drift", "Naive2"] == pytest.approx(ratio)
    of_set = rf.model_confidence_set(scores, metric).table.set_index("model")["mean_score"]
    assert of_set["Drift"] / of_set["Naive2"] == pytest.approx(ratio)
    for results in (
        bt.results_table(metric, "Naive2", None),
        rf.results_table(scores, metric, "Naive2", None),
    ):
        assert results.table.set_index("model")["ratio"]["Drift"] == pytest.approx(ratio)
    board = rf.leaderboard({"task": bt}, metric, "Naive2").table.set_index("model")
    assert 1 - board["skill"]["Drift"] == pytest.approx(ratio)
    assert bt.best(metric).mode()[0] == values.idxmin()


@pytest.mark.parametrize("metric", ["RMSE", "OWA"])
def test_the_command_gives_the_ratios_of_each_group(bt, metric, cli, tmp_path):
    file = tmp_path / "forecasts.csv"
    bt.forecasts.to_csv(file, index=False)
    printed = cli("compare", file, "--metric", metric, "--by", "h", "--ratios", "--format", "json")
    pairs = pd.DataFrame(json.loads(printed.stdout)).set_index(["model", "compare_against", "h"])
    values = bt.accuracy(["model", "h"]).set_index(["model", "h"])[metric]
    found = pairs["mean_scores_ratio"].sort_index()["Drift", "Mean"]
    np.testing.assert_allclose(found, values["Drift"] / values["Mean"])


def test_the_interval_of_a_root_is_the_root_of_the_interval(bt):
    squares, roots = (bt.pairwise(name, "Mean", n_bootstrap=1).skill for name in ("MSE", "RMSE"))
    for name in ("scaled_relative_skill_lower", "scaled_relative_skill_upper"):
        np.testing.assert_allclose(roots[name] ** 2, squares[name], rtol=1e-6)


@pytest.mark.parametrize("metric", ["coverage_80", "interval_coverage_50", "bias", "ME", "acf1"])
def test_a_measure_that_is_not_best_when_lowest_ranks_nowhere(bt, metric):
    scores = bt.score().assign(**{metric: 1.0})
    tasks = pd.DataFrame({"task": "t", "model": ["a", "b"], metric: [0.8, 0.2]})
    calls = [bt.compare, bt.pairwise, bt.best, bt.results_table]
    for function in (rf.compare, rf.pairwise_comparison, rf.model_confidence_set):
        calls.append(partial(function, scores))
    for call in [*calls, partial(rf.leaderboard, tasks)]:
        with pytest.raises(rf.InputError, match="cannot rank models"):
            call(metric)


def test_ranking_by_a_part_of_the_wis_gets_a_note(bt):
    assert "only one part of the WIS" in str(bt.compare("dispersion"))


def test_ranking_by_signed_errors_gets_a_note(bt):
    rows = bt.forecasts
    errors = rows[["unique_id", "model", "cutoff", "h"]].assign(miss=rows["y"] - rows["mean"])
    assert "miss have both signs" in str(rf.compare(errors, "miss"))


@pytest.mark.parametrize(
    ("metric", "dropped", "cause"),
    [
        ("WQL", "^q", "WQL needs quantiles"),
        ("MSIS", "q0.975", "MSIS needs the quantiles 0.025 and 0.975"),
        ("SQL", "_scale", "SQL needs the scales"),
        ("OWA", "_scale", "OWA needs the scales"),
    ],
)
def test_a_measure_names_what_it_lacks(bt, metric, dropped, cause):
    table = bt.forecasts.drop(columns=bt.forecasts.filter(regex=dropped).columns)
    for lacking in (table, rf.score(table)):
        with pytest.raises(rf.InputError, match=cause):
            rf.compare(lacking, metric)


def test_owa_needs_naive2(bt):
    others = bt.forecasts[bt.forecasts["model"] != "Naive2"]
    assert "OWA" not in rf.accuracy(others)
    for function in (rf.compare, rf.pairwise_comparison, rf.model_confidence_set):
        with pytest.raises(rf.InputError, match="a model named 'Naive2'"):
            function(rf.score(others), "OWA")


def test_owa_cannot_select_a_model_at_each_origin(bt):
    with pytest.raises(rf.InputError, match="not known at each origin"):
        bt.with_selection(metric="OWA")


@pytest.mark.parametrize("metric", ["OWA", "MSIS", "coverage_80", "MSAE"])
def test_the_command_refuses_a_metric_before_it_fits(cli, beer, tmp_path, metric):
    cli("backtest", beer, "--metric", metric, "--out", tmp_path / "run", code=2)
    assert not (tmp_path / "run").exists()


def test_the_confidence_set_has_a_weighted_measure_only_with_the_outcomes(bt):
    scores = bt.score()
    assert "Without the outcomes there is no WQL" in str(rf.model_confidence_set(scores, "WQL"))
    kept = rf.model_confidence_set(scores.assign(y=bt.forecasts["y"]), "WQL")
    np.testing.assert_allclose(kept.table["mean_score"], bt.compare("WQL").table["score"])


def test_the_confidence_set_refuses_forecasts_that_are_not_scored(bt):
    with pytest.raises(rf.InputError, match="score it first"):
        rf.model_confidence_set(bt.forecasts, "WQL")


def spelled(scores, spelling):
    """Return the table with its origins as numbered folds, or under a hub's name for them."""
    if spelling == "folds":
        folds = scores.groupby("unique_id", observed=True)["cutoff"].rank(method="dense")
        return scores.assign(fold=folds.astype(int)).drop(columns="cutoff")
    return scores.rename(columns={"cutoff": spelling, "ds": "target_end_date", "h": "horizon"})


@pytest.mark.parametrize("spelling", ["forecast_date", "reference_date", "folds"])
def test_every_test_finds_the_origins_under_any_name(bt, spelling):
    def pvalues(scores):
        return [
            rf.compare(scores, "MAE").p_time,
            *rf.pairwise_comparison(scores, "MAE").ratios["pval"],
            *rf.model_confidence_set(scores, "MAE").table["pvalue"],
            *rf.results_table(scores, "MAE").table["pvalue"].dropna(),
        ]

    np.testing.assert_allclose(pvalues(spelled(bt.score(), spelling)), pvalues(bt.score()))


def test_the_autocorrelation_follows_a_hubs_dates(bt):
    shuffled = spelled(bt.forecasts, "forecast_date").sample(frac=1, random_state=0)
    np.testing.assert_allclose(rf.accuracy(shuffled)["ACF1"], bt.accuracy()["ACF1"])


def test_a_group_without_scales_has_no_failed_fits(panel, cli, tmp_path):
    flat = panel.assign(y=panel["y"].mask((panel["unique_id"] == "a") & (panel.index < 46), 5.0))
    bt = rf.backtest(flat, [rf.Naive(), rf.Mean()], 2, n_origins=4, n_jobs=1)
    file = tmp_path / "forecasts.csv"
    bt.forecasts.to_csv(file, index=False)
    printed = cli("compare", file, "--by", "h").stdout
    assert "too short to give a scale" in printed
    assert "failed fits" not in printed


@pytest.mark.parametrize("metric", ["coverage", "coverage_deviation"])
def test_a_coverage_without_a_level_cannot_rank_models(bt, metric):
    with pytest.raises(rf.InputError, match="cannot rank models"):
        rf.compare(bt.score().assign(**{metric: 1.0}), metric)


def test_owa_is_refused_when_naive2_makes_no_error(bt):
    table = bt.forecasts
    points = table["mean"].mask(table["model"] == "Naive2", table["y"])
    with pytest.raises(rf.InputError, match="OWA divides by the sMAPE and the MASE of Naive2"):
        rf.compare(table.assign(mean=points, median=points), "OWA")


def test_owa_is_refused_when_naive2_lacks_most_forecasts(bt):
    table = bt.forecasts.query("model != 'Naive2' or unique_id == 'a'")
    with pytest.raises(rf.InputError, match="Naive2, which lacks most of the forecasts"):
        rf.compare(table, "OWA")


def test_owa_is_refused_when_no_forecast_has_an_outcome(bt):
    with pytest.raises(rf.InputError, match="No forecast"):
        rf.compare(bt.forecasts.assign(y=np.nan), "OWA")
