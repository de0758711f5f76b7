"""Two hierarchies for the tests of reconciled models, and a check that forecasts add up."""

import numpy as np
import pandas as pd

METHODS = ("mint", "bottom_up", "top_down", "ols", "wls_struct", "wls_var")
# Under these, the forecasts of the sums have a say, and so can move those of the bottom series.
MOVING_METHODS = ("mint", "top_down", "ols", "wls_struct", "wls_var")

FORMULA = "state/region * kind"
BY_STATE = {"hierarchy": FORMULA, "engine": "numba", "n_jobs": 1}  # For `quarterly_sales`.
BY_STORE = {
    "hierarchy": "store * item",
    "engine": "numba",
    "n_jobs": 1,
    "period": 1,
}  # For `counts`.


def quarterly_sales(seed=0, n=24, level=20.0):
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


def counts(rates, n=80, seed=0):
    """Counts whose rates move together from day to day."""
    rng = np.random.default_rng(seed)
    market = rng.gamma(30, 1 / 30, n)
    return pd.concat(
        pd.DataFrame(
            {"store": store, "item": item, "ds": range(n), "y": rng.poisson(rate * market)}
        )
        for store in ("north", "south", "west")
        for item, rate in rates.items()
    )


def of_model(ahead, name, only_bottom=False):
    rows = ahead[ahead["model"] == name].set_index(["unique_id", "h"])
    return rows[(rows["store"] != "*") & (rows["item"] != "*")] if only_bottom else rows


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


def assert_adds_up(rows, values):
    keys = [column for column in ("model", "cutoff", "h") if column in rows]
    for places in rows.groupby(keys, observed=True).indices.values():
        ids = rows["unique_id"].iloc[places].astype(str)
        bottom = values[places][~ids.str.contains("*", regex=False)]
        np.testing.assert_allclose(values[places], summing(ids) @ bottom, rtol=1e-12, atol=1e-12)
