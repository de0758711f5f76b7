"""Faults of long runs: kills, interrupts, dying workers, hanging fits and full disks."""

import errno
import multiprocessing
import os
import random
import signal
import subprocess
import sys
import time
from contextlib import suppress

import joblib
import numpy as np
import pandas as pd
import psutil
import pytest

import rollfc as rf

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals"),
    pytest.mark.usefixtures("eager_workers"),
]

Y = np.random.default_rng(0).normal(size=400).cumsum()
# The command line, with workers from the start, small parts, and a Naive that takes its time.
SLOW_COMMAND = """
import os, signal, time
import rollfc as rf
from rollfc.cli import app, model_names
from rollfc.workers import plan
from rollfc.workers import dispatch as workers
signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job inherits "ignore".
workers.START_UP["numba"] = 0
plan.USUAL_TASK = 0.05
def slow(y, horizon):
    time.sleep(float(os.environ["PAUSE"]))
    return [y[-1]] * horizon
model_names.parse_models = lambda text: {"Naive": slow, "Drift": rf.Drift()}
app.main()
"""


def assert_complete(bt):
    """No row lost or doubled: the same table as an undisturbed Naive and Drift."""
    plain = rf.backtest(Y, [rf.Naive(), rf.Drift()], 2, initial=100).forecasts
    pd.testing.assert_frame_equal(bt.forecasts, plain, check_exact=True)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def all_gone(processes):
    def alive(process):
        with suppress(psutil.NoSuchProcess):
            return process.status() != psutil.STATUS_ZOMBIE

    return not any(map(alive, processes))


@pytest.fixture
def start(tmp_path):
    """Start the command, and return its process once it has written `more_parts` or ended."""
    pd.DataFrame({"y": Y}).to_csv(tmp_path / "y.csv", index=False)
    started = []

    def run(n_jobs, pause, more_parts=0):
        def parts():
            return len(list((tmp_path / "run").glob("fits/*.parquet")))

        wanted = parts() + more_parts
        arguments = f"backtest y.csv --horizon 2 --initial 100 --out run --n-jobs {n_jobs}".split()
        process = subprocess.Popen(
            [sys.executable, "-c", SLOW_COMMAND, *arguments],
            cwd=tmp_path,
            env=os.environ | {"PAUSE": str(pause)},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )
        started.append(process)
        wait_for(lambda: parts() >= wanted or process.poll() is not None)
        return process

    yield run
    for process in started:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)


def test_a_run_killed_at_random_moments_resumes_whole(start, tmp_path):
    rng = random.Random(0)
    for n_jobs in (2, 1, 2):
        process = start(n_jobs, pause=0.02, more_parts=rng.randint(2, 5))
        time.sleep(rng.random() * 0.05)
        workers = psutil.Process(process.pid).children(recursive=True)
        process.kill()
        assert process.wait() == -signal.SIGKILL
        wait_for(lambda workers=workers: all_gone(workers))
    with pytest.raises(rf.InputError, match="unfinished"):
        rf.load(tmp_path / "run")
    assert start(n_jobs=1, pause=0).wait() == 0
    assert_complete(rf.load(tmp_path / "run"))
    assert len(pd.read_parquet(tmp_path / "run" / "forecasts")) == 2 * 2 * 299


def test_the_folder_of_a_running_command_is_refused(start, tmp_path):
    start(n_jobs=2, pause=0.05, more_parts=4)
    with pytest.raises(rf.InputError, match="Another process|another run"):
        rf.backtest(Y, rf.Naive(), out=tmp_path / "run")


def test_ctrl_c_ends_a_run_cleanly_for_resuming(start, tmp_path):
    process = start(n_jobs=2, pause=0.05, more_parts=4)
    workers = psutil.Process(process.pid).children(recursive=True)
    assert len(workers) >= 2
    os.killpg(process.pid, signal.SIGINT)
    _, errors = process.communicate(timeout=60)
    assert process.returncode == 130
    assert "Repeat the same call to resume" in errors
    assert "Traceback" not in errors
    wait_for(lambda: all_gone(workers))
    assert start(n_jobs=1, pause=0).wait() == 0
    assert_complete(rf.load(tmp_path / "run"))


def naive_that(at, fault):
    """Return Drift, and a Naive that calls `fault` on the window of `at` values."""

    def naive(y, horizon):
        if len(y) == at:
            fault()
        return [y[-1]] * horizon

    return {"Naive": naive, "Drift": rf.Drift()}


def die_once(marker):
    def fault():
        if not os.path.exists(marker):
            open(marker, "w").close()
            os.kill(os.getpid(), signal.SIGKILL)

    return fault


def test_a_worker_that_dies_once_loses_nothing(tmp_path):
    with pytest.warns(rf.RollfcWarning, match="A worker died"):
        bt = rf.backtest(
            Y,
            naive_that(250, die_once(str(tmp_path / "died"))),
            2,
            initial=100,
            n_jobs=2,
            out=tmp_path / "run",
        )
    assert_complete(bt)


def test_a_fit_that_always_kills_its_worker_is_recorded():
    with pytest.warns(rf.RollfcWarning, match="A worker died|killed its process"):
        bt = rf.backtest(
            Y, naive_that(250, lambda: os._exit(1)), 2, initial=100, n_jobs=2, on_error=rf.Naive()
        )
    assert bt.fits.query("status != 'ok'")[["cutoff", "status"]].to_numpy().tolist() == [
        [249, "fallback"]
    ]
    assert_complete(bt)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_fit_that_hangs_in_compiled_code_is_stopped(n_jobs):
    with pytest.warns(rf.RollfcWarning, match="1 fit failed.*time limit"):
        bt = rf.backtest(
            Y,
            naive_that(250, lambda: sum(range(10**13))),
            2,
            initial=100,
            n_jobs=n_jobs,
            timeout=2,
            on_error=rf.Naive(),
        )
    assert_complete(bt)


def test_a_forked_child_finishes_a_run_on_its_own_workers():
    def run():
        assert_complete(rf.backtest(Y, naive_that(None, None), 2, initial=100, n_jobs=2))

    run()
    child = multiprocessing.get_context("fork").Process(target=run)
    child.start()
    child.join(120)
    child.kill()
    assert child.exitcode == 0


def test_a_full_disk_loses_nothing(tmp_path, monkeypatch):
    from pyarrow import parquet

    write = parquet.write_table
    room = iter(range(7))

    def until_full(table, file, **options):
        if next(room, None) is None:
            file.write(b"PAR1 half a part")
            raise OSError(errno.ENOSPC, "No space left on device")
        write(table, file, **options)

    def run():
        return rf.backtest(Y, [rf.Naive(), rf.Drift()], 2, initial=100, out=tmp_path, n_jobs=1)

    monkeypatch.setattr("rollfc.workers.plan.MOST_NUMBERS", 400)
    with monkeypatch.context() as patch:
        patch.setattr(parquet, "write_table", until_full)
        with pytest.raises(OSError, match="(?s)No space left.*resume"):
            run()
    assert not list(tmp_path.glob(".partial*"))
    assert_complete(run())


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, silence_logs=60
    ) as running:
        yield running


@pytest.mark.filterwarnings("ignore:.*far outside")  # The forecasts are process ids.
def test_dask_gives_the_same_bits(cluster, panel):
    def run(n_jobs):
        return rf.backtest(
            panel,
            {"ets": rf.AutoETS(), "pid": lambda y, h: [os.getpid()]},
            n_origins=5,
            engine="numba",
            n_jobs=n_jobs,
        ).forecasts

    with cluster.get_client(), joblib.parallel_config(backend="dask"):
        remote = run(-1)
    assert os.getpid() not in remote.query("model == 'pid'")["mean"].tolist()
    pd.testing.assert_frame_equal(
        remote.query("model == 'ets'"), run(1).query("model == 'ets'"), check_exact=True
    )


def test_the_command_line_reaches_a_scheduler(cluster, cli, beer):
    arguments = ("backtest", beer, "--models", "naive,drift", "--format", "csv")
    seen = len(cluster.scheduler.transition_log)
    assert (
        cli(*arguments, "--scheduler", cluster.scheduler_address).stdout == cli(*arguments).stdout
    )
    assert len(cluster.scheduler.transition_log) > seen


def test_a_dask_worker_that_dies_loses_nothing(cluster, tmp_path):
    is_told = pytest.warns(rf.RollfcWarning, match="A worker died")
    with cluster.get_client(), joblib.parallel_config(backend="dask"), is_told:
        bt = rf.backtest(
            Y,
            naive_that(250, die_once(str(tmp_path / "died"))),
            2,
            initial=100,
            out=tmp_path / "run",
        )
    assert (tmp_path / "died").exists()
    assert_complete(bt)
