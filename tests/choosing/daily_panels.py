"""Daily series and simple models for the tests of selection, combination and calibration."""

import numpy as np
import pandas as pd

import rollfc as rf

DAYS = pd.date_range("2024-01-01", periods=200)
MODELS = [rf.Naive(), rf.Mean(), rf.Drift()]
RUN = {"period": 1, "n_jobs": 1, "engine": "numba"}


def frame_of(rows, starts=None):
    """Return a long table of the series s000, s001, ..., which start on the days `starts`."""
    return pd.concat(
        (
            pd.DataFrame({"unique_id": f"s{i:03}", "ds": DAYS[first : first + len(y)], "y": y})
            for i, (y, first) in enumerate(zip(rows, starts or [0] * len(rows), strict=True))
        ),
        ignore_index=True,
    )


def walks(count, n, seed=0):
    """Return random walks with heavy tails and very different sizes."""
    rng = np.random.default_rng(seed)
    return rng.standard_t(3, (count, n)).cumsum(axis=1) * rng.lognormal(0, 2, (count, 1))


def with_launch(rows):
    """Return the table of these series and one more, whose launch leaves it a tiny scale."""
    launch = np.zeros(rows.shape[1])
    launch[-9] = 0.1
    launch[-8:] = 9.0
    return frame_of([*rows, launch])
