"""The commands show a hierarchy level by level, and its plan adds up."""

import io

import numpy as np
import pandas as pd
import pytest
from command_line import run_command

import rollfc as rf

RUN = {"hierarchy": "region/store * item", "engine": "numba", "n_jobs": 1, "period": 1}
LEVELS = ["total", "region", "item", "region/store", "region/item", "region/store/item"]
MODELS = {"mean": rf.Mean(), "last": rf.Reconciled(rf.Naive()), "drift": rf.Reconciled(rf.Drift())}


def sales(n_stores=4, n_items=3, seed=0):
    keys = pd.MultiIndex.from_product([range(n_stores), range(n_items), range(30)])
    table = keys.to_frame(index=False, name=["store", "item", "ds"])
    table["region"] = table["store"] % 2
    return table.assign(y=np.random.default_rng(seed).normal(50, 5, len(table)))


@pytest.fixture(scope="module")
def bt():
    return rf.backtest(sales(), MODELS, n_origins=10, **RUN)


@pytest.fixture(scope="module")
def folder(bt, tmp_path_factory):
    """A folder with sales.csv, and the backtest as `run`."""
    folder = tmp_path_factory.mktemp("hierarchy")
    sales().to_csv(folder / "sales.csv", index=False)
    bt.save(folder / "run")
    return folder


@pytest.fixture(scope="module")
def wape(bt):
    """The WAPE of the mean, by level."""
    return bt.accuracy(["level", "model"]).query("model == 'mean'").set_index("level")["WAPE"]


@pytest.fixture(scope="module")
def outputs(folder, tmp_path_factory):
    """What `rollfc backtest` prints, and the folder of its workbook and report."""
    out = tmp_path_factory.mktemp("outputs")
    flags = "--hierarchy", RUN["hierarchy"], "--models", "naive,mean", "--n-origins", 10
    files = "--out", out / "run.xlsx", "--report", out / "report.html"
    return run_command("backtest", folder / "sales.csv", *flags, *files).stdout, out


def assert_shows_the_levels(text, wape):
    lines = text.partition("WAPE by level")[2].splitlines()[2:8]
    assert [line.split()[0] for line in lines] == LEVELS
    np.testing.assert_allclose([float(line.split()[2]) for line in lines], wape[LEVELS], 1e-3)


def test_backtest_prints_the_levels_from_the_total_down(outputs, wape):
    printed, _ = outputs
    assert_shows_the_levels(printed, wape)


def test_compare_prints_the_levels_from_the_total_down(cli, folder, wape):
    assert_shows_the_levels(cli("compare", folder / "run").stdout, wape)


def test_the_workbook_has_the_levels_from_the_total_down(outputs, wape):
    _, out = outputs
    sheet = pd.read_excel(out / "run.xlsx", "levels").query("measure == 'WAPE'")
    np.testing.assert_allclose(sheet["Mean"], wape[LEVELS])


def test_the_report_has_the_levels_from_the_total_down(outputs):
    _, out = outputs
    table = (out / "report.html").read_text().partition("WAPE by level")[2]
    assert sorted(LEVELS, key=lambda level: table.index(f">{level}<")) == LEVELS


@pytest.mark.parametrize(("choice", "model"), [("best", "last"), ("combined", "Combined")])
def test_a_plan_adds_up_though_the_leader_is_not_reconciled(
    bt, folder, choice, model, cli, tmp_path
):
    assert bt.compare().leader == "mean"
    flags = "--run", folder / "run", "--choice", choice, "--out", tmp_path / "plan.csv"
    cli("forecast", folder / "sales.csv", *flags)
    for plan in (bt.forecast(sales(), choice), pd.read_csv(tmp_path / "plan.csv")):
        assert set(plan["model"]) == {model}
        is_bottom = ~plan["unique_id"].astype(str).str.contains("*", regex=False)
        assert plan["mean"][0] == pytest.approx(plan["mean"][is_bottom].sum())


def test_a_backtests_plan_without_a_reconciled_model_says_that_it_need_not_add_up():
    bt = rf.backtest(sales(), [rf.Mean(), rf.Theta()], **RUN)
    with pytest.warns(rf.RollfcWarning, match="need not add up"):
        assert bt.forecast(sales())["model"].nunique() == 1


def test_the_commands_plan_without_a_reconciled_model_says_that_it_need_not_add_up(cli, folder):
    flags = "--hierarchy", RUN["hierarchy"], "--models", "theta", "--horizon", 1
    assert "need not add up" in cli("forecast", folder / "sales.csv", *flags).stderr


def test_compare_by_level_goes_from_the_total_down(cli, folder):
    printed = cli("compare", folder / "run", "--by", "level", "--format", "csv").stdout
    assert pd.read_csv(io.StringIO(printed))["level"].unique().tolist() == LEVELS
