"""The traits of a window, from which `Auto` chooses its method."""

from typing import NamedTuple

import numpy as np

from rollfc.common.arrays import IntArray
from rollfc.models.auto.shutdowns import FEWEST_SIZES, zeros_stand_apart
from rollfc.models.counts.demand import are_whole
from rollfc.models.seasonal.periods import SortedPeriods
from rollfc.models.windows import Copies, Windows

# A window is short with fewer values than the first, and long with at least the second.
FEWEST_VALUES = 6
MANY_VALUES = 400
# A value and the one a cycle before it are a *surprise* if just one of them is zero. Demand is
# sparse if the share `MOSTLY` of its values is zero and those zeros keep no schedule, or if the
# share `SURPRISES` of those pairs are surprises.
MOSTLY = 0.75
SURPRISES = 0.15
# Zeros keep a schedule if they bring less than this share of the surprises that random zeros would.
SCHEDULED = 0.4
# Counts are small if their mean is at most this.
SMALL_COUNT = 5
# Gaps are few if they are at most this share of the window.
FEW_GAPS = 0.05
# A logarithm would blow up dips below this share of the highest value.
DEEPEST_DIP = 0.01


class Traits(NamedTuple):
    """What decides how `Auto` fits a window. Windows with the same traits are fitted together.

    All but the last two are flags of 0 or 1.
    """

    short: int  # It has so few values that `Naive` is the only model.
    counts: int  # It has whole numbers that are small or sparse, and does not shut.
    sparse: int  # Its zeros are many or come by surprise, and it does not shut.
    shuts: int  # Its zeros stand apart from its other values: see `shutdowns.py`.
    non_negative: int
    far_from_zero: int  # Its logarithm is safe to take.
    long: int
    few_gaps: int  # It is long and has gaps, which are few enough to interpolate.
    twice: int  # The number of seasonal periods of which it holds more than two cycles.
    thrice: int  # The same for more than three cycles.

    def nested(self, periods: SortedPeriods) -> tuple[int, ...]:
        """Return those of the `thrice` periods that, once rounded, are multiples of the first."""
        whole = [round(period) for period in periods[: self.thrice]]
        return tuple(period for period in whole if period % whole[0] == 0)


def traits_of(windows: Windows) -> IntArray:
    """Return a row for each window, whose columns are the fields of `Traits`."""
    copies = Copies(windows)
    lowest, highest = windows.extremes
    n = windows.counts
    y = copies.values
    # Each value is paired with the one a cycle before, if the same window has that. `surprises` and
    # `zeros` are shares, by window.
    before = y[np.maximum(np.arange(y.size) - windows.period, 0)]
    is_paired = (copies.times >= windows.period) & ~np.isnan(y + before)
    n_surprises = copies.sums(is_paired & ((y == 0) != (before == 0)))
    surprises = n_surprises / np.maximum(copies.sums(is_paired), 1)
    zeros = copies.sums(y == 0) / n
    whole = are_whole(windows)
    # By chance alone, a zero and a value would meet in a share 2 zeros (1 - zeros) of the pairs.
    is_scheduled = (surprises < SCHEDULED * 2 * zeros * (1 - zeros)) & (windows.period > 1)
    is_scheduled &= n * (1 - zeros) >= FEWEST_SIZES
    shuts = zeros_stand_apart(windows, whole) & ((zeros < MOSTLY) | is_scheduled)
    sparse = (lowest == 0) & (((zeros >= MOSTLY) & ~is_scheduled) | (surprises >= SURPRISES))
    small = (lowest >= 0) & (copies.sums(np.nan_to_num(y)) <= SMALL_COUNT * n)
    is_long = n >= MANY_VALUES
    columns = {
        "short": n < FEWEST_VALUES,
        "counts": (sparse | small) & whole & ~shuts,
        "sparse": sparse & ~shuts,
        "shuts": shuts,
        "non_negative": lowest >= 0,
        "far_from_zero": (lowest > 0) & (lowest > DEEPEST_DIP * highest),
        "long": is_long,
        "few_gaps": is_long & (n < windows.lengths) & (n >= (1 - FEW_GAPS) * windows.lengths),
        "twice": np.searchsorted(2 * np.ceil(windows.periods), n),
        "thrice": np.searchsorted(3 * np.ceil(windows.periods), n),
    }
    return np.column_stack([columns[name] for name in Traits._fields]).astype(np.int64)
