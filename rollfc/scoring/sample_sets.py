"""Forecasts that are samples: their quantiles and expectiles, and unequal numbers of them."""

import numpy as np

from rollfc.common.arrays import BoolArray, FloatArray
from rollfc.common.errors import warn_of_count
from rollfc.scoring import proper
from rollfc.scoring.forecast_table import Forecasts, key_columns, numbers
from rollfc.scoring.groups import group_rows


def _expectiles(ordered: FloatArray, level: float) -> FloatArray:
    """Return each row's expectile: the e at which level * E(x - e)+ = (1 - level) * E(e - x)+.

    Both sides are linear between two neighbours of the sorted samples. So the equation is solved
    once for each number of samples below e, and the solution that has that many below it is taken.
    """
    count = ordered.shape[1]
    centred = ordered - ordered[:, :1]  # Keeps the sums accurate for values far from zero.
    n_below = np.arange(1, count + 1)
    sum_below = centred.cumsum(axis=1)
    sum_above = sum_below[:, -1:] - sum_below
    weights = (1 - level) * n_below + level * (count - n_below)
    solutions = ((1 - level) * sum_below + level * sum_above) / weights
    fitting = np.maximum((solutions >= centred).sum(axis=1, keepdims=True) - 1, 0)
    return np.asarray(ordered[:, 0] + np.take_along_axis(solutions, fitting, axis=1)[:, 0])


def functional_of_samples(samples: FloatArray, functional: str, level: float) -> FloatArray:
    """Return the mean, a quantile or an expectile of each row, from the samples that it has."""
    ordered = np.sort(samples, axis=1)  # Missing samples come last.
    counts = np.count_nonzero(~np.isnan(ordered), axis=1)
    values = np.full(len(ordered), np.nan)
    for count in np.unique(counts[counts > 0]):
        rows = counts == count
        present = ordered[rows, :count]
        if functional == "quantile":
            values[rows] = np.quantile(present, level, axis=1)
        elif functional == "expectile":
            values[rows] = _expectiles(present, level)
        else:
            values[rows] = present.mean(axis=1)
    return values


def mark_unequal_samples(forecasts: Forecasts) -> BoolArray:
    """Mark the rows whose models have different numbers of samples for one outcome, and warn."""
    frame, samples = forecasts
    assert samples is not None
    counts = np.count_nonzero(~np.isnan(samples), axis=1)
    is_sampled = counts > 0
    if np.unique(counts[is_sampled]).size < 2:
        return np.zeros(len(frame), dtype=bool)
    cases = group_rows(frame, [name for name in key_columns(frame) if name != "model"])
    most = np.zeros(cases.size, dtype=counts.dtype)
    np.maximum.at(most, cases.codes, counts)
    has_fewer = is_sampled & (counts < most[cases.codes])
    is_unequal = is_sampled & (np.bincount(cases.codes, has_fewer) > 0)[cases.codes]
    warn_of_count(
        int(is_unequal.sum()),
        "forecast",
        "The models have different numbers of samples for {}. The CRPS then has its fair form, "
        "but a mean or median of more samples is still more exact.",
    )
    return np.asarray(is_unequal)


def comparable_crps(forecasts: Forecasts) -> FloatArray:
    """Return each row's CRPS, in its fair form where the plain one would favour more samples.

    The plain form is E|X - y| less half the mean distance of k^2 pairs of samples. The fair form
    leaves out the k pairs of a sample with itself (Ferro 2014). One sample alone has no pairs.
    """
    frame, samples = forecasts
    assert samples is not None
    y = numbers(frame, "y")
    scores: FloatArray = proper.crps(y, samples)
    rows = np.flatnonzero(mark_unequal_samples(forecasts) & ~np.isnan(y))
    distances = np.abs(samples[rows] - y[rows, None])
    counts = np.count_nonzero(~np.isnan(distances), axis=1)
    # This is the term that the plain form subtracts. The fair form takes k / (k - 1) times it.
    half_spreads = np.nansum(distances, axis=1) / counts - scores[rows]
    # The fair score is zero if all samples but one equal the outcome. Rounding must not go lower.
    scores[rows] = np.maximum(scores[rows] - half_spreads / np.maximum(counts - 1, 1), 0)
    return scores
