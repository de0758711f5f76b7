"""A Dask cluster that loses workers, has none, or is not the default one."""

import os
import subprocess
import sys

import joblib
import numpy as np
import pytest

import rollfc as rf

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.slow
ON_LOOPBACK = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 60}


def killing_at_27_values(notes):
    """Return a model that kills its process at one origin, and notes it if that is a worker."""

    def model(y, horizon):
        if len(y) == 27:
            try:
                distributed.get_worker()
            except ValueError:
                os._exit(1)
            (notes / str(os.getpid())).touch()
            os._exit(1)
        return np.full(horizon, y[-1])

    return model


def run_with_a_killing_fit(client, notes):
    """Check that only that fit fails and one worker dies, and return the warnings' text."""
    with (
        joblib.parallel_config(backend="dask", client=client),
        pytest.warns(rf.RollfcWarning) as said,
    ):
        bt = rf.backtest(np.arange(30.0), killing_at_27_values(notes), n_origins=4)
    assert bt.fits["status"].tolist() == ["ok", "failed", "ok", "ok"]
    assert len(list(notes.iterdir())) == 1
    return " ".join(str(warning.message) for warning in said)


def test_a_fit_that_kills_its_process_costs_one_worker(tmp_path):
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **ON_LOOPBACK) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        assert "A worker died" in run_with_a_killing_fit(client, tmp_path)


def test_the_work_goes_on_here_when_the_only_worker_is_gone(tmp_path, monkeypatch):
    monkeypatch.setattr("rollfc.workers.cluster.RESTART_WAIT", 1.0)
    with (
        distributed.LocalCluster(n_workers=0, **ON_LOOPBACK) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        start = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        flags = ["--no-nanny", "--nthreads", "1", "--host", "127.0.0.1", "--no-dashboard"]
        with subprocess.Popen([*start, *flags], stderr=subprocess.DEVNULL) as worker:
            try:
                client.wait_for_workers(1, timeout=60)
                assert "The work goes on here" in run_with_a_killing_fit(client, tmp_path)
            finally:
                worker.kill()


def test_a_cluster_that_never_gets_a_worker_is_an_error():
    with (
        distributed.LocalCluster(n_workers=0, **ON_LOOPBACK) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
        joblib.parallel_config(backend="dask", client=client, wait_for_workers_timeout=1),
        pytest.raises(TimeoutError, match=r"has had no worker for 1 s\."),
    ):
        rf.backtest(np.arange(30.0), rf.Naive())
