"""From the base fits at one cutoff to forecasts, quantiles and paths that add up."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat

import numpy as np

from rollfc.common.arrays import BoolArray, FloatArray
from rollfc.common.hierarchy import Hierarchy
from rollfc.models.distributions import Normal, memory_of_spreads
from rollfc.models.reconciling.projection import Errors, Projection, top_down

PATHS_FOR_QUANTILES = 1000
# The dependence between the series' shocks is that of so many of the latest residuals.
LATEST_RESIDUALS = 200
# Paths are drawn in blocks of at most so many shocks, which take 256 MB.
SHOCKS_AT_A_TIME = 2**25
# An 80% interval reaches so many standard deviations to each side.
SDS_TO_EACH_SIDE = 1.2816


def _keeping_the_mean(mean: FloatArray, loadings: FloatArray) -> FloatArray:
    """Return the factor that undoes what stopping at zero adds to a normal's mean.

    Otherwise a sum of many small series would collect that bias from each of them.
    """
    from scipy.special import ndtr

    sd = np.maximum(np.linalg.norm(loadings, axis=1, keepdims=True), np.finfo(float).tiny)
    score = np.minimum(mean, 40 * sd) / sd
    return np.asarray(score / (score * ndtr(score) + np.exp(-0.5 * score**2) / np.sqrt(2 * np.pi)))


@dataclass(frozen=True, eq=False)
class BaseForecasts:
    """The base model at one cutoff. Arrays have a row for each series of the `hierarchy`.

    `means` and `spreads` are by step, and `residuals` by time. Where a fit is not `usable`, they
    are a stand-in's. A `never_negative` hierarchy has had no negative value so far.
    """

    hierarchy: Hierarchy
    means: FloatArray
    spreads: FloatArray
    residuals: FloatArray
    usable: BoolArray
    never_negative: bool

    @cached_property
    def errors(self) -> Errors:
        return Errors.of(self.residuals)

    def _unconstrained(self, method: str) -> FloatArray:
        hierarchy = self.hierarchy
        if method == "bottom_up":
            return self.means[hierarchy.bottom]
        if method == "top_down":
            added_up = hierarchy.summing @ self.means[hierarchy.bottom]
            return top_down(hierarchy, np.where(self.usable[:, None], self.means, added_up))
        if method == "ols":
            weights = np.ones(hierarchy.size)
        elif method == "wls_struct":
            weights = hierarchy.summing.sum(axis=1)
        else:
            weights = self.errors.variances
        errors = self.errors if method == "mint" else None
        return Projection(hierarchy, weights, self.usable, errors).bottom_of(self.means)

    def reconcile(self, method: str) -> CoherentForecasts:
        """Return the forecasts of one method."""
        bottom = self._unconstrained(method)
        raised = np.asarray((bottom < 0).any(axis=1) & self.never_negative)
        return CoherentForecasts(self, np.maximum(bottom, 0) if raised.any() else bottom, raised)

    @cached_property
    def spreading(self) -> Projection:
        """The projection for shocks, which hardly moves the levels that have few series.

        So a sum keeps about its own base model's spread, which its parts' errors understate.
        """
        weights = self.spreads.mean(axis=1) * self.hierarchy.level_sizes**3
        return Projection(self.hierarchy, weights, self.usable)

    @cached_property
    def shock_shapes(self) -> FloatArray:
        return Errors.of(self.residuals[:, -LATEST_RESIDUALS:]).shapes


@dataclass(frozen=True, eq=False)
class CoherentForecasts:
    """The `bottom` series' means, from which all others follow. Some were `raised` to zero."""

    base: BaseForecasts
    bottom: FloatArray
    raised: BoolArray

    @property
    def means(self) -> FloatArray:
        return np.asarray(self.base.hierarchy.summing @ self.bottom)

    def _paths(self, shocks: Iterator[FloatArray]) -> Iterator[FloatArray]:
        """Yield each step's values by series and path, from its standard normal shocks."""
        base = self.base
        # A move may come from a bias that the parts share, the likelier the higher the level. The
        # total's 80% interval is widened by all of its move, and so takes in the base model's.
        doubts = base.usable / np.sqrt(base.hierarchy.level_sizes) / SDS_TO_EACH_SIDE
        spreads = base.spreads + doubts[:, None] * np.abs(self.means - base.means)
        for step, shock in zip(range(self.bottom.shape[1]), shocks, strict=False):
            loadings = base.spreading.bottom_of(spreads[:, [step]] * base.shock_shapes)
            mean = self.bottom[:, [step]]
            paths = mean + loadings @ shock
            if base.never_negative:
                paths = np.maximum(paths, 0) * _keeping_the_mean(mean, loadings)
            yield base.hierarchy.summing @ paths

    def quantiles(self, levels: FloatArray) -> FloatArray:
        """Return quantiles by level, series and step. Fixed shocks make them need no seed."""
        size = self.base.shock_shapes.shape[1], PATHS_FOR_QUANTILES // 2
        half = np.random.default_rng(0).standard_normal(size)
        shocks = repeat(np.hstack([half, -half]))
        return np.stack([np.quantile(step, levels, axis=1) for step in self._paths(shocks)], axis=2)

    def sample(self, count: int, rng: np.random.Generator) -> FloatArray:
        """Return values by series, step and path. Shocks last as long as those of the total do."""
        of_total = self.base.spreads[self.base.hierarchy.ancestors[0, 0]]
        n_shocks = self.base.shock_shapes.shape[1]
        in_time = Normal(np.zeros(of_total.size), 1.0, memory_of_spreads(of_total))
        block = max(SHOCKS_AT_A_TIME // (n_shocks * of_total.size), 1)
        paths = np.empty((self.base.hierarchy.size, of_total.size, count))
        for first in range(0, count, block):
            size = min(block, count - first)
            shocks = in_time.sample(n_shocks * size, rng).reshape(-1, n_shocks, size)
            for step, values in enumerate(self._paths(iter(shocks))):
                paths[:, step, first : first + size] = values
            del shocks  # Before the next block is drawn.
        return paths
