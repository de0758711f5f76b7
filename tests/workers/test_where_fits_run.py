"""Which processes and threads do a backtest's fits, and that this changes no result."""

import os
import time
import warnings

import joblib
import numpy as np
import pandas as pd
import psutil
import pytest

import rollfc as rf
from rollfc.workers import pools


@pytest.mark.parametrize("refit", [1, 4])
def test_workers_change_no_bit(panel, engine, refit, eager_workers):
    def run(n_jobs):
        models = [rf.AutoETS(), rf.AutoARIMA(), rf.Drift()]
        options = {"n_origins": 6, "refit": refit, "quantiles": 0.9, "samples": 2}
        return rf.backtest(panel, models, 3, engine=engine, n_jobs=n_jobs, **options)

    one = run(1)
    two = run(2)
    pd.testing.assert_frame_equal(one.forecasts, two.forecasts, check_exact=True)
    pd.testing.assert_frame_equal(one.fits, two.fits, check_exact=True)
    np.testing.assert_array_equal(one.samples, two.samples)


@pytest.mark.parametrize("backend", ["threading", "multiprocessing", "sequential"])
def test_joblibs_other_backends_change_no_bit(panel, backend, eager_workers):
    def run(n_jobs):
        return rf.backtest(panel, [rf.AutoETS(), rf.Drift()], 2, n_origins=3, n_jobs=n_jobs)

    with joblib.parallel_config(backend=backend):
        two = run(2)
    one = run(1)
    pd.testing.assert_frame_equal(one.forecasts, two.forecasts, check_exact=True)
    pd.testing.assert_frame_equal(one.fits, two.fits, check_exact=True)


@pytest.mark.filterwarnings("error")
def test_a_run_cut_short_brings_no_advice_from_joblib(eager_workers, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("rollfc.store.collector.Collector.add", interrupt)
    with joblib.parallel_config(backend="threading"), pytest.raises(KeyboardInterrupt):
        rf.backtest(np.arange(100), lambda y, h: [0.0], n_jobs=2)


@pytest.fixture
def here(monkeypatch):
    """The tasks that this process does while it has workers."""
    tasks = []
    perform = pools.perform

    def watched(task, isolated):
        tasks.append(task)
        return perform(task, isolated=False)

    monkeypatch.setattr(pools, "perform", watched)
    return tasks


def test_this_process_joins_in_for_built_in_models(air, eager_workers, here):
    pools.stop_idle_workers()
    rf.backtest(air, rf.AutoETS(), engine="numba", n_jobs=2)
    assert 0 < sum(len(task.numbers) for task in here) < 50


@pytest.mark.usefixtures("eager_workers")
def test_two_workers_raise_the_error_of_the_first_failing_origin():
    """This process meets a later origin's error while the worker is still starting."""
    y = np.append(np.ones(20), np.zeros(20))
    with pytest.raises(rf.InputError, match="after 21 observations"):
        rf.backtest(y, rf.BoxCox(rf.Mean(), 0), initial=20, on_error="raise", n_jobs=2)


def test_a_worker_killed_between_calls_is_replaced(air, eager_workers):
    def run():
        return rf.backtest(air, rf.Theta(), engine="numba", n_jobs=2).forecasts

    def idle_worker():
        ((workers, _),) = pools._idle.values()
        return psutil.Process(workers._context.processes[0].pid)

    first = run()
    victim = idle_worker()
    victim.kill()
    psutil.wait_procs([victim], 60)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "A worker died")  # If the pool has not noticed yet.
        pd.testing.assert_frame_equal(run(), first)
    assert victim.pid != idle_worker().pid


@pytest.mark.filterwarnings("ignore:.*far outside")  # The forecasts are process ids.
def test_this_process_leaves_a_model_of_ones_own_to_the_workers(air, eager_workers, here):
    class Costly(rf.Model):
        def cost(self, n, period, engine):
            return 1.0

        def fit(self, window):
            return rf.Estimate("pid", lambda horizon, exog: [os.getpid()])

    bt = rf.backtest(air, rf.Ensemble([Costly()]), n_jobs=2)
    assert not here
    assert os.getpid() not in bt.forecasts["mean"].tolist()


@pytest.mark.filterwarnings("ignore:.*far outside")  # The forecasts are process ids.
def test_a_small_job_starts_no_worker(air):
    bt = rf.backtest(air, {"pid": lambda y, h: [os.getpid()]}, n_jobs=2)
    assert set(bt.forecasts["mean"]) == {os.getpid()}


@pytest.mark.filterwarnings("ignore:.*far outside")  # The forecasts are process ids.
def test_one_long_series_fills_the_workers_with_one_blas_thread_each(tmp_path, eager_workers):
    parent = os.getpid()

    def probe(y, horizon):
        from threadpoolctl import threadpool_info

        if os.getpid() != parent:  # Wait for the other worker, however slowly it starts.
            (tmp_path / str(os.getpid())).touch()
            deadline = time.monotonic() + 60
            while len(list(tmp_path.iterdir())) < 2 and time.monotonic() < deadline:
                time.sleep(0.01)
        return [os.getpid(), max(pool["num_threads"] for pool in threadpool_info())]

    bt = rf.backtest(np.arange(60), probe, 2, n_jobs=2)
    pids, threads = bt.forecasts["mean"].to_numpy().reshape(-1, 2).T
    assert len(set(pids) - {parent}) == 2
    assert set(threads) == {1}


def test_the_progress_bar_goes_to_standard_error(capsys):
    rf.backtest(np.arange(30), rf.Naive(), progress=True)
    captured = capsys.readouterr()
    assert "15/15" in captured.err
    assert not captured.out
