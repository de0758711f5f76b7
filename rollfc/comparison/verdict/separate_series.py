"""Choose the series of a hierarchy that count as evidence across series: the *separate* series.

A sum shares its data with its parts. The series of one level share none, so the test that the best
model also wins on other series uses only the lowest level.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from rollfc.common.arrays import BoolArray, IntArray
from rollfc.common.hierarchy import OUTSIDE, levels_from_the_top
from rollfc.common.series_keys import series_name
from rollfc.scoring.by_series import SeriesGroups, SeriesWeights


class SeparateSeries(NamedTuple):
    """The `names` of the series of one `level`, and any `groups` that the user has put them in."""

    level: str
    names: frozenset[str]
    groups: SeriesGroups | None

    @classmethod
    def of(
        cls, levels: pd.Series, weights: SeriesWeights | None, groups: SeriesGroups | None
    ) -> "SeparateSeries":
        """Return the series of the lowest level in which some series has a weight above zero.

        `levels` has each series' level. Series outside the hierarchy are chosen only if there are
        no others.
        """
        levels = levels.rename(series_name).astype(str)
        order = [level for level in levels_from_the_top(levels) if level != OUTSIDE] or [OUTSIDE]
        has_weight = levels if weights is None else levels[weights.of(list(levels.index)) > 0]
        level = next((name for name in reversed(order) if (has_weight == name).any()), order[-1])
        return cls(level, frozenset(levels.index[levels == level]), groups)

    def marks(self, names: Sequence[str]) -> BoolArray:
        """Mark which of the named series are separate series."""
        return np.array([name in self.names for name in names], dtype=bool)

    def group_codes(self, names: Sequence[str]) -> IntArray | None:
        """Return the code of each named series' group, or None if the user gave no groups.

        A series of another level needs no group, and gets 0.
        """
        if self.groups is None:
            return None
        codes = np.zeros(len(names), dtype=np.int64)
        codes[self.marks(names)] = self.groups.codes_of([n for n in names if n in self.names])
        return codes
