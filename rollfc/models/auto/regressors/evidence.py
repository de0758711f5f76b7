"""Which terms a window gives evidence for, and their shrunk slopes."""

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

# A regressor must raise the logarithm of the marginal likelihood by so much: odds of 33 to 1.
# Once it has a place, each further term of it must give odds of 7 to 1.
PRICE_OF_A_REGRESSOR = 3.5
PRICE_OF_A_TERM = 2.0
# Levels shift on their own too, so a regressor that moved only once pays so many times more.
SURCHARGE_FOR_ONE_MOVE = 3.0
# There are several later lags to be lucky with.
SURCHARGE_FOR_A_DELAY = 2.0


def entry_price(n_regressors: int) -> float:
    """Return the gain that a regressor needs. The more are tried, the luckier is the best."""
    return PRICE_OF_A_REGRESSOR + math.log(n_regressors)


class Prices(NamedTuple):
    """The gain that regressors need for their first term, where it is more than any term needs.

    The lines of the `pooled` ones may also earn their place together.
    """

    entry: Mapping[int, float]
    pooled: Collection[int]

    @classmethod
    def for_newcomers(cls, design: TermColumns, regressors: Sequence[int]) -> Prices:
        usual = entry_price(len(regressors))
        moves = {regressor: max(design.n_moves(regressor), 1) for regressor in regressors}
        entry = {j: usual * (1 + SURCHARGE_FOR_ONE_MOVE / count**2) for j, count in moves.items()}
        return cls(entry, {j for j, count in moves.items() if count >= MANY_MOVES})

    @classmethod
    def for_admitted(cls, regressors: Sequence[int]) -> Prices:
        return cls({}, set(regressors))


def _block(width: int) -> FloatArray:
    return scratch.allocate(2 * (width + 6) ** 2 // WIDTH + 8)


def products_of(table: FloatArray, weights: FloatArray) -> FloatArray:
    """Return the lower triangle of the columns' weighted products about their means."""
    width = table.shape[1]
    products = np.zeros((width, width))
    sum_products(table, weights, _block(width), products)
    return products


def _edges(terms: Sequence[Term]) -> IntArray:
    return np.cumsum([0, *(term.width for term in terms)], dtype=np.int64)


def in_columns(terms: Sequence[Term], marks: Sequence[bool] | BoolArray) -> BoolArray:
    """Mark the columns of the marked terms."""
    return np.repeat(np.array(marks, dtype=bool), [term.width for term in terms])


def weighted_sum(columns: FloatArray, slopes: FloatArray) -> FloatArray:
    """Sum row by row: a matrix product would round differently with other numbers of rows."""
    return np.asarray((columns * slopes).sum(axis=1))


class Shrunk(NamedTuple):
    """Terms with their slopes, whose covariance is `roots` times its transpose.

    `freedoms` are the terms' effective degrees of freedom, and `noise` is a variance.
    """

    terms: list[Term]
    slopes: FloatArray
    roots: FloatArray
    freedoms: FloatArray
    noise: float

    @property
    def regressors(self) -> list[int]:
        return sorted({term.regressor for term in self.terms} - {SEASON})

    def of(self, regressors: Collection[int]) -> Shrunk:
        """Return the part that belongs to these regressors."""
        is_kept = [term.regressor in regressors for term in self.terms]
        columns = in_columns(self.terms, is_kept)
        terms = list(compress(self.terms, is_kept))
        freedoms = self.freedoms[np.array(is_kept, dtype=bool)]
        return Shrunk(terms, self.slopes[columns], self.roots[columns], freedoms, self.noise)


class TermEvidence(NamedTuple):
    """The products of some terms' columns and of the outcome, worth `n` independent values."""

    terms: list[Term]
    products: FloatArray
    n: float

    def _products_of(self, columns: IntArray) -> FloatArray:
        """Return the products of these columns, in this order, and of the outcome."""
        kept = np.append(columns, len(self.products) - 1)
        return np.ascontiguousarray(
            self.products[np.maximum.outer(kept, kept), np.minimum.outer(kept, kept)]
        )

    def _admit(self, priors: FloatArray, prices: FloatArray, later_prices: FloatArray) -> None:
        """Give a prior to each further term whose gain exceeds its price."""
        owners = np.array([term.regressor for term in self.terms], dtype=np.int64)
        inputs = self.products, self.n, _edges(self.terms), owners, prices.copy(), later_prices
        admit_groups(*inputs, _block(len(self.products)), priors)

    def _pooled_prior(self, priors: FloatArray, is_pooled: BoolArray) -> float:
        """Return the one prior with which the pooled terms earn a place beside the others, or zero.

        While many regressors are left out, each of them is noise that hides the others.
        """
        is_in = priors > 0
        columns = [np.flatnonzero(in_columns(self.terms, marks)) for marks in (is_in, is_pooled)]
        products = self._products_of(np.concatenate(columns))
        edges = _edges(list(compress(self.terms, is_in)))
        edges = np.append(edges, len(products) - 1)
        priors = np.append(priors[is_in], 0.0)
        prices = np.full(priors.size, PRICE_OF_A_REGRESSOR + PRICE_OF_A_TERM)
        inputs = products, self.n, edges, np.arange(priors.size), prices, prices
        admit_groups(*inputs, _block(len(products)), priors)
        return float(priors[-1])

    def priors(self, asked: Prices, n_settled: int = 0) -> FloatArray:
        """Return each term's prior, or zero if it earns no place.

        The season, the trend and the first `n_settled` terms are free.
        """
        terms = self.terms
        priors = np.zeros(len(self.terms))
        is_free = [term.regressor == SEASON or at < n_settled for at, term in enumerate(terms)]
        free_first = np.where(is_free, -np.inf, np.inf)
        self._admit(priors, free_first, free_first)
        if priors.any():
            self.shrunk(priors)  # Shrunk too far, they would leave something for others to claim.
        surcharges = np.array([SURCHARGE_FOR_A_DELAY * (t.form.memory.lag > 1) for t in terms])
        prices = surcharges + [asked.entry.get(term.regressor, PRICE_OF_A_TERM) for term in terms]
        self._admit(priors, prices, surcharges + PRICE_OF_A_TERM)
        is_pooled = np.array([t.form == TermForm() and t.regressor in asked.pooled for t in terms])
        is_pooled &= priors == 0
        if is_pooled.sum() > 1:
            priors[is_pooled] = self._pooled_prior(priors, is_pooled)
        return priors

    def shrunk(self, priors: FloatArray) -> Shrunk:
        """Estimate the terms that have a prior, and leave the tuned priors in place of those."""
        is_in = priors > 0
        terms = list(compress(self.terms, is_in))
        products = self._products_of(np.flatnonzero(in_columns(self.terms, is_in)))
        size = len(products) - 1
        tuned = priors[is_in]
        slopes = np.empty(size)
        roots = np.empty((size, size))
        freedoms = np.empty(len(terms))
        outputs = tuned, slopes, roots, freedoms
        noise = shrink_groups(products, self.n, _edges(terms), _block(size + 1), *outputs)
        priors[is_in] = tuned
        return Shrunk(terms, slopes, roots * math.sqrt(noise), freedoms, noise)
