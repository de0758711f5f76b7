"""A Dask cluster that has no worker when the run starts."""

import threading

import joblib
import numpy as np

import rollfc as rf


def test_an_empty_cluster_gets_the_work_once_it_has_a_worker():
    from distributed import Client, LocalCluster

    def where(y, h):
        """Forecast 1 in a worker's thread, and 0 in the caller's."""
        return [float(threading.current_thread() is not threading.main_thread())]

    options = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1"}
    with (
        LocalCluster(
            n_workers=0, threads_per_worker=1, dashboard_address=None, **options
        ) as cluster,
        Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        threading.Timer(0.5, cluster.scale, [1]).start()
        bt = rf.backtest(np.arange(20.0), {"m": where}, n_origins=6)
    assert set(bt.forecasts["mean"]) == {1}
