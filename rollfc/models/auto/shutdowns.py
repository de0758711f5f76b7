"""Zeros that are closures or stock-outs: their chance, and the size of the other values."""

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

FEWEST_SIZES = 30
# Zeros stand apart if nearly all other values exceed this share of their median, and this count.
NEARLY_ALL, SHARE_OF_MEDIAN, LEAST_COUNT = 0.02, 0.2, 4
_LEVELS = np.concatenate([[1e-4, 1e-3, 0.005], np.linspace(0.02, 0.98, 25), [0.995, 0.999, 0.9999]])


def zeros_stand_apart(windows: Windows, are_whole: BoolArray) -> BoolArray:
    """Mark the windows that have zeros, and a clear gap between those and their other values."""
    marks = np.zeros(len(windows), dtype=bool)
    # Whole numbers are mostly ruled out by counting their small ones, which spares sorting them.
    n_sizes = count_in_windows(windows, lambda y: y > 0)
    n_small = count_in_windows(windows, lambda y: (y > 0) & (y < LEAST_COUNT))
    are_small = are_whole & (n_small >= NEARLY_ALL * n_sizes + 2)
    for row in np.flatnonzero((windows.extremes[0] == 0) & (n_sizes >= FEWEST_SIZES) & ~are_small):
        y = windows.values[slice(*windows.bounds[row])]
        low, median = np.quantile(y[y > 0], [NEARLY_ALL, 0.5])
        marks[row] = low >= max(SHARE_OF_MEDIAN * median, LEAST_COUNT if are_whole[row] else 0)
    return marks


class _OrZero(Distribution):
    """Zero with a `chance`, and else a value of `sizes`."""

    def __init__(self, sizes: Distribution, chance: FloatArray) -> None:
        super().__init__((1 - chance) * sizes.mean)
        self._sizes, self._chance, self.note = sizes, chance[:, None], sizes.note

    @cached_property
    def _grid(self) -> FloatArray:
        return self._sizes.quantiles(_LEVELS)

    def median(self) -> FloatArray:
        return self.quantiles(np.array([0.5]))[:, 0]

    def quantiles(self, levels: FloatArray) -> FloatArray:
        among_sizes = (levels - self._chance) / np.maximum(1 - self._chance, 1e-12)
        scores = standard_quantiles(np.clip(among_sizes, _LEVELS[0], _LEVELS[-1]))
        places = np.interp(scores, standard_quantiles(_LEVELS), np.arange(_LEVELS.size))
        below = np.minimum(places.astype(np.int64), _LEVELS.size - 2)
        lower, upper = (np.take_along_axis(self._grid, at, axis=1) for at in (below, below + 1))
        return np.where(among_sizes > 0, lower + (upper - lower) * (places - below), 0.0)

    def sample(self, count: int, rng: np.random.Generator) -> FloatArray:
        paths = self._sizes.sample(count, rng)
        return np.where(rng.random(paths.shape) < self._chance, 0.0, paths)


@dataclass(frozen=True, eq=False)
class _Split:
    sizes: Fits
    zeros: Fits
    values: FloatArray  # Those of the sizes.

    def predict(self, horizon: int, future: FloatArray | None) -> Distribution:
        chance = np.clip(self.zeros.predict(horizon, future).mean, 0, 1)
        return _OrZero(self.sizes.predict(horizon, None), chance)

    def describe(self) -> Details:
        of_zeros = self.zeros.describe()
        sizes = self.sizes.describe().fitted
        chances = of_zeros.fitted
        if sizes is None or chances is None:
            return Details()
        losses = -(levels_of(sizes, self.values) / np.maximum(chances, 1.0))[:, None]
        effects = of_zeros.effects and of_zeros.effects.mapped(lambda rises: rises * losses, False)
        return Details(fitted=np.where(chances >= 1, 0.0, sizes * (1 - chances)), effects=effects)

    def update(self, longer: Windows, owners: IntArray) -> Fits:
        longer.refuse(longer.extremes[0] < 0, lambda _: "a value is negative")
        return _fit_both(longer, self.sizes.continuing(owners), self.zeros.continuing(owners))


def _fit_both(windows: Windows, fit_sizes: BatchFitter, fit_zeros: BatchFitter) -> Fits:
    copies = Copies(windows)
    y = copies.values
    without_zeros = np.where(y == 0, np.nan, y)
    sizes = fit_sizes(copies.holding(without_zeros))
    zeros = fit_zeros(copies.holding(np.where(np.isnan(y), np.nan, y == 0)))
    split = _Split(sizes, zeros, without_zeros)
    fits = replace(sizes, predict=split.predict, describe=split.describe)
    fits = replace(fits, specs=prefixed("Zero or ", sizes.specs))
    note = "zeros count as closures or stock-outs: they have a chance, and no part in the size"
    return fits.with_message(note).with_update(split.update)


def with_shutdowns(windows: Windows, period: int, fit: BatchFitter) -> Fits:
    """Fit the values without the zeros, and the chance of a zero in each season of `period`.

    Any regressor is the logarithm of what multiplies that chance.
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
