"""Made-up series that the tests of several families share."""

import numpy as np
import pandas as pd


def demand(seed=0, n=60):
    """Return intermittent counts that start with a sale."""
    rng = np.random.default_rng(seed)
    return np.append(3.0, rng.poisson(3, n - 1) * (rng.random(n - 1) < 0.35))


def load(seed=0, n=24 * 7 * 5, noise=1.0):
    """Return hourly values around 100, with a daily and a weekly wave."""
    t = np.arange(n)
    shape = 10 * np.sin(2 * np.pi * t / 24) + 6 * np.cos(2 * np.pi * t / 168)
    return 100 + shape + np.random.default_rng(seed).normal(0, noise, n)


def long_frame(rows):
    """Return a long table with a series for each row of an array."""
    ids, times = np.indices(np.shape(rows)).reshape(2, -1)
    return pd.DataFrame({"unique_id": ids, "ds": times, "y": np.ravel(rows)})


def daily(y, **columns):
    """Return a table of days that starts on a Monday."""
    return pd.DataFrame({"ds": pd.date_range("2023-01-02", periods=len(y)), "y": y, **columns})


def seasonal(seed, n=40):
    """Return a random walk from 50, with a season of four steps."""
    rng = np.random.default_rng(seed)
    return 50 + rng.normal(size=n).cumsum() + np.resize([-4, 1, 6, -3], n)
