"""The nearest forecasts that add up, without any matrix of all series by all series."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from rollfc.common.arrays import BoolArray, FloatArray
from rollfc.common.hierarchy import Hierarchy
from rollfc.common.pieces import pieces
from rollfc.models.reconciling.errors import Errors

# A weight is at least this share of the bottom series' mean weight, whatever the units.
LEAST_WEIGHT = 1e-12
# The sums' residuals are solved for in so many parts, of which only one is in memory.
PARTS_OF_THE_TIMES = 16
FEWEST_TIMES_IN_A_PART = 32


class Projection:
    """Moves forecasts by W C' (C W C')^-1 C, where C gives each sum less its parts.

    W is diag(weights), or with `errors` their covariance shrunk towards it. Then C W C' is a sparse
    matrix A plus L L', where L has a row for each sum and a column for each time. Only the sums
    that are `used` have a say.
    """

    def __init__(
        self,
        hierarchy: Hierarchy,
        weights: FloatArray,
        used: BoolArray,
        errors: Errors | None = None,
    ) -> None:
        from scipy import sparse

        self._bottom = bottom = hierarchy.bottom
        sums = hierarchy.sums[used[hierarchy.sums]]
        # With the smallest sums first, the factors stay sparse.
        sums = sums[np.argsort(hierarchy.summing.sum(axis=1)[sums], kind="stable")]
        identity = sparse.csr_array(sparse.identity(hierarchy.size))
        self._gaps = identity[sums] - hierarchy.summing[sums] @ identity[bottom]
        usual = weights[bottom].mean() or weights.max() or 1.0
        weights = np.maximum(weights / usual, LEAST_WEIGHT)
        shrinkage = 1.0 if errors is None else errors.shrinkage
        self._diagonal, self._scales = shrinkage * weights, np.sqrt((1 - shrinkage) * weights)
        self._shapes = None if errors is None or shrinkage == 1 else errors.shapes

    def _solve(self, gaps: FloatArray) -> tuple[FloatArray, FloatArray | None]:
        """Return the multipliers (C W C')^-1 gaps, and L' times them if there is an L."""
        from scipy import sparse
        from scipy.sparse.linalg import splu

        of_gaps = sparse.csc_matrix(self._gaps.multiply(self._diagonal) @ self._gaps.T)
        solve = splu(of_gaps, permc_spec="NATURAL", diag_pivot_thresh=0.0).solve
        if self._shapes is None:
            return solve(gaps), None
        low_rank = sparse.csr_array(self._gaps.multiply(self._scales)) @ self._shapes
        n_sums, n_times = low_rank.shape
        # Woodbury's identity, in whichever of its two forms has the smaller dense matrix.
        if n_sums < n_times:
            dense = np.eye(n_sums) + solve(low_rank @ low_rank.T)
            multipliers = np.linalg.solve(dense, solve(gaps))
            return multipliers, low_rank.T @ multipliers
        shared = _solve_capacitance(solve, low_rank, low_rank.T @ solve(gaps))
        return solve(gaps - low_rank @ shared), shared

    def bottom_of(self, base: FloatArray) -> FloatArray:
        """Return the bottom series' forecasts, from those of all series in rows."""
        if not self._gaps.shape[0]:
            return base[self._bottom]
        multipliers, shared = self._solve(self._gaps @ base)
        moves = self._diagonal[:, None] * (self._gaps.T @ multipliers)
        if self._shapes is not None and shared is not None:
            moves += self._scales[:, None] * (self._shapes @ shared)
        return np.asarray((base - moves)[self._bottom])


def _solve_capacitance(
    solve: Callable[[FloatArray], FloatArray], low_rank: FloatArray, right: FloatArray
) -> FloatArray:
    """Return (I + L' A^-1 L)^-1 right. That matrix is symmetric, so only half of it is made."""
    from scipy.linalg import cho_factor, cho_solve

    n_times = low_rank.shape[1]
    lower = np.zeros((n_times, n_times), order="F")
    for times in pieces(n_times, max(n_times // PARTS_OF_THE_TIMES, FEWEST_TIMES_IN_A_PART)):
        lower[times.start :, times] = low_rank[:, times.start :].T @ solve(low_rank[:, times])
    lower[np.diag_indices(n_times)] += 1.0
    return np.asarray(cho_solve(cho_factor(lower, lower=True, overwrite_a=True), right))


def _scaled_to(
    wanted: FloatArray, own: FloatArray, gains: FloatArray, losses: FloatArray
) -> FloatArray:
    """Scale each forecast so that it and its siblings add up to `wanted`, and keep their signs.

    `gains` and `losses` are the siblings' positive and negative totals. Where there are both, one
    is multiplied and the other divided by the same factor f: gains f + losses / f = wanted.
    """
    root = np.sqrt(wanted**2 - 4 * gains * losses)
    has_both = (gains > 0) & (losses < 0)
    new_total = np.where(has_both, (wanted + np.sign(own) * root) / 2, wanted)
    old_total = np.where(own > 0, gains, losses)
    return np.asarray(
        own * np.divide(new_total, old_total, out=np.zeros(own.shape), where=own != 0)
    )


def top_down(hierarchy: Hierarchy, base: FloatArray) -> FloatArray:
    """Split the total level by level, each sum in proportion to its children's own forecasts."""
    levels = [*hierarchy.ancestors[list(hierarchy.chain)], hierarchy.bottom]
    # Each array below has a row for each bottom series, about its ancestor at that level.
    split = base[levels[0]]
    for parents, children in pairwise(levels):
        _, once = np.unique(children, return_index=True)
        own = base[children]
        gains, losses = np.zeros((2, *base.shape))
        np.add.at(gains, parents[once], np.maximum(own[once], 0))
        np.add.at(losses, parents[once], np.minimum(own[once], 0))
        evenly = split / np.bincount(parents[once])[parents, None]
        are_all_zero = gains[parents] == losses[parents]
        split = np.where(
            are_all_zero, evenly, _scaled_to(split, own, gains[parents], losses[parents])
        )
    return np.asarray(split)
