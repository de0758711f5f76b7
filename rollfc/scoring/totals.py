"""Forecasts summed over the horizon: the demand over a lead time."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rollfc.scoring.forecast_table import Forecasts, numbers


def totals_over_horizon(chunk: Forecasts, horizon: int, levels: Sequence[float]) -> pd.DataFrame:
    """The chunk has `horizon` rows for each fit. A total with a missing step is missing.

    Medians and quantiles do not add up, so they come from simulated paths or not at all.
    """
    frame, samples = chunk
    last = frame.iloc[horizon - 1 :: horizon].reset_index(drop=True)
    totals = last[["unique_id", "model", "cutoff", "ds", "h"]].assign(
        **{name: numbers(frame, name).reshape(-1, horizon).sum(axis=1) for name in ("y", "mean")}
    )
    if samples is not None:
        paths = samples.reshape(len(last), horizon, -1).sum(axis=1)
        names = ["median", *(f"q{level}" for level in levels)]
        quantiles = np.quantile(paths, [0.5, *levels], axis=1)
        totals = totals.assign(**dict(zip(names, quantiles, strict=True)))
    return totals.assign(
        abs_scale=last["abs_scale"] * horizon, sq_scale=last["sq_scale"] * horizon**2
    )
