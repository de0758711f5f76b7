"""Workers compute what the calling process would, within the time limit that was meant."""

import errno
import importlib
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import joblib
import numpy as np
import psutil
import pytest

import rollfc as rf
from rollfc.common.whole_files import replacing
from rollfc.workers import isolation

Y = np.arange(20.0)


def means(model, **options):
    return set(rf.backtest(Y, {"m": model}, n_origins=6, **options).forecasts["mean"])


@pytest.mark.usefixtures("eager_workers")
def test_workers_have_the_present_code_folder_and_environment(tmp_path, monkeypatch):
    total = "{} + K + len(os.listdir()) + int(os.environ['L'])"
    source = f"import os\nK = 0\ndef model(y, h): return [{total}]"
    monkeypatch.syspath_prepend(tmp_path)
    (file := tmp_path / "edited.py").write_text(source.format(1))
    module = importlib.import_module("edited")
    for level in (0, 3):
        (folder := tmp_path / str(level)).mkdir()
        for name in range(level):
            (folder / str(name)).touch()
        monkeypatch.chdir(folder)
        monkeypatch.setenv("L", str(level))
        module.K = level
        assert means(module.model, n_jobs=2) == {1 + 3 * level}
        file.write_text(source.format(100))  # Saved, but not loaded.


@pytest.mark.usefixtures("eager_workers")
def test_a_model_that_cannot_be_pickled_runs_here_or_is_refused(caplog):
    lock = threading.Lock()

    def locked(y, h):
        with lock:
            return [1]

    assert means(locked, n_jobs=2) == {1}
    assert "cannot be pickled" in caplog.text
    with pytest.raises(rf.InputError, match="n_jobs=1 and no timeout"):
        means(locked, timeout=5)


def test_an_empty_cluster_gets_the_work():
    from distributed import Client, LocalCluster

    def where(y, h):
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
        assert means(where) == {1}


def test_imports_and_compilation_are_not_the_fits_time(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "slow_to_load.py").write_text("import time\ntime.sleep(1.5)")

    def model(y, h):
        import numba

        importlib.import_module("slow_to_load")
        return [numba.njit(lambda values: np.sort(values)[0])(y)] if y.size == 14 else [0]

    assert means(model, timeout=1, n_jobs=1) == {0}


def test_a_module_imported_under_a_time_limit_keeps_its_loader(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "plain_module.py").write_text("")

    def model(y, h):
        module = importlib.import_module("plain_module")
        loaders = {type(loader).__name__ for loader in (module.__loader__, module.__spec__.loader)}
        return [float(loaders == {"SourceFileLoader"})]

    assert means(model, timeout=20, n_jobs=1) == {1}


def test_a_dead_pipe_on_windows_is_a_death_like_any_other(monkeypatch):
    send, failures = isolation._send, [OSError(errno.EINVAL, "Invalid argument")]

    def send_to_a_dead_child(stream, message):
        if isinstance(message, tuple) and failures:
            isolation._local.child.process.kill()
            raise failures.pop()
        send(stream, message)

    monkeypatch.setattr(isolation, "_send", send_to_a_dead_child)
    assert means(lambda y, h: [7.0], timeout=20, n_jobs=1) == {7}
    assert not failures


def test_a_worker_follows_a_process_that_is_not_its_direct_parent():
    """On Windows a launcher stands between the two."""
    follow = (
        "from rollfc.workers.isolation import *; follow_parent(int(sys.argv[1])); print(1); input()"
    )
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as followed:
        command = [sys.executable, "-u", "-c", follow, str(followed.pid)]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as worker:
            worker.stdout.readline()
            with pytest.raises(subprocess.TimeoutExpired):
                worker.wait(0.6)
            followed.kill()
            assert worker.wait(30) == 1


def test_a_time_limit_ends_the_programs_that_the_fit_started(tmp_path):
    def external(y, h):
        started = [
            subprocess.Popen(["sleep", "60"], start_new_session=own) for own in (False, True)
        ]
        Path(tmp_path, "pids").write_text(" ".join(str(own.pid) for own in started))
        time.sleep(60)

    with pytest.warns(rf.RollfcWarning, match="time limit"):
        rf.backtest(Y, external, n_origins=1, n_jobs=1, timeout=1)
    pids = list(map(int, (tmp_path / "pids").read_text().split()))
    _, alive = psutil.wait_procs([psutil.Process(pid) for pid in pids if psutil.pid_exists(pid)], 1)
    assert len(pids) == 2
    assert all(process.status() == "zombie" for process in alive)


def test_a_file_is_replaced_whole_or_not_at_all(tmp_path):
    (path := tmp_path / "page").write_text("old")
    (link := tmp_path / "link").symlink_to(path)
    path.chmod(0o640)
    with pytest.raises(OSError, match="full"), replacing(path) as file:
        file.write(b"fragment")
        raise OSError(28, "full")
    assert (path.read_text(), sorted(os.listdir(tmp_path))) == ("old", ["link", "page"])
    with replacing(link) as file:
        file.write(b"new")
    assert (path.read_text(), path.stat().st_mode & 0o777, link.is_symlink()) == (
        "new",
        0o640,
        True,
    )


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
def test_weights_reach_each_worker_once_and_are_no_leak(tmp_path, monkeypatch):
    class Network:
        def __init__(self):
            self.weights, self.loaded = np.ones(1_000_000), None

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


@pytest.mark.usefixtures("eager_workers")
def test_a_model_that_a_worker_cannot_unpickle_runs_here(caplog):
    class Homebound:
        def __reduce__(self):
            return int, ("no number",)

        def __call__(self, y, horizon):
            return y[-1:]

    assert rf.backtest(np.arange(30.0), Homebound(), n_jobs=2).accuracy()["MAE"][0] == 1
    assert "cannot unpickle a model" in caplog.text
