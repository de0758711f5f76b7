"""Turning the base model's means at one cutoff into means that add up.

The *base model* gives the forecasts before reconciling. The *parts* of a sum are the bottom series
in it. A series' *usual value* is the mean of its last seasonal cycle.

Reconciling passes the error of one wild forecast on to the other series. So
`BaseForecasts.reconcile` first looks for two kinds of them:

    a runaway      A bottom series whose forecast is far outside its own values, and far from
                   what a sum expects. Its usual value takes the place of its forecast.
    a sum at odds  A sum whose forecast is too far from that of its parts. It *has no say*: its
                   forecast is not used.

Then the method gives the bottom series' means. They are stopped at zero in the series that were
never negative, and are added up to give the sums.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rollfc.common.arrays import BoolArray, FloatArray
from rollfc.common.hierarchy import Hierarchy
from rollfc.models.reconciling.errors import Residuals
from rollfc.models.reconciling.family import WITH_RESIDUALS
from rollfc.models.reconciling.projection import Projection, top_down

# A move of more than this many of a series' usual errors (see `_far_moves`) is far beyond its own
# uncertainty.
FAR_MOVE = 4.0
# A move below this share of the largest forecast is rounding, even for a series without errors.
ROUNDING = 1e-9


class CoherentMeans(NamedTuple):
    """The reconciled means, and marks of what happened to each series."""

    means: FloatArray  # By series and step.
    raised: BoolArray  # The bottom series whose negative forecast was raised to zero.
    runaway: BoolArray  # The bottom series whose forecast was replaced by their usual value.
    at_odds: BoolArray  # The sums that had no say, as they were too far from their parts.
    moved_far: BoolArray  # The series that had a say, and were still moved far.


class Pasts(NamedTuple):
    """What each series' own values up to the cutoff say, whatever its model."""

    usual_changes: FloatArray  # The root mean square of its seasonal differences.
    # The mean of its last cycle. It is NaN unless the base forecast is missing or out of range.
    usual_values: FloatArray
    lowest: FloatArray  # In its window.
    highest: FloatArray
    never_negative: BoolArray  # Whether neither it nor any of its parts has had a negative value.

    def floored(self, values: FloatArray) -> FloatArray:
        """Stop values by series and step at zero, in the series that were never negative."""
        return np.where(self.never_negative[:, None], np.maximum(values, 0), values)


@dataclass(frozen=True, eq=False)
class BaseForecasts:
    """The base model at one cutoff. Arrays have a row for each series of the `hierarchy`.

    `means` are by step. The first `gap` steps after the cutoff are not among them. Where a fit is
    not `usable`, the series' usual value stands in for its means, and its seasonal differences for
    its residuals in `errors`.
    """

    hierarchy: Hierarchy
    means: FloatArray
    errors: Residuals
    usable: BoolArray
    pasts: Pasts
    gap: int = 0

    def _far_moves(self, method: str) -> FloatArray:
        """Return by series and step the distance beyond which a move of a forecast counts as far.

        A series' *usual error* is the root mean square of its residuals if the method uses those,
        and else of its seasonal differences. It is taken to grow with the steps like a random
        walk's. The base model's intervals would tell more, but the means must not depend on whether
        those were asked for.
        """
        has_residuals = method in WITH_RESIDUALS
        usual = np.sqrt(self.errors.variances) if has_residuals else self.pasts.usual_changes
        steps = self.gap + np.arange(1, self.means.shape[1] + 1)
        return np.asarray(FAR_MOVE * usual[:, None] * np.sqrt(steps))

    def _mismatches(self, means: FloatArray) -> FloatArray:
        """Return how much each series' forecast exceeds the sum of its parts'."""
        return np.asarray(means - self.hierarchy.summing @ means[self.hierarchy.bottom])

    def _runaways(self, far_moves: FloatArray) -> BoolArray:
        """Mark the bottom series whose forecast disagrees with their own values and with a sum.

        Such a forecast lies far outside its window's values. The forecast of one of its sums is far
        from that of the parts, and the series' usual value would remove most of that mismatch.
        """
        bottom = self.hierarchy.bottom
        pasts = self.pasts
        beyond = np.maximum(self.means - pasts.highest[:, None], pasts.lowest[:, None] - self.means)
        is_outside = ((beyond > far_moves) & (far_moves > 0))[bottom]
        excess = (self.means - pasts.usual_values[:, None])[bottom]
        mismatches = self._mismatches(self.means)
        is_runaway = np.zeros(self.hierarchy.size, dtype=bool)
        if not is_outside.any():
            return is_runaway
        for sums in self.hierarchy.ancestors:  # Each bottom series' sum at one level.
            is_far = (np.abs(mismatches[sums]) > far_moves[sums]) & self.usable[sums, None]
            would_close = np.abs(mismatches[sums] + excess) < np.abs(mismatches[sums]) / 2
            is_runaway[bottom] |= (is_outside & is_far & would_close).any(axis=1)
        return is_runaway

    def _at_odds(self, means: FloatArray, far_moves: FloatArray) -> BoolArray:
        """Mark the sums that can equal the total of their parts only if a series is moved far.

        One of those forecasts is bad, and reconciling would pass its error on to the others.
        """
        # The mismatch that closes if the sum and all its parts just avoid a far move.
        room = far_moves + self.hierarchy.summing @ far_moves[self.hierarchy.bottom]
        is_too_wide = np.abs(self._mismatches(means)) > room + ROUNDING * np.abs(means)
        is_too_wide &= room > 0
        return np.asarray(is_too_wide.any(axis=1) & self.usable)

    def _bottom_means(self, method: str, means: FloatArray, have_a_say: BoolArray) -> FloatArray:
        """Return the bottom series' means by one method, from the `means` of all series.

        The forecasts of sums that do not `have_a_say` are not used. Under "top_down", the total of
        the parts takes their place, and all means are first stopped at zero in the series that were
        never negative.
        """
        hierarchy = self.hierarchy
        if method == "bottom_up":
            return means[hierarchy.bottom]
        if method == "top_down":
            means = self.pasts.floored(means)
            added_up = hierarchy.summing @ means[hierarchy.bottom]
            return top_down(hierarchy, np.where(have_a_say[:, None], means, added_up))
        if method == "ols":
            weights = np.ones(hierarchy.size)
        elif method == "wls_struct":
            weights = hierarchy.summing.sum(axis=1)
        else:
            weights = self.errors.variances
        errors = self.errors if method == "mint" else None
        return Projection(hierarchy, weights, have_a_say, errors).bottom_of(means)

    def reconcile(self, method: str) -> CoherentMeans:
        """Return the means that add up by one method, and what happened to each series."""
        hierarchy = self.hierarchy
        far_moves = self._far_moves(method)
        # Under bottom_up no sum has a say, not even against a runaway.
        runaway = self._runaways(far_moves) & (method != "bottom_up")
        own = np.where(runaway[:, None], self.pasts.usual_values[:, None], self.means)
        at_odds = self._at_odds(own, far_moves)
        have_a_say = self.usable & ~at_odds

        unfloored = np.zeros(own.shape)
        unfloored[hierarchy.bottom] = self._bottom_means(method, own, have_a_say)
        floored = self.pasts.floored(unfloored)
        raised = (floored > unfloored).any(axis=1)
        means = hierarchy.summing @ floored[hierarchy.bottom]

        # Raising a forecast to zero does not count as a move, as it has a message of its own.
        moves = np.abs(means - self.pasts.floored(own))
        is_far = (moves > far_moves + ROUNDING * np.abs(means).max()).any(axis=1)
        return CoherentMeans(means, np.asarray(raised), runaway, at_odds, is_far & have_a_say)
