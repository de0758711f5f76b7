"""Seven real sets, the designs of their backtests, and the WQL of Chronos-2 on each."""

import numpy as np
import pandas as pd

DECILES = tuple(np.arange(1, 10) / 10)


def _design(horizon: int, n_origins: int, step: int, window: int | None = None) -> dict:
    return {"horizon": horizon, "n_origins": n_origins, "step": step, "window": window}


DESIGNS = {
    "transit": (_design(28, 8, 45, 1500), 0.0449),
    "peyton": (_design(30, 12, 30), 0.0271),
    "bakery": (_design(14, 6, 61), 0.1998),
    "cloud": (_design(48, 5, 400, 1024), 1.064),
    "flu": (_design(4, 13, 6), 0.4189),
    "covid": (_design(14, 8, 50), 0.1528),
    "macro": (_design(12, 4, 30), 0.1332),
}


def weighted_quantile_loss(forecasts: pd.DataFrame) -> float:
    """Twice the pinball loss over the sum of the absolute outcomes, averaged over the deciles."""
    rows = forecasts.dropna(subset="y")
    errors = rows[["y"]].to_numpy() - rows[[f"q{level}" for level in DECILES]].to_numpy()
    losses = np.maximum(np.multiply(DECILES, errors), np.multiply(np.subtract(DECILES, 1), errors))
    return float(2 * losses.mean(axis=1).sum() / rows["y"].abs().sum())
