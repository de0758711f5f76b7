"""In a verdict each level of a hierarchy has one share, and its sums are no further evidence."""

import numpy as np
import pandas as pd
import pytest

import rollfc as rf

RUN = {"hierarchy": "state/region * kind", "engine": "numba", "n_jobs": 1}


def sales(seed=0, n=24, level=20.0):
    """The state C has one region, so some sums are the same series."""
    rng = np.random.default_rng(seed)
    regions = ["A1", "A2", "B1", "B2", "C1"]
    dates = pd.date_range("2020", periods=n, freq="QS")
    shock = rng.normal(size=n)
    return pd.concat(
        [
            pd.DataFrame({"state": region[0], "region": region, "kind": kind, "ds": dates}).assign(
                y=np.maximum(level + shock + rng.normal(size=n).cumsum() + rng.normal(size=n), 0)
            )
            for region in regions
            for kind in "xy"
        ],
        ignore_index=True,
    )


def summing(ids):
    """The matrix from the bottom series to all, from their names alone."""
    parts = [name.split("/") for name in ids if "*" not in name]
    return np.array(
        [
            [
                all(
                    key in ("*", of_part)
                    for key, of_part in zip(name.split("/"), part, strict=True)
                )
                for part in parts
            ]
            for name in ids
        ],
        dtype=float,
    )


def test_the_verdict_weighs_levels_alike(cli, tmp_path):
    sales().to_csv(tmp_path / "sales.csv", index=False)
    flags = "--hierarchy", RUN["hierarchy"], "--models", "theta,reconciled(theta)"
    outputs = "--by", "model,level", "--out", tmp_path / "run", "--report", tmp_path / "report.html"
    cli("backtest", tmp_path / "sales.csv", *flags, *outputs)
    bt = rf.load(tmp_path / "run")
    comparison = bt.compare("MASE")
    by_level = bt.accuracy(by=["model", "level"])
    means = by_level.groupby("model", observed=True)["MASE"].mean()
    np.testing.assert_allclose(comparison.table["score"], np.sort(means))
    assert "state/region/kind" in (tmp_path / "report.html").read_text()


@pytest.mark.slow
def test_equal_models_seldom_have_a_winner():
    """Each model's error is its own in each bottom series, and adds up with them."""
    winners = 0
    for seed in range(300):
        data = sales(seed, 40)
        rng = np.random.default_rng([1, seed])

        def noisy(history, future, rng=rng):
            errors = summing(future["unique_id"].astype(str)) @ rng.normal(0, 3, 10)
            return future.assign(
                mean=history.groupby("unique_id", observed=True)["y"].last().to_numpy() + errors
            )

        models = {name: rf.Global(lambda history, future: noisy(history, future)) for name in "ab"}
        comparison = rf.backtest(data, models, n_origins=16, **RUN).compare()
        winners += comparison.p_series < 0.05 or comparison.p_time < 0.05
    assert winners / 300 <= 0.08
