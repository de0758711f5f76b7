"""Three corrections to the intervals of `Auto`, for what each of its models leaves out.

They are widened where those models, the *members*, disagree, and far ahead of a short window. They
also follow the shape of the window's *surprises*: its changes over whole cycles, less their median.
A *stretch* is a factor on the distance of a quantile from the median.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.models.distributions import Distribution, Widened, standard_quantiles
from rollfc.models.fits import Fits
from rollfc.models.windows import Windows
from rollfc.models.wrappers.ensemble import Blend, Blended

# The shape of the errors is read at these central coverages, from the last `RECENT` surprises.
_COVERAGES = np.array([0.5, 0.8, 0.95])
RECENT = 365
FEWEST_SURPRISES = 50
# A stretch is a ratio of ranges to this power, as the next errors need not have the same shape.
TRUST = 0.5
# The ratio of the ranges counts as at least this, before `TRUST` is applied.
LEAST_STRETCH = 0.4
# Surprises are changes over whole cycles of at least this many steps, as forecasts reach that far.
LEAST_LAG = 7
# A slope that is estimated from n values adds about h / n to the variance h steps ahead. That share
# is multiplied by min((FEW_VALUES / n)^2, MOST_DOUBT), because a short window also leaves the form
# of the model in doubt.
FEW_VALUES = 60
MOST_DOUBT = 3.0


def with_disagreement(forecasts: list[Distribution], blend: Blend) -> Distribution:
    """Return the blend of the members' forecasts, widened by how far their medians lie apart.

    `blend` joins the members' arrays, as by their median. Each member's interval assumes that its
    model is right, so their disagreement is added to the variance.
    """
    whole = Blended(forecasts, blend)

    def variance(members_variance: FloatArray) -> FloatArray:
        medians = [forecast.median() for forecast in forecasts]
        centre = blend(medians)
        return np.asarray(members_variance + blend([(median - centre) ** 2 for median in medians]))

    return Widened(whole, variance)


@cache
def _normal_half_widths() -> FloatArray:
    """Return half the width of a standard normal's central interval at each of `_COVERAGES`."""
    return standard_quantiles(0.5 + _COVERAGES / 2)


def _shape_stretches(y: FloatArray, period: int) -> FloatArray:
    """Return a stretch for each of `_COVERAGES`, or ones if the window has too few surprises.

    It comes from the central range of the recent surprises, divided by that of a normal with the
    variance of all surprises. A few outliers inflate a variance, so that a normal is too wide for
    all the other values.

    A window without negative values is judged by its square roots. A wider interval never gets a
    smaller stretch than a narrower one.
    """
    y = np.sqrt(y) if np.nanmin(y) >= 0 else y
    lag = period * math.ceil(LEAST_LAG / period)
    changes = y[lag:] - y[:-lag]
    changes = changes[~np.isnan(changes)]
    sizes = np.abs(changes - np.median(changes)) if changes.size else changes
    if sizes.size < max(FEWEST_SURPRISES, 4 * lag) or not sizes.any():
        return np.ones(_COVERAGES.size)
    sizes = sizes / sizes.max()
    recent = np.sort(sizes[-RECENT:])  # Several times as quick as `np.quantile` for so few.
    ranges = np.interp(_COVERAGES * (recent.size - 1), np.arange(recent.size), recent)
    ratios = ranges / (_normal_half_widths() * np.sqrt(np.mean(sizes**2)))
    return np.asarray(np.maximum.accumulate(np.maximum(ratios, LEAST_STRETCH)) ** TRUST)


class _Reshaped(Distribution):
    """A forecast that is stretched about its median.

    `stretches` has a row for each step, and a column for each of `_COVERAGES`.
    """

    def __init__(self, inner: Distribution, stretches: FloatArray) -> None:
        super().__init__(inner.mean)
        self._inner = inner
        self._stretches = stretches
        self.note = inner.note

    def median(self) -> FloatArray:
        return self._inner.median()

    def _stretched(self, values: FloatArray, levels: FloatArray) -> FloatArray:
        """Return `values`, which are quantiles at these `levels`, moved by their stretches.

        Between two coverages the stretch is interpolated. Outside them it is that of the nearest.
        """
        scores = np.abs(standard_quantiles(levels))
        centre = self.median()[:, None]
        # Interpolating a row of the identity gives the weight of one coverage at each level.
        shares = (np.interp(scores, _normal_half_widths(), row) for row in np.eye(_COVERAGES.size))
        stretch = sum(share * self._stretches[:, [j]] for j, share in enumerate(shares))
        return np.asarray(centre + stretch * (values - centre))

    def quantiles(self, levels: FloatArray) -> FloatArray:
        return self._stretched(self._inner.quantiles(levels), levels)

    def sample(self, count: int, rng: np.random.Generator) -> FloatArray:
        paths = self._inner.sample(count, rng)
        # A value's level comes from its rank among the paths at the same step.
        levels = (paths.argsort(axis=1).argsort(axis=1) + 0.5) / count
        return self._stretched(paths, levels)


@dataclass(frozen=True, eq=False)
class _Corrected:
    """The `inner` fits, with the intervals that `with_corrected_spread` describes."""

    inner: Fits
    windows: Windows
    by_shape: bool

    def predict(self, horizon: int, future: FloatArray | None) -> Distribution:
        """Return the inner forecast, stretched for a short window and for its surprises' shape."""
        windows = self.windows
        shapes = np.ones((len(windows), _COVERAGES.size))
        for row in np.flatnonzero((windows.counts > FEWEST_SURPRISES) & self.by_shape):
            y = windows.values[slice(*windows.bounds[row])]
            shapes[row] = _shape_stretches(y, windows.period)
        n = windows.counts[:, None]
        steps = np.arange(1, horizon + 1)
        doubts = np.sqrt(1 + steps / n * np.minimum((FEW_VALUES / n) ** 2, MOST_DOUBT))
        # Doubts by window and step, times shapes by window and coverage, give a row for each step.
        stretches = (doubts[:, :, None] * shapes[:, None]).reshape(-1, _COVERAGES.size)
        return _Reshaped(self.inner.predict(horizon, future), stretches)

    def update(self, longer: Windows, owners: IntArray) -> Fits:
        return with_corrected_spread(self.inner.update(longer, owners), longer, self.by_shape)


def with_corrected_spread(fits: Fits, windows: Windows, by_shape: bool) -> Fits:
    """Return the fits with wider intervals far ahead of a short window.

    With `by_shape`, the intervals also follow the shape of each window's surprises.
    """
    corrected = _Corrected(fits, windows, by_shape)
    return replace(fits, predict=corrected.predict).with_update(corrected.update)
