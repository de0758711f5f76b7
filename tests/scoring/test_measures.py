"""Each measure has one meaning, wherever it is used."""

import json
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rollfc as rf
from rollfc.scoring.measures import MEASURES

DATA = Path(__file__).parents[1] / "data" / "competition_measures"
LEVELS = (0.025, 0.1, 0.9, 0.975)
RANKING = [measure.name for measure in MEASURES if measure.can_rank]
sizes_differ = pytest.mark.filterwarnings("ignore:The series differ in size")


@pytest.fixture
def competition():
    return rf.read_table(DATA / "forecasts.csv", history=DATA / "series.csv")


@pytest.fixture
def bt(panel):
    models = [rf.Naive2(), rf.Drift(), rf.Mean()]
    return rf.backtest(panel, models, 2, n_origins=8, quantiles=LEVELS, samples=20, n_jobs=1)


@sizes_differ
def test_sql_and_wql_are_those_of_fev(competition):
    expected = pd.read_csv(DATA / "expected_fev.csv", index_col="model")
    found = rf.accuracy(competition.drop(columns=["q0.025", "q0.975"])).set_index("model")
    found["WAPE"] /= 100
    np.testing.assert_allclose(found.loc[expected.index, expected.columns], expected, rtol=1e-9)


@sizes_differ
@pytest.mark.filterwarnings("ignore:WIS leaves out")
def test_naive2_owa_and_msis_are_those_of_m4(competition):
    naive2 = rf.backtest(DATA / "series.csv", rf.Naive2(), 8, n_origins=1)
    expected = pd.read_csv(DATA / "expected_naive2.csv")
    np.testing.assert_allclose(naive2.forecasts["mean"], expected["naive2"], rtol=1e-9)
    expected = pd.read_csv(DATA / "expected_m4.csv", index_col="model")
    found = rf.combine(naive2, competition).accuracy().set_index("model")
    np.testing.assert_allclose(found.loc[expected.index, expected.columns], expected, rtol=1e-9)


@sizes_differ
def test_the_published_figures_of_m4_hourly(reference):
    file = reference.parent / "data" / "m4_hourly.parquet"
    if not file.exists():
        pytest.skip("the M4 data are not here")
    models = [rf.Naive2(), rf.SeasonalNaive(), rf.Naive()]
    bt = rf.backtest(file, models, 48, n_origins=1, period=24, quantiles=(0.025, 0.975), n_jobs=1)
    table = bt.accuracy().set_index("model").round(3)
    assert table.loc["Naive2", ["sMAPE", "MASE"]].tolist() == [18.383, 2.395]
    assert table.loc["SeasonalNaive", "OWA"] == 0.628
    assert table.loc["Naive", "MSIS"] == 71.245


def test_naive2_adds_a_season_that_it_cannot_multiply():
    fit = rf.fit(np.resize([-5.0, 0, 3, 2], 24), rf.Naive2(), period=4)
    np.testing.assert_allclose(fit.forecast(4)["mean"], [-5, 0, 3, 2], atol=1e-12)
    assert "added and not multiplied" in fit.message


def test_naive2_needs_three_periods_for_a_season():
    y = np.resize([1.0, 1, 1, 1, 1, 1, 1, 9], 24)
    assert rf.fit(y, rf.Naive2(), period=8).forecast(1)["mean"][0] == pytest.approx(1)
    assert rf.fit(y[1:], rf.Naive2(), period=8).forecast(1)["mean"][0] == 9


def test_the_new_measures_by_their_formulas(bt):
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
    bt.forecasts.to_csv(file := tmp_path / "forecasts.csv", index=False)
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


def test_a_part_of_the_wis_and_signed_errors_get_a_note(bt):
    assert "only one part of the WIS" in str(bt.compare("dispersion"))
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


def test_owa_needs_naive2_and_is_not_known_at_each_origin(bt):
    others = bt.forecasts[bt.forecasts["model"] != "Naive2"]
    assert "OWA" not in rf.accuracy(others)
    for function in (rf.compare, rf.pairwise_comparison, rf.model_confidence_set):
        with pytest.raises(rf.InputError, match="a model named 'Naive2'"):
            function(rf.score(others), "OWA")
    with pytest.raises(rf.InputError, match="not known at each origin"):
        bt.with_selection(metric="OWA")


@pytest.mark.parametrize("metric", ["OWA", "MSIS", "coverage_80", "MSAE"])
def test_the_command_refuses_a_metric_before_it_fits(cli, beer, tmp_path, metric):
    cli("backtest", beer, "--metric", metric, "--out", tmp_path / "run", code=2)
    assert not (tmp_path / "run").exists()


def test_the_confidence_set_names_the_verdicts_other_leader():
    data = pd.DataFrame(np.random.default_rng(0).poisson(0.4, (120, 20))).add_prefix("item")
    models = {"Mean": rf.Mean(), "zero": lambda y, h: np.zeros(h)}
    bt = rf.backtest(data, models, n_jobs=1, layout="wide")
    with pytest.warns(rf.RollfcWarning, match="the outcome is zero"):
        scores = bt.score()
    kept = rf.model_confidence_set(scores)
    assert kept.models == ["zero"]
    assert "the leader is Mean" in kept.notes[0]
    assert rf.model_confidence_set(scores, "scaled_error").notes == []


def spelled(scores, spelling):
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


def test_different_numbers_of_samples_get_the_fair_crps():
    rng = np.random.default_rng(0)
    y = rng.normal(size=50)
    draws = {"few": rng.normal(size=(50, 3)), "many": rng.normal(size=(50, 40))}
    pieces = []
    for name, samples in draws.items():
        case, sample = np.indices(samples.shape).reshape(2, -1)
        columns = {"ds": case, "sample_id": sample, "y": y[case], "predicted": samples.ravel()}
        pieces.append(pd.DataFrame(columns).assign(model=name))
    table = pd.concat(pieces)
    with pytest.warns(rf.RollfcWarning, match="different numbers of samples for 100 forecasts"):
        scores = rf.score(table).set_index("model")["crps"]
    for name, samples in draws.items():
        pairs = np.abs(samples[:, :, None] - samples[:, None]).sum(axis=(1, 2))
        k = samples.shape[1]
        fair = np.abs(samples - y[:, None]).mean(axis=1) - pairs / (2 * k * (k - 1))
        np.testing.assert_allclose(scores[name], fair, atol=1e-12)
    for metric in ("auto", "MSE"):
        assert "different numbers of samples" in str(rf.compare(table, metric))
    np.testing.assert_allclose(rf.score(pieces[0])["crps"], rf.crps(y, draws["few"]))


PAIRED = {
    "mae": rf.mae,
    "pinball": lambda y, f: rf.pinball(y, f, 0.9),
    "wis": lambda y, f: rf.wis(y, pd.concat([f, f + 1], axis=1), [0.4, 0.6]),
    "crps": lambda y, f: rf.crps(y, pd.concat([f, f + 1], axis=1)),
    "crps of columns": lambda y, f: rf.crps(y, pd.concat([f, f + 1], axis=1).T, axis=0),
    "murphy": lambda y, f: rf.murphy(y, {"f": f}).curves,
    "dm": lambda y, f: rf.diebold_mariano(y, f).pvalue,
    "flips": lambda y, f: rf.permutation_test(y, f).pvalue,
}


@pytest.mark.parametrize("function", PAIRED.values(), ids=PAIRED)
def test_series_are_paired_by_their_dates_or_warn(function):
    dates = pd.date_range("2020", periods=30, freq="MS")
    y, f = (pd.Series(row, dates) for row in np.random.default_rng(0).uniform(1, 2, (2, 30)))
    expected = function(y, f.reset_index(drop=True))
    np.testing.assert_array_equal(function(y, f[::-1]), expected)
    np.testing.assert_array_equal(function(y, f.to_period()), expected)
    with pytest.warns(rf.RollfcWarning, match="different dates.*2020-01-01 with 2020-02-01"):
        np.testing.assert_array_equal(function(y, f.shift(1, freq="MS")), expected)


@pytest.mark.parametrize("test", [rf.diebold_mariano, rf.permutation_test])
def test_errors_are_not_taken_for_losses(test):
    first, second = np.random.default_rng(0).normal(size=(2, 50))
    with pytest.warns(rf.RollfcWarning, match="both signs, as errors do"):
        test(first, second)
    assert test(first**2 - second**2, np.zeros(50)) == test(first**2, second**2)


@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
def test_diebold_mariano_of_one_step_is_the_paired_t_test(alternative):
    first, second = np.random.default_rng(1).exponential([[1], [1.3]], (2, 40))
    expected = stats.ttest_rel(first, second, alternative=alternative).pvalue
    assert rf.diebold_mariano(first, second, alternative=alternative).pvalue == pytest.approx(
        expected
    )


def test_an_unavoidable_warning_comes_once_for_each_run_and_table():
    runs = [rf.backtest([3, 1, 0, 2, 0, 4], rf.Mean(), n_origins=3) for _ in range(2)]
    for run in runs:
        for call in (run.accuracy, run.score, partial(rf.accuracy, run.forecasts)):
            with pytest.warns(rf.RollfcWarning, match="outcome is zero"):
                call()
            with warnings.catch_warnings(action="error"):
                assert "outcome is zero" in call().attrs["notes"][0]


def test_a_group_without_scales_has_no_failed_fits(panel, cli, tmp_path):
    flat = panel.assign(y=panel["y"].mask((panel["unique_id"] == "a") & (panel.index < 46), 5.0))
    bt = rf.backtest(flat, [rf.Naive(), rf.Mean()], 2, n_origins=4, n_jobs=1)
    bt.forecasts.to_csv(file := tmp_path / "forecasts.csv", index=False)
    printed = cli("compare", file, "--by", "h").stdout
    assert "too short to give a scale" in printed
    assert "failed fits" not in printed


def test_an_exact_forecast_of_zero_has_no_symmetric_error():
    forecasts = {"right": [0] * 4 + [8] * 6, "rival": [5] * 4 + [9] * 6}
    table = pd.DataFrame({"ds": range(10), "y": [0] * 4 + [10] * 6, **forecasts})
    comparison = rf.compare(table, "sMAPE")
    assert comparison.table["score"].tolist() == pytest.approx([120 / 9, 80 + 120 / 19])
    assert "counts no error for 4 forecasts of zero" in str(comparison)


def test_the_fair_crps_of_counts_is_never_negative_and_is_counted_once():
    y = pd.DataFrame(np.random.default_rng(0).poisson(0.2, (40, 6)) * 1.0)
    y.iloc[:36, 0] = 0
    options = {"n_origins": 10, "layout": "wide", "n_jobs": 1}
    runs = (rf.backtest(y, {f"k{k}": rf.Counts()}, samples=k, **options) for k in (3, 7))
    bt = rf.combine(*runs)
    assert bt.compare("CRPS").table["ratio"].notna().all()
    assert "numbers of samples for 120 forecasts" in str(bt.compare())


def test_the_confidence_set_has_a_weighted_measure_only_with_the_outcomes(bt):
    scores = bt.score()
    assert "Without the outcomes there is no WQL" in str(rf.model_confidence_set(scores, "WQL"))
    kept = rf.model_confidence_set(scores.assign(y=bt.forecasts["y"]), "WQL")
    np.testing.assert_allclose(kept.table["mean_score"], bt.compare("WQL").table["score"])
    with pytest.raises(rf.InputError, match="score it first"):
        rf.model_confidence_set(bt.forecasts, "WQL")


def test_row_numbers_in_another_order_get_a_warning():
    y = pd.Series([1.0, 2.0, 4.0])
    with pytest.warns(rf.RollfcWarning, match="row numbers in different orders"):
        assert rf.mae(y, y[::-1]) == 2
