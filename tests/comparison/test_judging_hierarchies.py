"""A hierarchy is judged level by level, as its sums are not independent of their parts."""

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


@pytest.fixture(scope="module")
def bottom_rows(bt):
    return bt.forecasts[~bt.forecasts["unique_id"].astype(str).str.contains("*", regex=False)]


@pytest.mark.parametrize("by", ["model", ["model", "region"], ["model", "h"]], ids=str)
def test_accuracy_that_pools_sums_with_their_parts_advises_the_level(bt, by):
    with pytest.warns(rf.RollfcWarning, match="pool the sums.*Add 'level'"):
        bt.accuracy(by)


@pytest.mark.parametrize(
    "pool",
    [rf.Backtest.pairwise, rf.Backtest.murphy, lambda bt: rf.accuracy(bt.forecasts)],
    ids=["pairwise", "murphy", "accuracy of a plain table"],
)
def test_other_summaries_that_pool_sums_with_their_parts_warn(bt, pool):
    with pytest.warns(rf.RollfcWarning, match="sums of (the|a) hierarchy"):
        pool(bt)


def test_the_verdict_on_a_plain_table_says_that_it_pools_sums(bt):
    assert "beside their parts" in str(rf.compare(bt.forecasts))


def test_weights_on_one_level_give_that_levels_accuracy_without_a_warning(bt):
    weights = {name: float("*" not in name) for name in bt.forecasts["unique_id"].astype(str)}
    by_weights = bt.accuracy(weights=weights)["WAPE"]
    by_level = bt.accuracy(["level", "model"]).query("level == 'region/store/item'")["WAPE"]
    np.testing.assert_allclose(by_weights, by_level)


def test_accuracy_by_all_keys_needs_no_warning(bt):
    ids = bt.forecasts["unique_id"].astype(str)
    assert len(bt.accuracy(["model", "region", "store", "item"])) == 3 * ids.nunique()


def test_a_tournament_by_level_needs_no_warning(bt):
    assert len(bt.pairwise(by="level").skill) == 3 * len(LEVELS)


def test_the_claim_across_series_is_that_of_the_bottom_series(bt, bottom_rows):
    comparison = bt.compare("MASE")
    assert comparison.p_series == rf.compare(bottom_rows, "MASE").p_series < 0.05
    assert "in these periods (the 12 series of the level region/store/item):" in str(comparison)


def test_the_claim_across_groups_is_that_of_the_groups_of_bottom_series(bt, bottom_rows):
    stores = {name: name.split("/")[1] for name in bottom_rows["unique_id"].astype(str)}
    expected = rf.compare(bottom_rows, "MASE", groups=stores).p_series
    for groups in ("store", stores):
        assert bt.compare("MASE", groups=groups).p_series == pytest.approx(expected)
    assert "(the 4 groups of the level" in str(bt.compare(groups="store"))


def test_the_lowest_level_with_any_weight_bears_the_claim(bt):
    names = bt.forecasts["unique_id"].astype(str)
    verdict = str(bt.compare(weights={name: float(name.endswith("*")) for name in names}))
    assert "(the 4 series of the level region/store)" in verdict


def test_a_leader_that_loses_at_the_bottom_gets_no_claim():
    """The bottom series have a mean near 50, and every sum one of 100 or more."""
    models = {
        "good on sums": lambda y, h: [y.mean() + 4 * (y.mean() < 75)] * h,
        "good on items": lambda y, h: [y.mean() * (1 + 0.3 * (y.mean() > 75))] * h,
    }
    comparison = rf.backtest(sales(), models, n_origins=10, **RUN).compare()
    assert (comparison.leader, comparison.p_series) == ("good on sums", 1)
    assert "it does not lead, as it is behind good on items" in str(comparison)
