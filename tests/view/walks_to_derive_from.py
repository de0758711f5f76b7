"""Series and options for the runs from which the tests derive others."""

import numpy as np
import pandas as pd
import pytest

import rollfc as rf

RUN = {"period": 1, "n_jobs": 1, "engine": "numba"}


def walks(count, n):
    """Return daily random walks with heavy tails and very different sizes, as a long table."""
    rng = np.random.default_rng(0)
    values = rng.standard_t(3, (count, n)).cumsum(axis=1) * rng.lognormal(0, 2, (count, 1))
    names = [f"s{i:03}" for i in range(count)]
    days = pd.date_range("2024-01-01", periods=n)
    keys = pd.MultiIndex.from_product([names, days], names=["unique_id", "ds"])
    return keys.to_frame(index=False).assign(y=values.ravel())


def backtest_with_failures(models, **options):
    """Backtest two steps of 12 walks, with a model that fails and one more series of one value."""
    data = walks(12, 40)
    data = pd.concat([data, data[:1].assign(unique_id="s012", y=1.0)], ignore_index=True)
    with (
        pytest.warns(rf.RollfcWarning, match="failed"),
        pytest.warns(rf.RollfcWarning, match="Skipped"),
    ):
        return rf.backtest(data, models, 2, **options, **RUN)
