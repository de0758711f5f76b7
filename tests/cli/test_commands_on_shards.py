"""The commands on a folder of files, which they read in shards."""

import openpyxl
import pandas as pd
import pytest

import rollfc as rf

pytestmark = pytest.mark.usefixtures("small_shards")
FLAGS = "--models", "mean,snaive", "--horizon", 3


@pytest.fixture
def start(sales, in_files):
    """The input, in which one store's name looks like a formula."""
    return in_files(sales[["store", "item", "date", "sales"]].replace({"north": "=1+1"}))


@pytest.fixture(scope="module")
def made():
    """What the fixtures below have made for an earlier test."""
    return {}


@pytest.fixture
def run_folder(made, start, cli, tmp_path_factory):
    if "run" not in made:
        folder = tmp_path_factory.mktemp("backtest") / "run"
        cli("backtest", start, *FLAGS, "--out", folder)
        made["run"] = folder
    return made["run"]


@pytest.fixture
def reusing(made, run_folder, start, cli):
    """The result of a command that reuses the run, and the workbook that it wrote."""
    if "reusing" not in made:
        path = run_folder.with_name("bt.xlsx")
        done = cli("backtest", start, *FLAGS, "--out", path, "--reuse", run_folder)
        made["reusing"] = done, openpyxl.load_workbook(path)
    return made["reusing"]


def test_a_backtest_reuses_all_fits_of_the_same_one(reusing):
    done, _ = reusing
    assert "and made 0." in done.stderr


def test_the_workbook_holds_the_whole_run(reusing, run_folder):
    _, book = reusing
    assert book.sheetnames == ["verdict", "accuracy", "forecasts", "fits"]
    assert book["forecasts"].max_row == len(rf.load(run_folder).forecasts) + 1


def test_a_name_like_a_formula_is_text_in_the_workbook(reusing):
    _, book = reusing
    assert (book["forecasts"]["A2"].value, book["forecasts"]["A2"].data_type) == ("=1+1/jam", "s")


def test_a_forecast_from_a_run_equals_one_with_the_same_flags(run_folder, start, cli):
    from_run = cli("forecast", start, "--run", run_folder)
    assert from_run.stdout == cli("forecast", start, *FLAGS).stdout


def test_a_forecast_into_a_folder_keeps_its_backtest_beside_it(start, cli, tmp_path):
    cli("forecast", start, *FLAGS, "--out", tmp_path / "ahead", "--samples", 2)
    assert len(pd.read_parquet(tmp_path / "ahead")) == 36
    assert rf.load(tmp_path / "ahead-backtest").models == ["Mean", "SeasonalNaive"]
