"""Reconciling with one copy of the residuals and none of the times, against dense formulas."""

import gc
import weakref

import numpy as np
import pandas as pd
import pytest

import rollfc as rf
from rollfc.panel.reading import read_panel
from rollfc.panel.shared_times import SharedTimes
from rollfc.rolling import batches


def sales(n_items, n_days, seed=0):
    rng, days = np.random.default_rng(seed), pd.date_range("2022-01-01", periods=n_days)
    keys = pd.MultiIndex.from_product(
        [["b", "a"], range(n_items), days], names=["shop", "item", "ds"]
    )
    shared = np.tile(rng.normal(size=n_days), 2 * n_items)
    return keys.to_frame(index=False).assign(y=50 + shared + rng.normal(size=len(keys)))


@pytest.mark.parametrize(("n_items", "n_days"), [(3, 90), (70, 40)], ids=["few sums", "many sums"])
@pytest.mark.parametrize("model", [rf.ETS("ANN"), rf.ETS("MAdM"), rf.Mean()], ids=str)
def test_mint_is_the_dense_formula_on_each_series_own_residuals(n_items, n_days, model):
    data, options = sales(n_items, n_days), {"hierarchy": "shop * item"}
    frame = rf.read(data, **options)
    wide = frame.pivot(index="ds", columns="unique_id", values="y")
    fits = [rf.fit(wide[name], model, engine="numba") for name in wide]
    residuals = np.array([fit.residuals for fit in fits])
    means = np.array([fit.forecast(1)["mean"].item() for fit in fits])

    variances = np.mean(residuals**2, axis=1)
    scaled = residuals / np.sqrt(variances)[:, None]
    correlations, apart = scaled @ scaled.T / n_days, ~np.eye(len(fits), dtype=bool)
    noise = (scaled**2 @ scaled.T**2 - n_days * correlations**2) / (n_days * (n_days - 1))
    shrinkage = noise[apart].sum() / (correlations[apart] ** 2).sum()
    weights = np.where(apart, 1 - shrinkage, 1) * (residuals @ residuals.T) / n_days
    summing = read_panel(data, options).hierarchy.summing.toarray()
    pulls = np.linalg.solve(weights, summing).T
    expected = summing @ np.linalg.solve(pulls @ summing, pulls @ means)

    found = rf.forecast(data, rf.Reconciled(model), 1, engine="numba", n_jobs=1, **options)
    np.testing.assert_allclose(found.set_index("unique_id")["mean"][wide.columns], expected, 1e-9)


def test_a_reconciled_backtest_never_lays_out_the_times_of_all_rows(monkeypatch):
    def refuse(panel):
        assert not isinstance(panel.row_times, SharedTimes)
        return panel.row_times

    monkeypatch.setattr("rollfc.panel.panel.Panel.times", property(refuse))
    models = [rf.ETS("ANN"), rf.Reconciled(rf.ETS("ANN"))]
    bt = rf.backtest(sales(3, 40), models, 2, n_origins=2, hierarchy="shop * item", engine="numba")
    assert len(bt.forecasts) == 12 * 2 * 2 * 2
    assert bt.verdict()


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_shared_times_read_like_the_index_of_all_rows(zone):
    dates = pd.date_range("2024-03-28", periods=9, tz=zone)
    times = SharedTimes(dates, np.array([0, 9, 13, 14]), np.array([0, 5, 2]))
    whole = dates.append([dates[5:], dates[2:3]])
    for start in range(15):
        for stop in range(start, 16):
            assert times[start:stop].equals(whole[start:stop])
    rows = np.arange(-3, 14)
    assert times.take(rows).equals(whole.take(rows))


def test_a_batch_is_freed_without_the_garbage_collector(monkeypatch):
    seen, fit_all = [], batches.fit_all

    def watched(model, windows):
        seen.append(weakref.ref(windows))
        return fit_all(model, windows)

    monkeypatch.setattr(batches, "fit_all", watched)
    rf.backtest(sales(2, 40), rf.ETS("ANN"), n_origins=2, engine="numba", n_jobs=1)  # It compiles.
    seen.clear()
    gc.disable()
    try:
        rf.backtest(sales(2, 40), rf.ETS("ANN"), n_origins=2, engine="numba", n_jobs=1)
        assert [window() for window in seen] == [None]
    finally:
        gc.enable()


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [2, 3, 1, 0], [1, 2, 0, 3]])
def test_a_varying_static_column_is_shown_where_it_first_changes(order):
    days = pd.date_range("2024-01-01", periods=4)
    table = pd.DataFrame({"unique_id": "a", "ds": days, "y": 1.0, "brand": [None, "x", "odd", "x"]})
    with pytest.raises(rf.InputError, match=f"see row {order.index(2)}"):
        rf.read(table.iloc[order], static="brand")
