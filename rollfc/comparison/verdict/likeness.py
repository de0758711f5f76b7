"""Signs that series are no independent pieces of evidence: they are copies, or move together."""

from functools import cached_property

import numpy as np

from rollfc.common.arrays import FloatArray
from rollfc.comparison.leads import are_level
from rollfc.comparison.timeline import Timeline
from rollfc.comparison.unit_sums import RowUnits, UnitSums, model_sums
from rollfc.comparison.units import effective_number, sum_rows

# Copies matter once they make a total vary this many times as much as independent series would.
NOTABLE_INFLATION = 1.2
TIMES_CHANCE = 3
# Copies agree in so many bits, even after a change of units.
MATCHING_BITS = 32
# The chance that independent series are said to move together.
FALSE_ALARMS = 0.025


def count_copies(sums: UnitSums) -> int:
    """Return how many series repeat another's mean scores, or 0 if they are too few to matter."""
    telling = ~are_level(sums.by_series.min(axis=1), sums.by_series.max(axis=1))
    if not telling.any():
        return 0
    fractions, exponents = np.frexp(sums.by_series[telling] / sums.series_counts[telling, None])
    rounded = np.ldexp(np.round(fractions * 2.0**MATCHING_BITS), exponents)
    _, sizes = np.unique(rounded, axis=0, return_counts=True)
    # Scores of counts take few values, so series also agree by chance, one model at a time.
    by_chance = _share_of_equal_pairs(rounded[:, 0]) * _share_of_equal_pairs(rounded[:, -1])
    is_notable = sizes @ sizes >= NOTABLE_INFLATION * sizes.sum()
    if not is_notable or _share_of_equal_pairs(rounded) < TIMES_CHANCE * by_chance < 1:
        return 0
    return int(sizes.sum() - sizes.size)


def _share_of_equal_pairs(rows: FloatArray) -> float:
    _, sizes = np.unique(rows, axis=0, return_counts=True)
    return float(sizes @ (sizes - 1) / max(len(rows) * (len(rows) - 1), 1))


class Movements:
    """How the series' scores move from origin to origin, around each series' own mean.

    If series are independent, the variance of their sum is the sum of their variances.
    """

    def __init__(self) -> None:
        self._timelines: list[Timeline] = []
        self._summed_moves: list[FloatArray] = []
        # By model and model. They grow from a single zero to that shape with the first chunk.
        self._products = self._lagged_products = np.zeros((1, 1))

    def add(self, scores: FloatArray, rows: RowUnits, weights: FloatArray, sums: UnitSums) -> None:
        """Take in a chunk of whole series, whose totals are `sums`."""
        n_origins = rows.timeline.cutoffs.size
        cells = rows.series.codes * n_origins + rows.origins
        # A backtest's rows come origin by origin, which spares a sort.
        if (np.diff(cells) >= 0).all():
            is_first = np.diff(cells, prepend=-1) != 0
            distinct, codes = cells[is_first], np.cumsum(is_first) - 1
        else:
            distinct, codes = np.unique(cells, return_inverse=True)
        series, origins = np.divmod(distinct, n_origins)
        series_means = sums.by_series / np.maximum(sums.series_counts, 1e-300)[:, None]
        expected = np.bincount(codes, weights)[:, None] * series_means[series]
        moves = model_sums(scores, codes, weights) - expected
        moves -= moves.mean(axis=1, keepdims=True)  # Only the gaps between models matter.
        self._timelines.append(rows.timeline)
        self._summed_moves.append(model_sums(moves, origins, np.ones(len(moves))))
        same_series = np.diff(series)[:, None] == 0
        # A runaway forecast's squared error is squared again.
        with np.errstate(over="ignore", invalid="ignore"):
            self._products = self._products + moves.T @ moves
            self._lagged_products = self._lagged_products + (moves[1:] * same_series).T @ moves[:-1]

    @cached_property
    def _moves_of_the_sum(self) -> FloatArray | None:
        """By origin and model, once all chunks are in. It is None if a forecast ran away."""
        if not np.isfinite(self._products).all():
            return None
        _, origins = Timeline.merge(self._timelines)
        return sum_rows(np.concatenate(self._summed_moves), origins)

    def inflation(self, sums: UnitSums, first: int, second: int) -> float:
        """Return how many times more the gap of two models varies than independent series allow.

        The result is 1 where chance could explain it, or where a runaway forecast hides it.
        """
        from scipy.special import chdtri

        if self._moves_of_the_sum is None:
            return 1.0
        pair = [first, second]
        contrast = np.array([1.0, -1.0])
        summed_moves = self._moves_of_the_sum[:, pair] @ contrast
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
