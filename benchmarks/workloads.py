"""Workloads that both this checkout and earlier releases can run, and a process to time them.

A workload's name is its kind and its data, such as "AutoETS daily_200". The data are in
FOLDER/daily_200.parquet, and `_prepared` knows the kinds.

`python workloads.py FOLDER` reads such names from its input, and answers each with CPU seconds.
It imports whichever rollfc is first on its path, so it uses only names that were always public.
"""

import functools
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

import rollfc as rf

SIMPLE_METHODS = [rf.SeasonalNaive(), rf.Croston(), rf.ETS("ANN")]
DECILES = tuple(level / 10 for level in range(1, 10))
RETAIL = "state/store * category/department/item"  # The hierarchy of the M5 competition.
FAST = {"engine": "numba", "n_jobs": 1}


def _into_a_folder(verb: Callable[..., object], data: object, **options: object) -> None:
    """Call `rf.backtest` or `rf.forecast` with the simple methods, into a temporary folder."""
    with tempfile.TemporaryDirectory() as out:
        verb(data, SIMPLE_METHODS, 28, out=out, **options, **FAST)


def _reconciled(table: pd.DataFrame) -> object:
    """Backtest a reconciled model. Series whose names differ only in the last digit are a group."""
    with_groups = table.assign(group=table["unique_id"].str[:-1])
    model = rf.Reconciled(rf.ETS("ANN"))
    options = {"hierarchy": "group", "window": 200, **FAST}
    return rf.backtest(with_groups, model, 28, n_origins=2, quantiles=(0.1, 0.9), **options)


# The ways through a run, with models so cheap that the run's own cost shows. Each takes a table
# and the Parquet file of it.
_WAYS: dict[str, Callable[[pd.DataFrame, Path], object]] = {
    "backtest": lambda table, _: rf.backtest(table, SIMPLE_METHODS, 28, n_origins=8, **FAST).fits,
    "backtest_into_a_folder": lambda table, _: _into_a_folder(rf.backtest, table, n_origins=8),
    "backtest_in_shards": lambda _, path: _into_a_folder(rf.backtest, path, n_origins=8),
    "forecast": lambda table, _: rf.forecast(table, SIMPLE_METHODS, 28, **FAST),
    "forecast_into_a_folder": lambda table, _: _into_a_folder(rf.forecast, table),
    "forecast_in_shards": lambda _, path: _into_a_folder(rf.forecast, path),
    "pooled": lambda table, _: rf.backtest(table, rf.PooledAR(7), 28, n_origins=4, **FAST).fits,
    "reconciled": lambda table, _: _reconciled(table),
    "hyndman": lambda *_: (
        rf.backtest(
            rf.simulate_hyndman(), [rf.AutoETS(), rf.AutoARIMA()], initial=30, **FAST
        ).forecasts
    ),
}


def _hyndman(engine: str) -> object:
    """Run Hyndman's experiment on four draws, and return their forecasts."""
    models = [rf.AutoETS(), rf.AutoARIMA()]
    draws = (rf.simulate_hyndman(seed=seed) for seed in range(4))
    return [rf.backtest(y, models, initial=30, engine=engine, n_jobs=1).forecasts for y in draws]


def _on_real_series(kind: str, table: pd.DataFrame) -> object:
    """Backtest with deciles, 28 steps ahead, or 3 if there are at most 300 dates.

    `kind` is "MinT", or "real_" and the name of a model's class.
    """
    horizon = 28 if table["ds"].nunique() > 300 else 3
    options = {"n_origins": 8 if len(table) > 5000 else 1, "step": horizon, "quantiles": DECILES}
    if kind == "MinT":
        model = rf.Reconciled(rf.ETS("ANN"))
        options["hierarchy"] = "agency * sku" if "sku" in table else RETAIL
        options["n_origins"] = min(options["n_origins"], 8 if "sku" in table else 2)
    else:
        model = getattr(rf, kind.removeprefix("real_"))()
    return rf.backtest(table, model, horizon, **options, **FAST).forecasts


def _prepared(name: str, folder: Path) -> Callable[[], object]:
    """Return the call that does a workload. What is not to be timed is done here."""
    kind, _, data = name.partition(" ")
    path = folder / f"{data}.parquet"
    if kind == "experiment":
        return functools.partial(_hyndman, data)
    if kind == "MinT" or kind.startswith("real_"):
        return functools.partial(_on_real_series, kind, pd.read_parquet(path))
    if kind == "read":
        return functools.partial(rf.read, path)
    if kind == "report":
        run = rf.backtest(path, SIMPLE_METHODS, 28, n_origins=8, step=28, **FAST)
        return functools.partial(run.report, folder / "report.html")
    if kind in _WAYS:
        return functools.partial(_WAYS[kind], pd.read_parquet(path), path)
    # Any other kind is the name of a model's class.
    table = pd.read_parquet(path)
    model = getattr(rf, kind)()
    period, horizon = (12, 18) if data == "monthly" else (7, 28)
    return lambda: rf.backtest(table, model, horizon, n_origins=1, period=period, **FAST).forecasts


@contextmanager
def stopwatch(code: Path, folder: Path) -> Iterator[Callable[[str], float]]:
    """Start a process with the rollfc in `code`, and yield a function that times workloads in it.

    That function takes the workload's name, and returns CPU seconds. The data are in `folder`.
    """
    command = [sys.executable, __file__, str(folder)]
    pipe = subprocess.PIPE
    environment = os.environ | {"PYTHONPATH": str(code), "OPENBLAS_NUM_THREADS": "1"}
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=environment) as process:

        def seconds_of(name: str) -> float:
            print(name, file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield seconds_of


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    prepared = functools.lru_cache(maxsize=1)(_prepared)
    for line in sys.stdin:
        workload = prepared(line.strip(), Path(sys.argv[1]))
        start = time.process_time()
        workload()
        print(time.process_time() - start, flush=True)
