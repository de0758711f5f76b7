"""The parts of `benchmarks.auto` about regressors: what `Auto` gains, and the time it takes."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

import rollfc as rf
from benchmarks.common import (
    ROUNDS,
    TINY,
    Row,
    alternating,
    median_and_range,
    peer,
    shared_data,
    sized,
    with_tables,
)
from benchmarks.real_sets import DECILES, WITH_REGRESSORS, weighted_quantile_loss


def _backtest_of(name: str, model: Any, with_regressors: bool = True) -> Callable[[], rf.Backtest]:
    """Return a call that backtests the model on one of the sets `WITH_REGRESSORS`.

    The regressors are used if `with_regressors`, and if the model takes any.
    """
    data = shared_data(f"regressors/{name}")
    design = WITH_REGRESSORS[name][0]
    if not (with_regressors and model.takes_exog):
        data = data.iloc[:, :3]
    design = design | {"n_origins": sized(design["n_origins"], 1)}
    exog = list(data.columns[3:])
    return partial(with_tables, data, model, quantiles=DECILES, exog=exog, **design)


def with_regressors() -> Iterator[Row]:
    """Seven sets with regressors: WQL over that on record for Chronos-2, and over Auto's without"""
    ratios = []
    for name, (_, of_chronos) in WITH_REGRESSORS.items():
        rows = _backtest_of(name, rf.Auto())().forecasts.dropna(subset="y")
        without = _backtest_of(name, rf.Auto(), with_regressors=False)().forecasts
        loss = weighted_quantile_loss(rows)
        ratios.append([loss / of_chronos, loss / weighted_quantile_loss(without)])
        covered = rows["y"].between(rows["q0.1"], rows["q0.9"]).mean()
        yield {"set": name, "Chronos-2": ratios[-1][0], "without": ratios[-1][1], "80%": covered}
    to_chronos, to_plain = np.exp(np.log(ratios).mean(axis=0))
    yield {"set": "all", "Chronos-2": to_chronos, "without": to_plain}


def time_with_regressors() -> Iterator[Row]:
    """Auto's CPU time over that of Chronos-2 on those sets, and the network's WQL in this run"""
    peer("chronos")
    network = rf.Chronos("amazon/chronos-bolt-tiny") if TINY else rf.Chronos()
    totals = {"Auto": np.zeros(ROUNDS), "network": np.zeros(ROUNDS)}

    def row(name: str, seconds: dict[str, np.ndarray]) -> Row:
        share = median_and_range(seconds["Auto"] / seconds["network"])
        return {"set": name, "share": share, "Chronos-2, s": float(np.median(seconds["network"]))}

    for name in list(WITH_REGRESSORS)[: sized(len(WITH_REGRESSORS), 1)]:
        runs = {"Auto": _backtest_of(name, rf.Auto()), "network": _backtest_of(name, network)}
        runs["Auto"]()  # Compiles.
        loss = weighted_quantile_loss(runs["network"]().forecasts)
        seconds = alternating(runs)
        totals = {key: total + seconds[key] for key, total in totals.items()}
        yield row(name, seconds) | {"its WQL": loss}
    yield row("all", totals)


def _is_a_flag_or_constant(data: pd.DataFrame, column: str) -> bool:
    """Tell whether the column has at most two distinct values in every series."""
    return bool(data.groupby("unique_id")[column].nunique().max() <= 2)


def any_three_columns() -> Iterator[Row]:
    """All of stallion with three columns as regressors: WAPE over that without any

    It takes every three of the columns that are neither flags nor constant, and a sample of the
    other threes.
    """
    data = shared_data("stallion")
    columns = [column for column in data.select_dtypes("number") if column != "y"]
    varied = [column for column in columns if not _is_a_flag_or_constant(data, column)]
    main_threes = list(combinations(varied, 3))
    others = [three for three in combinations(columns, 3) if not set(three) <= set(varied)]
    sample = np.random.default_rng(0).choice(others, sized(65, 1), replace=False).tolist()

    def wape(exog: list[str]) -> float:
        table = data[["unique_id", "ds", "y", *exog]]
        bt = rf.backtest(table, rf.Auto(), 3, n_origins=sized(8, 1), step=2, exog=exog)
        return float(bt.accuracy()["WAPE"].iloc[0])

    without = wape([])
    groups = {"varied": main_threes[: sized(len(main_threes), 1)], "others": sample}
    for label, threes in groups.items():
        ratios = np.array([wape(list(three)) / without for three in threes])
        worst = ", ".join(threes[ratios.argmax()])
        yield {
            "threes": label,
            "tried": ratios.size,
            "ratio": median_and_range(ratios),
            "highest": ratios.max(),
            "with": worst,
        }
