"""Simulated series that suit each family, for the coverage of totals over a lead time."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import rollfc as rf

LEAD_TIME = 14  # The number of steps that a total adds up.


def _simulated(kind: str, n_series: int) -> pd.DataFrame:
    """Return a long table of `n_series` of this kind, each 30 seasons long."""
    rng = np.random.default_rng(7)
    period = 24 if kind == "hourly" else 7
    shape = n_series, 30 * period
    noise = rng.normal(size=shape)
    walk = rng.normal(size=shape).cumsum(axis=1)
    season = 5 * np.sin(2 * np.pi * np.arange(shape[1]) / period)
    values = {
        "noise": 100 + noise,
        "walk": 100 + walk,
        "seasonal walk": 100 + noise.reshape(n_series, -1, period).cumsum(axis=1).reshape(shape),
        "daily": 100 + season + 0.3 * walk + noise,
        "persistent": 100 + lfilter([1], [1, -0.6], noise),
        "hourly": 100 + season + lfilter([1], [1, -0.6], noise),
        "counts": rng.poisson(8 * np.exp(0.05 * walk)),
        "intermittent": rng.poisson(3, shape) * (rng.random(shape) < 0.3),
        "stock-outs": rng.poisson(100, shape) * (rng.random(shape) > 0.15),
    }[kind]
    dates = pd.date_range("2024-01-01", periods=shape[1], freq="h" if kind == "hourly" else "D")
    return pd.DataFrame(
        {
            "unique_id": np.arange(n_series).repeat(shape[1]),
            "ds": np.tile(dates, n_series),
            "y": values.ravel(),
        }
    )


# For each label, the model and the kind of series that it forecasts.
LEAD_TIME_CASES = {
    "Mean": (rf.Mean(), "noise"),
    "Naive": (rf.Naive(), "walk"),
    "Drift": (rf.Drift(), "walk"),
    "SeasonalNaive": (rf.SeasonalNaive(), "seasonal walk"),
    "ETS": (rf.ETS("ANA"), "daily"),
    "ARIMA": (rf.ARIMA((0, 1, 1)), "walk"),
    "AutoETS": (rf.AutoETS(), "daily"),
    "AutoARIMA": (rf.AutoARIMA(), "persistent"),
    "Theta": (rf.Theta(), "daily"),
    "Decomposed": (rf.Decomposed(rf.AutoETS()), "daily"),
    "BoxCox": (rf.BoxCox(rf.AutoETS(), 0), "daily"),
    "Ensemble": (rf.Ensemble([rf.AutoETS(), rf.Theta()]), "daily"),
    "PooledAR": (rf.PooledAR(), "persistent"),
    "MSTL": (rf.MSTL(rf.AutoARIMA()), "hourly"),
    "Harmonic": (rf.Harmonic(), "hourly"),
    "Counts": (rf.Counts(), "counts"),
    "Counts, intermittent": (rf.Counts(), "intermittent"),
    "Croston": (rf.Croston(), "intermittent"),
    # A fixed season on a wandering level is no process that these two can describe well.
    "AutoARIMA, daily": (rf.AutoARIMA(), "daily"),
    "PooledAR, daily": (rf.PooledAR(), "daily"),
    **{
        f"Auto, {kind}": (rf.Auto(), kind)
        for kind in ("daily", "hourly", "counts", "intermittent", "stock-outs")
    },
}


def lead_time_coverage(name: str, n_series: int) -> float:
    """Return the share of totals in their 90% interval, for the case `LEAD_TIME_CASES[name]`."""
    model, kind = LEAD_TIME_CASES[name]
    options = {"n_origins": 2, "step": LEAD_TIME, "quantiles": (0.05, 0.95), "samples": 400}
    bt = rf.backtest(_simulated(kind, n_series), model, LEAD_TIME, engine="numba", **options)
    totals = bt.totals()
    return float(totals["y"].between(totals["q0.05"], totals["q0.95"]).mean())
