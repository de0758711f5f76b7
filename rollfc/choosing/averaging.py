"""The weighted average of several models' forecasts: their means, quantiles and samples.

A *case* is one series, cutoff and step, which all models forecast. `is_count` marks the cases whose
series is one of counts.
"""

import warnings

import numpy as np
import pandas as pd

from rollfc.choosing.counts import are_counts
from rollfc.common.arrays import FloatArray, IntArray
from rollfc.scoring.forecast_table import quantile_columns

COMBINED = "Combined"
# For a series of counts, only the models that give whole quantiles are averaged, provided that
# their weight is above this share of what equal weights would give them.
LEAST_OF_EQUAL_SHARE = 0.5


def _average(forecasts: FloatArray, weights: FloatArray) -> FloatArray:
    """Return the weighted average over the models: [case, value].

    `forecasts` are by [model, case, value], and `weights` by [case, model]. The models' median
    stands in for a model that lacks any value of a case, and is the result where the weights are
    NaN.
    """
    is_missing = np.asarray(np.isnan(forecasts).any(axis=2, keepdims=True))
    forecasts = np.where(is_missing, np.nan, forecasts)
    needs_median = is_missing.any(axis=(0, 2)) | np.isnan(weights).any(axis=1)
    median = np.full(forecasts.shape[1:], np.nan)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "All-NaN slice")  # Where all failed, NaN is right.
        median[needs_median] = np.nanmedian(forecasts[:, needs_median], axis=0)
    average = (np.where(is_missing, median, forecasts) * weights.T[:, :, None]).sum(axis=0)
    return np.where(np.isnan(weights[:, :1]), median, average)


def _average_of_quantiles(
    quantiles: FloatArray, weights: FloatArray, is_count: np.ndarray
) -> FloatArray:
    """Average quantiles level by level, and keep those of counts whole and not negative.

    The shapes are those of `_average`. For counts, the models that give whole quantiles take all
    the weight, unless they have too little of it. A normal distribution fits rare demand so badly
    that mixing in its quantiles does harm.
    """
    n_models = len(quantiles)
    gives_counts = are_counts(quantiles).all(axis=2).T & is_count[:, None]  # [case, model]
    count_weights = np.where(gives_counts, np.nan_to_num(weights, nan=1 / n_models), 0.0)
    count_total = count_weights.sum(axis=1)
    only_counts = count_total > LEAST_OF_EQUAL_SHARE * gives_counts.mean(axis=1)
    weights = weights.copy()
    weights[only_counts] = count_weights[only_counts] / count_total[only_counts, None]
    average = _average(quantiles, weights)
    average[is_count] = np.maximum(average[is_count].round(), 0)
    return average


def combined_forecasts(
    frame: pd.DataFrame, rows: IntArray, weights: FloatArray, is_count: np.ndarray
) -> pd.DataFrame:
    """Return a row for each case, with the models' average in place of their forecasts.

    `rows` are the frame's by [model, case], and `weights` are by [case, model]. The columns that
    hold no forecasts are those of the first model.
    """
    combined = frame.take(rows[0])
    combined[["mean"]] = _average(frame[["mean"]].to_numpy()[rows], weights)
    columns = ["median", *quantile_columns(frame).values()]
    medians = _average(frame[["median"]].to_numpy()[rows], weights)
    if len(columns) > 1:
        quantiles = _average_of_quantiles(frame[columns].to_numpy()[rows], weights, is_count)
        combined[columns] = quantiles
        # The median that was averaged with the quantiles fits among them, so it is preferred.
        medians = np.where(np.isnan(quantiles[:, :1]), medians, quantiles[:, :1])
    combined[["median"]] = medians
    return combined


def combined_samples(samples: FloatArray, weights: FloatArray, is_count: np.ndarray) -> FloatArray:
    """Return the average of samples by [model, case, path] as paths by [case, path].

    Averaging the paths themselves would shrink their spread. So the sorted samples are averaged,
    like quantiles. Each path then gets the value of the rank that it has in the plain average.
    """
    ordered = _average_of_quantiles(np.sort(samples, axis=2), weights, is_count)
    ranks = _average(samples, weights).argsort(axis=1, kind="stable").argsort(axis=1)
    return np.take_along_axis(ordered, ranks, axis=1)
