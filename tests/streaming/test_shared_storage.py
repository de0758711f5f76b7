"""Workers that read and write for themselves: on this machine, on Dask, and on S3."""

import os
import secrets
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest

import rollfc as rf
from rollfc.common.locations import locate
from rollfc.store.locks import holding

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("small_shards", "eager_workers")]
RUN = {"horizon": 3, "target_col": "sales", "engine": "numba"}
MODELS = [rf.Theta(), rf.Mean()]


@pytest.fixture(scope="module")
def cluster():
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, silence_logs=60
    ) as running:
        yield running


@pytest.fixture
def on_dask(cluster):
    with cluster.get_client(), joblib.parallel_config(backend="dask"):
        yield


@pytest.fixture
def bucket():
    """.ci/s3 starts a server, and names it in the environment."""
    if not os.environ.get("ROLLFC_TEST_BUCKET"):
        pytest.skip("no S3 server is named in ROLLFC_TEST_BUCKET")
    return f"s3://{os.environ['ROLLFC_TEST_BUCKET']}/{secrets.token_hex(4)}"


def uploaded(folder, url):
    for path in folder.iterdir():
        (locate(url) / path.name).write_bytes(path.read_bytes())
    return url


@contextmanager
def without_reading_or_writing_here():
    """Break the functions that read and write rows, in this process only."""
    with pytest.MonkeyPatch.context() as patch:
        for name in (
            "streaming.regrouping.Regrouped.read",
            "runs.fitting.ScheduledFits.collect",
            "runs.backtesting.outputs.write_parts",
        ):
            patch.setattr(f"rollfc.{name}", None)
        yield


def test_the_caller_of_a_backtest_handles_no_rows(on_dask, sales, in_files, tmp_path, assert_same):
    files = in_files(sales)
    whole = rf.backtest(sales, MODELS, n_jobs=1, **RUN)
    with without_reading_or_writing_here():
        first = rf.backtest(files, MODELS, n_origins=2, out=tmp_path / "first", **RUN)
        assert_same(rf.backtest(files, MODELS, out=tmp_path / "run", reuse=first, **RUN), whole)


def test_the_caller_of_a_forecast_handles_no_rows(on_dask, sales, in_files, tmp_path):
    files = in_files(sales)
    with without_reading_or_writing_here(), pytest.warns(rf.RollfcWarning, match="1 series ended"):
        ahead = pd.read_parquet(rf.forecast(files, MODELS, out=tmp_path / "ahead", **RUN))
    assert len(ahead) == 12 * 2 * 3


def test_without_shared_storage_the_workers_only_fit(
    on_dask, sales, in_files, tmp_path, monkeypatch, caplog
):
    """The forecasts are the ids of the processes that made them."""
    monkeypatch.setattr("rollfc.streaming.worker_group.holds_on_every_worker", lambda check: False)
    weights = np.ones(1_000_000)
    with pytest.warns(rf.RollfcWarning, match="far outside"):
        bt = rf.backtest(
            in_files(sales),
            lambda y, h: weights[:h] * os.getpid(),
            n_origins=2,
            out=tmp_path / "run",
            **RUN,
        )
    assert "this process reads and writes" in caplog.text
    assert bt.forecasts["mean"].notna().all()
    assert os.getpid() not in bt.forecasts["mean"].tolist()


@pytest.mark.filterwarnings("ignore:A worker died")
@pytest.mark.parametrize("where", ["here", "dask"])
def test_a_killed_worker_changes_no_result(request, sales, in_files, tmp_path, assert_same, where):
    caller = os.getpid()
    marker = tmp_path / "died"

    def fragile(y, horizon):
        if os.getpid() != caller and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), 9)
        return np.full(horizon, y[-1])

    if where == "dask":
        request.getfixturevalue("on_dask")
    bt = rf.backtest(in_files(sales), fragile, n_origins=2, out=tmp_path / "run", n_jobs=2, **RUN)
    assert marker.exists()
    assert_same(bt, rf.backtest(sales, fragile, n_origins=2, n_jobs=1, **RUN))


KILLED_CALLER = """
import os, sys, numpy as np, rollfc as rf
from rollfc.streaming import regrouping
regrouping.ROWS_IN_A_SHARD = 100
def last(y, horizon):
    if os.environ.get("DIE") and y.size < 30:
        os.kill(os.getpid(), 9)
    return np.full(horizon, y[-1])
data, out = sys.argv[1:]
rf.backtest(data, {"Naive": last}, 3, n_origins=6, target_col="sales", out=out, n_jobs=1)
"""


@pytest.mark.parametrize("where", ["disk", "s3"])
def test_the_run_of_a_killed_caller_resumes(request, sales, in_files, tmp_path, where):
    out = str(tmp_path / "run") if where == "disk" else request.getfixturevalue("bucket")
    sales = sales.replace({"north": "zenith"})  # Its short series is now among the last.
    command = [sys.executable, "-c", KILLED_CALLER, in_files(sales), out]
    assert subprocess.run(command, env=os.environ | {"DIE": "1"}).returncode == -9
    with pytest.raises(rf.InputError, match=r"unfinished: [1-3]?\d of 72"):
        rf.load(out)
    subprocess.run(command, check=True)
    pd.testing.assert_frame_equal(
        rf.load(out).forecasts, rf.backtest(sales, rf.Naive(), n_origins=6, **RUN).forecasts
    )


@pytest.mark.filterwarnings("ignore:1 series ended")
def test_s3_serves_as_a_disk_does(bucket, on_dask, sales, in_files, assert_same, cli, tmp_path):
    url = uploaded(in_files(sales), f"{bucket}/sales")
    whole = rf.backtest(sales, MODELS, n_jobs=1, **RUN)
    earlier = rf.backtest(sales, MODELS, n_origins=2, n_jobs=1, **RUN).save(f"{bucket}/earlier")
    assert_same(rf.backtest(url, MODELS, out=f"{bucket}/run", reuse=earlier, **RUN), whole)
    assert_same(rf.backtest(f"{url}/week*.parquet", MODELS, n_jobs=1, **RUN), whole)
    assert len(rf.read(f"{url}/week01.parquet", target_col="sales")) < len(sales)
    assert rf.forecast(url, MODELS, out=f"{bucket}/ahead", **RUN) == f"{bucket}/ahead"
    assert len(list(locate(f"{bucket}/ahead").iterdir())) > 2
    cli("report", f"{bucket}/run", "--out", tmp_path / "report.html")
    assert whole.verdict().splitlines()[0] in (tmp_path / "report.html").read_text()


def test_a_second_writer_on_s3_is_refused(bucket, monkeypatch):
    monkeypatch.setattr("rollfc.store.locks.RENEWAL", 0.2)
    with holding(locate(bucket)), pytest.raises(rf.InputError, match="Another process"):
        rf.backtest(np.arange(9), rf.Naive(), out=bucket)
    monkeypatch.setattr("rollfc.store.locks.EXPIRY", 0.5)
    (locate(bucket) / ".lock").write_bytes(b'{"host": "a machine that is gone", "pid": 1}')
    assert rf.backtest(np.arange(9), rf.Naive(), out=bucket).models == ["Naive"]


@pytest.fixture
def relay(bucket, tmp_path):
    """The port of a relay to the S3 server, and the file that takes it down while it exists.

    It has a process of its own, because pyarrow may wait for the store without releasing the GIL.
    """
    outage = tmp_path / "outage"
    port = os.environ["AWS_ENDPOINT_URL"].rpartition(":")[2]
    command = [sys.executable, Path(__file__).with_name("relay.py"), port, outage]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        yield int(process.stdout.readline()), outage
        process.kill()


def test_a_run_resumes_after_an_outage_of_s3(bucket, relay, sales, in_files, monkeypatch):
    port, outage = relay
    out = f"{bucket}?scheme=http&endpoint_override=127.0.0.1:{port}"
    files = in_files(sales)
    calls = []

    class Breaker:
        def __call__(self, y, horizon):
            calls.append(len(y))
            if len(calls) == 20:
                outage.touch()
            return np.full(horizon, y[-1])

        def __reduce__(self):
            return str, ("the same model, whatever becomes of the relay",)

    model = {"Naive": Breaker()}
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{port}")
    with pytest.raises(OSError, match="resume"):
        rf.backtest(files, model, n_origins=3, out=out, n_jobs=1, **RUN)
    outage.unlink()
    n_before = len(calls)
    resumed = rf.backtest(files, model, n_origins=3, out=out, n_jobs=1, **RUN)
    assert len(calls) - n_before < 36
    pd.testing.assert_frame_equal(
        resumed.forecasts, rf.backtest(sales, rf.Naive(), n_origins=3, **RUN).forecasts
    )
