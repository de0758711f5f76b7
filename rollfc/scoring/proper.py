"""Scores of probabilistic forecasts, one for each case. Lower is better; NaN stays NaN."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rollfc.common.checks import float_array, probability, vector
from rollfc.common.errors import InputError
from rollfc.kernels.toolkit.jit import FloatArray
from rollfc.scoring.arrays import aligned


def pinball(y: ArrayLike, quantile: ArrayLike, level: ArrayLike) -> Any:
    """The quantile score: (1{y < q} - level) (q - y)."""
    outcome, forecast, levels = aligned(y=y, quantile=quantile, level=level)
    if not ((levels >= 0) & (levels <= 1)).all():
        raise InputError("level must lie between 0 and 1.")
    return ((outcome < forecast) - levels) * (forecast - outcome)


def _interval(y: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> list[FloatArray]:
    arrays = aligned(y=y, lower=lower, upper=upper)
    if (arrays[1] > arrays[2]).any():
        raise InputError(
            "A lower quantile lies above an upper one. Sort each forecast's quantiles."
        )
    return arrays


def interval_score(y: ArrayLike, lower: ArrayLike, upper: ArrayLike, confidence: float) -> Any:
    """For a central interval: its width + 2 / (1 - confidence) times y's distance outside it."""
    outcome, low, high = _interval(y, lower, upper)
    outside = np.maximum(low - outcome, 0) + np.maximum(outcome - high, 0)
    return high - low + 2 / (1 - probability("confidence", confidence)) * outside


def coverage(y: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> Any:
    """1{lower <= y <= upper}, whose mean should be the interval's nominal level."""
    outcome, low, high = _interval(y, lower, upper)
    inside = (low <= outcome) & (outcome <= high)
    return np.where(np.isnan(outcome + low + high), np.nan, inside)[()]


def wis(y: ArrayLike, quantiles: ArrayLike, levels: ArrayLike, parts: bool = False) -> Any:
    """The weighted interval score (Bracher et al. 2021): twice the mean pinball loss.

    The last axis of `quantiles` runs over `levels`; a forecast is scored on those it has. With
    `parts`, a dict that also holds dispersion, overprediction and underprediction, which add up to
    it, and are NaN unless the levels lie symmetrically about 0.5.
    """
    level, forecast = vector("levels", levels), float_array("quantiles", quantiles)
    if forecast.shape[-1:] != level.shape:
        raise InputError(
            f"The last axis of quantiles {forecast.shape} must run over the {level.size} levels."
        )
    outcome, given = float_array("y", y)[..., None], ~np.isnan(forecast)

    def twice_mean(values: FloatArray) -> Any:
        with np.errstate(invalid="ignore"):
            return 2 * np.where(given, values, 0.0).sum(axis=-1) / given.sum(axis=-1)

    total = twice_mean(pinball(outcome, forecast, level))
    if not parts:
        return total
    mirrors = np.isclose(level[:, None], 1 - level)
    symmetric = np.where((given == (given @ mirrors)).all(axis=-1), 1.0, np.nan)
    lower_side = 0.5 - 0.5 * np.sign(level - 0.5)
    excess = forecast - outcome
    components = {
        "dispersion": (1 - 2 * lower_side) * np.minimum(level, 1 - level) * excess,
        "overprediction": lower_side * np.maximum(excess, 0),
        "underprediction": (1 - lower_side) * np.maximum(-excess, 0),
    }
    return {"wis": total} | {name: symmetric * twice_mean(own) for name, own in components.items()}


def crps(y: ArrayLike, samples: ArrayLike, axis: int = -1) -> Any:
    """The continuous ranked probability score of samples X along `axis`: E|X - y| - E|X - X'| / 2.

    A forecast is scored on the samples that it has.
    """
    draws = np.sort(np.moveaxis(np.atleast_1d(float_array("samples", samples)), axis, -1), axis=-1)
    outcome, _ = aligned(y=y, **{"each sample": draws[..., 0]})
    errors = draws - outcome[..., None]
    count = (~np.isnan(draws)).sum(axis=-1, keepdims=True)
    with np.errstate(invalid="ignore", divide="ignore"):
        losses = ((errors > 0) - (np.arange(draws.shape[-1]) + 0.5) / count) * errors
        return 2 * np.where(np.isnan(draws), 0.0, losses).sum(axis=-1) / count[..., 0]


def crps_normal(y: ArrayLike, mean: ArrayLike, sd: ArrayLike) -> Any:
    """The CRPS of a normal forecast: sd (z (2 Phi(z) - 1) + 2 phi(z) - 1 / sqrt(pi))."""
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


def brier(y: ArrayLike, p: ArrayLike) -> Any:
    """The Brier score of the probability p of an event y (0 or 1): (p - y)^2."""
    outcome, chance = aligned(y=y, p=p)
    events = np.isin(outcome, (0, 1)) | np.isnan(outcome)
    if not events.all() or ((chance < 0) | (chance > 1)).any():
        raise InputError("The Brier score needs outcomes of 0 or 1 and probabilities between them.")
    return (chance - outcome) ** 2
