"""Reconciling where there is nothing to weigh or to constrain."""

import numpy as np
import pandas as pd
import pytest

import rollfc as rf


def shops(a, b):
    times = [*range(len(a))] * 2
    return pd.DataFrame({"shop": np.repeat(["a", "b"], len(a)), "ds": times, "y": [*a, *b]})


def test_mint_without_any_errors_keeps_forecasts_that_add_up():
    data = shops(np.full(8, 2.0), np.full(8, 5.0))
    rows = rf.forecast(data, rf.Reconciled(rf.Naive(), "mint"), 1, hierarchy="shop", n_jobs=1)
    np.testing.assert_allclose(rows["mean"], [7, 2, 5])


def test_the_parts_stay_as_they_are_if_no_sum_has_a_say():
    def fails_on_the_total(y, horizon):
        if y[-1] == 7:
            raise ValueError("too large")
        return np.full(horizon, y[-1] + 1)

    data = shops([1.0, 3, 1, 2], [4.0, 6, 4, 5])
    model = rf.Reconciled(fails_on_the_total, "ols")
    with pytest.warns(rf.RollfcWarning, match="failed"):
        rows = rf.forecast(data, model, 1, hierarchy="shop", n_jobs=1)
    np.testing.assert_allclose(rows["mean"], [9, 3, 6])
