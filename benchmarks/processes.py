"""What only a fresh process shows: start-up, workers and peak memory. Wall time, all cores."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import rollfc as rf
from benchmarks.common import (
    AUTOMATIC,
    ROOT,
    Row,
    alternating,
    main,
    median_and_range,
    random_walks,
    release_folder,
)
from rollfc.workers.pools import stop_idle_workers

LONG_SEASON = """
t = np.arange({n} + 1)
y = 100 + 10 * np.sin(2 * np.pi * t / {period}) + np.random.default_rng(0).normal(size=t.size)
work = lambda: rf.backtest(y, rf.{model}, n_origins=1, period={period}, on_error="raise")
"""
CUTOFFS = """
from benchmarks.common import random_walks
panel = random_walks(10_000, 120)
work = lambda: rf.backtest(panel, rf.PooledAR(), n_origins={count}, n_jobs=1)
"""
MEASURED = """
import resource, time, numpy as np, rollfc as rf
{}
rf.backtest(rf.simulate_hyndman(), [rf.AutoARIMA(), rf.PooledAR()], n_origins=1, period=4)
start = time.perf_counter()
work()
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)
"""


def _seconds_and_peak(code: str) -> Row:
    command = [sys.executable, "-c", MEASURED.format(code)]
    seconds, peak = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout.split()
    return {"seconds": float(seconds), "peak GB": float(peak)}


def long_seasons() -> Iterator[Row]:
    """One seasonal ARIMA fit under the default engine; one run each"""
    for period, n in ((48, 52_608), (96, 52_608), (365, 3650), (365, 52_608)):
        for model in ("ARIMA((0, 1, 1), (0, 1, 1))", "AutoARIMA()"):
            code = LONG_SEASON.format(n=n, period=period, model=model)
            yield {"period": period, "values": n, "model": model} | _seconds_and_peak(code)


def cutoffs() -> Iterator[Row]:
    """PooledAR on 10,000 series of 120 values, at more and more cutoffs; one run each"""
    for count in (4, 16, 64):
        yield {"cutoffs": count} | _seconds_and_peak(CUTOFFS.format(count=count))


def _demo(code: Path, cache: Path, fresh: bool) -> None:
    with tempfile.TemporaryDirectory() as folder:
        plain = {name: own for name, own in os.environ.items() if not name.endswith("NUM_THREADS")}
        subprocess.run(
            [sys.executable, "-m", "rollfc", "demo", "--out", folder],
            env=plain | {"NUMBA_CACHE_DIR": folder if fresh else str(cache)},
            cwd=code,
            check=True,
            capture_output=True,
        )


def start_up() -> Iterator[Row]:
    """rollfc demo, as a share of the first release's time"""
    with tempfile.TemporaryDirectory() as old, tempfile.TemporaryDirectory() as cache:
        codes = {"old": release_folder(Path(old)), "new": ROOT}
        for label, fresh in (("a later run", False), ("the first run, compiling", True)):
            works = {name: partial(_demo, own, Path(cache), fresh) for name, own in codes.items()}
            for work in () if fresh else works.values():
                work()
            seconds = alternating(works, time.perf_counter)
            share = median_and_range(seconds["new"] / seconds["old"])
            yield {"demo": label, "seconds": median_and_range(seconds["new"]), "share": share}


def workers() -> Iterator[Row]:
    """Two workers against one, starting them included: both automatic models, 300 x 10 origins"""
    job = partial(rf.backtest, random_walks(300, 100), AUTOMATIC, n_origins=10)
    rf.backtest(random_walks(1, 100), AUTOMATIC, n_origins=1)
    works = {"one": partial(job, n_jobs=1), "two": lambda: (job(n_jobs=2), stop_idle_workers())}
    seconds = alternating(works, time.perf_counter)
    yield {"speed-up": median_and_range(seconds["one"] / seconds["two"])}


if __name__ == "__main__":
    main(start_up, workers, long_seasons, cutoffs)
