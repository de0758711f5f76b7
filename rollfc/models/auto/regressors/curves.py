"""The learned effects of one window, at values of the regressors that it may never have seen."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rollfc.common.arrays import BoolArray, FloatArray
from rollfc.models.auto.regressors.evidence import Shrunk, weighted_sum
from rollfc.models.auto.regressors.terms import TermColumns

# An effect goes on for this share of the range beyond it. The margin grows by twice a line across
# the window, so that a regressor that trends may keep its pace.
MARGIN, PACE = 0.25, 2.0
# Outside the range, this share of the effect is in doubt, for up to one more width of the range.
DOUBTED, DOUBTED_WIDTHS = 0.5, 1.0
# A value is a stray if it lies so many widths beyond all but the outermost hundredth of the others.
STRAY_WIDTHS, OUTERMOST, FEWEST_DISTINCT = 10.0, 0.01, 10


def _range_without_strays(column: FloatArray) -> tuple[float, float]:
    """One mistyped value would squeeze all the others into a point."""
    distinct = np.unique(column)
    if distinct.size >= FEWEST_DISTINCT:
        n_outer = max(int(OUTERMOST * distinct.size), 1)
        low, high = distinct[n_outer], distinct[-1 - n_outer]
        reach = STRAY_WIDTHS * (high - low)
        distinct = distinct[(distinct >= low - reach) & (distinct <= high + reach)]
    return distinct[0], distinct[-1]


class Ranges(NamedTuple):
    """Where the regressors lay at the known values among a window's first `n`."""

    lows: FloatArray
    highs: FloatArray
    centres: FloatArray
    n: int

    @classmethod
    def of(cls, exog: FloatArray, is_known: BoolArray) -> Ranges:
        seen = exog[is_known]
        lows, highs = np.array([_range_without_strays(column) for column in seen.T]).T
        return cls(lows, highs, np.clip(seen, lows, highs).mean(axis=0), len(exog))

    @property
    def varying(self) -> list[int]:
        """The regressors that were not constant, but for rounding."""
        sizes = np.maximum(np.abs(self.lows), np.abs(self.highs))
        return np.flatnonzero(self.highs - self.lows > 1e-12 * sizes).tolist()

    def margins(self, n_rows: int) -> FloatArray:
        """Return for each row how many widths of the range an effect is carried beyond it."""
        steps_on = np.maximum(np.arange(1, n_rows + 1) - self.n, 0)
        return np.asarray(MARGIN + PACE * steps_on[:, None] / self.n)

    def held(self, exog: FloatArray, margins: FloatArray | float) -> FloatArray:
        reach = margins * (self.highs - self.lows)
        return np.asarray(np.clip(exog, self.lows - reach, self.highs + reach))

    def design(
        self, exog: FloatArray, first: int = 0, margins: FloatArray | float | None = None
    ) -> TermColumns:
        """Return the design of the rows from `first` on. The earlier ones serve as their past."""
        held = self.held(exog, self.margins(len(exog)) if margins is None else margins)
        widths = np.where(self.highs > self.lows, self.highs - self.lows, 1.0)
        return TermColumns((held - self.centres) / widths, first)


@dataclass(frozen=True, eq=False)
class Curve:
    """The joint effect of the regressors that earned a place, plus an `offset`.

    Its methods take regressors from the window's first row on, and answer for those from `first`.
    `usual` holds the means of the columns in the window, at which the effect is the offset.
    """

    ranges: Ranges
    fit: Shrunk
    usual: FloatArray
    offset: float = 0.0

    def _columns(
        self, exog: FloatArray, first: int, margins: FloatArray | float | None = None
    ) -> FloatArray:
        return self.ranges.design(exog, first, margins).columns(self.fit.terms) - self.usual

    def at(self, exog: FloatArray, first: int = 0) -> FloatArray:
        return weighted_sum(self._columns(exog, first), self.fit.slopes) + self.offset

    def doubt(self, exog: FloatArray, first: int) -> FloatArray:
        """Return the effect's standard deviation: from its slopes, and from leaving the range."""
        columns = self._columns(exog, first)
        variance = (np.einsum("ij,jk->ik", columns, self.fit.roots) ** 2).sum(axis=1)
        if (self.ranges.held(exog[first:], 0.0) != exog[first:]).any():
            carried_on = self._columns(exog, first, self.ranges.margins(len(exog)) + DOUBTED_WIDTHS)
            beyond = carried_on - self._columns(exog, first, 0.0)
            variance += (DOUBTED * weighted_sum(beyond, self.fit.slopes)) ** 2
        return np.asarray(np.sqrt(variance))

    def held_back(self, exog: FloatArray, first: int) -> list[int]:
        """Return the regressors whose effect stops short of their values."""
        margins = self.ranges.margins(len(exog))[first:]
        is_held = (self.ranges.held(exog[first:], margins) != exog[first:]).any(axis=0)
        return [regressor for regressor in self.fit.regressors if is_held[regressor]]
