"""Tables of scores whose truth is known, for the tests of comparisons."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import rollfc as rf


def scores(errors, step=1):
    """Return the squared errors as a table, from errors by model, series, origin and step."""
    model, series, origin, h = np.indices(errors.shape).reshape(4, -1)
    return pd.DataFrame(
        {
            "model": np.array(list("abcdefgh"))[model],
            "unique_id": series,
            "cutoff": origin * step,
            "h": h + 1,
            "squared_error": errors.ravel() ** 2,
        }
    )


def normal(*shape, seed=0):
    """Return normal errors by model, series and origin, for one step."""
    return np.random.default_rng(seed).normal(size=(*shape, 1))


def simulated(seed, series=1, origins=50, horizon=1, shock=0.0, memory=0.0, sizes=(1, 1)):
    """Return squared errors that overlap across steps, of one model for each of the `sizes`.

    `shock` is the size of a part that all series share, and `memory` is the autocorrelation.
    """
    rng = np.random.default_rng(seed)
    shape = (len(sizes), series, 30 + origins + horizon - 1)
    shocks = rng.normal(size=shape) + shock * rng.normal(size=(shape[0], 1, shape[2]))
    shocks = lfilter([1], [1, -memory], shocks)[..., 30:] * np.reshape(sizes, (-1, 1, 1))
    return scores(np.lib.stride_tricks.sliding_window_view(shocks, horizon, -1).cumsum(axis=-1))


def scores_table(seed=0, series=1, origins=60, horizon=1, spreads=(1, 1, 1.5), shock=0.0):
    """Squared errors that overlap across horizons, and share a shock across series."""
    rng = np.random.default_rng(seed)
    size = (len(spreads), series, origins + horizon - 1)
    shocks = (rng.normal(size=size) + shock * rng.normal(size=(size[0], 1, size[2]))) * np.array(
        spreads
    )[:, None, None]
    errors = np.lib.stride_tricks.sliding_window_view(shocks, horizon, axis=-1).cumsum(axis=-1)
    keys = [list("abcd")[: len(spreads)], range(series), range(origins), range(1, horizon + 1)]
    index = pd.MultiIndex.from_product(keys, names=["model", "unique_id", "cutoff", "h"])
    return pd.DataFrame({"squared_error": errors.ravel() ** 2}, index).reset_index()


def run(y, models, **options):
    """Backtest the series in the rows of `y`."""
    return rf.backtest(pd.DataFrame(np.transpose(y)), models, layout="wide", n_jobs=1, **options)
