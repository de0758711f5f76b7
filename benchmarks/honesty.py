"""Seeded studies of whether tests and intervals keep their promises."""

from collections.abc import Iterator
from typing import Any

import joblib
import numpy as np
import pandas as pd

import rollfc as rf
from benchmarks import rivals
from benchmarks.common import Case, Row, main

REPEATS, SERIES, HORIZON = 1000, 4000, 6
# Series, origins, horizon, and the size of the shock that the series share.
DESIGNS = {
    "one step, 100 origins": (1, 100, 1, 0.0),
    "6 overlapping steps, 100 origins": (1, 100, 6, 0.0),
    "100 series, 5 origins, 3 steps": (100, 5, 3, 0.0),
    "50 series, 30 origins": (50, 30, 1, 0.0),
    "50 series, 30 origins, common shock": (50, 30, 1, 1.0),
    "20 series, 60 origins, 3 steps, common shock": (20, 60, 3, 1.0),
    "100 series, 8 origins, 3 steps, common shock": (100, 8, 3, 1.0),
}


def _rejections(design: tuple[int, int, int, float], worse: float, seed: int) -> list[bool]:
    """A model's h-step error sums h shocks of its own; b's are `worse` times as large."""
    series, origins, horizon, common = design
    rng, length = np.random.default_rng(seed), origins + horizon - 1
    shocks = rng.normal(size=(2, series, length)) + common * rng.normal(size=(2, 1, length))
    shocks[1] *= worse
    errors = np.lib.stride_tricks.sliding_window_view(shocks, horizon, axis=-1).cumsum(axis=-1)
    index = pd.MultiIndex.from_product(
        [["a", "b"], range(series), range(origins), range(1, horizon + 1)],
        names=["model", "unique_id", "cutoff", "h"],
    )
    scores = pd.DataFrame({"absolute_error": np.abs(errors).ravel()}, index).reset_index()
    tests: Any = ("auto", "wilcoxon")
    return [
        rf.pairwise_comparison(scores, test=test, seed=seed).ratios["pval"][1] <= 0.05
        for test in tests
    ]


def significance() -> Iterator[Row]:
    """How often a 5% test rejects, in 1,000 runs each; power is against errors 30% larger"""
    for label, design in DESIGNS.items():
        (size, wilcoxon), (power, _) = (
            np.mean(
                joblib.Parallel(-1)(
                    joblib.delayed(_rejections)(design, worse, seed) for seed in range(REPEATS)
                ),
                axis=0,
            )
            for worse in (1.0, 1.3)
        )
        yield {
            "design": label,
            "false alarms": f"{size:.1%}",
            "Wilcoxon's": f"{wilcoxon:.1%}",
            "power": f"{power:.0%}",
        }


def _smoothing(
    shocks: np.ndarray, beta: float = 0.0, seasons: Any = (1.0,), relative: float = 0.0
) -> np.ndarray:
    level, trend, y = 100.0, 0.0, np.empty_like(shocks)
    for t, shock in enumerate(shocks):
        base, season = level + 0.9 * trend, seasons[t % len(seasons)]
        error = shock * (relative * base if relative else 1.0)
        y[t], level, trend = (base + error) * season, base + 0.4 * error, 0.9 * trend + beta * error
    return y


def _simulations(shocks: np.ndarray) -> Iterator[tuple[str, np.ndarray, int, list[Any]]]:
    from scipy.signal import lfilter

    yield "white noise", shocks, 1, [rf.Mean()]
    yield "random walk", shocks.cumsum(axis=0), 1, [rf.Naive()]
    yield "random walk with drift", (shocks + 0.3).cumsum(axis=0), 1, [rf.Drift()]
    yield (
        "seasonal random walk",
        lfilter([1], [1, 0, 0, 0, -1], shocks, axis=0),
        4,
        [rf.SeasonalNaive()],
    )
    yield (
        "ETS(A,N,N)",
        _smoothing(shocks),
        1,
        [rf.ETS("ANN"), rf.AutoETS(), rf.Theta(), rf.Ensemble([rf.AutoETS(), rf.AutoARIMA()])],
    )
    yield "ETS(A,Ad,N)", _smoothing(shocks, 0.1), 1, [rf.ETS("AAdN"), rf.AutoETS()]
    yield (
        "ETS(M,N,M)",
        _smoothing(shocks, 0, (0.9, 1, 1.2, 0.9), 0.05),
        4,
        [rf.ETS("MNM"), rf.AutoETS()],
    )
    yield (
        "ETS(A,N,A)",
        _smoothing(shocks) + np.resize([-3, 0, 5, -2], len(shocks))[:, None],
        4,
        [rf.ETS("ANA"), rf.Decomposed(rf.ETS("ANN"))],
    )
    yield "log random walk", np.exp(0.1 * shocks.cumsum(axis=0)), 1, [rf.BoxCox(rf.Naive(), 0)]
    yield (
        "airline model",
        lfilter(np.convolve([1, -0.4], [1, 0, 0, 0, -0.5]), [1, -1, 0, 0, -1, 1], shocks, axis=0),
        4,
        [rf.ARIMA((0, 1, 1), (0, 1, 1)), rf.AutoARIMA()],
    )
    yield (
        "ARIMA(1,1,1)",
        lfilter([1, 0.3], [1, -1.6, 0.6], shocks, axis=0),
        1,
        [rf.ARIMA((1, 1, 1)), rf.AutoARIMA()],
    )


def coverage() -> Iterator[Row]:
    """Coverage of central intervals, 1 to 6 steps ahead, on 4,000 simulated series of 200 values"""
    shocks = np.random.default_rng(0).normal(size=(200 + HORIZON, SERIES))
    for truth, y, period, models in _simulations(shocks):
        bt = rf.backtest(
            pd.DataFrame(y),
            models,
            HORIZON,
            n_origins=1,
            period=period,
            quantiles=(0.025, 0.1, 0.9, 0.975),
            engine="numba",
            layout="wide",
        )
        for row in bt.accuracy().itertuples():
            yield {
                "simulated from": truth,
                "model": row.model,
                "80%": f"{row.coverage_80:.1%}",
                "95%": f"{row.coverage_95:.1%}",
            }


def coverage_in_r() -> Iterator[Row]:
    """AutoARIMA's 80% intervals beside R's, on the same 500 series from ARIMA(1,1,1)"""
    *_, (_, y, _, _) = _simulations(np.random.default_rng(0).normal(size=(200 + HORIZON, 500)))
    bt = rf.backtest(
        pd.DataFrame(y), rf.AutoARIMA(), HORIZON, n_origins=1, quantiles=(0.1, 0.9), layout="wide"
    )
    row = {"rollfc": f"{bt.accuracy()['coverage_80'][0]:.1%}"}
    if rivals.has_r():
        _, rows = rivals.r_rows("AutoARIMA", [Case("", "", values, 1, HORIZON) for values in y.T])
        _, lower, upper = np.array(rows).T.reshape(3, HORIZON, -1)
        row["R"] = f"{rf.coverage(y[-HORIZON:], lower, upper).mean():.1%}"
    yield row


if __name__ == "__main__":
    main(significance, coverage, coverage_in_r)
