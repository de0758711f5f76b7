"""Work that this checkout and an earlier release can both do, and a process that times it.

`python workloads.py FOLDER` reads names of work from its input, and answers each with CPU seconds.
It imports whichever rollfc is first on its path, so it uses only names that were always public.
"""

import functools
import os
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

import rollfc as rf

SIMPLE_METHODS = [rf.SeasonalNaive(), rf.Croston(), rf.ETS("ANN")]
FAST = {"engine": "numba", "n_jobs": 1}


def _prepared(name: str, folder: Path) -> Callable[[], object]:
    """Return the work, with what it needs in memory."""
    kind, _, data = name.partition(" ")
    path = folder / f"{data}.parquet"
    if kind == "read":
        return functools.partial(rf.read, path)
    if kind == "report":
        run = rf.backtest(path, SIMPLE_METHODS, 28, n_origins=8, step=28, **FAST)
        return functools.partial(run.report, folder / "report.html")
    table, model = pd.read_parquet(path), getattr(rf, kind)()
    period, horizon = (12, 18) if data == "monthly" else (7, 28)
    return lambda: rf.backtest(table, model, horizon, n_origins=1, period=period, **FAST).forecasts


@contextmanager
def stopwatch(code: Path, folder: Path) -> Iterator[Callable[[str], float]]:
    """Start a process with the rollfc in `code`, and yield a function that times its work."""
    command, pipe = [sys.executable, __file__, str(folder)], subprocess.PIPE
    environment = os.environ | {"PYTHONPATH": str(code)}
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=environment) as process:

        def seconds_of(name: str) -> float:
            print(name, file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield seconds_of


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    prepared = functools.lru_cache(maxsize=1)(_prepared)
    for line in sys.stdin:
        work = prepared(line.strip(), Path(sys.argv[1]))
        start = time.process_time()
        work()
        print(time.process_time() - start, flush=True)
