"""Forecasts summed over the horizon: the demand over a lead time.

A *fit* here is the rows of one series, model and cutoff. Their sum is a *total*.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rollfc.common.arrays import BoolArray, IntArray
from rollfc.common.errors import InputError
from rollfc.scoring.forecast_table import Forecasts, numbers, quantile_columns
from rollfc.scoring.groups import group_rows
from rollfc.scoring.scales import usable_scales

# The column that marks a table of totals. Each is the sum of the steps from this one up to `h`.
FIRST_STEP = "first_step"
# Sums of floats miss a whole number by less than this.
_SLACK = 1e-9


def _first_rows(frame: pd.DataFrame) -> IntArray:
    """Return the first row of each fit, whose rows follow each other."""
    fits = group_rows(frame, ["unique_id", "model", "cutoff"]).codes
    return np.flatnonzero(np.diff(fits, prepend=-1))


def summed_over_horizon(chunk: Forecasts, levels: Sequence[float]) -> Forecasts:
    """Sum the forecasts, the outcomes and any paths of each fit.

    Each fit's rows follow each other. A total with a missing step is missing. For n steps, the
    scale of MASE is multiplied by n, and that of RMSSE by n^2.

    Medians and quantiles do not add up, so the median and the quantiles at `levels` come from
    simulated paths, or not at all.
    """
    frame, samples = chunk
    firsts = _first_rows(frame)
    n_steps = np.diff(firsts, append=len(frame))
    # A total takes its keys from its last step.
    last = frame.iloc[firsts + n_steps - 1].reset_index(drop=True)
    totals = last[["unique_id", "model", "cutoff", "ds", "h"]].assign(
        y=np.add.reduceat(numbers(frame, "y"), firsts),
        mean=np.add.reduceat(numbers(frame, "mean"), firsts),
    )
    if samples is not None:
        samples = np.add.reduceat(samples, firsts)
        names = ["median", *(f"q{level}" for level in levels)]
        quantiles = np.quantile(samples, [0.5, *levels], axis=1)
        totals = totals.assign(**dict(zip(names, quantiles, strict=True)))
    scales = {"abs_scale": last["abs_scale"] * n_steps, "sq_scale": last["sq_scale"] * n_steps**2}
    return Forecasts(totals.assign(**scales), samples)


def totals_with_yardsticks(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the totals with rough quantiles, which calibration is to stretch.

    They lie as far from the total as they would if the steps were independent and normal. That
    needs no paths, so any backtest can calibrate totals. The median is set to the mean. A flat
    history gets no quantiles, because its intervals have no width that a first sale could be
    measured by.
    """
    totals = summed_over_horizon(Forecasts(frame), levels=()).frame
    firsts = _first_rows(frame)
    medians = numbers(frame, "median")
    totals.insert(list(totals.columns).index("mean") + 1, "median", totals["mean"])
    has_scale = ~np.isnan(usable_scales(totals, "abs_scale"))
    for level, name in quantile_columns(frame).items():
        distances = np.sqrt(np.add.reduceat((numbers(frame, name) - medians) ** 2, firsts))
        totals[name] = (totals["mean"] + np.sign(level - 0.5) * distances).where(has_scale)
    return totals


def in_whole_units(totals: pd.DataFrame, is_count: BoolArray) -> pd.DataFrame:
    """Make the median and the quantiles of counts whole, and not negative.

    Quantiles move away from the median, so that a stock still gives its service level. `is_count`
    marks the rows of counts.
    """
    whole = {}
    for level, name in [(0.5, "median"), *quantile_columns(totals).items()]:
        values = numbers(totals, name)
        if level > 0.5:
            rounded = np.ceil(values - _SLACK)
        elif level < 0.5:
            rounded = np.floor(values + _SLACK)
        else:
            rounded = np.round(values)
        whole[name] = np.where(is_count, np.where(rounded <= 0, 0.0, rounded), values)
    return totals.assign(**whole)


def refuse_to_draw_totals(forecasts: pd.DataFrame) -> None:
    """Refuse totals where forecasts are to be drawn after their history."""
    if FIRST_STEP in forecasts:
        raise InputError(
            "These forecasts are totals over the horizon, which cannot be drawn after a history "
            "of single dates. Forecast without total=True for the figure."
        )
