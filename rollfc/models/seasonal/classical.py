"""The season of a classical decomposition, as the Theta method and Naive2 take it out."""

from typing import NamedTuple

import numpy as np

from rollfc.common.arrays import BoolArray, FloatArray, IntArray
from rollfc.kernels.classical import significant_seasons
from rollfc.kernels.theta import remove_seasons
from rollfc.kernels.toolkit import scratch
from rollfc.models.seasons import filled
from rollfc.models.windows import Copies, Windows

# Dividing by a smaller seasonal factor would turn one sale out of season into a boom.
LEAST_FACTOR = 0.1


class ClassicalSeason(NamedTuple):
    """y = factors * adjusted + effects; a window's rows repeat from its first value."""

    factors: FloatArray
    effects: FloatArray

    @classmethod
    def in_both_forms(
        cls, windows: Windows, is_long_enough: BoolArray, critical_value: float
    ) -> "ClassicalSeason":
        """Return each window's season as factors and as effects; both are zero if it has none.

        A window has one if its autocorrelation at the period exceeds `critical_value` standard
        errors. `in_one_form` then chooses between the two.
        """
        lowest, highest = windows.extremes
        rows = np.flatnonzero(is_long_enough & (lowest < highest))
        effects, factors = np.zeros((2, len(windows), windows.period if rows.size else 1))
        if rows.size:
            whole = filled(windows)
            block = scratch.allocate(windows.longest + 2)
            significant_seasons(
                whole.values, whole.bounds, rows, critical_value, block, effects, factors
            )
        return cls(factors, effects)

    def in_one_form(self, is_multiplicative: BoolArray) -> "ClassicalSeason":
        """Keep the factors of the marked windows, and the effects of the others."""
        marks = is_multiplicative[:, None]
        return ClassicalSeason(
            np.where(marks, self.factors, 1.0), np.where(marks, 0.0, self.effects)
        )

    def take(self, rows: IntArray) -> "ClassicalSeason":
        """Return the seasons of these windows."""
        return ClassicalSeason(self.factors[rows], self.effects[rows])

    def values_at(
        self, rows: IntArray | int, times: IntArray
    ) -> tuple[FloatArray | float, FloatArray | float]:
        """Return the factors and the effects of these windows, at times from their starts."""
        if self.factors.shape[1] == 1:
            return 1.0, 0.0
        places = rows * self.factors.shape[1] + times % self.factors.shape[1]
        return self.factors.take(places), self.effects.take(places)

    def adjusted(self, copies: Copies) -> Windows:
        """Return the windows without their seasons."""
        values = np.empty(copies.values.size)
        remove_seasons(copies.values, copies.bounds, self.factors, self.effects, values)
        return copies.holding(values, period=1, exog=None)
