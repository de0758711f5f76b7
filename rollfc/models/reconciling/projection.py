"""The nearest forecasts that add up, without any matrix of all series by all series."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rollfc.common.arrays import BoolArray, FloatArray
from rollfc.common.hierarchy import Hierarchy

# A weight is at least this share of the bottom series' mean weight, whatever the units.
LEAST_WEIGHT = 1e-12
# Without any shrinkage, two series that are the same would make the covariance singular.
LEAST_SHRINKAGE = 1e-6
ROWS_AT_A_TIME = 1024


@dataclass(frozen=True, eq=False)
class Errors:
    """Residuals as their mean squares, and `shapes` of unit length, by series and time.

    The products of the shapes are the correlations, not centred. A missing residual is zero there.
    """

    variances: FloatArray
    shapes: FloatArray

    @classmethod
    def of(cls, residuals: FloatArray) -> Errors:
        is_missing = np.isnan(residuals)
        times, counts = ~is_missing.all(axis=0), residuals.shape[1] - is_missing.sum(axis=1)
        shapes = residuals.compress(times, axis=1)
        shapes[is_missing.compress(times, axis=1)] = 0.0
        squares = np.einsum("it,it->i", shapes, shapes)
        shapes /= np.sqrt(np.where(squares > 0, squares, 1.0))[:, None]
        return cls(squares / np.maximum(counts, 1), shapes)

    def shrinkage(self) -> float:
        """Return the weight of the diagonal that Schafer and Strimmer's rule gives."""
        n_times, products = self.shapes.shape[1], self.shapes.T @ self.shapes
        blocks = np.split(self.shapes, range(ROWS_AT_A_TIME, len(self.shapes), ROWS_AT_A_TIME))
        fourth_powers = sum(np.sum(np.square(np.square(block))) for block in blocks)
        squared_correlations = np.sum(products**2) - np.count_nonzero(self.variances)
        noise = n_times * (np.sum(np.diag(products) ** 2) - fourth_powers) - squared_correlations
        if n_times < 2 or squared_correlations <= 0:
            return 1.0
        return float(np.clip(noise / ((n_times - 1) * squared_correlations), LEAST_SHRINKAGE, 1))


class Projection:
    """Moves forecasts by W C' (C W C')^-1 C, where C gives each sum less its parts.

    W is diag(weights), or with `errors` their covariance shrunk towards it. Then C W C' is a sparse
    matrix plus one of low rank, to which Woodbury's identity applies. Only the sums that are `used`
    have a say.
    """

    def __init__(
        self,
        hierarchy: Hierarchy,
        weights: FloatArray,
        used: BoolArray,
        errors: Errors | None = None,
    ) -> None:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        self._bottom = bottom = hierarchy.bottom
        sums = hierarchy.sums[used[hierarchy.sums]]
        # With the smallest sums first, the factors stay sparse.
        sums = sums[np.argsort(hierarchy.summing.sum(axis=1)[sums], kind="stable")]
        identity = sparse.csr_array(sparse.identity(hierarchy.size))
        self._gaps = identity[sums] - hierarchy.summing[sums] @ identity[bottom]
        usual = weights[bottom].mean() or weights.max() or 1.0
        weights = np.maximum(weights / usual, LEAST_WEIGHT)
        shrinkage = 1.0 if errors is None else errors.shrinkage()
        self._diagonal, self._scales = shrinkage * weights, np.sqrt((1 - shrinkage) * weights)
        self._shapes = None if errors is None or shrinkage == 1 else errors.shapes
        if not sums.size:
            return
        of_gaps = sparse.csc_matrix(self._gaps.multiply(self._diagonal) @ self._gaps.T)
        self._solve = splu(of_gaps, permc_spec="NATURAL", diag_pivot_thresh=0.0).solve
        if self._shapes is not None:
            low_rank = sparse.csr_array(self._gaps.multiply(self._scales)) @ self._shapes
            self._solved = self._solve(low_rank)
            self._capacitance = np.eye(low_rank.shape[1]) + low_rank.T @ self._solved

    def bottom_of(self, base: FloatArray) -> FloatArray:
        """Return the bottom series' forecasts, from those of all series in rows."""
        if not self._gaps.shape[0]:
            return base[self._bottom]
        gaps = self._gaps @ base
        multipliers = self._solve(gaps)
        if self._shapes is None:
            return np.asarray(
                (base - self._diagonal[:, None] * (self._gaps.T @ multipliers))[self._bottom]
            )
        shared = np.linalg.solve(self._capacitance, self._solved.T @ gaps)
        pulls = self._gaps.T @ (multipliers - self._solved @ shared)
        moves = self._diagonal[:, None] * pulls + self._scales[:, None] * (self._shapes @ shared)
        return np.asarray((base - moves)[self._bottom])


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
