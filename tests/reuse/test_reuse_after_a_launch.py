"""A series that starts after a cutoff changes nothing at that cutoff, so its fits are reused."""

import numpy as np
import pandas as pd
import pytest

import rollfc as rf

DATES = pd.date_range("2023-01-07", periods=40, freq="W-SAT", unit="us")
OPTIONS = {"cutoffs": DATES[[30]], "samples": 3, "static": "size", "n_jobs": 1}


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    keys = pd.MultiIndex.from_product([["north", "south"], ["jam", "oil", "tea"], DATES])
    table = keys.to_frame(index=False, name=["store", "item", "ds"])
    table["price"] = rng.uniform(1, 3, len(table)).round(2)
    table["offer"] = rng.choice(["flyer", "plain", "radio"], len(table))
    return table.assign(
        y=rng.poisson(150 - 30 * table["price"]) * 1.0, size=table["item"].str.len()
    )


@pytest.fixture(scope="module")
def with_launch(data):
    is_copied = (data["store"] == "north") & (data["item"] == "jam") & (data["ds"] > DATES[35])
    return pd.concat([data, data[is_copied].assign(item="honey")])


@pytest.fixture(scope="module")
def before(data):
    return rf.backtest(data, rf.PooledAR(1), 2, **OPTIONS)


def test_a_launch_changes_no_earlier_paths_of_a_model_across_series(before, with_launch):
    with pytest.warns(rf.RollfcWarning, match="sat out"):
        after = rf.backtest(with_launch, rf.PooledAR(1), 2, **OPTIONS)
    np.testing.assert_array_equal(after.samples, before.samples)


def test_a_launch_does_not_defeat_reuse_without_a_hierarchy(before, with_launch, caplog):
    with pytest.warns(rf.RollfcWarning, match="sat out"):
        rf.backtest(with_launch, rf.PooledAR(1), 2, reuse=before, **OPTIONS)
    assert caplog.messages[-1] == "Reused 6 fits, and made 0."
