"""Find signs that series are not independent evidence: they are copies, or they move together.

Either makes a total over the series vary more than the test across series assumes. The factor by
which its variance grows is called the *inflation*.
"""

from functools import cached_property

import numpy as np

from rollfc.common.arrays import FloatArray
from rollfc.comparison.leads import are_tied
from rollfc.comparison.timeline import Timeline
from rollfc.comparison.unit_sums import RowUnits, UnitSums, model_sums
from rollfc.comparison.units import effective_number, sum_rows

# Copies matter once they give at least this inflation.
NOTABLE_INFLATION = 1.2
# Equal pairs of series must be this many times as common as chance would make them.
TIMES_CHANCE = 3
# The scores of copies agree in this many leading bits, even if one has another unit of measurement.
MATCHING_BITS = 32
# The chance that independent series are said to move together.
FALSE_ALARMS = 0.025


def count_copies(sums: UnitSums) -> int:
    """Return how many series repeat another's mean scores, or 0 if they are too few to matter.

    Series on which all models are tied are passed over. If the others fall into sets of equal
    series, the inflation is sum(size^2) / sum(size). The result is also 0 if chance could explain
    the copies.
    """
    models_differ = ~are_tied(sums.by_series.min(axis=1), sums.by_series.max(axis=1))
    if not models_differ.any():
        return 0
    # The mean scores, by [series, model], are rounded to their leading bits.
    fractions, exponents = np.frexp(
        sums.by_series[models_differ] / sums.series_counts[models_differ, None]
    )
    rounded = np.ldexp(np.round(fractions * 2.0**MATCHING_BITS), exponents)
    _, sizes = np.unique(rounded, axis=0, return_counts=True)
    # Scores of counts take few values, so series also agree by chance. That chance is estimated as
    # if they agreed under the first model and under the last one independently.
    by_chance = _share_of_equal_pairs(rounded[:, 0]) * _share_of_equal_pairs(rounded[:, -1])
    is_notable = sizes @ sizes >= NOTABLE_INFLATION * sizes.sum()
    if not is_notable or _share_of_equal_pairs(rounded) < TIMES_CHANCE * by_chance < 1:
        return 0
    return int(sizes.sum() - sizes.size)


def _share_of_equal_pairs(rows: FloatArray) -> float:
    """Return the share of all pairs of rows in which the two rows are equal."""
    _, sizes = np.unique(rows, axis=0, return_counts=True)
    return float(sizes @ (sizes - 1) / max(len(rows) * (len(rows) - 1), 1))


class Movements:
    """Sums that tell whether the series' scores move together from origin to origin.

    A *move* is a series' total score at one origin, less what its mean score would give there. If
    series are independent, the variance of the sum of their moves is the sum of their variances.
    `inflation` compares the two, once `add` has taken in every chunk.
    """

    def __init__(self) -> None:
        # For each chunk: its timeline, and its moves added up over the series, by [origin, model].
        self._timelines: list[Timeline] = []
        self._summed_moves: list[FloatArray] = []
        # By [model, model]: the sums of each move times itself, and times the move before it in the
        # same series. They grow from a single zero to that shape with the first chunk.
        self._products = np.zeros((1, 1))
        self._lagged_products = np.zeros((1, 1))

    def add(self, scores: FloatArray, rows: RowUnits, weights: FloatArray, sums: UnitSums) -> None:
        """Take in the `scores` of a chunk of whole series, by [forecast, model].

        `weights` has an entry for each forecast, and `sums` has the chunk's totals under those
        weights.
        """
        n_origins = rows.timeline.cutoffs.size
        # A cell is one series at one origin. `codes` gives each forecast's index in `distinct`.
        cells = rows.series.codes * n_origins + rows.origins
        # A backtest's rows come origin by origin, which spares a sort.
        if (np.diff(cells) >= 0).all():
            is_first = np.diff(cells, prepend=-1) != 0
            distinct = cells[is_first]
            codes = np.cumsum(is_first) - 1
        else:
            distinct, codes = np.unique(cells, return_inverse=True)
        series, origins = np.divmod(distinct, n_origins)  # Of each cell.

        series_means = sums.by_series / np.maximum(sums.series_counts, 1e-300)[:, None]
        expected = np.bincount(codes, weights)[:, None] * series_means[series]
        moves = model_sums(scores, codes, weights) - expected  # [cell, model]
        moves -= moves.mean(axis=1, keepdims=True)  # Only the gaps between models matter.
        self._timelines.append(rows.timeline)
        self._summed_moves.append(model_sums(moves, origins, np.ones(len(moves))))
        same_series = np.diff(series)[:, None] == 0  # Whether a cell and the next share a series.
        # A huge forecast's squared error is squared again here, and may overflow.
        with np.errstate(over="ignore", invalid="ignore"):
            self._products = self._products + moves.T @ moves
            self._lagged_products = self._lagged_products + (moves[1:] * same_series).T @ moves[:-1]

    @cached_property
    def _moves_of_the_sum(self) -> FloatArray | None:
        """The moves added up over the series of all chunks, by [origin, model].

        It is None if huge scores made the products overflow.
        """
        if not np.isfinite(self._products).all():
            return None
        _, origins = Timeline.merge(self._timelines)
        return sum_rows(np.concatenate(self._summed_moves), origins)

    def inflation(self, sums: UnitSums, first: int, second: int) -> float:
        """Return the inflation of the gap between two models, given by their columns in `sums`.

        The result is the ratio below. It is 1 instead if chance could explain the ratio, if there
        is in effect only one origin, if the gap never moves, or if huge scores overflow. If g[s, t]
        is the first model's move minus the second's, in series s at origin t, then

            ratio = sum over t of (sum over s of g[s, t])^2 / sum over s and t of g[s, t]^2

        For independent series, that is taken as chi-squared over its degrees of freedom. With n for
        the effective number of origins, and r for the lag-1 autocorrelation of g plus 1 / n (kept
        between 0 and 1),

            dof = max((n - 1) * (1 - r^2) / (1 + r^2), 1)
        """
        from scipy.special import chdtri

        if self._moves_of_the_sum is None:
            return 1.0
        pair = [first, second]
        contrast = np.array([1.0, -1.0])
        summed_moves = self._moves_of_the_sum[:, pair] @ contrast  # [origin]
        if_independent = contrast @ self._products[np.ix_(pair, pair)] @ contrast
        n_origins = effective_number(sums.origin_counts)
        rounding = (1e-9 * np.abs(sums.by_series[:, pair]).max()) ** 2
        if n_origins < 1.5 or if_independent <= rounding:
            return 1.0
        # Persistent sequences seem to move together by chance more often (Bartlett 1935).
        lagged = contrast @ self._lagged_products[np.ix_(pair, pair)] @ contrast
        persistence = np.clip(lagged / if_independent + 1 / n_origins, 0, 1) ** 2
        dof = max((n_origins - 1) * (1 - persistence) / (1 + persistence), 1)
        ratio = float(summed_moves @ summed_moves / if_independent)
        return ratio if ratio > chdtri(dof, FALSE_ALARMS) / dof else 1.0
