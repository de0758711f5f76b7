"""Which forecaster is better for which users: dominance, and the ranges of theta that each wins."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from itertools import combinations, count, islice

import numpy as np
import pandas as pd

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.common.errors import warn
from rollfc.comparison.band import CaseKeys
from rollfc.comparison.murphy.sums import Sweep, positive_area
from rollfc.comparison.paired_tests import FEWEST_BLOCKS

# Differences below this share of the curves' height are rounding.
ROUNDING = 1e-11


class Dominance:
    """Whether one forecaster's Murphy curve is nowhere above another's. It is true exactly then.

    Attributes
    ----------
    dominates : bool
        Whether the curve is nowhere above.
    strict : bool
        Whether it is also somewhere below.
    statistic : float
        The area where it is above.
    pvalue : float
        Of the hypothesis that it dominates in expectation, so a small value speaks against
        dominance. It is computed when first read.

    References
    ----------
    Ehm and Krueger (2018), Forecast dominance testing via sign randomization. Electronic Journal of
    Statistics 12.
    """

    def __init__(
        self,
        sweep: Sweep,
        pair: tuple[int, int],
        names: tuple[str, str],
        blocks: IntArray | CaseKeys,
        n_permutations: int,
        seed: int,
    ) -> None:
        self._sweeps, self._pair, self._names = (sweep, sweep.from_the_left()), pair, names
        self._blocks, self._n_permutations, self._seed = blocks, n_permutations, seed
        curves = self._curves(None)
        tolerance = ROUNDING * max(
            float(side.mean_difference(i).max()) for side in self._sweeps for i in pair
        )
        self.dominates = bool(np.max(curves) <= tolerance)
        self.strict = self.dominates and bool(np.min(curves) < -tolerance)
        self.statistic = 0.0 if self.dominates else positive_area(sweep.thetas, *curves)

    def _curves(self, signs: FloatArray | None) -> list[FloatArray]:
        return [sweep.mean_difference(*self._pair, signs) for sweep in self._sweeps]

    def _null_weights(self) -> list[Iterator[FloatArray]]:
        """For each kind of unit, endless weights that turn the cases into a draw of the null."""
        blocks, rng = self._blocks, np.random.default_rng(self._seed)
        if isinstance(blocks, CaseKeys):
            if not (serving := blocks.design.serving()):
                warn(
                    "The dominance test is withheld, as there is too little independent "
                    f"evidence. {blocks.design.caveat()}"
                )
            return [
                blocks.null_weights(units, self._sweeps[0], self._pair, rng) for units in serving
            ]
        if (size := int(blocks.max()) + 1) < FEWEST_BLOCKS:
            warn(
                "Too few blocks for a verdict on dominance. A block is a series, or a run of "
                f"origins, and there are {size}."
            )
        return [(rng.choice((-1.0, 1.0), size)[blocks] for _ in count())]

    def _pvalue(self, draws: Iterator[FloatArray]) -> float:
        thetas, least = self._sweeps[0].thetas, self.statistic * (1 - ROUNDING)
        extreme = sum(
            positive_area(thetas, *self._curves(weights)) >= least
            for weights in islice(draws, self._n_permutations)
        )
        return (1 + extreme) / (1 + self._n_permutations)

    @cached_property
    def pvalue(self) -> float:
        """The p-value, from whole curves under random weights, or NaN if the units are too few."""
        kinds = self._null_weights()
        return 1.0 if self.dominates else max(map(self._pvalue, kinds), default=np.nan)

    def __bool__(self) -> bool:
        return self.dominates

    def __repr__(self) -> str:
        first, second = self._names
        if self.dominates:
            return f"{first} dominates {second} in this sample."
        return (
            f"{first} does not dominate {second} in this sample: it is worse over an area of "
            f"{self.statistic:.3g}."
        )


def winning_ranges(sweep: Sweep, names: list[str]) -> pd.DataFrame:
    """Return the exact ranges of theta in which one curve alone is lowest."""
    thetas, left = sweep.thetas, sweep.from_the_left()
    starts = np.array([sweep.mean_difference(i)[:-1] for i in range(len(names))])
    rises = np.array([left.mean_difference(i)[1:] for i in range(len(names))]) - starts
    widths, edges = np.diff(thetas), [thetas]
    if widths.size == 0:
        return pd.DataFrame({"lower": [], "upper": [], "forecaster": []})
    tolerance = ROUNDING * max(starts.max(), (starts + rises).max())
    for i, j in combinations(range(len(names)), 2):  # Curves also cross between knots.
        before, after = starts[i] - starts[j], starts[i] - starts[j] + rises[i] - rises[j]
        cross = (before * after < 0) & (np.minimum(np.abs(before), np.abs(after)) > tolerance)
        edges.append(thetas[:-1][cross] + widths[cross] * before[cross] / (before - after)[cross])
    cuts = np.unique(np.concatenate(edges))
    segment = np.searchsorted(thetas, cuts[:-1], side="right") - 1
    middle = (cuts[:-1] - thetas[segment] + np.diff(cuts) / 2) / widths[segment]
    heights = starts[:, segment] + rises[:, segment] * middle
    alone = (heights <= heights.min(axis=0) + tolerance).sum(axis=0) == 1
    winners = np.where(alone, heights.argmin(axis=0), -1)
    firsts = np.flatnonzero(np.diff(winners, prepend=-2))
    ranges = pd.DataFrame(
        {
            "lower": cuts[firsts],
            "upper": cuts[np.append(firsts[1:], -1)],
            "forecaster": np.array(names, dtype=object)[winners[firsts]],
        }
    )
    return ranges[winners[firsts] >= 0].reset_index(drop=True)
