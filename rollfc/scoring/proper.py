"""Scores of probabilistic forecasts. Lower is better; NaN stays NaN.

There is a score for each *case*, which is one outcome with its forecast.
"""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rollfc.common.arrays import FloatArray
from rollfc.common.checks import float_array, probability, vector
from rollfc.common.errors import InputError
from rollfc.scoring.arrays import Scores, aligned
from rollfc.scoring.labels import paired_by_label


def pinball(y: ArrayLike, quantile: ArrayLike, level: ArrayLike) -> Scores:
    """Return the quantile score of each case: (1{y < q} - level) (q - y).

    Parameters
    ----------
    y : array_like
        The outcomes.
    quantile : array_like
        The forecast quantiles q.
    level : array_like
        Their levels, from 0 to 1.

    Returns
    -------
    float or ndarray
        Lower is better.

    References
    ----------
    Koenker and Bassett (1978), Regression quantiles. Econometrica 46.

    Examples
    --------
    >>> float(rf.pinball(10, 8, 0.75))
    1.5
    """
    outcome, forecast, levels = aligned(y=y, quantile=quantile, level=level)
    if not ((levels >= 0) & (levels <= 1)).all():
        raise InputError("level must lie between 0 and 1.")
    return ((outcome < forecast) - levels) * (forecast - outcome)


def _interval(y: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> list[FloatArray]:
    """Return the outcomes and both ends as aligned arrays, or raise if the ends are crossed."""
    arrays = aligned(y=y, lower=lower, upper=upper)
    if (arrays[1] > arrays[2]).any():
        raise InputError(
            "A lower quantile lies above an upper one. Sort each forecast's quantiles."
        )
    return arrays


def interval_score(y: ArrayLike, lower: ArrayLike, upper: ArrayLike, confidence: float) -> Scores:
    """Return the score of each central interval.

    It is the interval's width, plus 2 / (1 - confidence) times the outcome's distance outside it.

    Parameters
    ----------
    y : array_like
        The outcomes.
    lower : array_like
        The intervals' lower ends.
    upper : array_like
        The intervals' upper ends.
    confidence : float
        The intervals' nominal coverage, such as 0.8.

    Returns
    -------
    float or ndarray
        Lower is better.

    References
    ----------
    Gneiting and Raftery (2007), Strictly proper scoring rules, prediction, and estimation. Journal
    of the American Statistical Association 102.

    Examples
    --------
    >>> float(rf.interval_score(7, 2, 6, 0.5))
    8.0
    """
    outcome, low, high = _interval(y, lower, upper)
    outside = np.maximum(low - outcome, 0) + np.maximum(outcome - high, 0)
    return high - low + 2 / (1 - probability("confidence", confidence)) * outside


def coverage(y: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> Scores:
    """Return 1 where lower <= y <= upper, and else 0.

    Parameters
    ----------
    y : array_like
        The outcomes.
    lower : array_like
        The intervals' lower ends.
    upper : array_like
        The intervals' upper ends.

    Returns
    -------
    float or ndarray
        Its mean should be the intervals' nominal level.

    Examples
    --------
    >>> rf.coverage([3, 7], 2, 6).tolist()
    [1.0, 0.0]
    """
    outcome, low, high = _interval(y, lower, upper)
    inside = (low <= outcome) & (outcome <= high)
    return np.where(np.isnan(outcome + low + high), np.nan, inside)[()]


def _with_a_row_for_each(y: ArrayLike, name: str, table: ArrayLike) -> list[ArrayLike]:
    """Pair outcomes with the rows of a table, by their labels if both have some."""
    if not isinstance(table, pd.DataFrame):
        return [y, table]
    return list(paired_by_label({"y": y, name: table}).values())


def wis(y: ArrayLike, quantiles: ArrayLike, levels: ArrayLike, parts: bool = False) -> Scores:
    """Return the weighted interval score of each case: twice the mean pinball loss.

    Parameters
    ----------
    y : array_like
        The outcomes.
    quantiles : array_like
        The forecasts, whose last axis runs over `levels`. Each is scored on the quantiles that it
        has.
    levels : array_like
        The quantiles' levels.
    parts : bool, default False
        Also return dispersion, overprediction and underprediction, which add up to the score. They
        are NaN unless the levels lie symmetrically about 0.5.

    Returns
    -------
    float, ndarray or dict
        Lower is better. With `parts`, a dict of the score and its three parts.

    References
    ----------
    Bracher, Ray, Gneiting and Reich (2021), Evaluating epidemic forecasts in an interval format.
    PLOS Computational Biology 17.

    Examples
    --------
    >>> float(rf.wis(5, [2, 5, 8], [0.25, 0.5, 0.75]))
    1.0
    """
    y, quantiles = _with_a_row_for_each(y, "quantiles", quantiles)
    level = vector("levels", levels)
    forecast = float_array("quantiles", quantiles)
    if forecast.shape[-1:] != level.shape:
        raise InputError(
            f"The last axis of quantiles {forecast.shape} must run over the {level.size} levels."
        )
    outcome = float_array("y", y)[..., None]
    is_present = ~np.isnan(forecast)

    def twice_mean(values: FloatArray) -> Scores:
        """Return twice the mean over the levels that each forecast has."""
        with np.errstate(invalid="ignore"):
            return 2 * np.where(is_present, values, 0.0).sum(axis=-1) / is_present.sum(axis=-1)

    total = twice_mean(pinball(outcome, forecast, level))
    if not parts:
        return total
    # mirrors[i, j] tells whether levels i and j add up to 1. `symmetric` is 1 for a forecast that
    # has the mirror of each of its levels, and else NaN, which makes its parts NaN.
    mirrors = np.isclose(level[:, None], 1 - level)
    symmetric = np.where((is_present == (is_present @ mirrors)).all(axis=-1), 1.0, np.nan)
    lower_side = 0.5 - 0.5 * np.sign(level - 0.5)  # 1 below the median, 0.5 at it, and 0 above it.
    excess = forecast - outcome
    components = {
        "dispersion": (1 - 2 * lower_side) * np.minimum(level, 1 - level) * excess,
        "overprediction": lower_side * np.maximum(excess, 0),
        "underprediction": (1 - lower_side) * np.maximum(-excess, 0),
    }
    means = {name: symmetric * twice_mean(terms) for name, terms in components.items()}
    return {"wis": total} | means


def crps(y: ArrayLike, samples: ArrayLike, axis: int = -1) -> Scores:
    """Return the continuous ranked probability score of samples: E|X - y| - E|X - X'| / 2.

    Parameters
    ----------
    y : array_like
        The outcomes.
    samples : array_like
        Draws X from each forecast. A forecast is scored on the draws that it has.
    axis : int, default -1
        The axis along which the draws lie.

    Returns
    -------
    float or ndarray
        Lower is better.

    References
    ----------
    Gneiting and Raftery (2007), Strictly proper scoring rules, prediction, and estimation. Journal
    of the American Statistical Association 102.

    Examples
    --------
    >>> float(rf.crps(1, [0, 2]))
    0.5
    """
    if axis in (-1, 1):
        y, samples = _with_a_row_for_each(y, "samples", samples)
    elif isinstance(samples, pd.DataFrame):
        y, samples = _with_a_row_for_each(y, "samples", samples.T)
        axis = -1
    draws = np.sort(np.moveaxis(np.atleast_1d(float_array("samples", samples)), axis, -1), axis=-1)
    outcome, _ = aligned(y=y, **{"each sample": draws[..., 0]})
    # The CRPS of k draws is twice their mean pinball loss, if the i-th smallest is taken as the
    # quantile at (i - 0.5) / k. That needs no pairs of draws. Missing draws were sorted last.
    errors = draws - outcome[..., None]
    count = (~np.isnan(draws)).sum(axis=-1, keepdims=True)
    with np.errstate(invalid="ignore", divide="ignore"):
        losses = ((errors > 0) - (np.arange(draws.shape[-1]) + 0.5) / count) * errors
        return 2 * np.where(np.isnan(draws), 0.0, losses).sum(axis=-1) / count[..., 0]


def crps_normal(y: ArrayLike, mean: ArrayLike, sd: ArrayLike) -> Scores:
    """Return the continuous ranked probability score of normal forecasts.

    Parameters
    ----------
    y : array_like
        The outcomes.
    mean : array_like
        The forecasts' means.
    sd : array_like
        Their standard deviations.

    Returns
    -------
    float or ndarray
        Lower is better.

    Notes
    -----
    With z = (y - mean) / sd, the score is sd (z (2 Phi(z) - 1) + 2 phi(z) - 1 / sqrt(pi)).

    References
    ----------
    Gneiting and Raftery (2007), Strictly proper scoring rules, prediction, and estimation. Journal
    of the American Statistical Association 102.

    Examples
    --------
    >>> round(float(rf.crps_normal(0, 0, 1)), 4)
    0.2337
    """
    from scipy.special import erf

    outcome, centre, spread = aligned(y=y, mean=mean, sd=sd)
    if (spread < 0).any():
        raise InputError("sd must not be negative.")
    with np.errstate(divide="ignore", invalid="ignore"):
        z = (outcome - centre) / spread
        unit = (
            z * erf(z / math.sqrt(2))
            + math.sqrt(2 / math.pi) * np.exp(-0.5 * z**2)
            - 1 / math.sqrt(math.pi)
        )
        return np.where(spread == 0, np.abs(outcome - centre), spread * unit)[()]


def brier(y: ArrayLike, p: ArrayLike) -> Scores:
    """Return the Brier score of each probability: (p - y)^2.

    Parameters
    ----------
    y : array_like
        The events, as 0 or 1.
    p : array_like
        Their forecast probabilities.

    Returns
    -------
    float or ndarray
        Lower is better.

    References
    ----------
    Brier (1950), Verification of forecasts expressed in terms of probability. Monthly Weather
    Review 78.

    Examples
    --------
    >>> float(rf.brier(1, 0.75))
    0.0625
    """
    outcome, chance = aligned(y=y, p=p)
    events = np.isin(outcome, (0, 1)) | np.isnan(outcome)
    if not events.all() or ((chance < 0) | (chance > 1)).any():
        raise InputError("The Brier score needs outcomes of 0 or 1 and probabilities between them.")
    return (chance - outcome) ** 2
