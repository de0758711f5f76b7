"""What counts as one piece of evidence: a whole series, or an origin of all series together.

Series are safe against any dependence in time, and origins against any between series. Every test,
interval and band of a backtest takes its units from here.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.common.errors import counted
from rollfc.comparison.cosine_test import Spread, cosine_test, cosines
from rollfc.comparison.timeline import Timeline

Blocks = Literal["auto", "origins", "series"]
MOST_RUNS = 512
FEWEST_ORIGINS = 3
# From so many series on, their signs can be flipped in enough ways for a test.
MANY_SERIES = 10
# What the effective number of series loses as degrees of freedom. In simulations a whole one left
# no power where one series is much harder, and none at all gave 8% false winners.
DEGREES_LOST = 0.5
TOO_FEW_BLOCKS = "Too few blocks for a verdict: there are not enough independent series or origins."


def sum_rows(values: FloatArray, groups: IntArray) -> FloatArray:
    """Add up the rows of `values` that have the same code in `groups`."""
    totals = np.zeros((int(groups.max()) + 1, *values.shape[1:]))
    np.add.at(totals, groups, values)
    return totals


def effective_number(sizes: FloatArray) -> float:
    """Return how many equal parts would be as concentrated as these: 1 / sum(share^2)."""
    shares = sizes / sizes.sum()
    return float(1 / (shares @ shares))


@dataclass(frozen=True, eq=False)
class Units:
    """One way to cut forecasts into pieces of evidence.

    `codes` gives the unit of each series, or of each origin. Only origins have an `overlap`: the
    number of units that a forecast reaches over. Units are `pooled` if some hold several series,
    or several origins.
    """

    codes: IntArray
    overlap: int | None = None
    pooled: bool = False

    @classmethod
    def of_series(cls, counts: FloatArray, groups: IntArray | None = None) -> "Units":
        """Make a unit of each series that has forecasts, or of each group of such series."""
        used = counts > 0
        if groups is None:
            return cls(np.maximum(np.cumsum(used) - 1, 0))
        return cls._of_labels(groups, used)

    @classmethod
    def of_origins(cls, counts: FloatArray, timeline: Timeline) -> "Units":
        """Make a unit of each origin. Thin ones, as at a ragged panel's edges, are pooled."""
        if not counts.any():
            return cls(np.zeros(counts.size, dtype=np.int64), overlap=1)
        shares = counts / counts.sum()
        n_runs = min(round(effective_number(counts)), MOST_RUNS)
        runs = ((np.cumsum(shares) - shares / 2) * n_runs).astype(np.int64)
        units = cls._of_labels(runs, counts > 0)
        return cls(units.codes, timeline.overlap(counts, units.codes), units.pooled)

    @classmethod
    def _of_labels(cls, labels: IntArray, used: np.ndarray) -> "Units":
        codes = np.zeros(labels.size, dtype=np.int64)
        distinct, codes[used] = np.unique(labels[used], return_inverse=True)
        return cls(codes, pooled=bool(distinct.size < used.sum()))

    @property
    def size(self) -> int:
        return int(self.codes.max()) + 1

    @property
    def in_time(self) -> bool:
        return self.overlap is not None

    @property
    def flips_signs(self) -> bool:
        """Whether the test on these units flips their signs, rather than being a t-test."""
        return not self.in_time and self.size >= MANY_SERIES

    @property
    def needed(self) -> int:
        """The fewest units on which a test holds its level."""
        return 2 if self.overlap is None else max(FEWEST_ORIGINS, 2 * self.overlap)

    @property
    def suffice(self) -> bool:
        return self.size >= self.needed

    @property
    def contrasts(self) -> FloatArray:
        """Orthonormal weights over the units, whose weighted sums tell how much a total varies."""
        if self.overlap is None:
            return cosines(self.size, self.size - 1)
        return cosine_test(self.size, self.overlap).weights

    def spread_of_contrasts(
        self, sums: Iterable[FloatArray], across_series: Spread | None = None
    ) -> Spread:
        """Return the spread of a total, from its terms summed with each row of `contrasts`."""
        if self.overlap is not None:
            return cosine_test(self.size, self.overlap).spread(sums, across_series)
        return self._independent_spread(np.asarray(sum(contrast**2 for contrast in sums)))

    def spread_over_origins(self, influences: FloatArray, across_series: Spread | None) -> Spread:
        """Return the spread of a statistic to which each origin adds its row of `influences`."""
        return self.spread_of_contrasts(np.tensordot(self.contrasts, influences, 1), across_series)

    def spread_over_series(self, influences: FloatArray, sizes: FloatArray) -> Spread:
        """Return the spread of a statistic to which each series adds its row of `influences`.

        `sizes` are the series' total scores. Among few series, one that is much harder than the
        rest decides nearly alone, so they have fewer degrees of freedom than their number says.
        """
        centred = influences - influences.mean(axis=0)
        se, dof = self._independent_spread(np.sum(centred**2, axis=0))
        if self.size < MANY_SERIES and sizes.any():
            dof = np.minimum(dof, max(effective_number(sizes) - DEGREES_LOST, 1))
        return Spread(se, dof)

    def _independent_spread(self, squares: FloatArray) -> Spread:
        se = np.sqrt(squares * self.size / (self.size - 1))
        return Spread(se, np.full(np.shape(se), self.size - 1.0))

    @property
    def in_words(self) -> str:
        """The number of units, such as "12 origins" or "5 groups of series"."""
        kind = "origins" if self.in_time else "series"
        if self.pooled:
            return f"{counted(self.size, 'group')} of {kind}"
        return counted(self.size, "origin" if self.in_time else "whole series")

    def __str__(self) -> str:
        if self.in_time:
            return f"cosine t-test of {self.in_words}"
        return f"{'sign flips' if self.flips_signs else 't-test'} of {self.in_words}"


class Design(NamedTuple):
    """Both ways to cut the same forecasts into units."""

    series: Units
    origins: Units

    def serving(self, blocks: Blocks = "auto") -> list[Units]:
        """Return the units behind a single p-value or interval, which is their most cautious one.

        Origins too few for a claim of their own still guard the series against a common shock.
        With no units, nothing can be claimed.
        """
        series, origins = self
        if blocks != "auto":
            chosen = series if blocks == "series" else origins
            return [chosen] if chosen.suffice else []
        if origins.suffice:
            return [origins, series] if series.size >= MANY_SERIES else [origins]
        if not series.suffice:
            return []
        return [series, origins] if origins.size > 1 else [series]

    def scope(self) -> str:
        """Say which claim an interval on the `serving` units speaks for."""
        serving = self.serving()
        if not serving:
            return ""
        if self.origins.suffice:
            return "at other times" if len(serving) == 1 else "across series and at other times"
        if len(serving) == 1:
            return "across series, in these periods"
        return "across series, widened for the variation between the few origins"

    def caveat(self) -> str:
        """Say what the `serving` units cannot speak for, if anything."""
        if self.origins.suffice:
            return ""
        if not self.series.suffice:
            return f"{TOO_FEW_BLOCKS} {self.cure()}"
        return f"Tests and intervals hold in these periods only, not at other times. {self.cure()}"

    def cure(self) -> str:
        """Say how many origins a claim about other times would need."""
        origins = self.origins
        if origins.size == 1 or origins.overlap is None:
            return f"That takes at least {FEWEST_ORIGINS} origins whose forecasts do not overlap."
        needed = f"at least {origins.needed} origins"
        if origins.pooled:
            needed += " that most series share"
        if origins.overlap == 1:
            return f"That takes {needed}."
        return f"As the forecasts overlap, that takes {needed}, or a larger step."
