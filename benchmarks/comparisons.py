"""The speed of Murphy diagrams, decompositions, tests and tournaments: one core, CPU time."""

import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import rollfc as rf
from benchmarks.common import (
    BENCHMARK_METHODS,
    Row,
    alternating,
    daily_sales,
    main,
    median_and_range,
    peer,
    race,
    random_walks,
    sized,
    timed,
)
from rollfc.scoring.tables.checks import check_forecasts


def _forecasts(n: int) -> np.ndarray:
    """Return an array [3, n]: the outcomes, and two forecasts that share a signal with them."""
    rng = np.random.default_rng(0)
    n = sized(n, 200)
    noise_sizes = np.array([[1], [0.3], [0.5]])
    return rng.normal(size=n) + rng.normal(size=(3, n)) * noise_sizes


def _exact_murphy(values: np.ndarray) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the exact Murphy curves of `_forecasts`' two forecasts, and their difference."""
    murphy = rf.murphy(values[0], {"a": values[1], "b": values[2]})
    return murphy.curves, murphy.difference("a", "b")


def murphy_exact() -> Iterator[Row]:
    """Exact Murphy curves and band of two forecasters, against one np.argsort of all values"""
    for n in (100_000, 1_000_000):
        values = _forecasts(n)
        _exact_murphy(values)
        seconds = alternating(
            {"sort": partial(np.argsort, values.ravel()), "ours": partial(_exact_murphy, values)}
        )
        tracemalloc.start()
        _exact_murphy(values)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield {
            "cases": f"{n:,}",
            "sorts": median_and_range(seconds["ours"] / seconds["sort"]),
            "peak bytes a case": peak // n,
        }


def murphy_grid() -> Iterator[Row]:
    """A Murphy curve of 100,000 cases at 1,000 thetas, against the package scores"""
    y, x, _ = _forecasts(100_000)
    thetas = np.linspace(-4, 4, 1000)
    score = peer("scores.continuous").murphy_score
    array = peer("xarray").DataArray
    theirs = partial(score, array(x), array(y), list(thetas), functional="expectile", alpha=0.5)
    yield race(theirs, {"ours": lambda: rf.murphy(y, {"x": x}, "expectile", thetas=thetas).curves})


def reliability_of_a_mean() -> Iterator[Row]:
    """rf.reliability of a table with a million means, against one np.argsort of the forecasts"""
    y, mean, _ = _forecasts(1_000_000)
    series, step = np.divmod(np.arange(y.size), 100)
    keys = {"unique_id": series, "model": pd.Categorical(["a"] * y.size), "ds": step}
    tables = {"y and mean": pd.DataFrame({"y": y, "mean": mean})}
    tables["also series, model and date"] = pd.DataFrame({**keys, "y": y, "mean": mean})
    for label, table in tables.items():
        rf.reliability(table)
        calls = {"sort": partial(np.argsort, mean), "ours": partial(rf.reliability, table)}
        seconds = alternating(calls)
        yield {"columns": label, "sorts": median_and_range(seconds["ours"] / seconds["sort"])}


def reliability_of_a_quantile() -> Iterator[Row]:
    """rf.reliability of 100,000 forecasts of a 90% quantile, against model-diagnostics"""
    y, mean, _ = _forecasts(100_000)
    table = pd.DataFrame({"y": y, "q0.9": mean + 1.3})
    scoring = peer("model_diagnostics.scoring")
    theirs = partial(scoring.decompose, y, mean + 1.3, scoring_function=scoring.PinballLoss(0.9))
    gap = theirs()["miscalibration"][0] - rf.reliability(table).table["miscalibration"][0]
    yield race(theirs, {"ours": partial(rf.reliability, table)}) | {"results differ by": abs(gap)}


def permutations() -> Iterator[Row]:
    """A permutation test of 10,000 pairs with 999 permutations, against a NumPy sign matrix"""
    _, a, b = _forecasts(10_000) ** 2

    def with_numpy() -> Any:
        signs = np.random.default_rng(0).integers(0, 2, (999, a.size), dtype=np.int8) * 2.0 - 1
        return np.mean(np.abs(signs @ (a - b)) >= abs(np.sum(a - b)))

    def fifty_tests() -> Any:
        return [rf.permutation_test(a, b) for _ in range(50)]

    yield race(with_numpy, {"ours": fifty_tests}, peer_factor=50)


def checks() -> Iterator[Row]:
    """The checks of a table of ten million rows, as a share of the time of scoring it without"""
    bt = rf.backtest(random_walks(20_834, 60), BENCHMARK_METHODS, 12, n_origins=10, n_jobs=1)
    tables = {"categories": bt.forecasts}
    tables["text"] = bt.forecasts.astype({"unique_id": str, "model": str})
    for label, table in tables.items():
        rf.score(table[:480])
        calls = {"all": partial(rf.score, table), "checks": partial(check_forecasts, table)}
        seconds = alternating(calls | {"accuracy": partial(rf.accuracy, table)})
        # Both functions run the checks themselves, so those are taken off their time.
        shares = {
            name: median_and_range(seconds["checks"] / (seconds[own] - seconds["checks"]))
            for name, own in (("rf.score", "all"), ("rf.accuracy", "accuracy"))
        }
        yield {"names as": label} | shares


def tournaments() -> Iterator[Row]:
    """Tournaments, from a long frame with a tenth of the forecasts missing"""
    rng = np.random.default_rng(0)
    sizes: Any = ((30, 10_000, "permutation"), (30, 10_000, "auto"), (100, 100_000, None))
    for models, forecasts, test in sizes:
        keys = [
            [f"model {i}" for i in range(sized(models, 3))],
            [f"series {i}" for i in range(sized(forecasts // 100, 4))],
            range(100),
        ]
        names = ["model", "unique_id", "cutoff"]
        frame = pd.MultiIndex.from_product(keys, names=names).to_frame(index=False)
        frame = frame.assign(wis=rng.exponential(size=len(frame))).sample(frac=0.9, random_state=0)
        seconds, result = timed(partial(rf.pairwise_comparison, frame, test=test))
        yield {
            "models": models,
            "forecasts": f"{forecasts:,}",
            "test": result.test,
            "seconds": seconds,
        }


def _leaderboard_of(n_models: int) -> Callable[[], str]:
    """Return a call that ranks `n_models` by made-up scores on 100 tasks, and words the result."""
    rng = np.random.default_rng(0)
    n_tasks = 100
    scores = np.exp(rng.normal(0, 0.2, (n_tasks, n_models)) + rng.normal(0, 0.1, n_models))
    tasks = [f"task {i}" for i in range(n_tasks)]
    models = [f"model {i}" for i in range(n_models)]
    keys = pd.MultiIndex.from_product([tasks, models], names=["task", "model"])
    table = keys.to_frame(index=False).assign(MASE=scores.ravel())
    return lambda: str(rf.leaderboard(table))


def _verdict_on_a_grid(n_models: int) -> Callable[[], str]:
    """Backtest `n_models` moving averages, and return a call that words the verdict on them."""
    models = {f"mean of {n}": rf.Recent(rf.Mean(), n) for n in range(2, n_models + 2)}
    bt = rf.backtest(daily_sales(20), models, 7, n_origins=20, n_jobs=1)
    return lambda: str(rf.compare(bt.forecasts))


def many_models() -> Iterator[Row]:
    """A leaderboard over 100 tasks, and a verdict on 20 series: 1,000 models beside 100"""
    sizes = {"few": sized(100, 3), "many": sized(1000, 6)}
    for name, make in (("leaderboard", _leaderboard_of), ("grid", _verdict_on_a_grid)):
        calls = {size: make(n_models) for size, n_models in sizes.items()}
        calls["few"]()
        with threadpool_limits(1):
            seconds = alternating(calls)
        yield {
            "work": name,
            "1,000 models, s": median_and_range(seconds["many"]),
            "times the time of 100": median_and_range(seconds["many"] / seconds["few"]),
        }


if __name__ == "__main__":
    main(
        murphy_exact,
        murphy_grid,
        reliability_of_a_mean,
        reliability_of_a_quantile,
        permutations,
        checks,
        tournaments,
        many_models,
    )
