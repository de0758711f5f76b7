"""What the adapters cost beside a hand-written loop, and Chronos-2 on a real set."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from statsmodels.tsa.api import ARIMA, ETSModel
from statsmodels.tsa.forecasting.theta import ThetaModel
from threadpoolctl import threadpool_limits

import rollfc as rf
from benchmarks.common import (
    TINY,
    Row,
    alternating,
    main,
    median_and_range,
    peer,
    random_walks,
    shared_data,
    sized,
    timed,
    with_tables,
)
from benchmarks.real_sets import DECILES, DESIGNS, weighted_quantile_loss

BOLT = "amazon/chronos-bolt-tiny"


def _statsmodels_loop(cls: type, options: dict, y: np.ndarray, first: int) -> list:
    """Fit `cls` to the `first` values and to each longer window, and forecast 6 steps from each."""
    quiet = {"disp": False} if cls is ETSModel else {}
    return [cls(y[:n], **options).fit(**quiet).forecast(6) for n in range(first, y.size - 5)]


def _chronos_loop(pipeline: object, data: pd.DataFrame, cutoffs: list) -> list:
    """Forecast 6 steps of all series at each cutoff, by calling the Chronos pipeline directly."""
    torch = peer("torch")
    results = []
    for cutoff in cutoffs:
        by_series = data[data["ds"] <= cutoff].groupby("unique_id")["y"]
        contexts = [torch.tensor(y.to_numpy()) for _, y in by_series]
        results.append(pipeline.predict_quantiles(contexts, 6, [0.1, 0.9]))
    return results


def _against_a_loop(name: str, loop: object, ours: object) -> Row:
    """Return a row with the loop's seconds, and our time over the loop's, on one thread."""
    with threadpool_limits(1):
        # Warm both up before they are timed.
        loop()
        ours()
        seconds = alternating({"loop": loop, "ours": ours})
    ratios = median_and_range(seconds["ours"] / seconds["loop"])
    return {"model": name, "loop, s": float(np.median(seconds["loop"])), "times the loop's": ratios}


def statsmodels() -> Iterator[Row]:
    """`rf.Statsmodels` at 60 origins of a monthly series, on one core"""
    y = random_walks(1, 125)["y"].to_numpy()
    first = sized(60, 118)
    for cls, options in (
        (ARIMA, {"order": (1, 1, 1)}),
        (ETSModel, {"trend": "add"}),
        (ThetaModel, {"period": 12}),
    ):
        ours = partial(with_tables, y, rf.Statsmodels(cls, **options), 6, initial=first)
        loop = partial(_statsmodels_loop, cls, options, y, first)
        yield _against_a_loop(cls.__name__, loop, ours)


def chronos() -> Iterator[Row]:
    """`rf.Chronos` with Bolt tiny at 4 cutoffs of 500 monthly series, on one core"""
    pipeline = peer("chronos").BaseChronosPipeline.from_pretrained(BOLT)
    data = random_walks(500, 120)
    peer("torch").set_num_threads(1)
    cutoffs = list(data["ds"].unique()[-10:-6])
    ours = partial(with_tables, data, rf.Chronos(BOLT), 6, cutoffs=cutoffs, quantiles=(0.1, 0.9))
    yield _against_a_loop(BOLT, partial(_chronos_loop, pipeline, data, cutoffs), ours)


def chronos_2() -> Iterator[Row]:
    """Chronos-2 on the real sets of `benchmarks.auto`: its WQL, and its CPU time"""
    peer("chronos")
    network = rf.Chronos(BOLT) if TINY else rf.Chronos()
    rf.forecast(np.arange(9), network, 1)  # Loads the network before the timing.
    for name, (design, published) in DESIGNS.items():
        seconds, bt = timed(
            partial(with_tables, shared_data(name), network, quantiles=DECILES, **design)
        )
        yield {
            "set": name,
            "WQL": weighted_quantile_loss(bt.forecasts),
            "on record": published,
            "seconds": seconds,
        }


if __name__ == "__main__":
    main(statsmodels, chronos, chronos_2)
