"""Models reach the workers with all that they need, or else run in the calling process."""

import importlib
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import rollfc as rf
from rollfc.workers.processes import Workers

Y = np.arange(20.0)


def means(model, **options):
    """Return the distinct forecasts of a backtest."""
    return set(rf.backtest(Y, {"m": model}, n_origins=6, **options).forecasts["mean"])


@pytest.mark.usefixtures("eager_workers")
def test_kept_workers_follow_the_callers_state(tmp_path, monkeypatch):
    """The forecast adds up the loaded code, a global, the working folder and the environment."""
    total = "{} + K + len(os.listdir()) + int(os.environ['L'])"
    source = f"import os\nK = 0\ndef model(y, h): return [{total}]"
    monkeypatch.syspath_prepend(tmp_path)
    file = tmp_path / "edited.py"
    file.write_text(source.format(1))
    module = importlib.import_module("edited")
    for level in (0, 3):
        folder = tmp_path / str(level)
        folder.mkdir()
        for name in range(level):
            (folder / str(name)).touch()
        monkeypatch.chdir(folder)
        monkeypatch.setenv("L", str(level))
        module.K = level
        assert means(module.model, n_jobs=2) == {1 + 3 * level}
        file.write_text(source.format(100))  # Saved, but not loaded.


SCRIPT_WITH_A_CACHE = """
import functools, os, time, numpy as np, rollfc as rf
from rollfc.workers import dispatch
dispatch.START_UP["numba"] = 0

@functools.lru_cache(maxsize=9)
def fibonacci(n):
    return n if n < 2 else fibonacci(n - 1) + fibonacci(n - 2)

def model(y, horizon):
    time.sleep(0.02)
    return [fibonacci(10), os.getpid()]

means = rf.backtest(np.arange(60.0), model, 2, n_jobs=2).forecasts["mean"]
assert set(means[::2]) == {55} and set(means[1::2]) - {os.getpid()}
"""


def test_a_scripts_cached_helper_reaches_the_workers(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT_WITH_A_CACHE)
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr
    assert b"died" not in done.stderr


@pytest.mark.filterwarnings("ignore:.*far outside")  # The forecasts are process ids.
@pytest.mark.usefixtures("eager_workers")
def test_weights_reach_each_worker_once(tmp_path, monkeypatch):
    """loky would take the 360 MB that the model loads for a leak, and start the worker again."""

    class Network:
        def __init__(self):
            self.weights = np.ones(1_000_000)
            self.loaded = None

        def __setstate__(self, state):
            vars(self).update(state, loaded=None)
            with (tmp_path / "unpickled").open("a") as log:
                log.write("x")

        def __call__(self, y, horizon):
            if self.loaded is None and len(y) > 40:
                self.loaded = np.ones(45_000_000)
            time.sleep(0.1)
            return [os.getpid()]

    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    means = rf.backtest(np.arange(70.0), Network(), n_jobs=2).forecasts["mean"]
    assert 1 <= len(set(means) - {os.getpid()}) == len((tmp_path / "unpickled").read_text()) <= 2
    assert not list(tmp_path.glob("rollfc-models-*"))


def holding_a_lock():
    lock = threading.Lock()

    def locked(y, h):
        with lock:
            return [1]

    return locked


@pytest.mark.usefixtures("eager_workers")
def test_a_model_that_cannot_be_pickled_runs_here(caplog):
    assert means(holding_a_lock(), n_jobs=2) == {1}
    assert "cannot be pickled" in caplog.text


@pytest.mark.usefixtures("eager_workers")
def test_a_model_that_cannot_be_pickled_is_refused_a_time_limit():
    with pytest.raises(rf.InputError, match="n_jobs=1 and no timeout"):
        means(holding_a_lock(), timeout=5)


@pytest.mark.usefixtures("eager_workers")
def test_a_model_that_a_worker_cannot_unpickle_runs_here(caplog):
    class Homebound:
        def __reduce__(self):
            return int, ("no number",)

        def __call__(self, y, horizon):
            return y[-1:]

    assert rf.backtest(np.arange(30.0), Homebound(), n_jobs=2).accuracy()["MAE"][0] == 1
    assert "cannot unpickle a model" in caplog.text


def test_workers_can_be_started_from_another_thread():
    """Only the main thread may change how signals are handled."""
    with ThreadPoolExecutor(1) as pool:
        workers = pool.submit(Workers, 1).result()
    try:
        assert workers.are_alive
    finally:
        workers.kill()
