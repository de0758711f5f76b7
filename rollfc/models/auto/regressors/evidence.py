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
from rollfc.models.auto.regressors.terms import SEASON, Design, Term

# A regressor must raise the logarithm of the marginal likelihood by so much: odds of 33 to 1.
# Once it has a place, each further term of it must give odds of 7 to 1.
PRICE_OF_A_REGRESSOR, PRICE_OF_A_TERM = 3.5, 2.0
# Levels shift on their own too, so a regressor that moved only once pays so many times more.
SURCHARGE_FOR_ONE_MOVE = 3.0

# The gain that each regressor needs for its first term.
Prices = Mapping[int, float]


def entry_prices(design: Design, regressors: Sequence[int]) -> Prices:
    """Return the regressors' prices. The more of them are tried, the luckier is the best."""
    usual, prices = PRICE_OF_A_REGRESSOR + math.log(len(regressors)), {}
    for regressor in regressors:
        n_moves = max(design.n_moves(regressor), 1)
        prices[regressor] = usual * (1 + SURCHARGE_FOR_ONE_MOVE / n_moves**2)
    return prices


def _block(width: int) -> FloatArray:
    return scratch.allocate(2 * (width + 3) ** 2 // WIDTH + 8)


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


class Evidence(NamedTuple):
    """The products of some terms' columns and of the outcome, worth `n` independent values."""

    terms: list[Term]
    products: FloatArray
    n: float

    def priors(self, entry: Prices, n_settled: int = 0) -> FloatArray:
        """Return each term's prior, or zero if it earns no place.

        A regressor's first term costs its `entry` price, if it has one. The season and the first
        `n_settled` terms are free.
        """
        owners = np.array([term.regressor for term in self.terms], dtype=np.int64)
        prices = np.array([entry.get(term.regressor, PRICE_OF_A_TERM) for term in self.terms])
        prices[owners == SEASON] = -np.inf
        prices[:n_settled] = -np.inf
        priors, block = np.zeros(owners.size), _block(len(self.products))
        edges = _edges(self.terms)
        admit_groups(self.products, self.n, edges, owners, prices, PRICE_OF_A_TERM, block, priors)
        return priors

    def shrunk(self, priors: FloatArray) -> Shrunk:
        """Estimate the terms that have a prior, and leave the tuned priors in place of those."""
        is_in = priors > 0
        terms = list(compress(self.terms, is_in))
        kept = np.flatnonzero(np.append(in_columns(self.terms, is_in), True))
        products = np.ascontiguousarray(self.products[np.ix_(kept, kept)])
        size, tuned = kept.size - 1, priors[is_in]
        slopes, roots, freedoms = np.empty(size), np.empty((size, size)), np.empty(len(terms))
        outputs = tuned, slopes, roots, freedoms
        noise = shrink_groups(products, self.n, _edges(terms), _block(size + 1), *outputs)
        priors[is_in] = tuned
        return Shrunk(terms, slopes, roots * math.sqrt(noise), freedoms, noise)
