"""Each series' base distribution, moved to its reconciled mean.

Quantiles need not add up, so each series can keep the tails and the skew of its base model.

The *base* model gives the forecasts before reconciling, and `own` holds those distributions. The
*parts* of a sum are the bottom series in it.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rollfc.common.arrays import BoolArray, FloatArray
from rollfc.models.distributions import standard_quantiles
from rollfc.models.reconciling.forecasts import BaseForecasts, CoherentMeans

# A forecast's spread is that of the normal with the same quantiles at these levels.
SPREAD_LEVELS = (0.1, 0.9)
# The distance between those quantiles of a normal, in standard deviations.
SDS_BETWEEN_LEVELS = 2.5631031310892007


@dataclass(frozen=True, eq=False)
class Distributions:
    """The forecast distributions of all series at one cutoff, as means and quantiles."""

    means: FloatArray  # By series and step.
    levels: tuple[float, ...]  # The quantiles' levels, with the median's 0.5 first.
    values: FloatArray  # The quantiles, by level, series and step.
    are_whole: BoolArray  # The series that take only whole numbers from zero up.

    def at(self, level: float) -> FloatArray:
        """Return one level's values by series and step."""
        return np.asarray(self.values[self.levels.index(level)])

    @property
    def has_spreads(self) -> bool:
        """Whether the quantiles that give a spread were asked for, and the model has any."""
        return SPREAD_LEVELS[0] in self.levels and bool(np.isfinite(self.spreads).any())

    @cached_property
    def spreads(self) -> FloatArray:
        """By series and step, the standard deviation of a normal with the same 80% interval."""
        lower, upper = map(self.at, SPREAD_LEVELS)
        return (upper - lower) / SDS_BETWEEN_LEVELS

    def with_normals(self, series: BoolArray, means: FloatArray, sds: FloatArray) -> Distributions:
        """Return a copy in which the marked `series` are normal, with these `means` and `sds`."""
        scores = standard_quantiles(np.array(self.levels))[:, None, None]
        # The median is the mean, even where the spread is NaN.
        normals = means + np.where(scores == 0, 0.0, scores * sds)
        return Distributions(
            np.where(series[:, None], means, self.means),
            self.levels,
            np.where(series[:, None], normals, self.values),
            self.are_whole & ~series,
        )

    def moved_to(self, means: FloatArray) -> Distributions:
        """Return the distributions with other means.

        The median moves with the mean. If that rises, so do the upper quantiles, and the lower ones
        stay. If it falls, it is the other way round. The base model may have been right after all,
        so each new interval still contains the old one. In the series that `are_whole`, the results
        are rounded, and stop at zero.
        """
        moves = means - self.means
        sides = np.sign(np.array(self.levels) - 0.5)[:, None, None]
        # A value that equals the old mean becomes the new one exactly, with no rounding error.
        moved = np.where(self.values == self.means, means, self.values + moves)
        values = np.where(sides * moves < 0, self.values, moved)
        values[:, self.are_whole] = np.round(values[:, self.are_whole]).clip(0)
        return Distributions(means, self.levels, values, self.are_whole)


def _stand_in_spreads(base: BaseForecasts, own: Distributions, is_lacking: BoolArray) -> FloatArray:
    """Return by series and step the spreads for the series that lack a distribution.

    That is the root mean square of a series' seasonal differences, or the spread of the sum of its
    parts if that is more. The parts are taken as independent. All are NaN if the base model has no
    spreads.
    """
    if not own.has_spreads:
        return np.full(own.means.shape, np.nan)
    usual = base.pasts.usual_changes[:, None]
    hierarchy = base.hierarchy
    of_parts = np.where(is_lacking[:, None], usual, own.spreads)[hierarchy.bottom]
    return np.asarray(np.maximum(usual, np.sqrt(hierarchy.summing @ of_parts**2)))


def reconciled_quantiles(
    base: BaseForecasts, own: Distributions, made: CoherentMeans, method: str
) -> Distributions:
    """Return every series' `own` quantiles, moved to its reconciled mean.

    `made` holds those means. A series gets the quantiles of a normal if it has none, if its fit
    failed, or if `forecasts.py` found its forecast too wild to use. Quantiles stop at zero in the
    series that were never negative. Under "bottom_up", the other bottom series keep their quantiles
    exactly.
    """
    is_lacking = ~base.usable | made.at_odds | made.runaway
    if own.has_spreads:
        is_lacking |= ~np.isfinite(own.values).all(axis=(0, 2))
    completed = own.with_normals(is_lacking, made.means, _stand_in_spreads(base, own, is_lacking))
    moved = completed.moved_to(made.means)
    moved.values[:] = base.pasts.floored(moved.values)
    if method == "bottom_up" and own.has_spreads:
        bottom = base.hierarchy.bottom[~is_lacking[base.hierarchy.bottom]]
        moved.values[:, bottom] = own.values[:, bottom]
    return moved
