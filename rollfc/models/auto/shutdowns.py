"""Forecasting a series whose zeros lie far below its other values, as from closures or stock-outs.

Two models are fitted. One forecasts the *sizes*, which are the values other than zero. The other
forecasts the chance of a zero. The forecast is zero with that chance, and otherwise a size.
Zeros that a regressor marks for certain are set aside earlier, in `regressors/closures.py`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rollfc.common.arrays import BoolArray, FloatArray, IntArray
from rollfc.models.counts.demand import count_in_windows
from rollfc.models.counts.smoothed import fit_lifted_counts
from rollfc.models.distributions import Distribution, standard_quantiles
from rollfc.models.effects import levels_of
from rollfc.models.fits import BatchFitter, Details, Fits
from rollfc.models.messages import prefixed
from rollfc.models.views import fit_trimmed, fit_with_settings
from rollfc.models.windows import Copies, Windows

# Zeros are modelled apart only in a window that has at least this many values above zero.
FEWEST_SIZES = 30
# Zeros stand apart if the `LOW_QUANTILE` of the sizes is at least `SHARE_OF_MEDIAN` times their
# median. Among whole numbers it must also be at least `LEAST_COUNT`.
LOW_QUANTILE = 0.02
SHARE_OF_MEDIAN = 0.2
LEAST_COUNT = 4
# The levels at which the sizes' quantiles are worked out. Others are interpolated.
_LEVELS = np.concatenate([[1e-4, 1e-3, 0.005], np.linspace(0.02, 0.98, 25), [0.995, 0.999, 0.9999]])


def zeros_stand_apart(windows: Windows, are_whole: BoolArray) -> BoolArray:
    """Mark the windows that have zeros, and a clear gap between those and their other values.

    `are_whole` marks the windows of whole numbers. A window with a negative value is never marked.
    """
    marks = np.zeros(len(windows), dtype=bool)
    # Whole numbers are mostly ruled out by counting their small ones, which spares sorting them.
    n_sizes = count_in_windows(windows, lambda y: y > 0)
    n_small = count_in_windows(windows, lambda y: (y > 0) & (y < LEAST_COUNT))
    are_small = are_whole & (n_small >= LOW_QUANTILE * n_sizes + 2)
    for row in np.flatnonzero((windows.extremes[0] == 0) & (n_sizes >= FEWEST_SIZES) & ~are_small):
        y = windows.values[slice(*windows.bounds[row])]
        low, median = np.quantile(y[y > 0], [LOW_QUANTILE, 0.5])
        marks[row] = low >= max(SHARE_OF_MEDIAN * median, LEAST_COUNT if are_whole[row] else 0)
    return marks


class _OrZero(Distribution):
    """A forecast that is zero with a `chance` at each step, and otherwise a value of `sizes`."""

    def __init__(self, sizes: Distribution, chance: FloatArray) -> None:
        super().__init__((1 - chance) * sizes.mean)
        self._sizes = sizes
        self._chance = chance[:, None]
        self.note = sizes.note

    @cached_property
    def _grid(self) -> FloatArray:
        """The sizes' quantiles, with a row for each step and a column for each of `_LEVELS`."""
        return self._sizes.quantiles(_LEVELS)

    def median(self) -> FloatArray:
        return self.quantiles(np.array([0.5]))[:, 0]

    def quantiles(self, levels: FloatArray) -> FloatArray:
        """Return zero up to the chance c, and then the sizes' quantile at (level - c) / (1 - c).

        That level differs from step to step, so it is interpolated in the grid, on the scale of
        normal quantiles.
        """
        among_sizes = (levels - self._chance) / np.maximum(1 - self._chance, 1e-12)
        scores = standard_quantiles(np.clip(among_sizes, _LEVELS[0], _LEVELS[-1]))
        # A place of 3.25 lies a quarter of the way from column 3 of the grid to column 4.
        places = np.interp(scores, standard_quantiles(_LEVELS), np.arange(_LEVELS.size))
        below = np.minimum(places.astype(np.int64), _LEVELS.size - 2)
        lower = np.take_along_axis(self._grid, below, axis=1)
        upper = np.take_along_axis(self._grid, below + 1, axis=1)
        return np.where(among_sizes > 0, lower + (upper - lower) * (places - below), 0.0)

    def sample(self, count: int, rng: np.random.Generator) -> FloatArray:
        paths = self._sizes.sample(count, rng)
        return np.where(rng.random(paths.shape) < self._chance, 0.0, paths)


@dataclass(frozen=True, eq=False)
class _SizesAndZeros:
    """The fits of the `sizes`, and those of `zeros`: a series that is 1 at each zero, else 0."""

    sizes: Fits
    zeros: Fits
    values: FloatArray  # The values that `sizes` was fitted to, with NaN for each zero.

    def predict(self, horizon: int, future: FloatArray | None) -> Distribution:
        chance = np.clip(self.zeros.predict(horizon, future).mean, 0, 1)
        return _OrZero(self.sizes.predict(horizon, None), chance)

    def describe(self) -> Details:
        """Return the one window's fitted values, and what regressors add through the chance."""
        of_zeros = self.zeros.describe()
        sizes = self.sizes.describe().fitted
        chances = of_zeros.fitted
        if sizes is None or chances is None:
            return Details()
        # The mean is size * (1 - chance), so what raises the chance lowers the mean.
        losses = -(levels_of(sizes, self.values) / np.maximum(chances, 1.0))[:, None]
        effects = None
        if of_zeros.effects:
            effects = of_zeros.effects.mapped(lambda rises: rises * losses, is_linear=False)
        return Details(fitted=np.where(chances >= 1, 0.0, sizes * (1 - chances)), effects=effects)

    def update(self, longer: Windows, owners: IntArray) -> Fits:
        """Update both fits. `owners` has the row of the window that each longer one extends."""
        longer.refuse(longer.extremes[0] < 0, lambda _: "a value is negative")
        return _fit_both(longer, self.sizes.continuing(owners), self.zeros.continuing(owners))


def _fit_both(windows: Windows, fit_sizes: BatchFitter, fit_zeros: BatchFitter) -> Fits:
    """Fit the windows with their zeros as gaps, fit the chance of a zero, and join the two."""
    copies = Copies(windows)
    y = copies.values
    without_zeros = np.where(y == 0, np.nan, y)
    sizes = fit_sizes(copies.as_windows(without_zeros))
    zeros = fit_zeros(copies.as_windows(np.where(np.isnan(y), np.nan, y == 0)))
    both = _SizesAndZeros(sizes, zeros, without_zeros)
    fits = replace(sizes, predict=both.predict, describe=both.describe)
    fits = replace(fits, specs=prefixed("Zero or ", sizes.specs))
    note = "zeros count as closures or stock-outs: they have a chance, and no part in the size"
    return fits.with_message(note).with_update(both.update)


def with_shutdowns(windows: Windows, period: int, fit: BatchFitter) -> Fits:
    """Fit the sizes with `fit`, and the chance of a zero in each season of `period`.

    The windows may have one regressor, the logarithm of a known factor on that chance.
    """

    def fit_sizes(sizes: Windows) -> Fits:
        return fit_trimmed(sizes, lambda trimmed, _: fit(trimmed))

    def fit_chances(zeros: Windows) -> Fits:
        return fit_lifted_counts(zeros, np.zeros(len(zeros), dtype=np.int64))

    return _fit_both(
        windows,
        lambda sizes: fit_with_settings(sizes, fit_sizes, exog=None),
        lambda zeros: fit_with_settings(zeros, fit_chances, period=period),
    )
