"""Forecasts that stop at zero."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.models.distributions import Distribution, Mapped
from rollfc.models.family import fit_all
from rollfc.models.fits import Fits
from rollfc.models.windows import Windows
from rollfc.models.wrappers.base import Wrapper

# A quadrature over quantiles, at equal steps of a normal score. The kink of max(x, 0) upsets it
# less than it does Gauss-Hermite quadrature.
_SCORES = np.linspace(-4, 4, 33)
_LEVELS = np.array([0.5 * math.erfc(-score / math.sqrt(2)) for score in _SCORES])
_WEIGHTS = np.exp(-0.5 * _SCORES**2) / np.exp(-0.5 * _SCORES**2).sum()
# The levels up to one standard deviation below the median, and the rest, which may not be needed.
_LEVEL_RANGES = (slice(13), slice(13, None))


def clipped_at_zero(inner: Distribution) -> Distribution:
    """Return the distribution of max(x, 0), for the forecast x.

    Its mean is E x + E max(-x, 0), where the second term comes from the quantiles. A forecast
    without quantiles just has its mean clipped.
    """
    gain = np.zeros(inner.mean.size)
    for level_range in _LEVEL_RANGES:
        below = np.maximum(-inner.quantiles(_LEVELS[level_range]), 0)
        # Column by column: a matrix product would round differently in batches of other sizes.
        for weight, column in zip(_WEIGHTS[level_range], below.T, strict=True):
            gain += weight * column
        if not (below[:, -1] > 0).any():  # Then no higher quantile is below zero either.
            break
    gain = np.nan_to_num(gain)
    return Mapped(inner, lambda values: np.maximum(values, 0.0), np.maximum(inner.mean + gain, 0))


@dataclass(frozen=True, eq=False)
class _AtLeastZero:
    """The forecasts and updates of the `inner` fits, clipped at zero."""

    inner: Fits

    def predict(self, horizon: int, future: FloatArray | None) -> Distribution:
        return clipped_at_zero(self.inner.predict(horizon, future))

    def update(self, longer: Windows, owners: IntArray) -> Fits:
        return at_least_zero(self.inner.update(longer, owners))


def at_least_zero(inner: Fits) -> Fits:
    """Return the same fits, with forecasts that stop at zero."""
    clipped = _AtLeastZero(inner)
    return replace(inner, predict=clipped.predict).with_update(clipped.update)


@dataclass(frozen=True)
class NonNegative(Wrapper):
    """A model whose forecasts stop at zero: the distribution of max(forecast, 0).

    Parameters
    ----------
    model : model
        The model whose quantiles are clipped. The mean is that of the clipped distribution. For a
        model without quantiles, or one that learns from all series at once, it is the clipped mean.

    Examples
    --------
    >>> rf.forecast([5, 3, 1], rf.NonNegative(rf.Drift()), 1)["median"].tolist()
    [0.0]
    """

    takes_missing = True
    _takes_any_model = True

    def fit_many(self, windows: Windows) -> Fits:
        return at_least_zero(fit_all(self._inner, windows))
