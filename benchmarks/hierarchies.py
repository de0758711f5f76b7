"""Reconciliation: beside hierarchicalforecast, at M5's size, and the coverage of its intervals."""

import itertools
import json
import subprocess
import sys
import tracemalloc
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import rollfc as rf
from benchmarks.common import (
    Row,
    alternating,
    main,
    median_and_range,
    peer,
    shared_data,
    sized,
)
from rollfc.common.hierarchy import Hierarchy
from rollfc.models.reconciling.forecasts import BaseForecasts
from rollfc.panel.reading import read_panel

RETAIL = "state/store * category/department/item"
# The peak memory of a process of its own, in which there is nothing but the backtest.
WHOLE_BACKTEST = """
import json, resource, sys, time, rollfc as rf
from benchmarks.hierarchies import RETAIL, retail
sales, started = retail(*map(int, sys.argv[1:])), time.perf_counter()
models = [rf.ETS("ANN"), rf.Reconciled(rf.ETS("ANN"))]
rf.backtest(sales, models, 28, n_origins=2, step=28, hierarchy=RETAIL, engine="numba").verdict()
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
print(json.dumps([time.perf_counter() - started, peak]))
"""


def retail(n_items: int, n_days: int) -> pd.DataFrame:
    """Sales with the shape of M5's: 10 stores in 3 states, and 7 departments in 3 categories."""
    stores, items = np.array(list(itertools.product(range(10), range(n_items)))).T
    keys = {"state": stores % 3, "store": stores, "category": items % 7 % 3}
    keys |= {"department": items % 7, "item": items}
    table = {
        name: pd.Categorical([f"{name}{code}" for code in codes]).repeat(n_days)
        for name, codes in keys.items()
    }
    rng, days = np.random.default_rng(0), pd.date_range("2011-01-29", periods=n_days)
    sales = rng.poisson(rng.gamma(2, 1, (items.size, 1)) * rng.gamma(50, 0.02, n_days))
    return pd.DataFrame(table | {"ds": np.tile(days, items.size), "y": sales.ravel()})


def _base(n_items: int, n_times: int) -> BaseForecasts:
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
    return BaseForecasts(hierarchy, means, means, residuals, np.ones(hierarchy.size, bool), False)


def _mint(base: BaseForecasts) -> np.ndarray:
    vars(base).pop("errors", None)  # What an earlier round has worked out must not help.
    return base.reconcile("mint").means


def beside_hierarchicalforecast() -> Iterator[Row]:
    """MinT with 200 residuals and 28 steps, on one core"""
    theirs = peer("hierarchicalforecast.methods").MinTrace("mint_shrink")
    base = _base(sized(275, 7), 200)
    order = np.append(base.hierarchy.sums, base.hierarchy.bottom)
    residuals, summing = base.residuals[order], base.hierarchy.summing[order].toarray()
    inputs = {"y_insample": residuals, "y_hat_insample": np.zeros(residuals.shape)}
    calls = {
        "theirs": partial(theirs.fit_predict, S=summing, y_hat=base.means[order], **inputs),
        "ours": partial(_mint, base),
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
    base = _base(sized(3049, 7), sized(1913, 90))
    with threadpool_limits(1):
        tracemalloc.start()
        _mint(base)
        peak = tracemalloc.get_traced_memory()[1] / 1e9
        tracemalloc.stop()
        seconds = alternating({"ours": partial(_mint, base)})["ours"]
    yield {"work": f"MinT of {base.hierarchy.size:,}", "s": median_and_range(seconds), "GB": peak}
    del base
    command = [sys.executable, "-c", WHOLE_BACKTEST, str(sized(3049, 7)), str(sized(1969, 90))]
    seconds, peak = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    yield {"work": "backtest, with its input", "s": seconds, "GB": peak}


def coverage() -> Iterator[Row]:
    """The 80% intervals of AutoETS on tourism, at 8 origins of 4 steps"""
    ets = rf.AutoETS()
    models = {"base": ets} | {name: rf.Reconciled(ets, name) for name in ("mint", "bottom_up")}
    options = {"n_origins": sized(8, 1), "quantiles": (0.1, 0.9), "engine": "numba"}
    bt = rf.backtest(
        shared_data("tourism.csv.gz"), models, 4, hierarchy="state/region * purpose", **options
    )
    table = bt.accuracy(by=["level", "model"]).set_index(["level", "model"])
    for level, row in table["coverage_80"].unstack().iterrows():
        yield {
            "level": level,
            **row,
            "WIS of mint / base": table["WIS"][level].pipe(lambda wis: wis["mint"] / wis["base"]),
        }


if __name__ == "__main__":
    main(beside_hierarchicalforecast, at_the_size_of_m5, coverage)
