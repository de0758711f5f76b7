"""Sample paths that add up, made from the base model's draws for the bottom series.

The *base model* gives the forecasts before reconciling. Each bottom series keeps its own draws,
moved to its reconciled mean, and stopped at zero if it was never negative. What is chosen is only
which draws go together in a path (Ben Taieb, Taylor and Hyndman 2017). `coherent_paths` does it so:

    1. Draw standard normal *shocks* for the bottom series, correlated as the ranks of their
       residuals are.
    2. Weaken that correlation if the total would spread too widely. Strengthen it within each
       sum that would spread too little.
    3. Correlate each series' shocks over the steps, as its own paths are.
    4. At each step, put the series' draws in the order of its shocks.
    5. Add up the bottom series, which gives the paths of the sums.

Draws are arrays by series, step and path. Shocks have a row for each bottom series, and a column
for each pair of a step and a path. `sds` are standard deviations. The *parts* of a sum are the
bottom series in it.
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
from rollfc.models.reconciling.errors import Residuals
from rollfc.models.reconciling.forecasts import BaseForecasts

# Series are ordered in blocks whose arrays have at most this many numbers, which take 32 MB.
NUMBERS_AT_A_TIME = 2**22
# Added to the diagonal of the steps' correlations. With fewer paths than steps, they would
# otherwise have no Cholesky factor.
RIDGE = 1e-6


def _normal_scores(values: FloatArray) -> FloatArray:
    """Replace values by the normal quantiles of their ranks along the last axis. NaN stays."""
    from scipy.stats import rankdata

    counts = np.sum(~np.isnan(values), axis=-1, keepdims=True)
    return standard_quantiles(rankdata(values, axis=-1, nan_policy="omit") / (counts + 1))


def _loadings(residuals: FloatArray) -> FloatArray:
    """Return a matrix L with a row for each series, so that L L' has their rank correlations.

    Those are the correlations of the normal scores of the `residuals`, which are by series and
    time. A series whose residuals never vary gets a row of zeros.
    """
    scores = _normal_scores(residuals[:, ~np.isnan(residuals).all(axis=0)])
    # Ties, such as the many zeros of an item that seldom sells, leave the scores off centre.
    counts = np.maximum(np.sum(~np.isnan(scores), axis=1, keepdims=True), 1)
    shapes = Residuals.of(scores - np.nansum(scores, axis=1, keepdims=True) / counts).shapes
    if shapes.shape[1] > len(shapes):
        # With more times than series, a square matrix has the same L L' and needs fewer shocks.
        return np.asarray(np.linalg.qr(shapes.T, mode="r")).T
    return shapes


def _floored_with_mean(draws: FloatArray, means: FloatArray) -> FloatArray:
    """Return max(draws - c, 0), with c chosen in each row so that the rows have these `means`.

    If the draws only stopped at zero, a sum of many small series would collect a bias from each.
    """
    largest_first = -np.sort(-draws, axis=-1)
    counts = np.arange(1, draws.shape[-1] + 1)
    # For each k, the c at which the k largest draws alone make up the wanted sum. The largest of
    # these is the c that is sought.
    lowered = (largest_first.cumsum(axis=-1) - means * counts[-1]) / counts
    return np.asarray(np.maximum(draws - lowered.max(axis=-1, keepdims=True), 0))


def _moved_counts(
    draws: FloatArray, old: FloatArray, new: FloatArray, rng: np.random.Generator
) -> FloatArray:
    """Return whole `draws` moved from the mean `old` to the mean `new`, and still whole.

    To lower the mean, each unit is kept with the chance new / old. To raise it, a Poisson count
    with the mean new - old is added.
    """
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
    """Return the `samples` of some bottom `series`, moved to their reconciled means.

    They are shifted, but counts stay whole. A series whose samples are NaN gets normal ones.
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
    """Remove the negative draws of the series that were `never_negative`, in place.

    The mean at each step stays as it is, unless it is negative itself.
    """
    is_cut = (draws < 0).any(axis=2) & never_negative[:, None]
    means = np.maximum(draws[is_cut].mean(axis=1, keepdims=True), 0)
    draws[is_cut] = _floored_with_mean(draws[is_cut], means)


def _wanted_sds(samples: FloatArray, own: Distributions, reconciled: Distributions) -> FloatArray:
    """Return by series and step how widely paths must spread to contain the base 80% interval.

    That is the sd of the base samples, plus the move of the mean divided by 1.28, the standard
    normal's 90% quantile. A series without samples gets the spread of its reconciled quantiles.
    """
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


def _mix_in_own_shocks(
    shocks: FloatArray, sds: FloatArray, wanted_sd: float, rng: np.random.Generator
) -> None:
    """Mix an independent shock into each series, until the total spreads no more than is wanted.

    The residuals of items that seldom sell rise and fall with their fitted rates, which makes them
    seem alike. If a `share` of each shock's variance is replaced, the variance of the total becomes

        (1 - share) * variance + share * if_independent

    This is solved for `wanted_sd` squared. The `shocks` are changed in place.
    """
    variance = float(np.mean(np.square(sds @ shocks)))
    if_independent = float(sds @ sds)
    if variance <= max(wanted_sd**2, if_independent):
        return
    share = min((variance - wanted_sd**2) / (variance - if_independent), 1.0)
    for row in shocks:
        row[:] = np.sqrt(1 - share) * row + np.sqrt(share) * rng.standard_normal(row.size)


def _mix_in_common_shocks(
    shocks: FloatArray,
    hierarchy: Hierarchy,
    sds: FloatArray,
    wanted_sds: FloatArray,
    rng: np.random.Generator,
) -> None:
    """Mix a common shock into the parts of each sum, until it spreads as widely as is wanted.

    Errors that parts share show little in their one-step residuals, but add up in their sum. If a
    `share` of each shock's variance is replaced, the variance of the sum becomes

        variance + share * room

    where `room` is what it would gain if its parts moved as one. `sds` are those of the bottom
    series, and `wanted_sds` those of all. The `shocks` are changed in place, level by level, with
    the total last.
    """
    for ancestors in hierarchy.ancestors[::-1]:
        # `of_part` has for each bottom series the index of its sum in `sums`.
        sums, of_part = np.unique(ancestors, return_inverse=True)
        weighted = hierarchy.summing[sums].multiply(sds).tocsr()
        variance = np.mean(np.square(weighted @ shocks), axis=1)
        room = weighted.sum(axis=1) ** 2 - variance
        lacking = wanted_sds[sums] ** 2 - variance
        share = np.divide(lacking, room, out=np.zeros(sums.size), where=room > 0).clip(0, 1)
        common = np.sqrt(share)[:, None] * rng.standard_normal((sums.size, shocks.shape[1]))
        shocks *= np.sqrt(1 - share)[of_part, None]
        shocks += common[of_part]


def _rms_over_steps(sds: FloatArray) -> FloatArray:
    """Return for each series the root mean square of its standard deviations at all steps."""
    return np.asarray(np.sqrt(np.mean(sds**2, axis=1)))


def _step_factors(draws: FloatArray) -> FloatArray:
    """Return for each series the Cholesky factor of the rank correlations between its steps.

    Times independent shocks by step and path, it gives shocks that persist as the `draws` do.
    """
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
    """Return paths that add up, by series, step and path, from base `samples` of the same shape.

    The samples are NaN for a series whose own forecast is not to be used. `own` and `reconciled`
    are the distributions before and after reconciling. If the base model gives only points, the
    result is NaN.
    """
    if not reconciled.has_spreads:
        return np.full(samples.shape, np.nan)
    bottom = base.hierarchy.bottom
    _, n_steps, n_paths = samples.shape
    block_size = max(NUMBERS_AT_A_TIME // (n_steps * max(n_steps, n_paths)), 1)
    blocks = [slice(first, first + block_size) for first in range(0, bottom.size, block_size)]
    paths = np.empty((bottom.size, n_steps, n_paths))
    for block in blocks:
        paths[block] = _moved_draws(samples[bottom[block]], bottom[block], own, reconciled, rng)
        _stop_at_zero(paths[block], base.pasts.never_negative[bottom[block]])

    shocks = _shocks_like(base.errors.latest[bottom], n_steps * n_paths, rng)
    sds = _rms_over_steps(np.concatenate([paths[block].std(axis=2) for block in blocks]))
    wanted_sds = _rms_over_steps(_wanted_sds(samples, own, reconciled))
    total = base.hierarchy.ancestors[0, 0]
    _mix_in_own_shocks(shocks, sds, wanted_sds[total], rng)
    _mix_in_common_shocks(shocks, base.hierarchy, sds, wanted_sds, rng)

    for block in blocks:
        draws = paths[block]
        guide = _step_factors(draws) @ shocks[block].reshape(draws.shape)
        ordered = np.sort(draws, axis=2).reshape(-1, n_paths)
        paths[block] = in_the_order_of(guide.reshape(-1, n_paths), ordered).reshape(draws.shape)
    del shocks  # Free their memory before the paths of all series are made.
    of_all = base.hierarchy.summing @ paths.reshape(bottom.size, -1)
    return np.asarray(of_all.reshape(samples.shape))
