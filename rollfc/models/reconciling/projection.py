"""The linear algebra of reconciling: the nearest forecasts that add up, and top-down splits.

No dense matrix of all series by all series is made, so that large hierarchies fit in memory.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from rollfc.common.arrays import BoolArray, FloatArray
from rollfc.common.hierarchy import Hierarchy
from rollfc.common.pieces import pieces
from rollfc.models.reconciling.errors import Residuals

# A weight is at least this share of the bottom series' mean weight, whatever the units.
LEAST_WEIGHT = 1e-12
# A^-1 L (see `Projection`) is made in about this many blocks of columns, one in memory at a time.
BLOCKS_OF_TIMES = 16
FEWEST_TIMES_IN_A_BLOCK = 32


class Projection:
    """The least move of the base forecasts that makes them add up, for a covariance W.

    C has a row for each sum that is `used`, and C y is that sum's forecast less those of the bottom
    series in it: its *mismatch*. The other sums' forecasts have no influence. The reconciled
    forecasts are

        y - W C' (C W C')^-1 C y

    Without `errors`, W is diag(weights). With them it is their covariance, shrunk towards that.
    With Z for `errors.shapes`, the residuals by series and time, each row scaled to a length of 1:

        W      = D + S Z Z' S    D = diag(shrinkage * weights)
                                 S = diag(sqrt((1 - shrinkage) * weights))
        C W C' = A + L L'        A = C D C' is sparse
                                 L = C S Z has a row for each sum and a column for each time

    The code calls C `_constraints`, D `_diagonal`, S `_scales`, Z `_shapes` and L `low_rank`.
    """

    def __init__(
        self,
        hierarchy: Hierarchy,
        weights: FloatArray,
        used: BoolArray,
        errors: Residuals | None = None,
    ) -> None:
        from scipy import sparse

        bottom = hierarchy.bottom
        self._bottom = bottom
        sums = hierarchy.sums[used[hierarchy.sums]]
        # With the smallest sums first, the factors stay sparse.
        sums = sums[np.argsort(hierarchy.summing.sum(axis=1)[sums], kind="stable")]
        identity = sparse.csr_array(sparse.identity(hierarchy.size))
        self._constraints = identity[sums] - hierarchy.summing[sums] @ identity[bottom]
        # Scaling all weights alike does not change the result.
        usual = weights[bottom].mean() or weights.max() or 1.0
        weights = np.maximum(weights / usual, LEAST_WEIGHT)
        shrinkage = 1.0 if errors is None else errors.shrinkage
        self._diagonal = shrinkage * weights
        self._scales = np.sqrt((1 - shrinkage) * weights)
        self._shapes = None if errors is None or shrinkage == 1 else errors.shapes

    def _solve(self, mismatches: FloatArray) -> tuple[FloatArray, FloatArray | None]:
        """Return the multipliers (C W C')^-1 mismatches, and L' times them or None without an L."""
        from scipy import sparse
        from scipy.sparse.linalg import splu

        sparse_term = self._constraints.multiply(self._diagonal) @ self._constraints.T
        sparse_term = sparse.csc_matrix(sparse_term)
        solve = splu(sparse_term, permc_spec="NATURAL", diag_pivot_thresh=0.0).solve
        if self._shapes is None:
            return solve(mismatches), None
        low_rank = sparse.csr_array(self._constraints.multiply(self._scales)) @ self._shapes
        n_sums, n_times = low_rank.shape
        # Woodbury's identity, in whichever of its two forms has the smaller dense matrix.
        if n_sums < n_times:
            # (A + L L')^-1 = (I + A^-1 L L')^-1 A^-1
            dense = np.eye(n_sums) + solve(low_rank @ low_rank.T)
            multipliers = np.linalg.solve(dense, solve(mismatches))
            return multipliers, low_rank.T @ multipliers
        # (A + L L')^-1 = A^-1 - A^-1 L (I + L' A^-1 L)^-1 L' A^-1
        shared = _solve_capacitance(solve, low_rank, low_rank.T @ solve(mismatches))
        return solve(mismatches - low_rank @ shared), shared

    def bottom_of(self, base: FloatArray) -> FloatArray:
        """Return the reconciled bottom series by step, from `base` by series and step."""
        if not self._constraints.shape[0]:
            return base[self._bottom]
        multipliers, shared = self._solve(self._constraints @ base)
        moves = self._diagonal[:, None] * (self._constraints.T @ multipliers)
        if self._shapes is not None and shared is not None:
            moves += self._scales[:, None] * (self._shapes @ shared)
        return np.asarray((base - moves)[self._bottom])


def _solve_capacitance(
    solve: Callable[[FloatArray], FloatArray], low_rank: FloatArray, right: FloatArray
) -> FloatArray:
    """Return (I + L' A^-1 L)^-1 right, where `solve` applies A^-1 and `low_rank` is L.

    That is the capacitance matrix of Woodbury's identity. It is symmetric, so only its lower half
    is made.
    """
    from scipy.linalg import cho_factor, cho_solve

    n_times = low_rank.shape[1]
    lower = np.zeros((n_times, n_times), order="F")
    for times in pieces(n_times, max(n_times // BLOCKS_OF_TIMES, FEWEST_TIMES_IN_A_BLOCK)):
        lower[times.start :, times] = low_rank[:, times.start :].T @ solve(low_rank[:, times])
    lower[np.diag_indices(n_times)] += 1.0
    return np.asarray(cho_solve(cho_factor(lower, lower=True, overwrite_a=True), right))


def _scaled_to(
    wanted: FloatArray, own: FloatArray, gains: FloatArray, losses: FloatArray
) -> FloatArray:
    """Return each of the forecasts `own`, scaled so that a sum's children add up to `wanted`.

    `gains` and `losses` are the totals of the positive and of the negative ones among those
    children. Where there are both, each keeps its sign: one total is multiplied and the other
    divided by the same factor f, with gains f + losses / f = wanted. The new totals are then
    (wanted +- root) / 2.
    """
    root = np.sqrt(wanted**2 - 4 * gains * losses)
    has_both = (gains > 0) & (losses < 0)
    new_total = np.where(has_both, (wanted + np.sign(own) * root) / 2, wanted)
    old_total = np.where(own > 0, gains, losses)
    return np.asarray(
        own * np.divide(new_total, old_total, out=np.zeros(own.shape), where=own != 0)
    )


def top_down(hierarchy: Hierarchy, base: FloatArray) -> FloatArray:
    """Return the bottom series' forecasts, by splitting the total's level by level.

    Each sum is split in proportion to its children's `base` forecasts, which are by series and
    step. If those are all zero, it is split evenly. If their signs differ, each keeps its sign (see
    `_scaled_to`).
    """
    levels = [*hierarchy.ancestors[list(hierarchy.chain)], hierarchy.bottom]
    # Each array below has a row for each bottom series, about its ancestor at that level.
    split = base[levels[0]]
    for parents, children in pairwise(levels):
        # A child has a row for each of its bottom series, but must count only once.
        _, one_row_each = np.unique(children, return_index=True)
        own = base[children]
        gains = np.zeros(base.shape)
        losses = np.zeros(base.shape)
        np.add.at(gains, parents[one_row_each], np.maximum(own[one_row_each], 0))
        np.add.at(losses, parents[one_row_each], np.minimum(own[one_row_each], 0))
        n_children = np.bincount(parents[one_row_each])
        evenly = split / n_children[parents, None]
        are_all_zero = gains[parents] == losses[parents]
        split = _scaled_to(split, own, gains[parents], losses[parents])
        split = np.where(are_all_zero, evenly, split)
    return np.asarray(split)
