"""Paths that add up, from the bottom series' own draws.

Each keeps its draws, and they are put in the order of shocks that hang together as the ranks of the
residuals do (Ben Taieb, Taylor and Hyndman 2017). The sums then follow.
"""

from __future__ import annotations

import numpy as np

from rollfc.common.arrays import BoolArray, FloatArray, IntArray
from rollfc.common.hierarchy import Hierarchy
from rollfc.models.distributions import (
    Normal,
    in_the_order_of,
    memory_of_spreads,
    standard_quantiles,
)
from rollfc.models.reconciling.distributions import SDS_BETWEEN_LEVELS, Distributions
from rollfc.models.reconciling.errors import Errors
from rollfc.models.reconciling.forecasts import BaseForecasts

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
    scores = _normal_scores(residuals[:, ~np.isnan(residuals).all(axis=0)])
    # Ties, as the many zeros of slow movers give, leave the scores off centre.
    counts = np.maximum(np.sum(~np.isnan(scores), axis=1, keepdims=True), 1)
    shapes = Errors.of(scores - np.nansum(scores, axis=1, keepdims=True) / counts).shapes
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


def _moved_draws(
    samples: FloatArray,
    series: IntArray,
    own: Distributions,
    reconciled: Distributions,
    rng: np.random.Generator,
) -> FloatArray:
    """Move the `samples` of some bottom `series` to their reconciled means.

    A series whose samples are NaN gets normal ones.
    """
    old = own.means[series, :, None]
    new = reconciled.means[series, :, None]
    draws = samples + (new - old)
    for place in np.flatnonzero(~np.isfinite(draws).all(axis=(1, 2))):
        spreads = reconciled.spreads[series[place]]
        normal = Normal(new[place, :, 0], spreads, memory_of_spreads(spreads))
        draws[place] = normal.sample(draws.shape[2], rng)
    are_counts = ((samples >= 0) & (samples == np.round(samples))).all(axis=(1, 2))
    are_whole = are_counts & reconciled.are_whole[series]
    draws[are_whole] = _moved_counts(samples[are_whole], old[are_whole], new[are_whole], rng)
    return draws


def _stop_at_zero(draws: FloatArray, never_negative: BoolArray) -> None:
    is_cut = (draws < 0).any(axis=2) & never_negative[:, None]
    means = np.maximum(draws[is_cut].mean(axis=1, keepdims=True), 0)
    draws[is_cut] = _with_mean(draws[is_cut], means)


def _wanted_sds(samples: FloatArray, own: Distributions, reconciled: Distributions) -> FloatArray:
    """Return by series and step how widely paths must spread to take in the base 80% interval."""
    moves = np.abs(reconciled.means - own.means)
    sds = np.array([paths.std(axis=1) for paths in samples]) + moves / (SDS_BETWEEN_LEVELS / 2)
    return np.where(np.isfinite(sds), sds, reconciled.spreads)


def _shocks_like(residuals: FloatArray, size: int, rng: np.random.Generator) -> FloatArray:
    """Return a row of standard normal shocks for each series, as correlated as its residuals."""
    loadings = _loadings(residuals)
    shocks = loadings @ rng.standard_normal((loadings.shape[1], size))
    is_alone = ~loadings.any(axis=1)  # Residuals that never vary tell of no dependence.
    shocks[is_alone] = rng.standard_normal((int(is_alone.sum()), size))
    return np.asarray(shocks)


def _loosen_shocks(
    shocks: FloatArray, sds: FloatArray, wanted_sd: float, rng: np.random.Generator
) -> None:
    """Mix a shock of its own into each series, until the total spreads no more than is wanted.

    The residuals of slow movers rise and fall with their fitted rates, which makes them seem alike.
    """
    so_far = float(np.mean(np.square(sds @ shocks)))
    if_independent = float(sds @ sds)
    if so_far <= max(wanted_sd**2, if_independent):
        return
    share = min((so_far - wanted_sd**2) / (so_far - if_independent), 1.0)
    for row in shocks:
        row[:] = np.sqrt(1 - share) * row + np.sqrt(share) * rng.standard_normal(row.size)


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
    """Return values by series, step and path, from the base model's `samples` of the same shape.

    Those are NaN for a series whose own forecast is not to be used. If the base model gives only
    points, the result is NaN too.
    """
    if not reconciled.has_spreads:
        return np.full(samples.shape, np.nan)
    bottom = base.hierarchy.bottom
    _, n_steps, n_paths = samples.shape
    size = max(NUMBERS_AT_A_TIME // (n_steps * max(n_steps, n_paths)), 1)
    blocks = [slice(first, first + size) for first in range(0, bottom.size, size)]
    paths = np.empty((bottom.size, n_steps, n_paths))
    for block in blocks:
        paths[block] = _moved_draws(samples[bottom[block]], bottom[block], own, reconciled, rng)
        _stop_at_zero(paths[block], base.pasts.never_negative[bottom[block]])

    shocks = _shocks_like(base.errors.latest[bottom], n_steps * n_paths, rng)
    sds = _over_the_steps(np.concatenate([paths[block].std(axis=2) for block in blocks]))
    wanted_sds = _over_the_steps(_wanted_sds(samples, own, reconciled))
    _loosen_shocks(shocks, sds, wanted_sds[base.hierarchy.ancestors[0, 0]], rng)
    _share_shocks(shocks, base.hierarchy, sds, wanted_sds, rng)
    for block in blocks:
        draws = paths[block]
        guide = _persistence(draws) @ shocks[block].reshape(draws.shape)
        ordered = np.sort(draws, axis=2).reshape(-1, n_paths)
        paths[block] = in_the_order_of(guide.reshape(-1, n_paths), ordered).reshape(draws.shape)
    del shocks
    of_all = base.hierarchy.summing @ paths.reshape(bottom.size, -1)
    return np.asarray(of_all.reshape(samples.shape))
