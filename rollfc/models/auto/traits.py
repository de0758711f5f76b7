"""What `Auto` sees in a window."""

from typing import NamedTuple

import numpy as np

from rollfc.kernels.toolkit.jit import IntArray
from rollfc.models.counts.demand import are_whole
from rollfc.models.seasonal.periods import Rising
from rollfc.models.windows import Copies, Windows

FEWEST_VALUES, MANY_VALUES = 6, 400
# Demand is sparse where most values are zero, or where the season does not foretell the zeros.
MOSTLY, SURPRISES = 0.75, 0.15
SMALL_COUNT = 5
# A logarithm would blow up dips below this share of the highest value.
DEEPEST_DIP = 0.01


class Traits(NamedTuple):
    """What decides `Auto`'s members.

    `twice` and `thrice` count the seasonal periods of which the window holds so many cycles.
    """

    short: int
    counts: int
    sparse: int
    non_negative: int
    far_from_zero: int
    long: int
    twice: int
    thrice: int


def traits_of(windows: Windows, periods: Rising) -> IntArray:
    """A row of `Traits` for each window."""
    copies, (lowest, highest), n = Copies(windows), windows.extremes, windows.counts
    y = copies.values
    before = y[np.maximum(np.arange(y.size) - windows.period, 0)]
    both = (copies.times >= windows.period) & ~np.isnan(y + before)
    surprises = copies.sums(both & ((y == 0) != (before == 0))) / np.maximum(copies.sums(both), 1)
    sparse = (lowest == 0) & ((copies.sums(y == 0) >= MOSTLY * n) | (surprises >= SURPRISES))
    small = (lowest >= 0) & (copies.sums(np.nan_to_num(y)) <= SMALL_COUNT * n)
    columns = (
        n < FEWEST_VALUES,
        (sparse | small) & are_whole(windows),
        sparse,
        lowest >= 0,
        (lowest > 0) & (lowest > DEEPEST_DIP * highest),
        n >= MANY_VALUES,
        *(np.searchsorted(cycles * np.ceil(periods), n) for cycles in (2, 3)),
    )
    return np.column_stack(columns).astype(np.int64)
