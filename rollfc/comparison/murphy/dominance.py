"""Compare Murphy curves: whether one dominates another, and where each is the lowest.

A *case* is one outcome with its forecasts. A *knot* is the value of any forecast or outcome, and a
`Sweep` (`sums.py`) computes the curves at the knots. A curve is linear between its knots and may
jump at them. So it is known everywhere from its values at the knots and its limits from their left.
The test of dominance takes the area in which the first curve lies above the second, and compares it
with that area under random weights of the cases.
"""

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
    """Whether one forecaster's Murphy curve is nowhere above another's. Use it as a bool.

    Attributes
    ----------
    dominates : bool
        Whether the curve is nowhere above.
    strict : bool
        Whether it is also somewhere below.
    statistic : float
        The area where it is above.
    pvalue : float
        The p-value of the hypothesis that it dominates in expectation, so a small value speaks
        against dominance. It is computed when first read.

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
        """Compare the `pair` of forecasters, in a `sweep` over every knot.

        `blocks` numbers each case's block, whose cases have their signs flipped together. For a
        backtest it may instead be the cases' keys, and the test then counts whole series or whole
        origins as observations, the *units* of `comparison/units.py`.
        """
        self._sweeps = (sweep, sweep.from_the_left())
        self._pair = pair
        self._names = names
        self._blocks = blocks
        self._n_permutations = n_permutations
        self._seed = seed
        differences = self._differences(case_weights=None)
        height = max(float(side.mean_difference(i).max()) for side in self._sweeps for i in pair)
        tolerance = ROUNDING * height
        self.dominates = bool(np.max(differences) <= tolerance)
        self.strict = self.dominates and bool(np.min(differences) < -tolerance)
        self.statistic = 0.0 if self.dominates else positive_area(sweep.thetas, *differences)

    def _differences(self, case_weights: FloatArray | None) -> list[FloatArray]:
        """Return the first curve less the second: at the knots, and from their left."""
        return [sweep.mean_difference(*self._pair, case_weights) for sweep in self._sweeps]

    def _null_weights(self) -> list[Iterator[FloatArray]]:
        """Return an endless stream of random case weights for each kind of unit that is tested.

        Under such weights, the difference of the curves varies as one of mean zero would. Warn if
        the units are too few. For a backtest the list is then empty.
        """
        blocks = self._blocks
        rng = np.random.default_rng(self._seed)
        if isinstance(blocks, CaseKeys):
            used_units = blocks.design.units_to_use()
            if not used_units:
                warn(
                    "The dominance test is withheld, as there is too little independent "
                    f"evidence. {blocks.design.caveat()}"
                )
            return [
                blocks.null_weights(units, self._sweeps[0], self._pair, rng) for units in used_units
            ]
        n_blocks = int(blocks.max()) + 1
        if n_blocks < FEWEST_BLOCKS:
            warn(
                "Too few blocks for a verdict on dominance. A block is a series, or a run of "
                f"origins, and there are {n_blocks}."
            )
        return [(rng.choice((-1.0, 1.0), n_blocks)[blocks] for _ in count())]

    def _pvalue(self, draws: Iterator[FloatArray]) -> float:
        """Return (1 + the draws of weights whose area reaches the sample's) / (1 + all draws)."""
        thetas = self._sweeps[0].thetas
        least = self.statistic * (1 - ROUNDING)
        n_extreme = sum(
            positive_area(thetas, *self._differences(weights)) >= least
            for weights in islice(draws, self._n_permutations)
        )
        return (1 + n_extreme) / (1 + self._n_permutations)

    @cached_property
    def pvalue(self) -> float:
        """The p-value, from whole curves under random weights.

        It is 1 if the curve dominates in the sample. Otherwise it is NaN if a backtest has too few
        series and origins.
        """
        streams = self._null_weights()
        if self.dominates:
            return 1.0
        # Of several kinds of unit, the most cautious one counts.
        return max(map(self._pvalue, streams), default=np.nan)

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
    """Return the exact ranges of theta in which one curve alone is lowest.

    The axis is cut at every knot and wherever two curves cross. Between two cuts the curves keep
    their order, so their heights at the middle tell the winner. Neighbours with the same winner are
    then joined. The table has the columns lower, upper and forecaster.
    """
    thetas = sweep.thetas
    left = sweep.from_the_left()
    # A segment lies between two knots. `starts` and `rises` are [forecaster, segment].
    starts = np.array([sweep.mean_difference(i)[:-1] for i in range(len(names))])
    rises = np.array([left.mean_difference(i)[1:] for i in range(len(names))]) - starts
    widths = np.diff(thetas)
    edges = [thetas]
    if widths.size == 0:
        return pd.DataFrame({"lower": [], "upper": [], "forecaster": []})
    tolerance = ROUNDING * max(starts.max(), (starts + rises).max())

    # Two curves cross within a segment if their difference changes its sign there.
    for i, j in combinations(range(len(names)), 2):
        before = starts[i] - starts[j]
        after = starts[i] - starts[j] + rises[i] - rises[j]
        cross = (before * after < 0) & (np.minimum(np.abs(before), np.abs(after)) > tolerance)
        edges.append(thetas[:-1][cross] + widths[cross] * before[cross] / (before - after)[cross])
    cuts = np.unique(np.concatenate(edges))

    # Each piece between two cuts lies in one segment. `middle` tells where in the segment its
    # middle is, from 0 to 1.
    segment = np.searchsorted(thetas, cuts[:-1], side="right") - 1
    middle = (cuts[:-1] - thetas[segment] + np.diff(cuts) / 2) / widths[segment]
    heights = starts[:, segment] + rises[:, segment] * middle  # [forecaster, piece]
    alone = (heights <= heights.min(axis=0) + tolerance).sum(axis=0) == 1
    winners = np.where(alone, heights.argmin(axis=0), -1)  # -1 is a tie.

    # A range starts where the winner changes. -2 differs from all, so the first piece starts one.
    firsts = np.flatnonzero(np.diff(winners, prepend=-2))
    ranges = pd.DataFrame(
        {
            "lower": cuts[firsts],
            "upper": cuts[np.append(firsts[1:], -1)],
            "forecaster": np.array(names, dtype=object)[winners[firsts]],
        }
    )
    return ranges[winners[firsts] >= 0].reset_index(drop=True)
