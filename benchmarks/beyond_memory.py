"""The parts of `benchmarks.large` about input beyond memory, reuse and clusters."""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
from pyarrow import parquet

import rollfc as rf
from benchmarks.common import (
    AUTOMATIC,
    ENGINES,
    ROUNDS,
    Row,
    alternating,
    median_and_range,
    peer,
    random_walks,
    sized,
)

DAYS = pd.date_range("2019-01-01", periods=sized(2000, 120), unit="us")
# Each of these scripts runs in a process of its own.
# Arguments: the data, and a run folder. It backtests, and makes the verdict and the report.
TO_A_VERDICT = """
import sys, rollfc as rf
models = [rf.SeasonalNaive(), rf.Mean()]
bt = rf.backtest(sys.argv[1], models, 7, n_origins=4, step=7, out=sys.argv[2])
assert bt.verdict() and len(bt.accuracy()) == 2 and len(bt.best())
bt.report(sys.argv[2] + "/report.html")
"""
# Arguments: a file, and how to read it. It prints the peak of added memory, in bytes a row.
READING = """
import sys, psutil, numpy as np, rollfc as rf
from rollfc.panel.reading import read_panel
rf.read(np.arange(9))
before = psutil.Process().memory_info().rss
path, how = sys.argv[1:]
rows = len(rf.read(path) if how == "rf.read" else read_panel(path, {}).values)
peak = next(int(line.split()[1]) for line in open("/proc/self/status") if line.startswith("VmHWM"))
print((1024 * peak - before) / rows)
"""
# Arguments: the data, a run folder and a scheduler's address. It prints the CPU seconds of the
# caller, the workers and the scheduler, and what an idle scheduler uses in the same wall time.
ON_A_CLUSTER = """
import json, sys, time, joblib, distributed, numpy as np, rollfc as rf
with distributed.Client(sys.argv[3]) as client, joblib.parallel_config(backend="dask"):
    models = [rf.SeasonalNaive(), rf.Mean()]
    def cpu():
        workers = sum(client.run(time.process_time).values())
        scheduler = client.run_on_scheduler(time.process_time)
        return np.array([time.process_time(), workers, scheduler, time.perf_counter()])
    rf.backtest([1, 2, 3], models, n_jobs=1)
    before = cpu()
    rf.backtest(sys.argv[1], models, 7, n_origins=4, step=7, out=sys.argv[2])
    caller, workers, scheduler, seconds = cpu() - before
    before = cpu()
    time.sleep(seconds / 4)
    *_, idling, waited = cpu() - before
    print(json.dumps([caller, workers, scheduler, idling * seconds / waited]))
"""
# It starts a Dask cluster, prints the scheduler's address, and runs until its input is closed.
CLUSTER = """
import sys, distributed
options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 60}
with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
    print(cluster.scheduler_address, flush=True)
    sys.stdin.read()
"""


def _sales(n_series: int, days: pd.DatetimeIndex, two_ids: bool = True) -> pa.Table:
    """Return Poisson sales of `n_series` on the `days`, sorted by date.

    A series is named by its store and item if `two_ids`, and otherwise by its item alone.
    """
    series = np.tile(np.arange(n_series, dtype=np.int32), len(days))

    def names(codes: np.ndarray, prefix: str) -> pa.Array:
        return pa.array([f"{prefix}_{i:06}" for i in range(codes.max() + 1)]).take(codes)

    ids = {"item_id": names(series, "item")}
    if two_ids:
        ids = {"store_id": names(series % 10, "store"), "item_id": names(series // 10, "item")}
    sold = np.random.default_rng(days[0].toordinal()).poisson(3, series.size).astype(np.int32)
    return pa.table(ids | {"date": days.repeat(n_series), "sales": sold})


def _in_monthly_files(folder: Path, n_series: int, days: pd.DatetimeIndex = DAYS) -> Path:
    """Make the folder, write a Parquet file of sales for each month into it, and return it."""
    folder.mkdir()
    for month, dates in days.groupby(days.strftime("%Y-%m")).items():
        parquet.write_table(_sales(n_series, dates), folder / f"{month}.parquet")
    return folder


def _run_script(script: str, *arguments: object) -> tuple[float, float, str]:
    """Return a script's seconds, the peak GB of its largest process, and what it printed."""
    command = [sys.executable, "-c", script, *map(str, arguments)]
    start = time.perf_counter()
    process = psutil.Popen(command, stdout=subprocess.PIPE)
    peak = 0
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            processes = [process, *process.children(recursive=True)]
            peak = max(peak, *(each.memory_info().rss for each in processes))
        time.sleep(0.05)
    if process.returncode:
        raise SystemExit(f"{script} failed")
    return time.perf_counter() - start, peak / 1e9, process.stdout.read().decode()


def monthly_files() -> Iterator[Row]:
    """2,000 days in monthly files, two methods at 4 origins of 7 steps, to verdict and report"""
    with tempfile.TemporaryDirectory() as name:
        counts = (sized(15_000, 20), sized(150_000, 200))
        out = Path(name) / "run"
        folders = [_in_monthly_files(Path(name) / str(count), count) for count in counts]
        measured = np.empty((ROUNDS, 2, 2))  # [round, small or large input, seconds or GB]
        for round_number, size in np.ndindex(ROUNDS, 2):
            measured[round_number, size] = _run_script(TO_A_VERDICT, folders[size], out)[:2]
            shutil.rmtree(out)
    for size, count in enumerate(counts):
        yield {
            "rows": f"{count * len(DAYS):,}",
            "seconds": median_and_range(measured[:, size, 0]),
            "times a tenth's": median_and_range(measured[:, size, 0] / measured[:, 0, 0]),
            "GB of the largest process": median_and_range(measured[:, size, 1]),
        }


def reading_parquet() -> Iterator[Row]:
    """A Parquet file of 30,000,000 rows, sorted by date, into memory"""
    with tempfile.TemporaryDirectory() as name:
        paths = {ids: Path(name) / f"{ids}.parquet" for ids in (1, 2)}
        for ids, path in paths.items():
            parquet.write_table(_sales(sized(15_000, 20), DAYS, two_ids=ids == 2), path)
        seconds = alternating({str(ids): partial(rf.read, path) for ids, path in paths.items()})
        for ids, path in paths.items():
            row = {
                "id columns": ids,
                "times one's": median_and_range(seconds[str(ids)] / seconds["1"]),
            }
            if sys.platform == "linux":  # The script reads its peak memory from /proc.
                for how in ("rf.read", "for a backtest"):
                    peaks = [float(_run_script(READING, path, how)[2]) for _ in range(ROUNDS)]
                    row[f"bytes a row, {how}"] = median_and_range(peaks)
            yield row


def one_more_origin() -> Iterator[Row]:
    """50 monthly series, AutoETS and AutoARIMA, one core: a 53rd origin, from a run of 52"""
    data = random_walks(50, 120)
    old = data[data["ds"] < data["ds"].max()]
    for engine in ENGINES:
        run = partial(
            rf.backtest,
            models=AUTOMATIC,
            horizon=6,
            initial=sized(62, 110),
            engine=engine,
            n_jobs=1,
        )
        with tempfile.TemporaryDirectory() as folder:
            run(old, out=folder)
            seconds = alternating(
                {"fresh": partial(run, data), "reusing": partial(run, data, reuse=folder)}
            )
        yield {
            "engine": engine,
            "fresh, s": median_and_range(seconds["fresh"]),
            "share of a fresh run's time": median_and_range(seconds["reusing"] / seconds["fresh"]),
        }


@contextmanager
def _cluster() -> Iterator[str]:
    """Start two Dask workers and their scheduler, and yield its address.

    The scheduler has its own process. In this one, it would be charged for watching the memory.
    """
    peer("distributed")
    pipe = subprocess.PIPE
    with subprocess.Popen([sys.executable, "-c", CLUSTER], stdin=pipe, stdout=pipe) as process:
        yield process.stdout.readline().decode().strip()


def on_a_cluster() -> Iterator[Row]:
    """15,000 series in monthly files on two Dask processes: who spends the CPU time"""
    with _cluster() as address, tempfile.TemporaryDirectory() as name:
        lengths = (len(DAYS) // 2, 2 * len(DAYS))
        out = Path(name) / "run"
        days = pd.date_range(DAYS[0], periods=lengths[1], unit="us")
        n_series = sized(15_000, 20)
        folders = [_in_monthly_files(Path(name) / str(n), n_series, days[:n]) for n in lengths]
        # [round, short or long series, the script's four figures and then the peak GB]
        measured = np.empty((ROUNDS, 2, 5))
        for round_number, size in np.ndindex(ROUNDS, 2):
            _, peak, printed = _run_script(ON_A_CLUSTER, folders[size], out, address)
            measured[round_number, size] = *json.loads(printed), peak
            shutil.rmtree(out)
    millions = n_series * np.array(lengths) / 1e6
    # The difference between the two lengths leaves out the costs that do not grow with the rows.
    per_million_rows = (measured[:, 1] - measured[:, 0]) / (millions[1] - millions[0])
    by_length = zip(millions, measured.swapaxes(0, 1), strict=True)
    for rows, figures in (*by_length, ("1 more", per_million_rows)):
        caller, workers, scheduler, idling, peak = figures.T
        yield {
            "million rows": rows,
            "workers, s": median_and_range(workers),
            "caller, s": median_and_range(caller),
            "caller's share, %": median_and_range(100 * caller / (caller + workers)),
            "scheduler / workers": median_and_range(scheduler / workers),
            "the same without its idling": median_and_range((scheduler - idling) / workers),
            "caller's GB": median_and_range(peak),
        }
