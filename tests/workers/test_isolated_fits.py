"""Fits in a child process, which keeps them within the time limit that was meant."""

import errno
import importlib.util
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest

import rollfc as rf
from rollfc.workers import isolation

Y = np.arange(20.0)


def means(model, **options):
    """Return the distinct forecasts of a backtest."""
    return set(rf.backtest(Y, {"m": model}, n_origins=6, **options).forecasts["mean"])


def test_imports_and_compilation_are_not_the_fits_time(tmp_path, monkeypatch):
    """The import alone takes longer than the limit."""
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


def test_a_dead_pipe_on_windows_is_a_death_like_any_other(monkeypatch):
    send = isolation._send
    failures = [OSError(errno.EINVAL, "Invalid argument")]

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


def test_an_error_in_the_child_is_raised_in_the_caller():
    def broken(y, h):
        raise ZeroDivisionError("in the child")

    with pytest.raises(ZeroDivisionError, match="in the child"):
        means(broken, timeout=20, n_jobs=1, on_error="raise")


def test_a_child_that_keeps_dying_before_any_fit_is_an_error(monkeypatch):
    dying = "import pickle, sys; pickle.load(sys.stdin.buffer)"
    monkeypatch.setattr(isolation, "_CHILD_SCRIPT", dying)
    with pytest.raises(RuntimeError, match="keeps hanging or dying outside the models' fits"):
        means(lambda y, h: [7.0], timeout=20, n_jobs=1)


def test_imports_of_every_kind_work_under_a_time_limit(tmp_path, monkeypatch):
    """The hook that stops the clock meets a thread, a namespace package and a loader's method."""
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "namespace_package").mkdir()
    (tmp_path / "namespace_package" / "in_a_thread.py").write_text("K = 3")
    (tmp_path / "only_read.py").write_text("1234")

    def model(y, h):
        with ThreadPoolExecutor(1) as pool:
            module = pool.submit(importlib.import_module, "namespace_package.in_a_thread").result()
        source = importlib.util.find_spec("only_read").loader.get_source("only_read")
        return [module.K + len(source)]

    assert means(model, timeout=20, n_jobs=1) == {7}
