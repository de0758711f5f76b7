"""Paths that add up, from the bottom series' own draws.

Each keeps its draws, and they are put in the order of shocks that hang together as the ranks of the
residuals do (Ben Taieb, Taylor and Hyndman 2017). The sums then follow.
"""

from __future__ import annotations

import numpy as np

from rollfc.common.arrays import BoolArray, FloatArray
from rollfc.common.hierarchy import Hierarchy
from rollfc.models.distributions import (
    Normal,
    in_the_order_of,
    memory_of_spreads,
    standard_quantiles,
)
from rollfc.models.reconciling.distributions import Distributions
from rollfc.models.reconciling.forecasts import BaseForecasts
from rollfc.models.reconciling.projection import Errors

# The dependence between the series is that of so many of the latest residuals.
LATEST_RESIDUALS = 200
# Series are ordered in blocks whose arrays have at most so many numbers, which take 32 MB.
NUMBERS_AT_A_TIME = 2**22
# With fewer paths than steps, the correlations of the steps need this much to have a factor.
RIDGE = 1e-6


def _normal_scores(values: FloatArray) -> FloatArray:
    """Replace values by the normal quantiles of their ranks along the last axis. NaN stays."""
    from scipy.stats import rankdata

    counts = np.sum(~np.isnan(values), axis=-1, keepdims=True)
    return standard_quantiles(rankdata(values, axis=-1, nan_policy="omit") / (counts + 1))


def _loadings(residuals: FloatArray) -> FloatArray:
    """Return a row for each series, whose products are the correlations of the residuals' ranks."""
    shapes = Errors.of(_normal_scores(residuals[:, -LATEST_RESIDUALS:])).shapes
    if shapes.shape[1] > len(shapes):  # The same products take fewer shocks.
        return np.asarray(np.linalg.qr(shapes.T, mode="r")).T
    return shapes


def _with_mean(draws: FloatArray, means: FloatArray) -> FloatArray:
    """Lower the draws and stop them at zero, so that these means of theirs are kept.

    If they only stopped at zero, a sum of many small series would collect a bias from each.
    """
    largest_first = -np.sort(-draws, axis=-1)
    counts = np.arange(1, draws.shape[-1] + 1)
    # How far the k largest must be lowered to make up the whole sum. The most of those is right.
    lowered = (largest_first.cumsum(axis=-1) - means * counts[-1]) / counts
    return np.asarray(np.maximum(draws - lowered.max(axis=-1, keepdims=True), 0))


def _moved_counts(
    draws: FloatArray, old: FloatArray, new: FloatArray, rng: np.random.Generator
) -> FloatArray:
    """Move whole numbers to another mean, by dropping some units at random or adding some."""
    share_kept = np.divide(new, old, out=np.ones(old.shape), where=(new < old) & (old > 0))
    kept = rng.binomial(draws.astype(np.int64), share_kept.clip(0, 1))
    return np.asarray(kept + rng.poisson(np.maximum(new - old, 0), draws.shape), dtype=np.float64)


class _Draws:
    """The bottom series' draws by series, step and path, moved to their reconciled means."""

    def __init__(
        self,
        base: BaseForecasts,
        own: Distributions,
        reconciled: Distributions,
        rng: np.random.Generator,
    ) -> None:
        self._bottom = bottom = base.hierarchy.bottom
        self._old, self._new = own.means[bottom, :, None], reconciled.means[bottom, :, None]
        self._base, self._reconciled, self._rng = base, reconciled, rng

    def moved(self, samples: FloatArray, block: slice) -> FloatArray:
        """Return the draws of a block of the series, from the base model's `samples` of those."""
        series, old, new = self._bottom[block], self._old[block], self._new[block]
        draws = samples + (new - old)
        has_own = np.isfinite(draws).all(axis=(1, 2)) & self._base.usable[series]
        for place in np.flatnonzero(~has_own):
            spreads = self._reconciled.spreads[series[place]]
            normal = Normal(new[place, :, 0], spreads, memory_of_spreads(spreads))
            draws[place] = normal.sample(draws.shape[2], self._rng)
        are_whole = has_own & self._are_counts(samples) & self._reconciled.are_whole[series]
        draws[are_whole] = _moved_counts(
            samples[are_whole], old[are_whole], new[are_whole], self._rng
        )
        if self._base.never_negative:
            is_cut = (draws < 0).any(axis=2)
            means = np.maximum(draws[is_cut].mean(axis=1, keepdims=True), 0)
            draws[is_cut] = _with_mean(draws[is_cut], means)
        return draws

    @staticmethod
    def _are_counts(samples: FloatArray) -> BoolArray:
        return np.asarray(((samples >= 0) & (samples == np.round(samples))).all(axis=(1, 2)))


def _shocks_like(residuals: FloatArray, size: int, rng: np.random.Generator) -> FloatArray:
    """Return a row of standard normal shocks for each series, as correlated as its residuals."""
    loadings = _loadings(residuals)
    shocks = loadings @ rng.standard_normal((loadings.shape[1], size))
    is_alone = ~loadings.any(axis=1)  # Residuals that never vary tell of no dependence.
    shocks[is_alone] = rng.standard_normal((int(is_alone.sum()), size))
    return np.asarray(shocks)


def _share_shocks(
    shocks: FloatArray,
    hierarchy: Hierarchy,
    sds: FloatArray,
    wanted_sds: FloatArray,
    rng: np.random.Generator,
) -> None:
    """Mix a common shock into the parts of each sum, until it spreads as widely as is wanted.

    Errors that parts share show little in their one-step residuals, but add up in their sum.
    `sds` are those of the bottom series, and `wanted_sds` those of all.
    """
    for ancestors in hierarchy.ancestors[::-1]:
        sums, of_part = np.unique(ancestors, return_inverse=True)
        weighted = hierarchy.summing[sums].multiply(sds).tocsr()
        so_far = np.mean(np.square(weighted @ shocks), axis=1)
        room = weighted.sum(axis=1) ** 2 - so_far  # If its parts moved as one.
        lacking = wanted_sds[sums] ** 2 - so_far
        share = np.divide(lacking, room, out=np.zeros(sums.size), where=room > 0).clip(0, 1)
        common = np.sqrt(share)[:, None] * rng.standard_normal((sums.size, shocks.shape[1]))
        shocks *= np.sqrt(1 - share)[of_part, None]
        shocks += common[of_part]


def _over_the_steps(sds: FloatArray) -> FloatArray:
    return np.asarray(np.sqrt(np.mean(sds**2, axis=1)))


def _persistence(draws: FloatArray) -> FloatArray:
    """Return for each series a factor of the correlations between the steps of its own paths."""
    scores = _normal_scores(draws)
    lengths = np.linalg.norm(scores, axis=2, keepdims=True)
    scores /= np.where(lengths > 0, lengths, 1.0)
    correlations = scores @ scores.transpose(0, 2, 1)
    steps = np.arange(draws.shape[1])
    correlations[:, steps, steps] = 1 + RIDGE
    return np.asarray(np.linalg.cholesky(correlations), dtype=np.float64)


def coherent_paths(
    base: BaseForecasts,
    own: Distributions,
    samples: FloatArray,
    reconciled: Distributions,
    rng: np.random.Generator,
) -> FloatArray:
    """Return values by series, step and path, from the bottom series' own `samples`.

    They are NaN if the base model gives only points.
    """
    hierarchy, (n_parts, n_steps, n_paths) = base.hierarchy, samples.shape
    if not reconciled.has_spreads:
        return np.full((hierarchy.size, n_steps, n_paths), np.nan)
    size = max(NUMBERS_AT_A_TIME // (n_steps * max(n_steps, n_paths)), 1)
    blocks = [slice(first, first + size) for first in range(0, n_parts, size)]
    mover, paths = _Draws(base, own, reconciled, rng), np.empty(samples.shape)
    for block in blocks:
        paths[block] = mover.moved(samples[block], block)

    shocks = _shocks_like(base.residuals[hierarchy.bottom], n_steps * n_paths, rng)
    sds = _over_the_steps(np.concatenate([paths[block].std(axis=2) for block in blocks]))
    _share_shocks(shocks, hierarchy, sds, _over_the_steps(reconciled.longer_sides), rng)
    for block in blocks:
        draws = paths[block]
        guide = _persistence(draws) @ shocks[block].reshape(draws.shape)
        ordered = np.sort(draws, axis=2).reshape(-1, n_paths)
        paths[block] = in_the_order_of(guide.reshape(-1, n_paths), ordered).reshape(draws.shape)
    del shocks
    of_all = hierarchy.summing @ paths.reshape(n_parts, -1)
    return np.asarray(of_all.reshape(-1, n_steps, n_paths))
