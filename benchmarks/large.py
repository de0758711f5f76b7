"""Large runs: memory, throughput, reading and reporting. Wall time, all cores."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
from pyarrow import csv

import rollfc as rf
from benchmarks.beyond_memory import monthly_files, on_a_cluster, one_more_origin, reading_parquet
from benchmarks.common import (
    AUTOMATIC,
    BENCHMARK_METHODS,
    ENGINES,
    Row,
    alternating,
    as_panel,
    competition,
    main,
    median_and_range,
    random_walks,
    sized,
    wall,
)
from rollfc.panel.reading import read_panel

# The id columns of the M5 competition's file, with the number of distinct values in each.
M5 = {"id": 30_490, "item_id": 3049, "dept_id": 7, "cat_id": 3, "store_id": 10, "state_id": 3}


def _peak_gigabytes(command: list[str]) -> float:
    """Run a command and return the peak of its processes' summed resident memory, in GB."""
    process = psutil.Popen(command, stderr=subprocess.DEVNULL)
    peak = 0
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            processes = [process, *process.children(recursive=True)]
            peak = max(peak, sum(each.memory_info().rss for each in processes))
        time.sleep(0.02)
    if process.returncode:
        raise SystemExit(f"{command} failed")
    return peak / 1e9


def streamed() -> Iterator[Row]:
    """rollfc backtest --out: 4 methods, 20 origins, 12 steps, with the table and verdict"""
    for count in (10_000, 100_000):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            random_walks(count, 72).to_parquet(folder / "in.parquet")
            flags = ["--models", "mean,naive,snaive,drift", "--horizon", "12", "--n-origins", "20"]
            command = [sys.executable, "-m", "rollfc", "backtest", str(folder / "in.parquet")]
            seconds, peak = wall(
                partial(_peak_gigabytes, [*command, *flags, "--out", str(folder / "run")])
            )
            size = sum(path.stat().st_size for path in (folder / "run").rglob("*.parquet"))
            yield {
                "series": f"{count:,}",
                "forecasts": f"{count * 960:,}",  # 4 methods, 20 origins and 12 steps.
                "seconds": seconds,
                "peak GB": peak,
                "GB on disk": size / 1e9,
            }


def m3_origins() -> Iterator[Row]:
    """All of M3, both automatic models refitted at 12 origins, 6 steps"""
    for engine in ENGINES:
        fits = 0.0
        failed = 0.0
        seconds = 0.0
        for period in (1, 4, 12):
            panel = as_panel(case for case in competition("M3") if case.period == period)
            options = {"n_origins": 12, "period": period, "engine": engine}
            took, bt = wall(partial(rf.backtest, panel, AUTOMATIC, 6, **options))
            fits += len(bt.fits)
            failed += (bt.fits["status"] != "ok").sum()
            seconds += took
        yield {
            "engine": engine,
            "fits": fits,
            "failed": failed,
            "seconds": seconds,
            "fits a second": fits / seconds,
        }


def reading() -> Iterator[Row]:
    """A CSV of 10,000,000 rows into a panel, against pyarrow's own read"""
    frame = random_walks(100_000, 100)
    frame = frame.assign(
        unique_id=frame["unique_id"].astype("category").cat.rename_categories("item{:06}".format),
        y=frame["y"].round(3),
    )
    pa.set_cpu_count(psutil.cpu_count())
    with tempfile.TemporaryDirectory() as folder:
        for order, rows in (
            ("by series", frame),
            ("by date", frame.sort_values("ds", kind="stable")),
        ):
            table = pa.Table.from_pandas(rows, preserve_index=False)
            path = Path(folder) / "large.csv"
            plain = table.cast(
                pa.schema({"unique_id": pa.string(), "ds": pa.date32(), "y": pa.float64()})
            )
            csv.write_csv(plain, path, csv.WriteOptions(quoting_style="none"))
            calls = {"ours": partial(read_panel, path, {}), "theirs": partial(csv.read_csv, path)}
            seconds = alternating(calls, time.perf_counter)
            yield {
                "rows sorted": order,
                "rollfc, s": median_and_range(seconds["ours"]),
                "times pyarrow's": median_and_range(seconds["ours"] / seconds["theirs"]),
            }


def m5_shape() -> Iterator[Row]:
    """`rf.read` of 30,490 rows by 1,941 days, in a fresh process"""
    n_series = sized(30_490, 20)
    sales = np.random.default_rng(0).poisson(1.0, (sized(1941, 60), n_series))
    labels = {
        name: [f"{name}_{i % count:012}" for i in range(n_series)] for name, count in M5.items()
    }
    table = pa.table(labels | {f"d_{day}": column for day, column in enumerate(sales, 1)})
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "m5.csv"
        csv.write_csv(table, path)
        command = [sys.executable, "-c", f"import rollfc; rollfc.read({str(path)!r})"]
        seconds, peak = wall(partial(_peak_gigabytes, command))
    yield {"seconds": seconds, "peak GB": peak}


def report() -> Iterator[Row]:
    """The report of 3,000 series, 10 origins and 12 steps"""
    for copies in (1, 3):
        models = {
            f"{model.name} {copy}": model for model in BENCHMARK_METHODS for copy in range(copies)
        }
        bt = rf.backtest(random_walks(3000, 72), models, 12, n_origins=10, quantiles=(0.1, 0.9))
        with tempfile.TemporaryDirectory() as folder:
            seconds, path = wall(partial(bt.report, Path(folder) / "report.html"))
            yield {"models": len(models), "seconds": seconds, "MB": path.stat().st_size / 1e6}


if __name__ == "__main__":
    main(
        monthly_files,
        reading_parquet,
        one_more_origin,
        on_a_cluster,
        streamed,
        m3_origins,
        reading,
        m5_shape,
        report,
    )
