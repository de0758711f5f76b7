"""From the base fits at one cutoff to means that add up."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rollfc.common.arrays import BoolArray, FloatArray
from rollfc.common.hierarchy import Hierarchy
from rollfc.models.reconciling.family import WITH_RESIDUALS
from rollfc.models.reconciling.projection import Errors, Projection, top_down

# A move of more than so many of a series' usual errors is far beyond its own uncertainty.
FAR_MOVE = 4.0
# A move below this share of the largest forecast is rounding, even for a series without errors.
ROUNDING = 1e-9


class CoherentMeans(NamedTuple):
    """The `means` by series and step, and marks of what happened to each series.

    A bottom series may have been `raised` to zero. A sum that was `at_odds` with its parts had no
    say. Any other series may still have been `moved_far`.
    """

    means: FloatArray
    raised: BoolArray
    at_odds: BoolArray
    moved_far: BoolArray


@dataclass(frozen=True, eq=False)
class BaseForecasts:
    """The base model at one cutoff. Arrays have a row for each series of the `hierarchy`.

    `means` are by step, after any `gap`, and `residuals` by time. Where a fit is not `usable`, they
    are a stand-in's. `usual_changes` are the root mean squares of the changes over a season. A
    `never_negative` hierarchy has had no negative value so far.
    """

    hierarchy: Hierarchy
    means: FloatArray
    residuals: FloatArray
    usual_changes: FloatArray
    usable: BoolArray
    never_negative: bool
    gap: int = 0

    @cached_property
    def errors(self) -> Errors:
        return Errors.of(self.residuals)

    def _far_moves(self, method: str) -> FloatArray:
        """Return the least move that is far, by series and step.

        Errors are taken to grow like a random walk's. The base model's intervals would tell more,
        but the means must not depend on whether those were asked for.
        """
        has_residuals = method in WITH_RESIDUALS
        usual = np.sqrt(self.errors.variances) if has_residuals else self.usual_changes
        steps = self.gap + np.arange(1, self.means.shape[1] + 1)
        return np.asarray(FAR_MOVE * usual[:, None] * np.sqrt(steps))

    def _at_odds(self, far_moves: FloatArray) -> BoolArray:
        """Mark the sums that cannot meet their parts unless some series is moved far.

        One of those forecasts has run away, and reconciling would pass its error on to the others.
        """
        summing, bottom = self.hierarchy.summing, self.hierarchy.bottom
        gaps = np.abs(self.means - summing @ self.means[bottom])
        room = far_moves + summing @ far_moves[bottom]
        is_too_wide = (gaps > room + ROUNDING * np.abs(self.means)) & (room > 0)
        return np.asarray(is_too_wide.any(axis=1) & self.usable)

    def _bottom(self, method: str, have_a_say: BoolArray) -> FloatArray:
        hierarchy = self.hierarchy
        if method == "bottom_up":
            return self.means[hierarchy.bottom]
        if method == "top_down":
            means = np.maximum(self.means, 0) if self.never_negative else self.means
            added_up = hierarchy.summing @ means[hierarchy.bottom]
            return top_down(hierarchy, np.where(have_a_say[:, None], means, added_up))
        if method == "ols":
            weights = np.ones(hierarchy.size)
        elif method == "wls_struct":
            weights = hierarchy.summing.sum(axis=1)
        else:
            weights = self.errors.variances
        errors = self.errors if method == "mint" else None
        return Projection(hierarchy, weights, have_a_say, errors).bottom_of(self.means)

    def reconcile(self, method: str) -> CoherentMeans:
        """Return the means of one method."""
        hierarchy, far_moves = self.hierarchy, self._far_moves(method)
        at_odds = self._at_odds(far_moves)
        bottom = self._bottom(method, self.usable & ~at_odds)
        raised = np.zeros(hierarchy.size, dtype=bool)
        if self.never_negative:
            raised[hierarchy.bottom] = (bottom < 0).any(axis=1)
            bottom = np.maximum(bottom, 0)
        means = hierarchy.summing @ bottom
        # Raising a forecast to zero has a message of its own.
        before = np.maximum(self.means, 0) if self.never_negative else self.means
        is_far = np.abs(means - before) > far_moves + ROUNDING * np.abs(means).max()
        return CoherentMeans(means, raised, at_odds, is_far.any(axis=1) & self.usable & ~at_odds)
