"""The quantiles of each group's latest errors, as they were known at any date.

A *group* is any set of errors that belong together, such as those of one model and step. An error
is *due*, and so known, from the date that was forecast. The errors are sorted by group and due
date. The latest errors of a group at one of its dates are then a range `start:stop` of them. The
quantiles of all these ranges are computed once, and looked up later. Here are the ranges of seven
errors, if only the latest two dates were kept:

    position       0  1  2  3  4  5  6
    group          0  0  0  0  0  1  1
    due            1  1  2  3  3  2  3

    group_bounds   0, 5, 7          group g is group_bounds[g]:group_bounds[g + 1]
    stops          2, 3, 5, 6, 7    one for each group and date
    starts         0, 0, 2, 5, 5    two dates back, but not before the start of the group
"""

import numpy as np

from rollfc.choosing.cases import TimeIndex
from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.running_quantiles import running_quantiles

# Errors are forgotten after this many dates, so that the quantiles follow a series that changes.
LATEST_DATES = 40
# Errors tell less if their forecasts *overlap*, or reach over several origins. So this many more
# dates are kept for each further origin.
DATES_PER_OVERLAP = 5
# Extreme levels need many errors. So a range keeps at least this many times the `fewest` errors
# that give any quantiles, if its group has them.
LEAST_MULTIPLE = 4


def _range_starts(
    stops: IntArray, overlaps: IntArray, group_bounds: IntArray, fewest: int
) -> IntArray:
    """Return where the latest errors start, for each group and date.

    `stops` and `overlaps` have one entry for each group and date.
    """
    # Go back by the number of dates that are kept. A date starts where the one before it stops.
    n_dates = LATEST_DATES + DATES_PER_OVERLAP * (overlaps - 1)
    oldest_dates = np.maximum(np.arange(stops.size) + 1 - n_dates, 0)
    starts = np.append(0, stops)[oldest_dates]
    # Go back further if that leaves too few errors for the extreme levels.
    starts = np.minimum(starts, stops - LEAST_MULTIPLE * fewest)
    # Either step may have reached into an earlier group.
    group_starts = group_bounds[np.searchsorted(group_bounds, stops) - 1]
    return np.asarray(np.maximum(starts, group_starts))


def _range_quantiles(
    errors: FloatArray,
    groups: IntArray,
    group_bounds: IntArray,
    starts: IntArray,
    stops: IntArray,
    levels: FloatArray,
) -> FloatArray:
    """Return the quantiles of each range of errors by [range, level], and a last row of NaN."""
    quantiles = np.full((stops.size + 1, levels.size), np.nan)
    if stops.size:
        # The kernel takes each group's errors in order of value, and each error's place among them.
        by_value = np.lexsort((errors, groups))
        ranks = np.empty(errors.size, dtype=np.int64)
        ranks[by_value] = np.arange(errors.size)
        largest_group = np.diff(group_bounds).max()
        tree = np.empty(largest_group + 1, dtype=np.int64)  # The kernel's working memory.
        running_quantiles(
            errors[by_value], ranks, group_bounds, starts, stops, levels, tree, quantiles
        )
    return quantiles


class LatestErrors:
    """A lookup of the quantiles at `levels` of each group's latest errors.

    `groups`, `due` and `overlaps` have an entry for each error: its group, the date from which it
    is known, and over how many origins its forecast reaches. Errors that are not finite are left
    out. A group has no quantiles until it has the `fewest` errors.
    """

    def __init__(
        self,
        groups: IntArray,
        due: IntArray,
        overlaps: IntArray,
        errors: FloatArray,
        levels: FloatArray,
        fewest: int,
    ) -> None:
        # Sort the errors by group and date.
        is_known = np.isfinite(errors)
        time_index = TimeIndex(groups[is_known], due[is_known])
        errors = errors[is_known][time_index.order]
        # No group is negative, so the two ends always count as changes of group.
        group_bounds = np.flatnonzero(np.diff(time_index.groups, prepend=-1, append=-2))

        # Find the range of each group and date, and keep those that have enough errors.
        stops = time_index.date_stops
        last_overlaps = overlaps[is_known][time_index.order][stops - 1]
        starts = _range_starts(stops, last_overlaps, group_bounds, fewest)
        is_enough = stops - starts >= fewest
        starts = starts[is_enough]
        stops = stops[is_enough]

        # Keep a row of results for each range. One more row, the last, stands for too few errors.
        self._time_index = time_index
        self._stops = stops
        self._counts = np.append(stops - starts, 0)
        self._quantiles = _range_quantiles(
            errors, time_index.groups, group_bounds, starts, stops, levels
        )

    def known(self, groups: IntArray, times: IntArray) -> tuple[IntArray, FloatArray]:
        """Return how many latest errors each group has at its time, and their quantiles.

        The quantiles are by [group asked for, level]. Too few errors give a count of 0, and NaN.
        """
        n_known, stops = self._time_index.known(groups, times)
        rows = np.searchsorted(self._stops, stops)
        # A range is found by its stop. A group that knows no error yet has the stop of an earlier
        # group. The appended -1 matches no stop, and serves a search that ends past the last range.
        is_enough = (n_known > 0) & (np.append(self._stops, -1)[rows] == stops)
        rows = np.where(is_enough, rows, -1)
        return self._counts[rows], self._quantiles[rows]
