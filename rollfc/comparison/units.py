"""Cut the forecasts into *units*, the pieces of evidence that a test counts.

Single forecasts depend on each other, so a unit is a whole series, or one origin of all series
together. Several series, or a run of origins, can also be pooled into one unit. Units of origins
are said to be *in time*. A test on series is safe against any dependence in time. A test on origins
is safe against any dependence between series. Every test, interval and band of a backtest takes its
units from here.

A unit's *influence* on a statistic is its share in the statistic's error: to first order, the error
is the sum of the influences. A *contrast* is a weighted sum over the units, with weights that add
up to zero. It cancels what all units have in common, and so shows how much they vary. A *spread* is
a standard error with its degrees of freedom.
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
# Origins are pooled into at most this many units.
MOST_UNITS_IN_TIME = 512
# The fewest units for a test in time, if the forecasts do not overlap.
FEWEST_ORIGINS = 3
# From this many series on, the signs of their differences can be flipped in enough ways for a test.
MANY_SERIES = 10
# Below `MANY_SERIES` series, the degrees of freedom are at most their effective number minus this.
# In simulations, 1 left no power where one series is much harder, and 0 gave 8% false winners.
DEGREES_LOST = 0.5
TOO_FEW_BLOCKS = "Too few blocks for a verdict: there are not enough independent series or origins."


def sum_rows(values: FloatArray, groups: IntArray) -> FloatArray:
    """Add up the rows of `values` that have the same code in `groups`, giving a row per code."""
    totals = np.zeros((int(groups.max()) + 1, *values.shape[1:]))
    np.add.at(totals, groups, values)
    return totals


def effective_number(sizes: FloatArray) -> float:
    """Return how many equal sizes would be as concentrated as these: 1 / sum(share^2)."""
    shares = sizes / sizes.sum()
    return float(1 / (shares @ shares))


@dataclass(frozen=True, eq=False)
class Units:
    """One way to cut forecasts into pieces of evidence: by series, or by origin.

    `codes` gives the unit of each series, or of each origin. A series or origin without forecasts
    has the code of some other unit, to which it adds nothing. `overlap` is the number of units in
    time that a forecast reaches over, and None if the units are series. Units are `pooled` if some
    hold several series, or several origins.
    """

    codes: IntArray
    overlap: int | None = None
    pooled: bool = False

    @classmethod
    def of_series(cls, counts: FloatArray, groups: IntArray | None = None) -> "Units":
        """Make a unit of each series that has forecasts, or of each group of such series.

        `counts` has each series' number of forecasts, and `groups` the code of its group.
        """
        used = counts > 0
        if groups is None:
            return cls(np.maximum(np.cumsum(used) - 1, 0))
        return cls._of_labels(groups, used)

    @classmethod
    def of_origins(cls, counts: FloatArray, timeline: Timeline) -> "Units":
        """Make a unit of each origin, but pool neighbouring origins that have few forecasts.

        `counts` has each origin's number of forecasts. Those at the edges of a panel have few, if
        its series start or end on different dates. The forecasts are laid out in time order and cut
        into equal bins, as many as the effective number of origins but at most
        `MOST_UNITS_IN_TIME`. An origin goes to the bin that holds its middle:

            counts           1     1     10    10    10     (effective number 3.4, so 3 bins)
            middles * 3      0.05  0.14  0.66  1.59  2.53
            codes            0     0     0     1     2
        """
        if not counts.any():
            return cls(np.zeros(counts.size, dtype=np.int64), overlap=1)
        shares = counts / counts.sum()
        middles = np.cumsum(shares) - shares / 2
        n_bins = min(round(effective_number(counts)), MOST_UNITS_IN_TIME)
        bins = (middles * n_bins).astype(np.int64)
        units = cls._of_labels(bins, counts > 0)
        return cls(units.codes, timeline.overlap(counts, units.codes), units.pooled)

    @classmethod
    def _of_labels(cls, labels: IntArray, used: np.ndarray) -> "Units":
        """Make a unit of each distinct label among the series or origins that are `used`."""
        codes = np.zeros(labels.size, dtype=np.int64)
        distinct, codes[used] = np.unique(labels[used], return_inverse=True)
        return cls(codes, pooled=bool(distinct.size < used.sum()))

    @property
    def size(self) -> int:
        return int(self.codes.max()) + 1

    @property
    def in_time(self) -> bool:
        """Whether the units are origins, and not series."""
        return self.overlap is not None

    @property
    def flips_signs(self) -> bool:
        """Whether the test on these units flips their signs, rather than being a t-test."""
        return not self.in_time and self.size >= MANY_SERIES

    @property
    def needed(self) -> int:
        """The fewest units on which a test keeps to its significance level."""
        return 2 if self.overlap is None else max(FEWEST_ORIGINS, 2 * self.overlap)

    @property
    def suffice(self) -> bool:
        return self.size >= self.needed

    @property
    def contrasts(self) -> FloatArray:
        """The weights of the contrasts, as orthonormal rows: [contrast, unit].

        Series have all size - 1 cosine waves, so their order does not change the sum of the squared
        contrasts. Origins have only the slow waves of the cosine test.
        """
        if self.overlap is None:
            return cosines(self.size, self.size - 1)
        return cosine_test(self.size, self.overlap).weights

    def spread_of_contrasts(
        self, sums: Iterable[FloatArray], across_series: Spread | None = None
    ) -> Spread:
        """Return the spread of a total over the units, from the values of its contrasts.

        `sums` has one entry for each row of `contrasts`: that row times the units' terms. For
        `across_series`, which only origins use, see `CosineTest.spread`.
        """
        if self.overlap is not None:
            return cosine_test(self.size, self.overlap).spread(sums, across_series)
        return self._independent_spread(np.asarray(sum(contrast**2 for contrast in sums)))

    def spread_over_origins(self, influences: FloatArray, across_series: Spread | None) -> Spread:
        """Return the spread of statistics, from the origins' `influences`: [unit, ...]."""
        return self.spread_of_contrasts(np.tensordot(self.contrasts, influences, 1), across_series)

    def spread_over_series(self, influences: FloatArray, sizes: FloatArray) -> Spread:
        """Return the spread of statistics, from the series' `influences`: [unit, ...].

        `sizes` are the series' total scores. Among few series, one that is much harder than the
        rest decides nearly alone, so they have fewer degrees of freedom than their number says, but
        at least 1.
        """
        centred = influences - influences.mean(axis=0)
        se, dof = self._independent_spread(np.sum(centred**2, axis=0))
        if self.size < MANY_SERIES and sizes.any():
            dof = np.minimum(dof, max(effective_number(sizes) - DEGREES_LOST, 1))
        return Spread(se, dof)

    def _independent_spread(self, squares: FloatArray) -> Spread:
        """Return the spread of a total over n independent units.

        `squares` is the sum of their squared deviations from their mean. Then se^2 = squares * n /
        (n - 1), on n - 1 degrees of freedom.
        """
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
        """Name the test on these units, such as "sign flips of 40 whole series"."""
        if self.in_time:
            return f"cosine t-test of {self.in_words}"
        return f"{'sign flips' if self.flips_signs else 't-test'} of {self.in_words}"


class Design(NamedTuple):
    """Both ways to cut the same forecasts into units."""

    series: Units
    origins: Units

    def units_to_use(self, blocks: Blocks = "auto") -> list[Units]:
        """Return the kinds of unit to use for a result that has only one p-value or interval.

        The caller works the result out on each kind, and takes the most cautious one. If the
        origins suffice, they come first, and the series follow if there are at least `MANY_SERIES`.
        Otherwise the series come first. Two or more origins then still come second, as a guard
        against a shock that all series share. `blocks` can ask for one kind alone. An empty list
        means that nothing can be claimed.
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
        """Say where an interval from `units_to_use` holds, such as "at other times", or ""."""
        used_units = self.units_to_use()
        if not used_units:
            return ""
        if self.origins.suffice:
            return "at other times" if len(used_units) == 1 else "across series and at other times"
        if len(used_units) == 1:
            return "across series, in these periods"
        return "across series, widened for the variation between the few origins"

    def caveat(self) -> str:
        """Return a note on the limits of the tests, or "" if there are enough origins."""
        if self.origins.suffice:
            return ""
        if not self.series.suffice:
            return f"{TOO_FEW_BLOCKS} {self.advice_on_origins()}"
        advice = self.advice_on_origins()
        return f"Tests and intervals hold in these periods only, not at other times. {advice}"

    def advice_on_origins(self) -> str:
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
