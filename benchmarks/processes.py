"""What only a fresh process shows: start-up, workers and peak memory. Wall time, all cores."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np

import rollfc as rf
from benchmarks.common import (
    AUTOMATIC,
    ROOT,
    ROUNDS,
    SECOND_RELEASE,
    TINY,
    Row,
    alternating,
    main,
    median_and_range,
    random_walks,
    release_folder,
    sized,
    with_tables,
)
from rollfc.models.arima import innovations
from rollfc.workers.pools import stop_idle_workers

# `LONG_SEASON` and `CUTOFFS` each define a function `work`, and are put into `MEASURED`. That warms
# up with a small backtest, and prints the seconds of `work` and the peak GB.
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
    """Time the `work` that `code` defines in a new process, and return seconds and peak GB."""
    command = [sys.executable, "-c", MEASURED.format(code)]
    seconds, peak = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout.split()
    return {"seconds": float(seconds), "peak GB": float(peak)}


def long_seasons() -> Iterator[Row]:
    """One seasonal ARIMA fit under the default engine; one run each"""
    for period, n in ((48, 52_608), (96, 52_608), (365, 3650), (365, 52_608)):
        for model in ("ARIMA((0, 1, 1), (0, 1, 1))", "AutoARIMA()"):
            code = LONG_SEASON.format(n=sized(n, 60), period=sized(period, 4), model=model)
            yield {"period": period, "values": n, "model": model} | _seconds_and_peak(code)


def cutoffs() -> Iterator[Row]:
    """PooledAR on 10,000 series of 120 values, at more and more cutoffs; one run each"""
    for count in (4, 16, 64):
        yield {"cutoffs": count} | _seconds_and_peak(CUTOFFS.format(count=count))


def _demo(code: Path, cache: Path, fresh: bool) -> None:
    """Run `rollfc demo` of the checkout `code` in a new process, without the limit of one thread.

    Its kernels come from the `cache`, or if `fresh`, are compiled into an empty one.
    """
    with tempfile.TemporaryDirectory() as folder:
        command = ["--version"] if TINY else ["demo", "--out", folder]
        without_thread_limits = {
            name: own for name, own in os.environ.items() if not name.endswith("NUM_THREADS")
        }
        subprocess.run(
            [sys.executable, "-m", "rollfc", *command],
            env=without_thread_limits | {"NUMBA_CACHE_DIR": folder if fresh else str(cache)},
            cwd=code,
            check=True,
            capture_output=True,
        )


def start_up() -> Iterator[Row]:
    """rollfc demo, as a share of the time of the release 47d8a2a"""
    with tempfile.TemporaryDirectory() as old, tempfile.TemporaryDirectory() as cache:
        checkouts = {"old": release_folder(Path(old), SECOND_RELEASE), "new": ROOT}
        for label, fresh in (("a later run", False), ("the first run, compiling", True)):
            calls = {
                name: partial(_demo, code, Path(cache), fresh) for name, code in checkouts.items()
            }
            if not fresh:
                for call in calls.values():
                    call()  # Fills the cache.
            seconds = alternating(calls, time.perf_counter)
            share = median_and_range(seconds["new"] / seconds["old"])
            yield {"demo": label, "seconds": median_and_range(seconds["new"]), "share": share}


# The script of `_compiling_and_fitting`.
WITHOUT_PRIVATE_NAME = """
import sys, time
from rollfc.kernels.toolkit import internals
if sys.argv[1]:
    setattr(internals, sys.argv[1], False)
import rollfc as rf
from benchmarks.common import random_walks, timed, with_tables
panel = random_walks(300, 44)
for data in (panel[:44], panel):
    print(timed(lambda: with_tables(data, rf.AutoETS(), n_origins=12, period=4, engine="numba"))[0])
"""


def _compiling_and_fitting(switched_off: str) -> list[float]:
    """Return the CPU seconds of a first backtest, which compiles, and of a larger second one.

    `switched_off` names a switch in the kernels' `internals` to set to False, or is empty.
    """
    with tempfile.TemporaryDirectory() as cache:
        printed = subprocess.check_output(
            [sys.executable, "-c", WITHOUT_PRIVATE_NAME, switched_off],
            env=os.environ | {"NUMBA_CACHE_DIR": cache},
            cwd=ROOT,
        )
    return [float(seconds) for seconds in printed.split()]


def private_names() -> Iterator[Row]:
    """CPU time without each private name of Numba or statsmodels, over that with it"""
    switches = ["", "CAN_LINK_HELPERS"]
    # [round, switch, compiling or fitting]. The first switch, which is empty, changes nothing.
    rounds = np.array([[_compiling_and_fitting(name) for name in switches] for _ in range(ROUNDS)])
    for index, name in enumerate(switches[1:], 1):
        compiling, fitting = (rounds[:, index] / rounds[:, 0]).T
        yield {
            "without": name,
            "compiling AutoETS": median_and_range(compiling),
            "fitting": median_and_range(fitting),
        }

    fit = partial(with_tables, rf.simulate_hyndman(), rf.AutoARIMA(), n_origins=sized(270, 3))

    def fit_the_public_way() -> None:
        with mock.patch.object(innovations, "_compiled_parts", lambda: None):
            fit()

    fit()
    seconds = alternating({"with": fit, "without": fit_the_public_way})
    slower = median_and_range(seconds["without"] / seconds["with"])
    yield {"without": "_arma_innovations", "fitting": slower}


def workers() -> Iterator[Row]:
    """Two workers against one, starting them included: both automatic models, 300 x 10 origins"""
    backtest = partial(rf.backtest, random_walks(300, 100), AUTOMATIC, n_origins=10)
    rf.backtest(random_walks(1, 100), AUTOMATIC, n_origins=1)

    def with_two_workers() -> None:
        backtest(n_jobs=2)
        stop_idle_workers()  # So that the next round has to start them again.

    calls = {"one": partial(backtest, n_jobs=1), "two": with_two_workers}
    seconds = alternating(calls, time.perf_counter)
    yield {"speed-up": median_and_range(seconds["one"] / seconds["two"])}


if __name__ == "__main__":
    main(start_up, private_names, workers, long_seasons, cutoffs)
