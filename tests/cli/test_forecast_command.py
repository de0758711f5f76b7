"""`rollfc forecast` goes from an export to a pipe or a file."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

import rollfc as rf

VALUES = ["unique_id", "model", "ds", "h", "mean", "median", "q0.1", "q0.9"]
FLAGS = ("--horizon", 3, "--models", "drift,snaive", "--quantiles", "0.1,0.9")


@pytest.fixture
def source(panel, tmp_path):
    """An export in which two series are named like formulas."""
    panel.replace({"a": "=1+1", "b": "{=2}"}).to_csv(tmp_path / "in.csv", index=False)
    return tmp_path / "in.csv"


@pytest.fixture
def piped(cli, source):
    return cli("forecast", "-", *FLAGS, input=source.read_text())


@pytest.fixture
def table(piped):
    return pd.read_csv(io.StringIO(piped.stdout))


def test_a_pipe_gets_the_forecasts_without_the_verdict(piped, table):
    assert list(table) == [*VALUES, "cutoff"]
    assert len(table) == 9
    assert "is ahead" in piped.stderr


def test_a_name_in_a_pipe_cannot_run_as_a_formula(table):
    assert "'=1+1" in set(table["unique_id"])


def test_a_name_in_a_workbook_stays_text(cli, source, tmp_path):
    cli("forecast", source, *FLAGS, "--out", tmp_path / "f.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "f.xlsx").active["A"]
    assert {(cell.value, cell.data_type) for cell in cells} >= {("=1+1", "s"), ("{=2}", "s")}


def test_with_files_to_write_the_verdict_is_printed(cli, source, tmp_path):
    more = ("--out", tmp_path / "f.xlsx", "--figure", tmp_path / "f.png")
    assert "is ahead" in cli("forecast", source, *FLAGS, *more).stdout
    assert (tmp_path / "f.png").read_bytes()[:4] == b"\x89PNG"


def test_the_report_shows_what_lies_ahead(cli, source, tmp_path):
    cli("forecast", source, *FLAGS, "--out", tmp_path / "f.xlsx", "--report", tmp_path / "r.html")
    assert "What lies ahead" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_calibration_leaves_the_means_as_they_are(cli, source, table, tmp_path):
    cli("forecast", source, *FLAGS, "--out", tmp_path / "f.parquet", "--calibration")
    np.testing.assert_allclose(pd.read_parquet(tmp_path / "f.parquet")["mean"], table["mean"])


def test_the_input_is_not_overwritten(cli, source):
    assert "would be lost" in cli("forecast", source, "--out", source, code=2).stderr


def test_a_figure_of_totals_is_refused(beer, cli, tmp_path):
    refusal = cli("forecast", beer, "--total", "--figure", tmp_path / "a.png", code=2).stderr
    assert "leave out --total" in refusal


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--figure plan.doc", "--figure takes a"),
        ("--out plan.doc", "Cannot write to 'plan.doc'"),
        ("--out plan --figure plan.png", "need the forecasts in memory"),
        ("--calibration", "--calibration needs --quantiles"),
        ("--models naive,drift --choice mean", "--choice must name one of Naive, Drift"),
    ],
)
def test_flags_that_cannot_work_are_refused(cli, beer, tmp_path, monkeypatch, flags, words):
    monkeypatch.chdir(tmp_path)
    assert words in cli("forecast", beer, *flags.split(), code=2).stderr


def test_a_pipe_is_backtested_and_forecast_into_a_folder(cli, source, table, tmp_path):
    cli("forecast", "-", *FLAGS, "--out", tmp_path / "plan", input=source.read_text())
    np.testing.assert_allclose(pd.read_parquet(tmp_path / "plan")["mean"], table["mean"])


@pytest.fixture
def run(beer, tmp_path):
    models = [rf.SeasonalNaive(), rf.Mean()]
    rf.backtest(beer, models, n_origins=30, quantiles=0.8, out=tmp_path / "run")
    return tmp_path / "run"


def test_flags_of_origins_are_said_to_have_no_effect_with_a_run(cli, beer, run):
    said = cli("forecast", beer, "--run", run, "--n-origins", 3).stderr
    assert "the flags of its origins have no effect" in said


def test_a_model_that_the_run_tested_is_given_again_without_a_warning(cli, beer, run):
    result = cli("forecast", beer, "--run", run, "--models", "mean")
    assert pd.read_csv(io.StringIO(result.stdout))["model"].tolist() == ["Mean"]
    assert "Warning" not in result.stderr


def test_a_run_calibrates_the_quantiles(cli, beer, run):
    printed = cli("forecast", beer, "--run", run, "--calibration").stdout
    bt = rf.load(run)
    found = pd.read_csv(io.StringIO(printed))["q0.8"].item()
    assert found == pytest.approx(bt.forecast(beer, calibration=bt)["q0.8"].item())
    assert found != pytest.approx(bt.forecast(beer)["q0.8"].item())
