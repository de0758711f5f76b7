"""`rollfc compare` and `rollfc report` judge forecasts that were made before."""

import io

import numpy as np
import pandas as pd
import pytest

import rollfc as rf


def test_the_report_of_a_run_folder_is_the_one_that_the_backtest_wrote(cli, beer, tmp_path):
    outputs = "--out", tmp_path / "run", "--report", tmp_path / "direct.html"
    cli("backtest", beer, "--models", "naive,snaive", *outputs)
    cli("report", tmp_path / "run")
    assert (tmp_path / "run" / "report.html").read_text() == (tmp_path / "direct.html").read_text()


def test_report_refuses_the_folder_above_a_run(cli, beer, tmp_path):
    rf.backtest(beer, [rf.Naive(), rf.SeasonalNaive()], out=tmp_path / "run")
    (tmp_path / "direct.html").write_text("<html></html>")
    assert "not a rollfc run" in cli("report", tmp_path, code=2).stderr


def wide_table(bt):
    keys = ["unique_id", "ds", "cutoff", "y"]
    return bt.forecasts.pivot(index=keys, columns="model", values="mean").reset_index()


@pytest.mark.parametrize(
    "table_of",
    [lambda bt: bt.forecasts, rf.Backtest.score, wide_table],
    ids=["forecasts", "scores", "wide"],
)
def test_compare_gives_the_backtests_verdict_from_a_european_csv(cli, beer, tmp_path, table_of):
    bt = rf.backtest(beer, [rf.Mean(), rf.SeasonalNaive()], 2)
    table_of(bt).to_csv(tmp_path / "t.csv", sep=";", decimal=",", date_format="%d.%m.%Y")
    printed = cli("compare", tmp_path / "t.csv", "--metric", "squared_error").stdout
    verdict = printed.split("\n\n")[-1].strip()
    assert verdict == bt.verdict()
    assert "unlikely to be chance" in verdict


@pytest.mark.parametrize("name", ["hub_scores.csv", "hub_quantiles.csv.gz"])
def test_compare_finds_the_ensemble_of_the_covid_hub_ahead_on_deaths(
    cli, reference, tmp_path, name
):
    printed = cli("compare", reference / name, "--by", "target_type", "--out", tmp_path).stdout
    of_deaths = [line for line in printed.splitlines() if line.startswith("target_type=Deaths: ")]
    assert of_deaths[0].startswith("target_type=Deaths: EuroCOVIDhub-ensemble is ahead")


def test_report_refuses_a_baseline_without_a_table_of_results(cli, tmp_path):
    refusal = cli("report", tmp_path, "--baseline", "Naive", code=2).stderr
    assert "--baseline and --by are for --results-table" in refusal


def ranking(cli, *arguments):
    """Return the models as `rollfc compare` ranks them, from the best to the worst."""
    table = pd.read_csv(io.StringIO(cli("compare", *arguments, "--format", "csv").stdout))
    return table.sort_values("relative_skill")["model"].tolist()


def test_files_of_scores_are_compared_by_the_models_that_they_name(cli, tmp_path):
    for number, (model, error) in enumerate([("far", 4.0), ("near", 1.0)]):
        scores = pd.DataFrame({"model": model, "ds": range(5), "squared_error": error})
        scores.to_csv(tmp_path / f"{number}.csv", index=False)
    assert ranking(cli, tmp_path / "0.csv", tmp_path / "1.csv") == ["near", "far"]


def test_a_table_with_both_scores_and_forecasts_is_judged_by_its_scores(cli, tmp_path):
    table = pd.DataFrame({"model": ["a", "b"], "y": 5.0, "mean": [5.5, 9], "wis": [2.0, 1.0]})
    table.merge(pd.DataFrame({"ds": range(5)}), "cross").to_csv(tmp_path / "t.csv", index=False)
    assert ranking(cli, tmp_path / "t.csv", "--metric", "wis") == ["b", "a"]


@pytest.fixture
def plan_and_rival(tmp_path, monkeypatch):
    """A history, a naive plan for its last three steps, and a closer table without cutoffs."""
    monkeypatch.chdir(tmp_path)
    history = pd.DataFrame({"unique_id": "a", "ds": range(20), "y": np.arange(20.0) ** 2})
    history.to_csv("history.csv", index=False)
    rf.forecast(history[:17], rf.Naive(), 3).to_csv("plan.csv", index=False)
    history[17:].eval("buyer = y + 1").drop(columns="y").to_csv("rival.csv", index=False)
    return history


def test_a_plan_is_compared_with_a_table_that_lacks_its_cutoffs(cli, plan_and_rival):
    assert ranking(cli, "plan.csv", "rival.csv", "--history", "history.csv") == ["buyer", "Naive"]


def test_plans_that_only_their_cutoffs_tell_apart_keep_them(cli, plan_and_rival):
    """So they share no forecast with a table that has none."""
    rf.forecast(plan_and_rival[:18], rf.Naive(), 2).to_csv("later.csv", index=False)
    files = "plan.csv", "later.csv", "rival.csv"
    refusal = cli("compare", *files, "--history", "history.csv", code=2).stderr
    assert "No two models share a forecast" in refusal


def test_compare_says_how_it_understood_a_file_without_outcomes(cli, tmp_path):
    (tmp_path / "a.csv").write_text("ds,y,ets\n1,5,5.5\n2,6,6.5\n")
    (tmp_path / "b.csv").write_text("ds,arima\n1,7.5\n2,8.5\n")
    said = cli("compare", tmp_path / "a.csv", tmp_path / "b.csv", code=2).stderr
    assert "b.csv: models 'arima'; a forecast is identified by 'ds'." in said
