"""What `Auto` sees in a window."""

from typing import NamedTuple

import numpy as np

from rollfc.common.arrays import IntArray
from rollfc.models.auto.shutdowns import FEWEST_SIZES, zeros_stand_apart
from rollfc.models.counts.demand import are_whole
from rollfc.models.seasonal.periods import Rising
from rollfc.models.windows import Copies, Windows

FEWEST_VALUES, MANY_VALUES = 6, 400
# Demand is sparse where most values are zero, or where the season does not foretell the zeros.
MOSTLY, SURPRISES = 0.75, 0.15
# Zeros keep a schedule if they surprise less than this share of what chance would.
SCHEDULED = 0.4
SMALL_COUNT = 5
FEW_GAPS = 0.05
# A logarithm would blow up dips below this share of the highest value.
DEEPEST_DIP = 0.01


class Traits(NamedTuple):
    """What decides `Auto`'s members.

    A series that `shuts` has zeros that stand apart from its other values.
    `twice` and `thrice` count the seasonal periods of which the window holds so many cycles.
    """

    short: int
    counts: int
    sparse: int
    shuts: int
    non_negative: int
    far_from_zero: int
    long: int
    few_gaps: int
    twice: int
    thrice: int

    def nested(self, periods: Rising) -> tuple[int, ...]:
        """Return the periods that are seen thrice, and are multiples of the first."""
        whole = [round(period) for period in periods[: self.thrice]]
        return tuple(period for period in whole if period % whole[0] == 0)


def traits_of(windows: Windows) -> IntArray:
    """A row of `Traits` for each window."""
    copies, (lowest, highest), n = Copies(windows), windows.extremes, windows.counts
    y = copies.values
    before = y[np.maximum(np.arange(y.size) - windows.period, 0)]
    both = (copies.times >= windows.period) & ~np.isnan(y + before)
    surprises = copies.sums(both & ((y == 0) != (before == 0))) / np.maximum(copies.sums(both), 1)
    zeros, whole = copies.sums(y == 0) / n, are_whole(windows)
    # By chance alone, a zero and a value would meet in a share 2 zeros (1 - zeros) of the pairs.
    is_scheduled = (surprises < SCHEDULED * 2 * zeros * (1 - zeros)) & (windows.period > 1)
    is_scheduled &= n * (1 - zeros) >= FEWEST_SIZES
    shuts = zeros_stand_apart(windows, whole) & ((zeros < MOSTLY) | is_scheduled)
    sparse = (lowest == 0) & (((zeros >= MOSTLY) & ~is_scheduled) | (surprises >= SURPRISES))
    small = (lowest >= 0) & (copies.sums(np.nan_to_num(y)) <= SMALL_COUNT * n)
    columns = (
        n < FEWEST_VALUES,
        (sparse | small) & whole & ~shuts,
        sparse & ~shuts,
        shuts,
        lowest >= 0,
        (lowest > 0) & (lowest > DEEPEST_DIP * highest),
        n >= MANY_VALUES,
        (n >= MANY_VALUES) & (n < windows.lengths) & (n >= (1 - FEW_GAPS) * windows.lengths),
        *(np.searchsorted(cycles * np.ceil(windows.periods), n) for cycles in (2, 3)),
    )
    return np.column_stack(columns).astype(np.int64)
