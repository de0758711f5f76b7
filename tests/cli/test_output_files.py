"""A workbook keeps what is written to it, and no output takes the place of an input."""

import os

import numpy as np
import pandas as pd
import pytest

import rollfc as rf


@pytest.fixture
def rain(tmp_path):
    months = pd.date_range("1896-01", periods=48, freq="MS")
    table = pd.DataFrame({"date": months, "rain": np.random.default_rng(3).gamma(6, 10, 48)})
    table.to_csv(tmp_path / "rain.csv", index=False)
    return tmp_path / "rain.csv"


@pytest.mark.parametrize(("command", "first"), [("forecast", "1900-01"), ("backtest", "1899-09")])
def test_a_workbook_keeps_dates_before_1900(command, first, rain, tmp_path, cli):
    flags = "--models", "naive", "--horizon", 4, "--n-origins", 1, "--out", tmp_path / "out.xlsx"
    cli(command, rain, *flags)
    dates = rf.read_table(tmp_path / "out.xlsx", sheet="forecasts")["ds"]
    assert dates.tolist() == pd.date_range(first, periods=4, freq="MS").tolist()


@pytest.mark.parametrize(
    ("command", "flags", "limit"),
    [
        ("backtest", ["--horizon", 3, "--n-origins", 4], "12 rows"),
        ("forecast", ["--horizon", 12], "12 rows"),
        ("forecast", ["--samples", 20_000], "20,000 columns"),
    ],
    ids=["rows of a backtest", "rows of a forecast", "columns of samples"],
)
def test_excels_limits_are_checked_before_the_work(
    command, flags, limit, rain, tmp_path, cli, monkeypatch
):
    monkeypatch.setattr("rollfc.cli.workbook_file.ROWS_OF_A_SHEET", 11)
    monkeypatch.setattr(rf, command, lambda *_, **__: pytest.fail("The work was begun."))
    result = cli(command, rain, "--models", "naive", *flags, "--out", tmp_path / "o.xlsx", code=2)
    assert f"{limit} " in result.stderr
    assert "fit in a sheet" in result.stderr


@pytest.mark.parametrize(
    "arguments",
    [
        ["forecast", "rain.csv", "--out"],
        ["forecast", ".", "--out"],
        ["forecast", "r*.csv", "--out"],
        ["backtest", "rain.csv", "--report"],
        ["compare", "rain.csv", "--report"],
        ["report", "rain.csv", "--out"],
    ],
    ids=" ".join,
)
def test_an_input_is_not_overwritten_under_another_name(arguments, rain, cli, monkeypatch):
    """Where case is ignored, RAIN.CSV is a second name of the file, as a hard link is anywhere."""
    monkeypatch.chdir(rain.parent)
    if not os.path.exists("RAIN.CSV"):
        os.link("rain.csv", "RAIN.CSV")
    assert "is an input" in cli(*arguments, "RAIN.CSV", code=2).stderr


def test_a_name_that_is_too_long_for_a_cell_is_refused(rain, tmp_path, cli):
    pd.read_csv(rain).assign(unique_id="x" * 32_768).to_parquet(tmp_path / "named.parquet")
    flags = "--models", "naive", "--out", tmp_path / "o.xlsx"
    refusal = cli("forecast", tmp_path / "named.parquet", *flags, code=2).stderr
    assert "longer than the 32,767 characters of a cell" in refusal


def test_an_earlier_output_is_replaced_by_the_forecasts_of_a_pipe(rain, tmp_path, cli):
    (tmp_path / "plan.csv").write_text("old")
    flags = "--models", "naive", "--horizon", 2, "--out", tmp_path / "plan.csv"
    cli("forecast", "-", *flags, input=rain.read_text())
    assert pd.read_csv(tmp_path / "plan.csv")["h"].tolist() == [1, 2]
