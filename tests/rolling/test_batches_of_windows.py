"""A family fits many windows in one call. Its bugs are told apart from fits that fail."""

import gc
import weakref

import numpy as np
import pandas as pd
import pytest

import rollfc as rf
from rollfc.kernels.stl import decompose_windows
from rollfc.kernels.toolkit import scratch
from rollfc.rolling import batches


def test_a_bug_that_only_a_batch_of_windows_meets_is_raised(air, monkeypatch):
    fit_many = rf.Theta.fit_many

    def only_one_window(self, windows):
        if len(windows) > 1:
            raise IndexError("a bug")
        return fit_many(self, windows)

    monkeypatch.setattr(rf.Theta, "fit_many", only_one_window)
    with pytest.raises(IndexError, match="many windows at once"):
        rf.backtest(air, rf.Theta(), n_origins=5, engine="numba", n_jobs=1)


def test_a_scratch_block_that_is_too_small_for_a_batch_is_raised(air, monkeypatch):
    fit_many = rf.Theta.fit_many

    def room_for_one_window(self, windows):
        if len(windows) > 1:
            bounds = np.array([[0, 99]])
            block = scratch.allocate(3)
            decompose_windows(np.ones(99), bounds, 4, 11, block, *np.empty((2, 99)))
        return fit_many(self, windows)

    monkeypatch.setattr(rf.Theta, "fit_many", room_for_one_window)
    with pytest.raises(IndexError, match="scratch block is too small"):
        rf.backtest(air, rf.Theta(), n_origins=5, engine="numba", n_jobs=1)


def test_an_error_of_one_window_in_a_batch_fails_that_fit_alone(air, monkeypatch):
    fit_many = rf.Theta.fit_many

    def not_141_values(self, windows):
        if 141 in windows.lengths:
            raise np.linalg.LinAlgError("singular")
        return fit_many(self, windows)

    monkeypatch.setattr(rf.Theta, "fit_many", not_141_values)
    with pytest.warns(rf.RollfcWarning, match="1 fit failed"):
        bt = rf.backtest(air, rf.Theta(), n_origins=5, engine="numba", n_jobs=1)
    assert bt.fits["status"].tolist() == ["ok", "ok", "failed", "ok", "ok"]


def test_a_batch_is_freed_without_the_garbage_collector(panel, monkeypatch):
    seen = []
    fit_all = batches.fit_all

    def watched(model, windows):
        seen.append(weakref.ref(windows))
        return fit_all(model, windows)

    monkeypatch.setattr(batches, "fit_all", watched)
    rf.backtest(panel, rf.ETS("ANN"), n_origins=2, engine="numba", n_jobs=1)  # It compiles.
    seen.clear()
    gc.disable()
    try:
        rf.backtest(panel, rf.ETS("ANN"), n_origins=2, engine="numba", n_jobs=1)
        assert [window() for window in seen] == [None]
    finally:
        gc.enable()


def test_a_batch_that_runs_out_of_memory_is_fitted_window_by_window(air, monkeypatch, assert_same):
    expected = rf.backtest(air, rf.Theta(), n_origins=5, engine="numba", n_jobs=1)
    fit_many = rf.Theta.fit_many

    def memory_for_one_window(self, windows):
        if len(windows) > 1:
            raise MemoryError
        return fit_many(self, windows)

    monkeypatch.setattr(rf.Theta, "fit_many", memory_for_one_window)
    assert_same(rf.backtest(air, rf.Theta(), n_origins=5, engine="numba", n_jobs=1), expected)


def test_many_values_are_cut_into_batches_that_give_the_same_fits(air, monkeypatch, assert_same):
    options = {"n_origins": 6, "window": 50, "engine": "numba", "n_jobs": 1}
    expected = rf.backtest(air, rf.Theta(), **options)
    sizes = []
    fit_all = batches.fit_all

    def watched(model, windows):
        sizes.append(len(windows))
        return fit_all(model, windows)

    monkeypatch.setattr(batches, "fit_all", watched)
    monkeypatch.setattr(batches, "MOST_VALUES", 101)
    assert_same(rf.backtest(air, rf.Theta(), **options), expected)
    assert sizes == [2, 2, 2]


def test_a_batch_without_the_residuals_for_reconciling_is_fitted_window_by_window():
    """A zero has one series refitted in a group of its own, and groups keep no residuals."""
    rng = np.random.default_rng(0)
    y = np.exp(rng.normal(3, 0.1, (2, 40)))
    y[0, 38] = 0.0
    data = pd.DataFrame({"shop": np.repeat(["a", "b"], 40), "ds": [*range(40)] * 2, "y": y.ravel()})
    model = rf.Reconciled(rf.AutoETS(), "wls_var")
    options = {"hierarchy": "shop", "n_origins": 2, "refit": 2, "engine": "numba", "n_jobs": 1}
    batched = rf.backtest(data, model, **options)
    one_by_one = rf.backtest(data, model, samples=1, **options)  # Samples rule out batches.
    np.testing.assert_allclose(batched.forecasts["mean"], one_by_one.forecasts["mean"], rtol=1e-12)
