"""Reconciling with one copy of the residuals and none of the times, against dense formulas."""

import numpy as np
import pandas as pd
import pytest

import rollfc as rf
from rollfc.panel.reading import read_panel
from rollfc.panel.shared_times import SharedTimes


def sales(n_items, n_days):
    """Two shops whose items share half of their noise."""
    rng = np.random.default_rng(0)
    days = pd.date_range("2022-01-01", periods=n_days)
    keys = pd.MultiIndex.from_product(
        [["b", "a"], range(n_items), days], names=["shop", "item", "ds"]
    )
    shared = np.tile(rng.normal(size=n_days), 2 * n_items)
    return keys.to_frame(index=False).assign(y=50 + shared + rng.normal(size=len(keys)))


@pytest.mark.parametrize(("n_items", "n_days"), [(3, 90), (70, 40)], ids=["few sums", "many sums"])
@pytest.mark.parametrize("model", [rf.ETS("ANN"), rf.ETS("MAdM"), rf.Mean()], ids=str)
def test_mint_is_the_dense_formula_on_each_series_own_residuals(n_items, n_days, model):
    data = sales(n_items, n_days)
    options = {"hierarchy": "shop * item"}
    frame = rf.read(data, **options)
    wide = frame.pivot(index="ds", columns="unique_id", values="y")
    fits = [rf.fit(wide[name].to_numpy(), model, period=7, engine="numba") for name in wide]
    residuals = np.array([fit.residuals for fit in fits])
    means = np.array([fit.forecast(1)["mean"].item() for fit in fits])

    # The covariance is shrunk towards its diagonal, as by Schäfer and Strimmer (2005).
    variances = np.mean(residuals**2, axis=1)
    scaled = residuals / np.sqrt(variances)[:, None]
    correlations = scaled @ scaled.T / n_days
    apart = ~np.eye(len(fits), dtype=bool)
    noise = (scaled**2 @ scaled.T**2 - n_days * correlations**2) / (n_days * (n_days - 1))
    shrinkage = noise[apart].sum() / (correlations[apart] ** 2).sum()
    weights = np.where(apart, 1 - shrinkage, 1) * (residuals @ residuals.T) / n_days
    summing = read_panel(data, options).hierarchy.summing.toarray()
    pulls = np.linalg.solve(weights, summing).T
    expected = summing @ np.linalg.solve(pulls @ summing, pulls @ means)

    found = rf.forecast(data, rf.Reconciled(model), 1, engine="numba", n_jobs=1, **options)
    np.testing.assert_allclose(
        found.set_index("unique_id")["mean"][wide.columns], expected, rtol=1e-9
    )


def test_a_reconciled_backtest_never_lays_out_the_times_of_all_rows(monkeypatch):
    def refuse(panel):
        assert not isinstance(panel.row_times, SharedTimes)
        return panel.row_times

    monkeypatch.setattr("rollfc.panel.panel.Panel.times", property(refuse))
    models = [rf.ETS("ANN"), rf.Reconciled(rf.ETS("ANN"))]
    bt = rf.backtest(sales(3, 40), models, 2, n_origins=2, hierarchy="shop * item", engine="numba")
    assert len(bt.forecasts) == 12 * 2 * 2 * 2
    assert bt.verdict()
