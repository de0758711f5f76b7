"""The real data sets on which `Auto` is compared with Chronos-2, and the loss that is used."""

import numpy as np
import pandas as pd

DECILES = tuple(np.arange(1, 10) / 10)


def _design(horizon: int, n_origins: int, step: int, window: int | None = None) -> dict:
    return {"horizon": horizon, "n_origins": n_origins, "step": step, "window": window}


# For each data set, the options of its backtest, and the WQL on record for Chronos-2 with them.
DESIGNS = {
    "transit": (_design(28, 8, 45, 1500), 0.0449),
    "peyton": (_design(30, 12, 30), 0.0271),
    "bakery": (_design(14, 6, 61), 0.1998),
    "cloud": (_design(48, 5, 400, 1024), 1.064),
    "flu": (_design(4, 13, 6), 0.4189),
    "covid": (_design(14, 8, 50), 0.1528),
    "macro": (_design(12, 4, 30), 0.1332),
}
# The same for the sets in the folder `regressors`. Their columns after the third are regressors.
WITH_REGRESSORS = {
    "prices": (_design(24, 8, 24), 0.0909),
    "bikes_hourly": (_design(24, 24, 264, 2048), 0.1065),
    "bikes_daily": (_design(14, 20, 14), 0.0868),
    "vic_hourly": (_design(24, 24, 360, 2048), 0.0200),
    "vic_daily": (_design(14, 24, 14), 0.0259),
    "stallion_quarter": (_design(6, 2, 6), 0.1373),
    "m5_sample": (_design(28, 4, 56, 1024), 0.8963),
}


def weighted_quantile_loss(forecasts: pd.DataFrame) -> float:
    """Return the WQL of forecasts with deciles. Rows without an outcome are left out.

    WQL = 2 * sum over rows of (the pinball loss, averaged over the deciles) / sum of |y|.
    """
    rows = forecasts.dropna(subset="y")
    errors = rows[["y"]].to_numpy() - rows[[f"q{level}" for level in DECILES]].to_numpy()
    losses = np.maximum(np.multiply(DECILES, errors), np.multiply(np.subtract(DECILES, 1), errors))
    return float(2 * losses.mean(axis=1).sum() / rows["y"].abs().sum())
