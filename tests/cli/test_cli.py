"""The commands."""

import io
import json
import re

import numpy as np
import pandas as pd
import pytest

import rollfc as rf
from rollfc.cli.model_names import parse_models


def test_demo(cli, tmp_path):
    output = cli("demo", "--out", tmp_path, "--engine", "numba").stdout
    assert "270" in output
    assert output.splitlines()[-2].startswith("AutoARIMA is ahead")
    assert [path.read_bytes()[:4] for path in tmp_path.iterdir()] == [b"\x89PNG"] * 2


def test_backtest_prints_what_it_read_and_each_format(cli, beer):
    arguments = ("--models", "mean,snaive", "--horizon", 10, "--n-origins", 1, "--window", 64)
    result = cli("backtest", beer, *arguments)
    assert "dates in 'Quarter', values in 'Beer'; quarterly, period 4; no gaps" in result.stderr
    assert "38.45" in result.stdout
    from_json = pd.DataFrame(
        json.loads(
            cli("backtest", "-", *arguments, "--format", "json", input=beer.read_text()).stdout
        )
    )
    from_csv = pd.read_csv(io.StringIO(cli("backtest", beer, *arguments, "--format", "csv").stdout))
    pd.testing.assert_frame_equal(from_json, from_csv)
    assert from_csv["MASE"].round(2).tolist() == [2.20, 0.85]


def test_every_family_has_a_name():
    found = parse_models(
        "ets,ARIMA,theta,drift,stl,boxcox(arima, "
        "0),ets(aadn),arima(0,1,1)(0,1,1),ensemble(naive,stl(mean))"
    )
    assert list(found.values()) == [
        rf.AutoETS(),
        rf.AutoARIMA(),
        rf.Theta(),
        rf.Drift(),
        rf.Decomposed(rf.AutoETS()),
        rf.BoxCox(rf.AutoARIMA(), 0),
        rf.ETS("AAdN"),
        rf.ARIMA((0, 1, 1), (0, 1, 1)),
        rf.Ensemble([rf.Naive(), rf.Decomposed(rf.Mean())]),
    ]


@pytest.mark.parametrize(
    "flags",
    [
        "--models prophet",
        "--models model",
        "--models arima(x)",
        "--horizon 0",
        "--quantiles a",
        "--refit x",
        "--by colour",
        "--target-col gin",
        "--report no/such/r.html",
    ],
)
def test_bad_input_is_one_message_and_exit_2(cli, beer, flags):
    result = cli("backtest", beer, *flags.split(), code=2)
    assert [line[:6] for line in result.stderr.splitlines() if not line.startswith("Read ")] == [
        "Error:"
    ]
    assert not result.stdout


def test_names_stay_text(cli, panel, tmp_path):
    panel.replace({"a": "=1+1", "b": "[bold]x[/]", "c": "\x1b[2Jc"}).to_csv(
        path := tmp_path / "p.csv", index=False
    )
    arguments = ("backtest", path, "--models", "naive", "--by", "unique_id")
    table = cli(*arguments).stdout
    assert all(name in table for name in ("=1+1", "[bold]x[/]", r"\x1b[2Jc"))
    assert "\n'=1+1," in cli(*arguments, "--format", "csv").stdout


def test_out_and_report(cli, beer, tmp_path):
    cli(
        "backtest",
        beer,
        "--models",
        "naive,snaive",
        "--out",
        tmp_path / "run",
        "--report",
        tmp_path / "direct.html",
    )
    cli("report", tmp_path / "run")
    assert (tmp_path / "run" / "report.html").read_text() == (tmp_path / "direct.html").read_text()
    assert "not a rollfc run" in cli("report", tmp_path, code=2).stderr


def test_compare_takes_forecasts_scores_and_wide_tables(cli, beer, tmp_path):
    bt = rf.backtest(beer, [rf.Mean(), rf.SeasonalNaive()], 2)
    wide = bt.forecasts.pivot(
        index=["unique_id", "ds", "cutoff", "y"], columns="model", values="mean"
    ).reset_index()
    outputs = set()
    for table in (bt.forecasts, bt.score(), wide):
        table.to_csv(tmp_path / "t.csv", sep=";", decimal=",", date_format="%d.%m.%Y")
        printed = cli("compare", tmp_path / "t.csv", "--metric", "squared_error").stdout
        outputs.add(printed.split("\n\n")[-1].strip())
    assert outputs == {bt.verdict()}
    assert "unlikely to be chance" in bt.verdict()


def test_compare_on_the_hub(cli, reference, tmp_path):
    for name in ("hub_scores.csv", "hub_quantiles.csv.gz"):
        lines = cli(
            "compare", reference / name, "--by", "target_type", "--out", tmp_path
        ).stdout.splitlines()
        of_deaths = [line for line in lines if line.startswith("target_type=Deaths: ")]
        assert of_deaths[0].startswith("target_type=Deaths: EuroCOVIDhub-ensemble is ahead")


def test_diagnose(cli, beer, tmp_path):
    output = cli("diagnose", beer, "--model", "naive", "--out", tmp_path).stdout
    assert "seasonal strength 0.9" in output
    assert "The residuals are autocorrelated" in output
    assert len(list(tmp_path.glob("*.png"))) == 6


@pytest.mark.parametrize("command", ["", "demo", "backtest", "compare", "diagnose", "report"])
def test_help_has_an_example(cli, command):
    assert f"Example: rollfc {command}" in cli(*command.split(), "--help").stdout


def test_the_workbook_has_a_plan_with_totals(cli, tmp_path):
    data = pd.DataFrame({"unique_id": ["=a"] * 3 + ["b"] * 3, "y": [1, 2, 3, 10, 20, 30]})
    data.assign(ds=["2024-01-01", "2024-02-01", "2024-03-01"] * 2).to_csv(
        tmp_path / "s.csv", index=False
    )
    out = tmp_path / "ahead.xlsx"
    cli("forecast", tmp_path / "s.csv", "--models", "drift", "--horizon", 2, "--out", out)
    plan = pd.read_excel(out, "plan", engine="openpyxl")
    assert plan["actual 2024-03-01"].tolist() == [33, 3, 30]
    plan = plan.filter(regex="^(?!actual)")
    assert plan.columns.tolist() == ["series", "model", "2024-04-01", "2024-05-01", "Total"]
    assert plan.drop(columns="model").to_numpy().tolist() == [
        ["Total", 44, 55, 99],
        ["=a", 4, 5, 9],
        ["b", 40, 50, 90],
    ]


def test_one_fact_has_one_number_and_the_future_starts_with_the_total(cli, tmp_path):
    y = np.random.default_rng(0).normal(size=(6, 20)) + 10.0 * np.arange(6)[:, None]
    y[0] = 0
    data = pd.DataFrame({"unique_id": np.repeat(list("abcdef"), 20), "y": y.ravel()})
    bt = rf.backtest(data, [rf.Naive(), rf.Mean(), rf.Drift()], n_origins=7)
    ahead = rf.forecast(data, rf.Naive(), 2)
    page = bt.report(tmp_path / "report.html", forecasts=ahead).read_text()
    assert "7 forecasts whose history is flat" in page
    assert "21 forecasts" not in page
    assert re.findall(r">Forecast of ([\w ]+)<", page) == ["the total", "f", "e", "d"]
    assert f"expects {y[:, -1].sum():.3g} on average" in page
    assert "a few large misses count for much" in page
