"""A hierarchy of weekly sales, and the warnings that come if its series are uneven."""

import numpy as np
import pandas as pd
import pytest

RUN = {"hierarchy": "store * item", "engine": "numba", "n_jobs": 1, "period": 1}
DATES = pd.date_range("2023-01-07", periods=40, freq="W-SAT", unit="us")

STARTED_LATER = pytest.mark.filterwarnings(r"ignore:\d+ series started later than others")
ENDED_BEFORE = pytest.mark.filterwarnings(r"ignore:\d+ series ended before others")
ABSENT_INSIDE = pytest.mark.filterwarnings("ignore:Rows are absent inside")
HAS_GAPS = pytest.mark.filterwarnings(r"ignore:The data has \d+ (absent date|missing value)")
SAT_OUT = pytest.mark.filterwarnings(r"ignore:\d+ series sat out some cutoffs")
CARRIED_FORWARD = pytest.mark.filterwarnings("ignore:Regressors were carried forward")


def weekly_sales(items=("jam", "oil", "tea")):
    """Two stores that sell each item in every week. The tests take rows away."""
    rng = np.random.default_rng(0)
    keys = pd.MultiIndex.from_product([["north", "south"], items, DATES])
    table = keys.to_frame(index=False, name=["store", "item", "ds"])
    table["price"] = rng.uniform(1, 3, len(table)).round(2)
    table["offer"] = rng.choice(["flyer", "plain", "radio"], len(table))
    return table.assign(y=rng.poisson(150 - 30 * table["price"]) * 1.0)


def is_northern_jam(table):
    return (table["store"] == "north") & (table["item"] == "jam")


def where_northern_jam_ends_before(date, table):
    return table[~is_northern_jam(table) | (table["ds"] < date)]
