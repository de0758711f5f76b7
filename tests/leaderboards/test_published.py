"""The result files of fev-bench and GIFT-Eval, alone and beside runs."""

import json

import numpy as np
import pandas as pd
import pytest

import rollfc as rf

DECILES = [tenth / 10 for tenth in range(1, 10)]
WQL = "eval_metrics/mean_weighted_sum_quantile_loss"


@pytest.fixture
def fev(tmp_path):
    folder = tmp_path / "fev"
    folder.mkdir()
    for name, errors in {"Seasonal Naive": [2.0, 4.0], "Net": [1.0, 0.5]}.items():
        table = pd.DataFrame({"model_name": name, "task_name": ["a", "007"], "eval_metric": "SQL"})
        table = table.assign(test_error=errors, SQL=errors, MASE=3.0, WAPE=0.2)
        table = table.assign(training_time_s=1.0, inference_time_s=2.0, dataset_fingerprint="f")
        table["trained_on_this_dataset"] = [False, name == "Net"]
        table.to_csv(folder / f"{name}.csv", index=False)
    return folder


@pytest.fixture
def gift_eval(tmp_path):
    for name, factor in {"Seasonal_Naive": 1.0, "Net": 0.25}.items():
        folder = tmp_path / "gift" / name
        folder.mkdir(parents=True)
        scores = {WQL: [factor, 2 * factor], "eval_metrics/MASE[0.5]": [1.0, 1 / factor]}
        table = pd.DataFrame({"dataset": ["x/M/short", "y/D/long"], "model": name, **scores})
        table.to_csv(folder / "all_results.csv", index=False)
        config = {"testdata_leakage": "Yes" if name == "Net" else "No"}
        (folder / "config.json").write_text(json.dumps(config))
    return tmp_path / "gift"


@pytest.mark.parametrize("form", ["folder", "files", "pattern", "frame"])
def test_fev_bench_is_read_in_any_form(fev, form):
    files = sorted(fev.iterdir())
    frame = pd.concat(pd.read_csv(file, dtype={"task_name": str}) for file in files)
    sources = {"folder": fev, "files": files, "pattern": f"{fev}/*.csv", "frame": frame}
    board = rf.leaderboard(sources[form])
    assert (board.metric, board.baseline, board.leader) == ("SQL", "Seasonal Naive", "Net")
    assert board.table.loc[0, ["skill", "seconds", "n_trained_on"]].tolist() == [0.75, 6, 1]
    assert "Net was trained on the data of 1 of the 2 tasks ('007')" in str(board)


@pytest.mark.parametrize("metric", ["auto", "WQL", "CRPS", WQL])
def test_gift_evals_default_measure_is_known_by_all_its_names(gift_eval, metric):
    board = rf.leaderboard(gift_eval, metric)
    assert (board.metric, board.table["skill"][0]) == ("WQL", 0.75)


def test_gift_evals_other_measures_are_known_by_our_names(gift_eval):
    assert rf.leaderboard(gift_eval, "mase").table["skill"].tolist() == pytest.approx([0, -1])


def test_a_model_with_leakage_counts_as_trained_on_all_tasks_of_gift_eval(gift_eval):
    board = rf.leaderboard(gift_eval, WQL)
    assert board.table["n_trained_on"].tolist() == [2, 0]


@pytest.fixture
def bt(panel):
    """Its first model's median differs from its mean, and it has a quantile beside the deciles."""
    models = [rf.BoxCox(rf.Naive(), 0.0), rf.SeasonalNaive()]
    return rf.backtest(panel, models, 6, n_origins=1, quantiles=[0.025, *DECILES], n_jobs=1)


@pytest.mark.parametrize("metric", ["auto", "MASE", "WAPE"])
def test_a_run_beside_published_results_is_scored_as_they_are(fev, bt, metric):
    board = rf.leaderboard([fev, {"a": bt}], metric, missing="drop")
    ours = rf.accuracy(bt.forecasts.drop(columns="q0.025"), point="median")[board.metric]
    published = {"SQL": 2.0, "MASE": 3.0, "WAPE": 20.0}[board.metric]
    skill = board.table.set_index("model")["skill"][bt.models]
    np.testing.assert_allclose(skill, 1 - ours / published)
    assert board.baseline == "Seasonal Naive"


@pytest.mark.parametrize("metric", ["auto", "MASE", "WAPE"])
def test_two_seasonal_naive_methods_are_expected_to_agree_only_on_points(fev, bt, metric):
    board = rf.leaderboard([fev, {"a": bt}], metric, missing="drop")
    assert ("Seasonal Naive and SeasonalNaive differ on 'a'" in str(board)) == (metric != "auto")


@pytest.mark.parametrize("metric", ["auto", "MASE", "WAPE"])
def test_what_a_runs_models_were_trained_on_is_unknown(fev, bt, metric):
    board = rf.leaderboard([fev, {"a": bt}], metric, missing="drop")
    assert board.table.set_index("model")["n_trained_on"][bt.models].isna().all()


def test_squared_errors_beside_published_ones_are_those_of_the_mean(bt):
    published = pd.DataFrame({"model_name": ["Net"], "task_name": "a", "test_error": 1, "RMSE": 9})
    board = rf.leaderboard([published, {"a": bt}], "RMSE", baseline="Net")
    skill = board.table.set_index("model")["skill"][bt.models]
    np.testing.assert_allclose(skill, 1 - bt.accuracy()["RMSE"] / 9)


def test_two_seasonal_naive_methods_that_agree_get_no_note(fev):
    ours = pd.DataFrame({"task": ["a", "007"], "model": "SeasonalNaive", "MASE": 3.01})
    board = rf.leaderboard([fev, ours], "MASE")
    assert "SeasonalNaive" in board.table["model"].tolist()
    assert "differ on" not in str(board)


def test_the_command_takes_published_results_beside_a_run(fev, panel, cli, tmp_path):
    rf.backtest(panel, rf.Drift(), n_origins=1, out=tmp_path / "a", n_jobs=1)
    flags = ["--metric", "MASE", "--missing", "drop", "--report", tmp_path / "board.html"]
    printed = cli("leaderboard", fev, tmp_path / "a", *flags).stdout
    assert "Drift" in printed
    assert "Net" in printed
    assert "tasks trained on" in (tmp_path / "board.html").read_text("utf-8")


def test_other_data_under_one_tasks_name_is_pointed_out(fev):
    file = fev / "Net.csv"
    file.write_text(file.read_text().replace(",f,", ",g,", 1))  # The first task's fingerprint.
    notes = " ".join(rf.leaderboard(fev).notes)
    assert "scored on different data in 'a'" in notes


def test_a_file_that_holds_no_results_is_pointed_out(fev):
    (fev / "notes.csv").write_text("a,b\n1,2\n")
    notes = " ".join(rf.leaderboard(fev).notes)
    assert "no benchmark's results: 'notes.csv'" in notes


@pytest.fixture
def without_deciles(panel):
    return rf.backtest(panel, rf.Naive(), n_origins=1, quantiles=(0.1, 0.9), n_jobs=1)


def test_a_run_needs_the_deciles_for_a_published_score_of_quantiles(fev, without_deciles):
    with pytest.raises(rf.InputError, match="over the nine deciles"):
        rf.leaderboard([fev, {"a": without_deciles}])


def test_a_run_must_be_named_like_a_published_task(fev, without_deciles):
    message = "named like no task of fev-bench.*nearest names are '007'"
    with pytest.raises(rf.InputError, match=message):
        rf.leaderboard([fev, {"07": without_deciles}], "MASE")


@pytest.mark.parametrize("text", ["{", "[]"], ids=["cut short", "a list"])
def test_a_damaged_config_is_refused_by_name(gift_eval, text):
    (gift_eval / "Net" / "config.json").write_text(text)
    with pytest.raises(rf.InputError, match="config.json' is not GIFT-Eval's JSON"):
        rf.leaderboard(gift_eval)


def test_a_damaged_file_of_results_is_refused_by_name(fev):
    with (fev / "Net.csv").open("a") as file:
        file.write('"a quote that never ends')
    with pytest.raises(rf.InputError, match="Net.csv' is damaged"):
        rf.leaderboard(fev)


def test_a_published_score_must_be_a_number(fev):
    table = pd.read_csv(fev / "Net.csv").assign(test_error="failed")
    with pytest.raises(rf.InputError, match="Column 'test_error' must hold numbers"):
        rf.leaderboard(table)


def test_two_benchmarks_together_need_a_metric(fev, gift_eval):
    with pytest.raises(rf.InputError, match="different scores by default"):
        rf.leaderboard(fev.parent)  # It holds both.


def test_the_same_results_twice_are_refused(fev):
    with pytest.raises(rf.InputError, match="has two scores of"):
        rf.leaderboard([fev, fev])


def test_a_metric_that_was_not_published_is_refused_with_those_that_were(fev):
    with pytest.raises(rf.InputError, match="the results of fev-bench have 'SQL', 'MASE', 'WAPE'"):
        rf.leaderboard(fev, "MSIS")


def test_a_run_cannot_stand_beside_a_score_that_is_no_known_measure(without_deciles):
    plain = pd.DataFrame({"task": "a", "model": ["x", "y"], "error": [1.0, 2.0]})
    with pytest.raises(rf.InputError, match="no measure that the runs can be judged by"):
        rf.leaderboard([plain, {"a": without_deciles}])


def test_a_plain_table_keeps_its_score_beside_a_competitions_measure():
    table = pd.DataFrame({"task": "t", "model": ["a", "b"], "MASE": [1.0, 2], "WQL": [2.0, 1]})
    assert rf.leaderboard(table).metric == "MASE"


@pytest.mark.parametrize(
    ("folder", "task", "model", "score"),
    [("fev", "task_name", "model_name", "test_error"), ("gift_eval", "dataset", "model", WQL)],
    ids=["fev-bench", "GIFT-Eval"],
)
def test_skill_from_the_real_files_equals_plain_pandas(reference, folder, task, model, score):
    folder = reference / "published_tables" / folder
    rows = pd.concat(map(pd.read_csv, folder.rglob("*.csv")))
    scores = rows.pivot(index=task, columns=model, values=score)
    board = rf.leaderboard(folder, missing="baseline")
    ratios = scores.div(scores[board.baseline], axis=0).fillna(1).clip(0.01, 100)
    expected = 1 - np.exp(np.log(ratios).mean())
    assert board.table.set_index("model")["skill"].to_dict() == pytest.approx(expected.to_dict())
