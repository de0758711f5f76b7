"""Plans: the cost of their review, the claim of a lasting bias, and totals over a lead time."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import rollfc as rf
from benchmarks.common import ROUNDS, Row, main, median_and_range, shared_data, sized
from rollfc.comparison.verdict.rules import VerdictOptions
from rollfc.report.review.findings import Review
from rollfc.view.run import view_of

N_PLANS = 8
N_EARLIER_WEEKS = 40  # The weeks of history that the first plan has.
# A design takes a generator and a shape [series, week], and returns outcomes and their true means.
Design = Callable[[np.random.Generator, tuple[int, int]], tuple[np.ndarray, np.ndarray]]


def _seconds_and_gigabytes(*arguments: object) -> tuple[float, float]:
    """Run a command of rollfc in a process of its own, and return its wall time and peak memory."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "rollfc", *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{command} failed")
    return time.perf_counter() - start, usage.ru_maxrss / 1e6


def write_plans_and_run(folder: str, horizon: int) -> None:
    """Write two years of weekly sales, their plans, and a backtest with as many forecasts."""
    rng = np.random.default_rng(0)
    n_series = sized(30_000, 12)
    weeks = pd.date_range("2023-01-02", periods=104, freq="W-MON")
    names = np.repeat([f"item{number:05}" for number in range(n_series)], weeks.size)
    units = rng.poisson(rng.gamma(2, 10, (n_series, 1)), (n_series, weeks.size)).ravel()
    sales = pd.DataFrame({"sku": names, "week": np.tile(weeks, n_series), "units": units})
    sales.to_parquet(f"{folder}/sales.parquet")
    options = {"quantiles": (0.1, 0.9), "engine": "numba", "n_jobs": 1}
    models = [rf.Recent(rf.Mean(), 13), rf.Mean()]
    for kind in ("parquet", "csv"):
        Path(folder, kind).mkdir()
    for cutoff in weeks[-N_PLANS - 1 : -1]:
        plan = rf.forecast(sales[sales["week"] <= cutoff], models[0], horizon, **options)
        plan.to_parquet(f"{folder}/parquet/{cutoff:%F}.parquet")
        plan.to_csv(f"{folder}/csv/{cutoff:%F}.csv", index=False)
    rf.backtest(sales, models, horizon, n_origins=N_PLANS // 2, out=f"{folder}/run", **options)


def review_cost() -> Iterator[Row]:
    """`rollfc report` of 8 plans of 30,000 series, over that of two models at 4 origins"""
    for horizon in (4, 13):
        with tempfile.TemporaryDirectory() as folder:
            # A child's peak memory counts that of its parent, so this process must stay small.
            writing = f"write_plans_and_run({folder!r}, {horizon})"
            subprocess.run(
                [sys.executable, "-c", f"from benchmarks.plans import *; {writing}"], check=True
            )
            history = ["--history", f"{folder}/sales.parquet"]
            out = ["--out", f"{folder}/page.html"]
            commands = {kind: [f"{folder}/{kind}", *history] for kind in ("parquet", "csv")}
            commands = {"run": [f"{folder}/run"]} | commands
            rounds = [
                [_seconds_and_gigabytes("report", *words, *out) for words in commands.values()]
                for _ in range(ROUNDS)
            ]
            seconds, gigabytes = np.transpose(rounds)  # Each is [command, round].
            for place, kind in enumerate(commands):
                yield {
                    "horizon": horizon,
                    "input": kind,
                    "seconds": float(np.median(seconds[place])),
                    "over the backtest's": median_and_range(seconds[place] / seconds[0]),
                    "GB": float(gigabytes[place].max()),
                }


def _around_100(errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the outcomes 100 + 10 * errors, and their true means, as a `Design` does."""
    return 100 + 10 * errors, np.full((len(errors), 1), 100.0)


def _persistent(rng: np.random.Generator, shape: tuple[int, int], phi: object) -> np.ndarray:
    """Return AR(1) errors [series, week] of variance 1. `phi` is one number, or one by series."""
    errors = rng.normal(size=shape)
    for week in range(1, shape[1]):
        errors[:, week] = phi * errors[:, week - 1] + np.sqrt(1 - np.square(phi)) * errors[:, week]
    return errors


def _counts(
    rng: np.random.Generator, shape: tuple[int, int], size: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return negative binomial counts and their means. A smaller `size` makes them lumpier."""
    means = rng.lognormal(0, 1.2, (shape[0], 1))
    return rng.negative_binomial(size, size / (size + means), shape), means


def _walks(rng: np.random.Generator, shape: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    """Return random walks, both as the outcomes and as the ideal forecasts made in each week.

    The ideal forecast is the value at the cutoff, so plans that overlap have similar errors.
    """
    values = 500 + 10 * rng.normal(size=shape).cumsum(axis=1)
    return values, values


DESIGNS: dict[str, Design] = {
    "normal": lambda rng, shape: _around_100(rng.normal(size=shape)),
    "heavy tails": lambda rng, shape: _around_100(rng.standard_t(3, shape)),
    "skewed": lambda rng, shape: _around_100(rng.lognormal(size=shape) - np.exp(0.5)),
    "Poisson": lambda rng, shape: _counts(rng, shape, 1e6),
    "lumpy counts": lambda rng, shape: _counts(rng, shape, 0.2),
    "random walks": _walks,
    "a common shock": lambda rng, shape: _around_100(
        rng.normal(size=shape) + rng.normal(size=shape[1])
    ),
    "a shock that persists": lambda rng, shape: _around_100(
        rng.normal(size=shape) + _persistent(rng, (1, shape[1]), 0.7)
    ),
    "errors persist, 0.8": lambda rng, shape: _around_100(_persistent(rng, shape, 0.8)),
    "errors persist, 0 to 0.8": lambda rng, shape: _around_100(
        _persistent(rng, shape, rng.uniform(0, 0.8, shape[0]))
    ),
    "0.8 in a tenth of the series": lambda rng, shape: _around_100(
        _persistent(rng, shape, 0.8 * (rng.random(shape[0]) < 0.1))
    ),
}


def named_as_biased(
    design: Design, seed: int, n_series: int, n_plans: int, bias: float = 0
) -> set[str]:
    """Review `n_plans` ideal weekly plans of four steps, and return the series it calls biased.

    The forecasts of the first ten series are too high by `bias`.
    """
    n_weeks = N_EARLIER_WEEKS + n_plans
    values, means = design(np.random.default_rng(seed), (n_series, n_weeks))
    biases = np.where(np.arange(n_series) < 10, bias, 0)
    means = np.broadcast_to(means, values.shape) + biases[:, None]
    series, week = np.indices(values.shape).reshape(2, -1)
    history = pd.DataFrame({"unique_id": series, "ds": week, "y": values.ravel()})
    # A row for each series, plan and step. Each plan's cutoff is a week after the one before.
    series, plan, step = np.indices((n_series, n_plans, 4)).reshape(3, -1)
    cutoffs = N_EARLIER_WEEKS - 1 + plan
    columns = {"unique_id": series, "model": "ideal", "ds": cutoffs + step + 1, "h": step + 1}
    plans = pd.DataFrame(columns | {"mean": means[series, cutoffs], "cutoff": cutoffs})
    review = Review(view_of(rf.combine(rf.read_table(plans, history=history))), VerdictOptions())
    return set(review.lasting_bias[0]["series"])


def lasting_bias() -> Iterator[Row]:
    """The share of reviews of 1,000 unbiased series that name any, by the number of plans"""
    seeds = range(sized(200, 1))
    n_series = sized(1000, 12)
    for name, design in DESIGNS.items():
        row: Row = {"design": name}
        for n_plans in (4, 8, 16):
            names_any = [bool(named_as_biased(design, seed, n_series, n_plans)) for seed in seeds]
            row[str(n_plans)] = np.mean(names_any)
        yield row


def bias_found() -> Iterator[Row]:
    """The share named of ten biased series among 1,000 normal ones, by the number of plans"""
    seeds = range(sized(20, 1))
    n_series = sized(1000, 12)
    biased = set(map(str, range(10)))
    for deviations in (1, 2, 3, 5):
        row: Row = {"bias, in standard deviations": deviations}
        for n_plans in (4, 8, 16, 26):
            named = (
                named_as_biased(DESIGNS["normal"], seed, n_series, n_plans, bias=10 * deviations)
                for seed in seeds
            )
            row[str(n_plans)] = np.mean([len(names & biased) for names in named]) / 10
        yield row


def _excess(
    data: pd.DataFrame, model: rf.Model, horizon: int, step: int, held_out: int
) -> pd.DataFrame:
    """Return each series' total less its 95% quantile, from paths and after calibration.

    The cutoff lies `held_out` dates before the end, and the total is over the `horizon` after it.
    """
    dates = np.sort(data["ds"].unique())[-held_out - 1 :][: horizon + 1]
    known = data[data["ds"] <= dates[0]]
    totals = data[data["ds"].isin(dates[1:])].groupby("unique_id")["y"].sum()
    options = {"quantiles": 0.95, "engine": "numba"}
    n_origins = 12 if step == 1 else 30
    bt = rf.backtest(known, model, horizon, n_origins=n_origins, step=step, **options)
    excess = {}
    for name, calibration in (("paths", None), ("calibrated", bt)):
        plan = rf.forecast(known, model, horizon, total=True, calibration=calibration, **options)
        excess[name] = totals - plan.set_index(plan["unique_id"].astype(str))["q0.95"]
    return pd.DataFrame(excess)


def totals() -> Iterator[Row]:
    """How often the total exceeds its 95% quantile, and its pinball loss, on dates held out"""
    # The data, the horizon, the step between origins, and each cutoff's distance from the end.
    designs = [
        ("carparts", 3, 1, (3, 6, 9, 12)),
        ("carparts", 6, 1, (6, 12)),
        ("carparts", 12, 1, (12,)),
        ("bakery", 14, 7, tuple(range(14, sized(400, 15), 14))),
    ]
    for name, horizon, step, ends in designs:
        data = shared_data(name)[["unique_id", "ds", "y"]]
        n_values = data.groupby("unique_id")["y"].transform("count")
        data = data[n_values == n_values.max()]
        for model in (rf.Auto(), rf.Counts(), rf.Theta(), rf.Mean()):
            excess = pd.concat(_excess(data, model, horizon, step, end) for end in ends)
            losses = np.maximum(0.95 * excess, -0.05 * excess).mean()
            yield {
                "data": name,
                "horizon": horizon,
                "model": model.name,
                "totals": int(excess["calibrated"].count()),
                "exceeded, paths": (excess["paths"] > 0).mean(),
                "calibrated": (excess["calibrated"] > 0).mean(),
                "loss, calibrated over paths": losses["calibrated"] / losses["paths"],
            }


if __name__ == "__main__":
    main(review_cost, lasting_bias, bias_found, totals)
