"""A run takes little memory, and stops with an error where memory or disk cannot hold it."""

import errno
import shutil
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from two_stores import RUN, two_stores

import rollfc as rf


@pytest.fixture
def stores():
    return two_stores()


def test_results_too_large_for_memory_are_refused_at_once():
    with pytest.raises(rf.InputError, match="--out"):
        rf.backtest(np.arange(100_000), rf.Naive(), 500, initial=10, samples=100_000)


def test_a_fit_across_series_that_cannot_be_held_is_refused_also_with_a_folder(
    stores, tmp_path, monkeypatch
):
    monkeypatch.setattr("rollfc.runs.limits._memory_limit", lambda: 10**5)
    rf.backtest(stores, rf.Naive(), samples=1000, out=tmp_path / "local", **RUN)
    with pytest.raises(rf.InputError, match="forecasts all of them at once.*Lower samples"):
        rf.backtest(stores, rf.PooledAR(1), samples=1000, out=tmp_path / "across", **RUN)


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


def test_an_origin_too_large_for_a_task_is_refused(stores, monkeypatch):
    """Each of two steps has a mean, a median and 1,000 samples."""
    monkeypatch.setattr("rollfc.runs.limits.MAX_NUMBERS_PER_ORIGIN", 2000)
    with pytest.raises(rf.InputError, match="One origin would give 2,004 numbers, past the limit"):
        rf.backtest(stores, rf.Naive(), samples=1000, **RUN)


def test_a_forecast_that_must_be_held_whole_is_not_sent_to_a_folder(stores, tmp_path, monkeypatch):
    """The one fit across series is within the limit, but not the results of all four models."""
    monkeypatch.setattr("rollfc.runs.limits._memory_limit", lambda: 10**5)
    models = [rf.PooledAR(1), rf.Naive(), rf.Mean(), rf.Drift()]
    with pytest.raises(rf.InputError, match=r"results would take .* Lower samples or horizon\.$"):
        rf.forecast(stores, models, 2, samples=1000, out=tmp_path / "ahead", n_jobs=1)


def test_an_error_of_the_disk_other_than_lack_of_space_is_passed_on(stores, tmp_path, monkeypatch):
    def forbidden(*arguments):
        raise PermissionError(errno.EACCES, "not allowed")

    monkeypatch.setattr("rollfc.streaming.regrouping.ROWS_IN_A_SHARD", 10)
    monkeypatch.setattr("rollfc.runs.opening.regroup", forbidden)
    stores.to_parquet(tmp_path / "stores.parquet", index=False)
    with pytest.raises(PermissionError, match="not allowed"):
        rf.backtest(tmp_path / "stores.parquet", rf.Naive(), out=tmp_path / "run", n_jobs=1)
