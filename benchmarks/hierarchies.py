"""Hierarchies: the cost of reconciling, its intervals, and how often the verdict is right."""

import itertools
import json
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import rollfc as rf
from benchmarks.common import (
    Row,
    Skipped,
    alternating,
    main,
    median_and_range,
    peer,
    shared_data,
    sized,
)
from benchmarks.workloads import RETAIL
from rollfc.common.hierarchy import Hierarchy
from rollfc.models.reconciling.errors import Residuals
from rollfc.models.reconciling.forecasts import BaseForecasts, Pasts
from rollfc.panel.reading import read_panel

KEYS = ["store", "item"]
QUANTILES = (0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975)
# Arguments: those of `retail`. It prints a backtest's seconds and peak GB. It runs in a process of
# its own, so that nothing else counts in that peak.
WHOLE_BACKTEST = """
import json, resource, sys, time, rollfc as rf
from benchmarks.hierarchies import RETAIL, retail
sales, started = retail(*map(int, sys.argv[1:])), time.perf_counter()
models = [rf.ETS("ANN"), rf.Reconciled(rf.ETS("ANN"))]
rf.backtest(sales, models, 28, n_origins=2, step=28, hierarchy=RETAIL, engine="numba").verdict()
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
print(json.dumps([time.perf_counter() - started, peak]))
"""


# Argument: a file of sales. It prints the seconds of a backtest and of its report, the peak GB of
# the calling process, and that plus its workers' peaks, which is more than they need at once.
WHOLE_JOB = """
import json, sys, time, psutil, rollfc as rf
from benchmarks.workloads import DECILES, RETAIL
started, options = time.perf_counter(), {"hierarchy": RETAIL, "quantiles": DECILES, "n_jobs": 2}
bt = rf.backtest(sys.argv[1], rf.Reconciled(rf.Auto()), 28, n_origins=1, **options)
fitted = time.perf_counter()
bt.report(sys.argv[1] + ".html")
def peak_of(process):
    status = open(f"/proc/{process.pid}/status").read()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1e6
peaks = [peak_of(process) for process in (psutil.Process(), *psutil.Process().children())]
print(json.dumps([fitted - started, time.perf_counter() - fitted, peaks[0], sum(peaks)]))
"""


def retail(n_items: int, n_days: int) -> pd.DataFrame:
    """Return sales shaped like M5's: 10 stores in 3 states, and 7 departments in 3 categories."""
    stores, items = np.array(list(itertools.product(range(10), range(n_items)))).T
    keys = {"state": stores % 3, "store": stores, "category": items % 7 % 3}
    keys |= {"department": items % 7, "item": items}
    table = {
        name: pd.Categorical([f"{name}{code}" for code in codes]).repeat(n_days)
        for name, codes in keys.items()
    }
    rng = np.random.default_rng(0)
    days = pd.date_range("2011-01-29", periods=n_days)
    sales = rng.poisson(rng.gamma(2, 1, (items.size, 1)) * rng.gamma(50, 0.02, n_days))
    return pd.DataFrame(table | {"ds": np.tile(days, items.size), "y": sales.ravel()})


def _made_up_base_forecasts(n_items: int, n_times: int) -> tuple[BaseForecasts, np.ndarray]:
    """Return random forecasts of 28 steps for a `retail` hierarchy, and residuals by series.

    The forecasts' own `errors` are a stand-in. `_mint` replaces them, within the timed call.
    """
    hierarchy = read_panel(retail(n_items, 3), {"hierarchy": RETAIL}).hierarchy
    assert isinstance(hierarchy, Hierarchy)
    rng = np.random.default_rng(0)
    residuals = hierarchy.summing @ (
        rng.normal(size=(hierarchy.bottom.size, n_times)) + 0.3 * rng.normal(size=n_times)
    )
    residuals += rng.normal(size=residuals.shape)
    # The peer centres the residuals, and refuses those that add up to exactly zero.
    residuals -= residuals.mean(axis=1, keepdims=True) - 1e-5
    means = hierarchy.summing.sum(axis=1)[:, None] * rng.normal(10, 1, (hierarchy.size, 28))
    is_usable = np.ones(hierarchy.size, bool)
    pasts = Pasts(residuals.std(axis=1), means[:, 0], means.min(1), means.max(1), ~is_usable)
    return BaseForecasts(
        hierarchy, means, Residuals.of(residuals[:, :1]), is_usable, pasts
    ), residuals


def _mint(base: BaseForecasts, residuals: np.ndarray) -> np.ndarray:
    """Reconcile the base forecasts by MinT with these residuals, and return the means."""
    return replace(base, errors=Residuals.of(residuals)).reconcile("mint").means


def beside_hierarchicalforecast() -> Iterator[Row]:
    """MinT with 200 residuals and 28 steps, on one core"""
    theirs = peer("hierarchicalforecast.methods").MinTrace("mint_shrink")
    base, all_residuals = _made_up_base_forecasts(sized(275, 7), 200)
    # The peer wants the sums first, and then the bottom series.
    order = np.append(base.hierarchy.sums, base.hierarchy.bottom)
    residuals = all_residuals[order]
    summing = base.hierarchy.summing[order].toarray()
    inputs = {"y_insample": residuals, "y_hat_insample": np.zeros(residuals.shape)}
    calls = {
        "theirs": partial(theirs.fit_predict, S=summing, y_hat=base.means[order], **inputs),
        "ours": partial(_mint, base, all_residuals),
    }
    with threadpool_limits(1):
        difference = np.abs(calls["theirs"]()["mean"] / calls["ours"]()[order] - 1).max()
        seconds = alternating(calls)
    yield {
        "series": base.hierarchy.size,
        "ours, s": median_and_range(seconds["ours"]),
        "times as fast": median_and_range(seconds["theirs"] / seconds["ours"]),
        "largest difference": difference,
    }


def at_the_size_of_m5() -> Iterator[Row]:
    """One MinT with 1,913 residuals on one core; and once, a backtest of that shape at 2 origins"""
    base, residuals = _made_up_base_forecasts(sized(3049, 7), sized(1913, 90))
    with threadpool_limits(1):
        tracemalloc.start()
        _mint(base, residuals)
        peak = tracemalloc.get_traced_memory()[1] / 1e9
        tracemalloc.stop()
        seconds = alternating({"ours": partial(_mint, base, residuals)})["ours"]
    yield {"work": f"MinT of {base.hierarchy.size:,}", "s": median_and_range(seconds), "GB": peak}
    del base, residuals
    command = [sys.executable, "-c", WHOLE_BACKTEST, str(sized(3049, 7)), str(sized(1969, 90))]
    seconds, peak = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    yield {"work": "backtest, with its input", "s": seconds, "GB": peak}


def a_whole_job() -> Iterator[Row]:
    """Once, on two cores: Auto, deciles and MinT of M5's shape at one origin, and the report"""
    if sys.platform != "linux":
        raise Skipped("it reads the peaks of memory from Linux")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "sales.parquet"
        retail(sized(3049, 3), sized(1969, 90)).to_parquet(path)
        command = [sys.executable, "-c", WHOLE_JOB, str(path)]
        printed = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout
    names = "backtest, s", "report, s", "GB of the calling process", "GB with its workers"
    yield dict(zip(names, json.loads(printed), strict=True))


def slow_movers() -> pd.DataFrame:
    """Return weekly counts of 20 items in 4 stores, mostly below 1, with shared good weeks."""
    rng = np.random.default_rng(0)
    weeks = pd.date_range("2021-01-02", periods=150, freq="W-SAT")
    market = rng.gamma(60, 1 / 60, weeks.size)
    rates = rng.lognormal(-1.5, 1.2, sized(20, 3))
    return pd.concat(
        pd.DataFrame({"store": store, "item": item, "ds": weeks, "y": rng.poisson(rate * market)})
        for store in range(4)
        for item, rate in enumerate(rates)
    )


def _backtests() -> Iterator[tuple[str, pd.DataFrame, rf.Model, dict[str, Any]]]:
    """Yield the label, the data, the base model and the options of each backtest of `intervals`."""
    quarters = {"horizon": 4, "n_origins": sized(8, 1), "hierarchy": "state/region * purpose"}
    months = {"horizon": 3, "n_origins": sized(8, 1), "hierarchy": "agency * sku"}
    weeks = {"horizon": 4, "n_origins": sized(20, 1), "step": 2, "hierarchy": "store * item"}
    tourism = shared_data("tourism.csv.gz")
    stallion = shared_data("stallion")
    prices = ["price_actual", "discount_in_percent"]
    stallion = stallion[["agency", "sku", "ds", "y", *prices]]
    yield "tourism, AutoETS", tourism, rf.AutoETS(), quarters
    yield "tourism, Auto", tourism, rf.Auto(), quarters
    yield "stallion, Auto", stallion, rf.Auto(), months
    yield "stallion with prices, Auto", stallion, rf.Auto(), months | {"exog": prices}
    yield "slow movers, Auto", slow_movers(), rf.Auto(), weeks | {"period": 1}


def _interval_scores(bt: rf.Backtest, levels: pd.Series) -> pd.DataFrame:
    """Return four figures for each model and level of the hierarchy. `levels` is by series.

    "cover" and "paths" are the percentages of outcomes in the 80% interval of the quantiles and of
    the paths. "above" is the percentage above the 97.5% quantile, and "loss" the mean pinball loss.
    """
    rows = bt.forecasts
    errors = rows[["y"]].to_numpy() - rows[[f"q{level}" for level in QUANTILES]].to_numpy()
    lowest, highest = np.quantile(np.asarray(bt.samples), (0.1, 0.9), axis=1)
    scores = {
        "cover": 100 * rows["y"].between(rows["q0.1"], rows["q0.9"]),
        "paths": 100 * rows["y"].between(lowest, highest),
        "above": 100 * (rows["y"] > rows["q0.975"]),
        "loss": np.maximum(errors * QUANTILES, errors * (np.array(QUANTILES) - 1)).mean(axis=1),
    }
    keys = [rows["model"].astype(str), rows["unique_id"].astype(str).map(levels)]
    return pd.DataFrame(scores).groupby(keys).mean()


def intervals() -> Iterator[Row]:
    """MinT's quantiles and paths beside those of its base model, over the levels"""
    for name, data, base, options in _backtests():
        models = {"base": base, "mint": rf.Reconciled(base)}
        bt = rf.backtest(data, models, quantiles=QUANTILES, samples=200, engine="numba", **options)
        frame = rf.read(data, hierarchy=options["hierarchy"])
        levels = frame.groupby("unique_id")["level"].first()
        scores = _interval_scores(bt, levels)
        before = scores.loc["base"]
        after = scores.loc["mint"]
        bottom = levels.mode()[0]  # The level with the most series.
        yield {
            "data": name,
            "base's 80% cover": f"{before['cover'].min():.0f} to {before['cover'].max():.0f}",
            "least gain in cover": (after - before)["cover"].min(),
            "least gain in the paths' cover": (after - before)["paths"].min(),
            "more above 97.5% at the bottom": (after - before)["above"][bottom],
            "pinball loss / base's": (after / before)["loss"].mean(),
            "the same at the total": (after / before)["loss"]["total"],
        }


def _model_with_errors(size: float, seed: tuple[int, ...]) -> rf.Model:
    """Return a model that forecasts the true mean, 50, plus a normal error in each bottom series.

    `size` is the errors' standard deviation. The other series get the sums of those forecasts.
    """

    def forecast(history: pd.DataFrame, future: pd.DataFrame) -> pd.DataFrame:
        rng = np.random.default_rng([*seed, len(history)])
        means = future.query("level == 'store/item'")[["store", "item"]].astype(str)
        means["mean"] = 50 + rng.normal(0, size, len(means))
        # Each row counts towards four series: itself, and the sums over stores, items or both.
        with_sums = pd.concat(
            means.assign(**dict.fromkeys(keys, "*")) for keys in ([], ["store"], ["item"], KEYS)
        )
        return future.merge(with_sums.groupby(KEYS, as_index=False).sum(), on=KEYS)

    return rf.Global(forecast)


def verdicts() -> Iterator[Row]:
    """The share of runs with a winner, with 10 stores by 20 items at 10 origins"""
    keys = pd.MultiIndex.from_product([range(10), range(20), range(30)], names=[*KEYS, "ds"])
    options = {"hierarchy": "store * item", "static": ["level", *KEYS], "period": 1, "n_jobs": 1}
    # The outcomes' noise has a standard deviation of 3, and the first model's error of 4. That
    # makes sqrt(9 + 16) = 5 in all. The second model's is `ratio` times as large in all.
    for ratio, n_runs in ((1.0, sized(1000, 2)), (1.5, sized(200, 2))):
        claims = []
        for run in range(n_runs):
            data = keys.to_frame(index=False)
            data["y"] = np.random.default_rng(run).normal(50, 3, len(data))
            sizes = 4.0, float(np.sqrt((5 * ratio) ** 2 - 9))
            models = {
                f"m{i}": _model_with_errors(size, (i + 1, run)) for i, size in enumerate(sizes)
            }
            comparison = rf.backtest(data, models, n_origins=10, **options).compare()
            # Between equal models any winner counts, and otherwise only the better one.
            is_right = ratio == 1 or comparison.leader == "m0"
            is_sure = np.array([comparison.p_series, comparison.p_time]) < 0.05
            claims.append(is_right & is_sure)
        yield {
            "errors of the second model / the first's": ratio,
            "runs": n_runs,
            "across series, %": 100 * np.mean(claims, axis=0)[0],
            "at other times, %": 100 * np.mean(claims, axis=0)[1],
            "either, %": 100 * np.any(claims, axis=1).mean(),
        }


if __name__ == "__main__":
    main(beside_hierarchicalforecast, at_the_size_of_m5, a_whole_job, intervals, verdicts)
