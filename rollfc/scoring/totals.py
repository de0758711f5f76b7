"""Forecasts summed over the horizon: the demand over a lead time."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rollfc.scoring.forecast_table import Forecasts, numbers
from rollfc.scoring.groups import group_rows


def totals_over_horizon(chunk: Forecasts, levels: Sequence[float]) -> pd.DataFrame:
    """Sum the forecasts and the outcomes of each fit.

    Each fit's rows follow each other. A total with a missing step is missing.

    Medians and quantiles do not add up, so they come from simulated paths or not at all.
    """
    frame, samples = chunk
    fits = group_rows(frame, ["unique_id", "model", "cutoff"]).codes
    firsts = np.flatnonzero(np.diff(fits, prepend=-1))
    steps = np.diff(firsts, append=len(frame))
    last = frame.iloc[firsts + steps - 1].reset_index(drop=True)
    totals = last[["unique_id", "model", "cutoff", "ds", "h"]].assign(
        **{name: np.add.reduceat(numbers(frame, name), firsts) for name in ("y", "mean")}
    )
    if samples is not None:
        names = ["median", *(f"q{level}" for level in levels)]
        quantiles = np.quantile(np.add.reduceat(samples, firsts), [0.5, *levels], axis=1)
        totals = totals.assign(**dict(zip(names, quantiles, strict=True)))
    return totals.assign(abs_scale=last["abs_scale"] * steps, sq_scale=last["sq_scale"] * steps**2)
