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
    (folder := tmp_path / "fev").mkdir()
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
        (folder := tmp_path / "gift" / name).mkdir(parents=True)
        scores = {WQL: [factor, 2 * factor], "eval_metrics/MASE[0.5]": [1.0, 1 / factor]}
        table = pd.DataFrame({"dataset": ["x/M/short", "y/D/long"], "model": name, **scores})
        table.to_csv(folder / "all_results.csv", index=False)
        config = {"testdata_leakage": "Yes" if name == "Net" else "No"}
        (folder / "config.json").write_text(json.dumps(config))
    return tmp_path / "gift"


def test_fev_bench_as_a_folder_files_a_pattern_or_a_frame(fev):
    files = sorted(fev.iterdir())
    frame = pd.concat(pd.read_csv(file, dtype={"task_name": str}) for file in files)
    for source in (fev, files, f"{fev}/*.csv", frame):
        board = rf.leaderboard(source)
        assert (board.metric, board.baseline, board.leader) == ("SQL", "Seasonal Naive", "Net")
        assert board.table.loc[0, ["skill", "seconds", "n_trained_on"]].tolist() == [0.75, 6, 1]
        assert "Net was trained on the data of 1 of the 2 tasks ('007')" in str(board)


def test_gift_eval_with_its_own_and_our_names_of_measures(gift_eval):
    for metric in ("auto", "WQL", "CRPS", WQL):
        board = rf.leaderboard(gift_eval, metric)
        assert (board.metric, board.table["skill"][0]) == ("WQL", 0.75)
    assert board.table["n_trained_on"].tolist() == [2, 0]
    assert rf.leaderboard(gift_eval, "mase").table["skill"].tolist() == pytest.approx([0, -1])


@pytest.mark.parametrize("metric", ["auto", "MASE", "WAPE"])
def test_a_run_beside_them_is_scored_as_they_are(fev, panel, metric):
    models = [rf.BoxCox(rf.Naive(), 0.0), rf.SeasonalNaive()]
    bt = rf.backtest(panel, models, 6, n_origins=1, quantiles=[0.025, *DECILES], n_jobs=1)
    board = rf.leaderboard([fev, {"a": bt}], metric, missing="drop")
    ours = rf.accuracy(bt.forecasts.drop(columns="q0.025"), point="median")[board.metric]
    published = {"SQL": 2.0, "MASE": 3.0, "WAPE": 20.0}[board.metric]
    skill = board.table.set_index("model")["skill"][bt.models]
    np.testing.assert_allclose(skill, 1 - ours / published)
    assert board.baseline == "Seasonal Naive"
    assert ("Seasonal Naive and SeasonalNaive differ on 'a'" in str(board)) == (metric != "auto")
    assert board.table.set_index("model")["n_trained_on"][bt.models].isna().all()


def test_the_command_takes_them_beside_a_run(fev, panel, cli, tmp_path):
    rf.backtest(panel, rf.Drift(), n_origins=1, out=tmp_path / "a", n_jobs=1)
    flags = ["--metric", "MASE", "--missing", "drop", "--report", tmp_path / "board.html"]
    printed = cli("leaderboard", fev, tmp_path / "a", *flags).stdout
    assert "Drift" in printed
    assert "Net" in printed
    assert "tasks trained on" in (tmp_path / "board.html").read_text("utf-8")


def test_other_data_under_one_name_and_other_files_are_pointed_out(fev):
    file = fev / "Net.csv"
    file.write_text(file.read_text().replace(",f,", ",g,", 1))
    (fev / "notes.csv").write_text("a,b\n1,2\n")
    notes = " ".join(rf.leaderboard(fev).notes)
    assert "scored on different data in 'a'" in notes
    assert "no benchmark's results: 'notes.csv'" in notes


def test_bad_input(fev, gift_eval, panel):
    points = rf.backtest(panel, rf.Naive(), n_origins=1, quantiles=(0.1, 0.9), n_jobs=1)
    plain = pd.DataFrame({"task": "a", "model": ["x", "y"], "error": [1.0, 2.0]})
    for sources, metric, message in (
        ([fev, {"a": points}], "auto", "over the nine deciles"),
        ([fev, {"07": points}], "MASE", "named like no task of fev-bench.*nearest names are '007'"),
        (fev.parent, "auto", "different scores by default"),
        ([fev, fev], "auto", "has two scores of"),
        (fev, "MSIS", "the results of fev-bench have 'SQL', 'MASE', 'WAPE'"),
        ([plain, {"a": points}], "auto", "no measure that the runs can be judged by"),
    ):
        with pytest.raises(rf.InputError, match=message):
            rf.leaderboard(sources, metric)


def test_a_plain_table_keeps_its_score_beside_a_competitions_measure():
    table = pd.DataFrame({"task": "t", "model": ["a", "b"], "MASE": [1.0, 2], "WQL": [2.0, 1]})
    assert rf.leaderboard(table).metric == "MASE"


@pytest.mark.parametrize(
    ("folder", "task", "model", "score"),
    [("fev", "task_name", "model_name", "test_error"), ("gift_eval", "dataset", "model", WQL)],
)
def test_the_real_files(reference, folder, task, model, score):
    folder = reference / "published_tables" / folder
    rows = pd.concat(map(pd.read_csv, folder.rglob("*.csv")))
    scores = rows.pivot(index=task, columns=model, values=score)
    board = rf.leaderboard(folder, missing="baseline")
    ratios = scores.div(scores[board.baseline], axis=0).fillna(1).clip(0.01, 100)
    expected = 1 - np.exp(np.log(ratios).mean())
    assert board.table.set_index("model")["skill"].to_dict() == pytest.approx(expected.to_dict())
