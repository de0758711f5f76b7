"""Failures, memory and disk: models across series have the guards that all others have."""

import shutil
import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import rollfc as rf
from rollfc.kernels.stl import decompose_windows
from rollfc.kernels.toolkit import scratch

RUN = {"horizon": 2, "n_origins": 2, "hierarchy": "store", "n_jobs": 1}


@pytest.fixture
def stores():
    days = pd.date_range("2024-01-01", periods=20)
    tables = [
        pd.DataFrame({"store": name, "date": days, "sales": level + 2.0 * np.arange(20)})
        for name, level in (("north", 10), ("south", 500))
    ]
    return pd.concat(tables)


def fails_in_the_north(y, horizon):
    if y[0] < 100:
        raise ConnectionError("the service is down")
    return np.full(horizon, y[-1])


def statuses(bt):
    return bt.fits.groupby("unique_id", observed=True)["status"].first().to_dict()


@pytest.mark.parametrize(
    "wrap", [lambda model: model, lambda model: rf.Ensemble([model, rf.Naive()])]
)
def test_a_reconciled_forecast_whose_base_fit_failed_is_not_ok(stores, wrap):
    with pytest.warns(rf.RollfcWarning, match="2 fits of a base model failed"):
        bt = rf.backtest(stores, wrap(rf.Reconciled(fails_in_the_north, "bottom_up")), **RUN)
    assert statuses(bt) == {"*": "ok", "north": "fallback", "south": "ok"}


def test_the_fallback_stands_in_for_a_base_fit_and_the_sums_follow(stores):
    model = rf.Reconciled(fails_in_the_north, "bottom_up")
    with pytest.warns(rf.RollfcWarning, match="2 fits of a base model failed"):
        bt = rf.backtest(stores, model, on_error=rf.Drift(), **RUN)
    assert bt.forecasts.query("h == 1")["mean"].tolist() == [576, 580, 44, 46, 532, 534]


def test_a_cutoff_at_which_a_base_fit_failed_is_not_reused(stores, tmp_path):
    outage = tmp_path / "outage"

    def service(y, horizon):
        return fails_in_the_north(y, horizon) if outage.exists() else np.full(horizon, y[-1])

    outage.touch()
    with pytest.warns(rf.RollfcWarning, match="base model failed"):
        earlier = rf.backtest(stores, rf.Reconciled(service, "bottom_up"), **RUN)
    outage.unlink()
    again = rf.backtest(stores, rf.Reconciled(service, "bottom_up"), reuse=earlier, **RUN)
    assert again.forecasts.query("h == 1")["mean"].tolist() == [574, 578, 42, 44, 532, 534]


def test_an_error_in_reconciling_is_met_as_on_error_says(stores, monkeypatch):
    def singular(*arguments):
        raise np.linalg.LinAlgError("singular")

    monkeypatch.setattr("rollfc.models.reconciling.forecasts.BaseForecasts.reconcile", singular)
    with pytest.warns(rf.RollfcWarning, match="6 fits failed.*LinAlgError: singular"):
        rf.backtest(stores, rf.Reconciled(rf.Naive()), **RUN)
    with pytest.raises(np.linalg.LinAlgError, match="Reconciled at the cutoff 2024-01-17"):
        rf.backtest(stores, rf.Reconciled(rf.Naive()), on_error="raise", **RUN)


def test_many_reconciled_paths_take_little_more_memory_than_they_fill(stores, monkeypatch):
    monkeypatch.setattr("rollfc.models.reconciling.paths.NUMBERS_AT_A_TIME", 10_000)
    options = {"models": rf.Reconciled(rf.Naive()), "horizon": 5, "hierarchy": "store", "n_jobs": 1}
    rf.forecast(stores, samples=2, **options)  # Imports are not to count.
    tracemalloc.start()
    ahead = rf.forecast(stores, samples=20_000, **options)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    paths = np.stack(ahead["samples"]).reshape(3, 5, -1)
    assert peak < 10 * paths.nbytes
    np.testing.assert_allclose(paths[0], paths[1:].sum(axis=0))
    assert np.unique(paths[2, 0]).size == 20_000


def test_lasting_shocks_take_little_more_memory_than_they_fill():
    random_walk = rf.Normal(np.zeros(10), np.sqrt(np.arange(1, 11)), memory=np.ones(10))
    tracemalloc.start()
    paths = random_walk.sample(100_000, np.random.default_rng(0))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 1.5 * paths.nbytes
    steps = np.random.default_rng(0).standard_normal((10, 100_000))
    np.testing.assert_allclose(paths, steps.cumsum(axis=0), atol=1e-12)


def test_a_fit_across_series_that_cannot_be_held_is_refused_also_with_a_folder(
    stores, tmp_path, monkeypatch
):
    monkeypatch.setattr("rollfc.runs.limits._memory_limit", lambda: 10**5)
    rf.backtest(stores, rf.Naive(), samples=1000, out=tmp_path / "local", **RUN)
    with pytest.raises(rf.InputError, match="forecasts all of them at once.*Lower samples"):
        rf.backtest(stores, rf.PooledAR(1), samples=1000, out=tmp_path / "across", **RUN)


ON_A_SMALL_DISK = """
import sys, numpy as np, pandas as pd, rollfc as rf
data = pd.DataFrame(np.random.default_rng(0).normal(30, 3, (60, 18))).add_prefix("store ")
try:
    rf.backtest(data, rf.PooledAR(1), 7, n_origins=12, samples=200, n_jobs=1, out=sys.argv[1])
except OSError as error:
    print(error, *error.__notes__)
"""


@pytest.mark.slow
def test_a_full_disk_stops_a_model_across_series_with_an_error(tmp_path):
    if not shutil.which("unshare"):
        pytest.skip("a small disk needs unshare")
    mount = 'mount -t tmpfs -o size=600k tmpfs "$2" || exit 77; exec "$0" -c "$1" "$2"'
    command = ["unshare", "-rm", "sh", "-c", mount, sys.executable, ON_A_SMALL_DISK, tmp_path]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode == 77 or done.stderr.startswith("unshare:"):
        pytest.skip("this user may not mount a small disk")
    assert done.returncode == 0, done.stderr
    assert "No space left" in done.stdout
    assert "Repeat the same call to resume" in done.stdout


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
            bounds, block = np.array([[0, 99]]), scratch.allocate(3)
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


@pytest.mark.usefixtures("eager_workers")
def test_two_workers_raise_the_error_of_the_first_failing_origin():
    """This process meets a later origin's error while the worker is still starting."""
    y = np.append(np.ones(20), np.zeros(20))
    with pytest.raises(rf.InputError, match="after 21 observations"):
        rf.backtest(y, rf.BoxCox(rf.Mean(), 0), initial=20, on_error="raise", n_jobs=2)
