"""The learned effects of one window, at values of the regressors that it may never have seen.

An effect is *held back* in two ways. Each regressor is clipped to its range in the window, plus a
margin. The sum of the effects is clipped in the same way to the range that it had. Margins are
measured in *widths*: the highest value of a range less the lowest.

The effects come from a regression (`Shrunk`, in `evidence.py`) on *terms*: groups of columns made
from one regressor, such as its straight line or its lag (`terms.py`).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rollfc.common.arrays import BoolArray, FloatArray
from rollfc.models.auto.regressors.evidence import Shrunk, weighted_sum
from rollfc.models.auto.regressors.terms import TermColumns
from rollfc.models.extrapolation import WILD_WIDTHS, widths_of

# An effect goes on for `MARGIN` widths beyond the range. For each length of the window that a row
# lies ahead, the margin grows by `PACE` widths, so that a regressor that trends may keep its pace.
MARGIN = 0.25
PACE = 2.0
# Outside the range, this share of the effect is in doubt, for up to one more width of the range.
DOUBTED = 0.5
DOUBTED_WIDTHS = 1.0
# A value is a *stray* if it is the only one that lies over this many widths beyond the others. Any
# value over `WILD_WIDTHS` beyond them is a stray too.
STRAY_WIDTHS = 10.0
# The others are the distinct values without this share of them, or at least one, at each end.
OUTERMOST = 0.01
# A regressor with fewer distinct values has no strays.
FEWEST_DISTINCT = 10
# Effects that were never seen together may jointly go this many widths beyond what the window saw.
JOINT_MARGIN = 1.0


def _range_without_strays(column: FloatArray) -> tuple[float, float]:
    """Return the lowest and the highest value of a regressor, apart from any strays.

    One mistyped value would squeeze all the others into a point.
    """
    distinct, counts = np.unique(column, return_counts=True)
    if distinct.size >= FEWEST_DISTINCT:
        n_outer = max(int(OUTERMOST * distinct.size), 1)
        low = distinct[n_outer]
        high = distinct[-1 - n_outer]
        widths_beyond = np.maximum(low - distinct, distinct - high) / (high - low)
        is_alone = counts[widths_beyond > STRAY_WIDTHS].sum() == 1
        distinct = distinct[widths_beyond <= (STRAY_WIDTHS if is_alone else WILD_WIDTHS)]
    return distinct[0], distinct[-1]


class Ranges(NamedTuple):
    """The range and the mean of each regressor, in the rows of a window whose value is known.

    `n` is the length of the window. Any later row is in its future.
    """

    lows: FloatArray
    highs: FloatArray
    centres: FloatArray
    n: int

    @classmethod
    def of(cls, exog: FloatArray, is_known: BoolArray) -> Ranges:
        """Measure the ranges in the rows that `is_known` marks."""
        # A regressor that is constant in those rows is measured in all rows. One that marks
        # closures varies only where values are missing, and may still act later.
        seen = [column[is_known] if np.ptp(column[is_known]) else column for column in exog.T]
        lows, highs = np.array(list(map(_range_without_strays, seen))).T
        return cls(lows, highs, np.clip(exog[is_known], lows, highs).mean(axis=0), len(exog))

    @property
    def varying(self) -> list[int]:
        """The regressors that were not constant, but for rounding."""
        return np.flatnonzero(widths_of(self.lows, self.highs)).tolist()

    def margins(self, n_rows: int) -> FloatArray:
        """Return for each row how many widths of the range an effect is carried beyond it."""
        steps_on = np.maximum(np.arange(1, n_rows + 1) - self.n, 0)
        return np.asarray(MARGIN + PACE * steps_on[:, None] / self.n)

    def clipped(self, exog: FloatArray, margins: FloatArray | float) -> FloatArray:
        """Return the regressors clipped to their ranges, plus `margins` widths at each end."""
        reach = margins * (self.highs - self.lows)
        return np.asarray(np.clip(exog, self.lows - reach, self.highs + reach))

    def design(
        self, exog: FloatArray, first: int = 0, margins: FloatArray | float | None = None
    ) -> TermColumns:
        """Return the source of the terms' columns, for the rows from `first` on.

        The regressors are clipped, centred, and divided by their widths. The earlier rows serve as
        their past. If `margins` is None, those of the method `margins` are used.
        """
        clipped = self.clipped(exog, self.margins(len(exog)) if margins is None else margins)
        widths = np.where(self.highs > self.lows, self.highs - self.lows, 1.0)
        return TermColumns((clipped - self.centres) / widths, first)


@dataclass(frozen=True, eq=False)
class Curve:
    """The joint effect of the regressors that the `fit` uses, plus an `offset`.

    Its methods take regressors from the window's first row on, and answer for those from `first`.
    `usual` holds the means of the columns in the window, at which the effect is the offset. `seen`
    is the range of the joint effect there.
    """

    ranges: Ranges
    fit: Shrunk
    usual: FloatArray
    seen: tuple[float, float]
    offset: float = 0.0

    @classmethod
    def of(cls, ranges: Ranges, fit: Shrunk, columns: FloatArray) -> Curve:
        """Return the curve of a fit, whose terms had these columns at the window's values."""
        usual = columns.mean(axis=0)
        effects = weighted_sum(columns - usual, fit.slopes)
        return cls(ranges, fit, usual, (effects.min(), effects.max()))

    def _columns(
        self, exog: FloatArray, first: int, margins: FloatArray | float | None = None
    ) -> FloatArray:
        """Return the terms' columns, less their means in the window."""
        return self.ranges.design(exog, first, margins).columns(self.fit.terms) - self.usual

    def _clipped_jointly(self, effects: FloatArray, first: int) -> FloatArray:
        """Return the joint effects clipped to the range that was `seen`, plus a growing margin."""
        low, high = self.seen
        # The margin grows as that of a regressor does, but starts from `JOINT_MARGIN`.
        margins = self.ranges.margins(first + effects.size)[first:, 0] - MARGIN + JOINT_MARGIN
        return np.asarray(
            np.clip(effects, low - margins * (high - low), high + margins * (high - low))
        )

    def at(self, exog: FloatArray, first: int = 0) -> FloatArray:
        """Return the joint effect in each row from `first` on."""
        effects = weighted_sum(self._columns(exog, first), self.fit.slopes)
        return self._clipped_jointly(effects, first) + self.offset

    def doubt(self, exog: FloatArray, first: int) -> FloatArray:
        """Return the effect's standard deviation in each row from `first` on.

        Its variance has three sources: the uncertain slopes, what the joint clipping cuts off, and
        what the effect would add if it were carried on beyond the regressors' ranges.
        """
        columns = self._columns(exog, first)
        effects = weighted_sum(columns, self.fit.slopes)
        variance = (np.einsum("ij,jk->ik", columns, self.fit.roots) ** 2).sum(axis=1)
        variance += (DOUBTED * (effects - self._clipped_jointly(effects, first))) ** 2
        if (self.ranges.clipped(exog[first:], margins=0.0) != exog[first:]).any():
            wider = self.ranges.margins(len(exog)) + DOUBTED_WIDTHS
            beyond = self._columns(exog, first, wider) - self._columns(exog, first, margins=0.0)
            variance += (DOUBTED * weighted_sum(beyond, self.fit.slopes)) ** 2
        return np.asarray(np.sqrt(variance))

    def held_back(self, exog: FloatArray, first: int) -> list[int]:
        """Return the regressors whose effect is clipped, alone or jointly, from `first` on."""
        margins = self.ranges.margins(len(exog))[first:]
        is_held = (self.ranges.clipped(exog[first:], margins) != exog[first:]).any(axis=0)
        effects = weighted_sum(self._columns(exog, first), self.fit.slopes)
        are_all_held = (self._clipped_jointly(effects, first) != effects).any()
        return [j for j in self.fit.regressors if is_held[j] or are_all_held]
