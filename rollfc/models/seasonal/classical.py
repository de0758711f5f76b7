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
    """The seasons of a batch's windows, such that y = factors * adjusted + effects.

    Both arrays have a row for each window and a column for each season, starting with the season of
    the window's first value. If no window was tested for a season, they have a single column.
    """

    factors: FloatArray
    effects: FloatArray

    @classmethod
    def in_both_forms(
        cls, windows: Windows, is_long_enough: BoolArray, critical_value: float
    ) -> "ClassicalSeason":
        """Return each window's season as factors and as effects; both are zero if it has none.

        Only windows that `is_long_enough` marks and that are not constant are tested, with their
        gaps interpolated. One has a season if its autocorrelation at the period lies more than
        `critical_value` standard errors from zero, on either side. `in_one_form` then chooses
        between the two forms.
        """
        lowest, highest = windows.extremes
        rows = np.flatnonzero(is_long_enough & (lowest < highest))
        shape = (len(windows), windows.period if rows.size else 1)
        effects = np.zeros(shape)
        factors = np.zeros(shape)
        if rows.size:
            whole = filled(windows)
            block = scratch.allocate(windows.longest + 2)
            significant_seasons(
                whole.values, whole.bounds, rows, critical_value, block, effects, factors
            )
        return cls(factors, effects)

    def in_one_form(self, is_multiplicative: BoolArray) -> "ClassicalSeason":
        """Return the season with only factors for the marked windows, and effects for the rest."""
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
        # Positions in the flattened arrays. `rows` and `times` broadcast against each other.
        places = rows * self.factors.shape[1] + times % self.factors.shape[1]
        return self.factors.take(places), self.effects.take(places)

    def adjusted(self, copies: Copies) -> Windows:
        """Return the windows without their seasons, with a period of 1 and no regressors."""
        values = np.empty(copies.values.size)
        remove_seasons(copies.values, copies.bounds, self.factors, self.effects, values)
        return copies.as_windows(values, period=1, exog=None)
