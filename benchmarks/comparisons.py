"""The speed of Murphy diagrams, permutation tests and tournaments: one core, CPU time."""

import tracemalloc
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import rollfc as rf
from benchmarks.common import Row, main, timed, version


def _forecasts(n: int) -> np.ndarray:
    """Outcomes, then two forecasts."""
    rng = np.random.default_rng(0)
    return rng.normal(size=n) + rng.normal(size=(3, n)) * [[1], [0.3], [0.5]]


def _exact(values: np.ndarray) -> tuple[pd.DataFrame, pd.DataFrame]:
    murphy = rf.murphy(values[0], {"a": values[1], "b": values[2]})
    return murphy.curves, murphy.difference("a", "b")


def murphy_exact() -> Iterator[Row]:
    """Exact Murphy curves and band of two forecasters, against one np.argsort of all values"""
    for n in (100_000, 1_000_000):
        values = _forecasts(n)
        ours = timed(partial(_exact, values), 4)[0]
        sort = timed(partial(np.argsort, values.ravel()), 4)[0]
        tracemalloc.start()
        _exact(values)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield {
            "cases": f"{n:,}",
            "seconds": ours,
            "argsort, s": sort,
            "ratio": ours / sort,
            "peak bytes a case": peak // n,
        }


def murphy_grid() -> Iterator[Row]:
    """A Murphy curve of 100,000 cases at 1,000 thetas"""
    (y, x, _), thetas = _forecasts(100_000), np.linspace(-4, 4, 1000)
    ours, curves = timed(lambda: rf.murphy(y, {"x": x}, "expectile", thetas=thetas).curves, 5)
    row: Row = {"rollfc, ms": 1000 * ours}
    if version("scores"):
        from scores.continuous import murphy_score
        from xarray import DataArray

        theirs, found = timed(
            lambda: murphy_score(
                DataArray(x), DataArray(y), list(thetas), functional="expectile", alpha=0.5
            )
        )
        row |= {
            "scores, ms": 1000 * theirs,
            "speed-up": theirs / ours,
            "largest difference": float(np.abs(found["total"].to_numpy() - curves["x"]).max()),
        }
    yield row


def permutations() -> Iterator[Row]:
    """A permutation test of 10,000 pairs with 999 permutations, against a NumPy sign matrix"""
    _, a, b = _forecasts(10_000) ** 2

    def with_numpy() -> Any:
        signs = np.random.default_rng(0).integers(0, 2, (999, a.size), dtype=np.int8) * 2.0 - 1
        return np.mean(np.abs(signs @ (a - b)) >= abs(np.sum(a - b)))

    ours, theirs = timed(lambda: rf.permutation_test(a, b), 20)[0], timed(with_numpy, 20)[0]
    yield {"rollfc, ms": 1000 * ours, "NumPy, ms": 1000 * theirs, "speed-up": theirs / ours}


def tournaments() -> Iterator[Row]:
    """Tournaments, from a long frame with a tenth of the forecasts missing"""
    rng = np.random.default_rng(0)
    sizes: Any = ((30, 10_000, "permutation"), (30, 10_000, "auto"), (100, 100_000, None))
    for models, forecasts, test in sizes:
        keys = [
            [f"model {i}" for i in range(models)],
            [f"series {i}" for i in range(forecasts // 100)],
            range(100),
        ]
        frame = pd.MultiIndex.from_product(keys, names=["model", "unique_id", "cutoff"]).to_frame(
            index=False
        )
        frame = frame.assign(wis=rng.exponential(size=len(frame))).sample(frac=0.9, random_state=0)
        seconds, result = timed(partial(rf.pairwise_comparison, frame, test=test), 2)
        yield {
            "models": models,
            "forecasts": f"{forecasts:,}",
            "test": result.test,
            "seconds": seconds,
        }


if __name__ == "__main__":
    main(murphy_exact, murphy_grid, permutations, tournaments)
