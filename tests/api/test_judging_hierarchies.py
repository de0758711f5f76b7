"""A hierarchy is judged level by level, and its plan adds up."""

import numpy as np
import pandas as pd
import pytest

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


def test_pooling_sums_with_their_parts_is_said(bt):
    for by in ("model", ["model", "region"], ["model", "h"]):
        with pytest.warns(rf.RollfcWarning, match="pool the sums.*Add 'level'"):
            bt.accuracy(by)
    for pool in (bt.pairwise, bt.murphy, lambda: rf.accuracy(bt.forecasts)):
        with pytest.warns(rf.RollfcWarning, match="sums of (the|a) hierarchy"):
            pool()
    assert "beside their parts" in str(rf.compare(bt.forecasts))


def test_rows_of_one_level_need_no_warning(bt):
    ids = bt.forecasts["unique_id"].astype(str)
    weights = {name: float("*" not in name) for name in ids}
    by_weights = bt.accuracy(weights=weights)["WAPE"]
    by_level = bt.accuracy(["level", "model"]).query("level == 'region/store/item'")["WAPE"]
    np.testing.assert_allclose(by_weights, by_level)
    assert len(bt.accuracy(["model", "region", "store", "item"])) == 3 * ids.nunique()
    assert len(bt.pairwise(by="level").skill) == 3 * len(LEVELS)


def test_the_claim_across_series_is_that_of_the_bottom_series(bt):
    rows = bt.forecasts[~bt.forecasts["unique_id"].astype(str).str.contains("*", regex=False)]
    comparison = bt.compare("MASE")
    assert comparison.p_series == rf.compare(rows, "MASE").p_series < 0.05
    assert "in these periods (the 12 series of the level region/store/item):" in str(comparison)
    stores = {name: name.split("/")[1] for name in rows["unique_id"].astype(str)}
    expected = rf.compare(rows, "MASE", groups=stores).p_series
    for groups in ("store", stores):
        assert bt.compare("MASE", groups=groups).p_series == pytest.approx(expected)
    assert "(the 4 groups of the level" in str(bt.compare(groups="store"))


def test_the_lowest_level_with_any_weight_bears_the_claim(bt):
    names = bt.forecasts["unique_id"].astype(str)
    verdict = str(bt.compare(weights={name: float(name.endswith("*")) for name in names}))
    assert "(the 4 series of the level region/store)" in verdict


def test_a_leader_that_loses_at_the_bottom_gets_no_claim():
    models = {
        "good on sums": lambda y, h: [y.mean() + 4 * (y.mean() < 75)] * h,
        "good on items": lambda y, h: [y.mean() * (1 + 0.3 * (y.mean() > 75))] * h,
    }
    comparison = rf.backtest(sales(), models, n_origins=10, **RUN).compare()
    assert (comparison.leader, comparison.p_series) == ("good on sums", 1)
    assert "it does not lead, as it is behind good on items" in str(comparison)


def test_commands_and_report_show_the_levels_from_the_total_down(bt, cli, tmp_path):
    sales().to_csv(tmp_path / "sales.csv", index=False)
    flags = "--hierarchy", RUN["hierarchy"], "--models", "naive,mean", "--n-origins", 10
    outputs = "--out", tmp_path / "run.xlsx", "--report", tmp_path / "report.html"
    printed = cli("backtest", tmp_path / "sales.csv", *flags, *outputs).stdout
    wape = bt.accuracy(["level", "model"]).query("model == 'mean'").set_index("level")["WAPE"]
    for text in (printed, cli("compare", bt.save(tmp_path / "run")).stdout):
        lines = text.partition("WAPE by level")[2].splitlines()[2:8]
        assert [line.split()[0] for line in lines] == LEVELS
        np.testing.assert_allclose([float(line.split()[2]) for line in lines], wape[LEVELS], 1e-3)
    sheet = pd.read_excel(tmp_path / "run.xlsx", "levels").query("measure == 'WAPE'")
    np.testing.assert_allclose(sheet["Mean"], wape[LEVELS])
    table = (tmp_path / "report.html").read_text().partition("WAPE by level")[2]
    assert sorted(LEVELS, key=lambda level: table.index(f">{level}<")) == LEVELS


@pytest.mark.parametrize("choice", ["best", "combined"])
def test_a_plan_adds_up(bt, choice, cli, tmp_path):
    assert bt.compare().leader == "mean"
    sales().to_csv(tmp_path / "sales.csv", index=False)
    flags = "--run", bt.save(tmp_path / "run"), "--choice", choice, "--out", tmp_path / "plan.csv"
    cli("forecast", tmp_path / "sales.csv", *flags)
    for plan in (bt.forecast(sales(), choice), pd.read_csv(tmp_path / "plan.csv")):
        assert set(plan["model"]) == {"last" if choice == "best" else "Combined"}
        is_bottom = ~plan["unique_id"].astype(str).str.contains("*", regex=False)
        assert plan["mean"][0] == pytest.approx(plan["mean"][is_bottom].sum())


def test_a_plan_without_a_reconciled_model_says_so(cli, tmp_path):
    bt = rf.backtest(sales(), [rf.Mean(), rf.Theta()], **RUN)
    with pytest.warns(rf.RollfcWarning, match="need not add up"):
        assert bt.forecast(sales())["model"].nunique() == 1
    sales().to_csv(tmp_path / "sales.csv", index=False)
    flags = "--hierarchy", RUN["hierarchy"], "--models", "theta", "--horizon", 1
    assert "need not add up" in cli("forecast", tmp_path / "sales.csv", *flags).stderr
