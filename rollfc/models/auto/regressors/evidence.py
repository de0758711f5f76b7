"""Choosing the terms that a window gives evidence for, and estimating their shrunk slopes.

A *term* is a group of columns for one way in which a regressor may act (`terms.py`). Its slopes
have a normal prior around zero. The term's *prior* here is one number: the variance of that normal,
as a multiple of the noise's variance. A prior of zero leaves the term out. Given the priors, the
slopes are those of a ridge regression with the penalty 1 / prior.

A term's *gain* is what it adds to the logarithm of the marginal likelihood, and its *price* is the
gain that it must exceed. Terms are admitted, or *earn a place*, one by one and the best first. The
arithmetic is in `kernels/regression/shrinkage.py`.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from rollfc.common.arrays import BoolArray, FloatArray, IntArray
from rollfc.kernels.regression.shrinkage import admit_groups, shrink_groups, sum_products
from rollfc.kernels.toolkit import scratch
from rollfc.kernels.toolkit.lanes import WIDTH
from rollfc.models.auto.regressors.terms import MANY_MOVES, SEASON, Term, TermColumns, TermForm

# A regressor must raise the logarithm of the marginal likelihood by this much: odds of 33 to 1.
# Once it has a place, each further term of it must give odds of 7 to 1.
PRICE_OF_A_REGRESSOR = 3.5
PRICE_OF_A_TERM = 2.0
# A series' level may shift by itself just when a regressor *moves*, or changes its value. So the
# price of a regressor with m moves is multiplied by 1 + SURCHARGE_FOR_ONE_MOVE / m^2.
SURCHARGE_FOR_ONE_MOVE = 3.0
# A lag of more than one step pays this on top, as there are several such lags to be lucky with.
SURCHARGE_FOR_A_DELAY = 2.0


def entry_price(n_regressors: int) -> float:
    """Return the gain that a regressor needs. It rises with the number that are tried.

    Among more regressors, the best one gains more by chance alone.
    """
    return PRICE_OF_A_REGRESSOR + math.log(n_regressors)


class Prices(NamedTuple):
    """The gains that regressors need in order to be admitted.

    `entry` has the price of a regressor's first term. A regressor that is not in `entry` pays
    `PRICE_OF_A_TERM`. The straight lines of the `pooled` regressors may also earn their place
    together, as one term.
    """

    entry: Mapping[int, float]
    pooled: Collection[int]

    @classmethod
    def for_newcomers(cls, design: TermColumns, regressors: Sequence[int]) -> Prices:
        """Return the prices for regressors without a place yet. Those that seldom move pay more."""
        usual = entry_price(len(regressors))
        moves = {regressor: max(design.n_moves(regressor), 1) for regressor in regressors}
        entry = {j: usual * (1 + SURCHARGE_FOR_ONE_MOVE / count**2) for j, count in moves.items()}
        return cls(entry, {j for j, count in moves.items() if count >= MANY_MOVES})

    @classmethod
    def for_admitted(cls, regressors: Sequence[int]) -> Prices:
        """Return the prices for regressors that have a place already, and so pay no entry."""
        return cls({}, set(regressors))


def _scratch_block(width: int) -> FloatArray:
    """Allocate the working memory that the kernels need for a table of `width` columns."""
    return scratch.allocate(2 * (width + 6) ** 2 // WIDTH + 8)


def products_of(table: FloatArray, weights: FloatArray) -> FloatArray:
    """Return the lower triangle of the columns' weighted products about their means."""
    width = table.shape[1]
    products = np.zeros((width, width))
    sum_products(table, weights, _scratch_block(width), products)
    return products


def _column_edges(terms: Sequence[Term]) -> IntArray:
    """Return each term's first column, and then the total: [0, 1, 5] for widths of 1 and 4."""
    return np.cumsum([0, *(term.width for term in terms)], dtype=np.int64)


def in_columns(terms: Sequence[Term], marks: Sequence[bool] | BoolArray) -> BoolArray:
    """Mark the columns of the marked terms."""
    return np.repeat(np.array(marks, dtype=bool), [term.width for term in terms])


def weighted_sum(columns: FloatArray, slopes: FloatArray) -> FloatArray:
    """Return `columns @ slopes`, summed row by row.

    A matrix product would round differently with other numbers of rows.
    """
    return np.asarray((columns * slopes).sum(axis=1))


class Shrunk(NamedTuple):
    """A fitted regression: the admitted `terms`, and a shrunk slope for each of their columns.

    The slopes' covariance is `roots` times its transpose. `freedoms` has the effective degrees of
    freedom of each term, and `noise` is the variance of the errors.
    """

    terms: list[Term]
    slopes: FloatArray
    roots: FloatArray
    freedoms: FloatArray
    noise: float

    @property
    def regressors(self) -> list[int]:
        """The regressors that have a term, in rising order. The season is none of them."""
        return sorted({term.regressor for term in self.terms} - {SEASON})

    def of(self, regressors: Collection[int]) -> Shrunk:
        """Return the fit with only the terms of these regressors. Nothing is estimated again."""
        is_kept = [term.regressor in regressors for term in self.terms]
        columns = in_columns(self.terms, is_kept)
        terms = list(compress(self.terms, is_kept))
        freedoms = self.freedoms[np.array(is_kept, dtype=bool)]
        return Shrunk(terms, self.slopes[columns], self.roots[columns], freedoms, self.noise)


class TermEvidence(NamedTuple):
    """All that a regression on some `terms` needs to know of the data.

    `products` comes from `products_of`, for the terms' columns with the outcome as the last one.
    The rows behind it are worth `n` independent values.
    """

    terms: list[Term]
    products: FloatArray
    n: float

    def _products_of(self, columns: IntArray) -> FloatArray:
        """Return the products of these columns, in this order, and of the outcome."""
        kept = np.append(columns, len(self.products) - 1)
        # Only the lower triangle is filled, so the larger of two indices is the row.
        return np.ascontiguousarray(
            self.products[np.maximum.outer(kept, kept), np.minimum.outer(kept, kept)]
        )

    def _admit(self, priors: FloatArray, prices: FloatArray, later_prices: FloatArray) -> None:
        """Write into `priors` the prior of each further term whose gain exceeds its price.

        Once a regressor has a term, its other terms cost at most their `later_prices`.
        """
        owners = np.array([term.regressor for term in self.terms], dtype=np.int64)
        edges = _column_edges(self.terms)
        prices = prices.copy()  # The kernel lowers them in place.
        block = _scratch_block(len(self.products))
        admit_groups(self.products, self.n, edges, owners, prices, later_prices, block, priors)

    def _pooled_prior(self, priors: FloatArray, is_pooled: BoolArray) -> float:
        """Return the one prior with which the pooled terms earn a place beside the others, or zero.

        While many regressors are left out, each of them is noise that hides the others.
        """
        is_in = priors > 0
        # In this smaller regression the admitted terms come first, and the pool is one last term.
        columns = [np.flatnonzero(in_columns(self.terms, marks)) for marks in (is_in, is_pooled)]
        products = self._products_of(np.concatenate(columns))
        edges = _column_edges(list(compress(self.terms, is_in)))
        edges = np.append(edges, len(products) - 1)
        priors = np.append(priors[is_in], 0.0)
        prices = np.full(priors.size, PRICE_OF_A_REGRESSOR + PRICE_OF_A_TERM)
        owners = np.arange(priors.size)
        block = _scratch_block(len(products))
        admit_groups(products, self.n, edges, owners, prices, prices, block, priors)
        return float(priors[-1])

    def priors(self, asked: Prices, n_settled: int = 0) -> FloatArray:
        """Choose the terms at the `asked` prices, and return each one's prior, or zero.

        The season, the trend and the first `n_settled` terms are free: they need no gain.
        """
        terms = self.terms
        priors = np.zeros(len(terms))
        # First the free terms are admitted, and no others.
        is_free = [term.regressor == SEASON or at < n_settled for at, term in enumerate(terms)]
        free_first = np.where(is_free, -np.inf, np.inf)
        self._admit(priors, free_first, free_first)
        if priors.any():
            # Tune their priors. Shrunk too far, they would leave something for others to claim.
            self.shrunk(priors)
        # Then the other terms compete, one by one.
        is_delayed = [term.form.memory.lag > 1 for term in terms]
        surcharges = np.where(is_delayed, SURCHARGE_FOR_A_DELAY, 0.0)
        prices = surcharges + [asked.entry.get(term.regressor, PRICE_OF_A_TERM) for term in terms]
        self._admit(priors, prices, surcharges + PRICE_OF_A_TERM)
        # Last, the straight lines that are still out may earn a place together.
        is_pooled = np.array([t.form == TermForm() and t.regressor in asked.pooled for t in terms])
        is_pooled &= priors == 0
        if is_pooled.sum() > 1:
            priors[is_pooled] = self._pooled_prior(priors, is_pooled)
        return priors

    def shrunk(self, priors: FloatArray) -> Shrunk:
        """Return the fit of the terms that have a prior, and tune those `priors` in place."""
        is_in = priors > 0
        terms = list(compress(self.terms, is_in))
        products = self._products_of(np.flatnonzero(in_columns(self.terms, is_in)))
        size = len(products) - 1
        tuned = priors[is_in]
        slopes = np.empty(size)
        roots = np.empty((size, size))
        freedoms = np.empty(len(terms))
        edges = _column_edges(terms)
        block = _scratch_block(size + 1)
        noise = shrink_groups(products, self.n, edges, block, tuned, slopes, roots, freedoms)
        priors[is_in] = tuned
        return Shrunk(terms, slopes, roots * math.sqrt(noise), freedoms, noise)
