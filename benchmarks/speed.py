"""rollfc beside the peers that are installed: one core, warm cache, CPU time.

rollfc's times are whole calls of `rf.backtest`, tables included; a peer's are its fits alone.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import rollfc as rf
from benchmarks import rivals
from benchmarks.common import (
    AUTOMATIC,
    BENCHMARK_METHODS,
    ENGINES,
    Case,
    Row,
    as_panel,
    competition,
    main,
    random_walks,
    timed,
    version,
    wall,
)
from rollfc.workers.pools import stop_idle_workers


def _with_tables(*arguments: Any, **options: Any) -> rf.Backtest:
    """The tables are built when first read, and that belongs to the time."""
    bt = rf.backtest(*arguments, **options)
    _ = bt.forecasts, bt.fits
    return bt


def _warm_up() -> None:
    for engine in ENGINES:
        rf.backtest(
            random_walks(1, 60),
            [*AUTOMATIC, *BENCHMARK_METHODS],
            2,
            n_origins=1,
            engine=engine,
            n_jobs=1,
        )


def hyndman() -> Iterator[Row]:
    """Hyndman's experiment: both automatic models at 270 origins"""
    y = pd.read_csv(Path(__file__).parents[1] / "tests" / "data" / "hyndman.csv")["y"].to_numpy()
    cases = [Case("", "", y[: n + 1], 1, 1) for n in range(30, 300)]
    runs = {
        model: {name: run(cases) for name, run in rivals.installed(model).items()}
        for model in ("AutoETS", "AutoARIMA")
    }
    in_r = sum(own["R"].seconds for own in runs.values()) if rivals.has_r() else np.nan
    for name in dict.fromkeys([*runs["AutoETS"], *runs["AutoARIMA"]]):
        own = {model: found[name] for model, found in runs.items() if name in found}
        errors = {
            f"MSE {model}": rf.mse(y[30:], np.concatenate(run.forecasts))
            for model, run in own.items()
        }
        yield {
            "software": name,
            "seconds": sum(run.seconds for run in own.values()),
            "times R's speed": "",
        } | errors
    _warm_up()
    for engine in ENGINES:
        seconds, bt = timed(
            partial(_with_tables, y, AUTOMATIC, initial=30, engine=engine, n_jobs=1), 3
        )
        errors = {f"MSE {row.model}": row.MSE for row in bt.accuracy().itertuples()}
        yield {
            "software": f"rollfc, {engine}",
            "seconds": seconds,
            "times R's speed": in_r / seconds,
        } | errors


def _race(
    label: str, model: rf.Model, cases: list[Case], peers: tuple[str, ...], against: tuple[str, ...]
) -> Iterator[Row]:
    _warm_up()
    panel = as_panel(cases)
    runs = {name: run(cases) for name, run in rivals.installed(model.name, *peers).items()}
    fastest = min((run.seconds for name, run in runs.items() if name in against), default=np.nan)
    for engine in ENGINES:
        call = partial(
            _with_tables,
            panel,
            model,
            cases[0].horizon,
            n_origins=1,
            period=cases[0].period,
            engine=engine,
            n_jobs=1,
        )
        seconds, bt = timed(call, 3)
        means = bt.forecasts.groupby("unique_id", observed=True)["mean"]
        forecasts = [means.get_group(case.name).to_numpy() for case in cases]
        runs[f"rollfc, {engine}"] = rivals.Run(seconds, forecasts)
    for name, run in runs.items():
        mase = np.mean(
            [case.mase(forecast) for case, forecast in zip(cases, run.forecasts, strict=True)]
        )
        yield {
            "data": label,
            "model": model.name,
            "software": name,
            "ms a series": 1000 * run.seconds / len(cases),
            "speed-up": fastest / run.seconds,
            "MASE": mase,
        }


def monthly() -> Iterator[Row]:
    """Every 24th monthly M3 series; speed-up over statsforecast"""
    cases, peers = competition("M3", "monthly")[::24], ("statsforecast", "smooth", "pmdarima-rs")
    for model in AUTOMATIC:
        yield from _race("monthly", model, cases, peers, ("statsforecast",))


def _seasonal_walks(count: int, n: int, period: int) -> list[Case]:
    rng, t = np.random.default_rng(0), np.arange(n + period)
    season = 10 * np.sin(2 * np.pi * t / period) + 4 * np.cos(4 * np.pi * t / period)
    noise = (0.4 * rng.normal(size=t.size).cumsum() + rng.normal(size=t.size) for _ in range(count))
    return [Case(str(i), "", 100 + season + own, period, period) for i, own in enumerate(noise)]


def long_periods() -> Iterator[Row]:
    """Hourly (1,000 points) and weekly (260) series; speed-up over the faster peer"""
    peers = ("R", "statsforecast")
    # As many series as the peers fit within two minutes.
    for label, n, period, counts in (("hourly", 1000, 24, (10, 2)), ("weekly", 260, 52, (100, 2))):
        for model, count in zip(AUTOMATIC, counts, strict=True):
            yield from _race(label, model, _seasonal_walks(count, n, period), peers, peers)


def _cross_validation(panel: pd.DataFrame, horizon: int) -> tuple[float, float]:
    """statsforecast's seconds and its MAE of Drift."""
    if not version("statsforecast"):
        return np.nan, np.nan
    from statsforecast import StatsForecast, models

    methods = [models.HistoricAverage(), models.Naive(), models.SeasonalNaive(12)]
    peer = StatsForecast([*methods, models.RandomWalkWithDrift()], "MS")
    seconds, table = timed(partial(peer.cross_validation, df=panel, h=horizon, n_windows=10))
    return seconds, rf.mae(table["y"], table["RWD"])


def many_series() -> Iterator[Row]:
    """100,000 series of 60 values, the four benchmark methods, 10 origins"""
    _warm_up()
    panel = random_walks(100_000, 60)
    for horizon in (1, 12):
        theirs, their_mae = _cross_validation(panel, horizon)
        for work, run in (("the call", rf.backtest), ("with both tables", _with_tables)):
            call = partial(run, panel, BENCHMARK_METHODS, horizon, n_origins=10, n_jobs=1)
            time.sleep(20)  # A virtual machine hands idle memory back, and then it is dear again.
            first = timed(call)[0]
            best, bt = timed(call, 3)
            mae = bt.accuracy()["MAE"].iloc[-1]
            del bt
            yield {
                "horizon": horizon,
                "rollfc": work,
                "first, s": first,
                "best of 3 more, s": best,
                "statsforecast, s": theirs,
                "speed-up, first": theirs / first,
                "speed-up, best": theirs / best,
                "MAE of Drift, ours less theirs": mae - their_mae,
            }


def _cpu_seconds() -> float:
    """Of this process and of the workers, which count once they have ended."""
    stop_idle_workers()
    return sum(os.times()[:4])


def workers() -> Iterator[Row]:
    """Two workers against one: wall time, starting the workers included, in three rounds

    Where cores are shared, the same work takes more CPU time when both are busy. "Cores busy" is
    CPU time over wall time, which that does not affect.
    """
    _warm_up()
    many, long = random_walks(500, 100), rf.simulate_hyndman(2700)
    jobs = {
        "500 series, 10 origins": partial(rf.backtest, many, AUTOMATIC, n_origins=10),
        "one series, 2,400 origins": partial(rf.backtest, long, AUTOMATIC, initial=300),
    }
    for label, job in jobs.items():
        for _ in range(3):
            one, before = wall(partial(job, n_jobs=1))[0], _cpu_seconds()
            two = wall(partial(job, n_jobs=2))[0]
            yield {
                "job": label,
                "one, s": one,
                "two, s": two,
                "speed-up": one / two,
                "cores busy": (_cpu_seconds() - before) / two,
            }


def linearity() -> Iterator[Row]:
    """Both automatic models, numba engine, windows of 60: ten times the series or the origins"""
    _warm_up()
    base = np.nan
    for series, origins in ((40, 10), (400, 10), (40, 100)):
        panel = random_walks(series, 60 + origins)
        seconds, _ = timed(
            partial(
                rf.backtest,
                panel,
                AUTOMATIC,
                n_origins=origins,
                window=60,
                engine="numba",
                n_jobs=1,
            )
        )
        base = seconds if np.isnan(base) else base
        yield {
            "series": series,
            "origins": origins,
            "seconds": seconds,
            "times the first": seconds / base,
        }


def start_up() -> Iterator[Row]:
    """Fresh processes, wall time"""
    with tempfile.TemporaryDirectory() as folder:
        demo = ["-m", "rollfc", "demo", "--out", folder]
        for label, arguments in (
            ("import rollfc", ["-c", "import rollfc"]),
            ("first rollfc demo, compiling", demo),
            ("later rollfc demo", demo),
            ("import and reach rf.backtest", ["-c", "import rollfc; rollfc.backtest"]),
        ):
            run = partial(
                subprocess.run,
                [sys.executable, *arguments],
                env=os.environ | {"NUMBA_CACHE_DIR": folder},
                check=True,
                capture_output=True,
            )
            yield {"command": label, "seconds": wall(run)[0]}


if __name__ == "__main__":
    main(hyndman, monthly, long_periods, many_series, workers, linearity, start_up)
