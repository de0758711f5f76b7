"""The quantiles of each group's latest errors, as they were known at any date."""

import numpy as np

from rollfc.choosing.cases import Ledger
from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.running_quantiles import running_quantiles

# Errors are forgotten after so many dates, so that the quantiles follow a series that changes.
LATEST_DATES = 40
# Errors that overlap tell less, so more dates are kept for each further origin that they overlap.
DATES_PER_OVERLAP = 5
# Extreme levels keep at least so many times the fewest errors that give them at all.
LEAST_MULTIPLE = 4


class LatestErrors:
    """Errors by group, each known from the date when it is `due`.

    `overlaps` tells, for each error, over how many origins its forecast reaches. A group has no
    quantiles until it has the `fewest` errors.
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
        is_known = np.isfinite(errors)
        self._ledger = ledger = Ledger(groups[is_known], due[is_known])
        errors = errors[is_known][ledger.order]
        bounds = np.flatnonzero(np.diff(ledger.groups, prepend=-1, append=-2))

        stops = ledger.date_stops
        n_dates = LATEST_DATES + DATES_PER_OVERLAP * (
            overlaps[is_known][ledger.order][stops - 1] - 1
        )
        starts = np.append(0, stops)[np.maximum(np.arange(stops.size) + 1 - n_dates, 0)]
        starts = np.minimum(starts, stops - LEAST_MULTIPLE * fewest)
        starts = np.maximum(starts, bounds[np.searchsorted(bounds, stops) - 1])
        is_enough = stops - starts >= fewest
        starts, self._stops = starts[is_enough], stops[is_enough]

        # The last row stands for too few errors.
        self._counts = np.append(self._stops - starts, 0)
        self._quantiles = np.full((self._counts.size, levels.size), np.nan)
        if self._stops.size:
            by_value = np.lexsort((errors, ledger.groups))
            ranks = np.empty(errors.size, dtype=np.int64)
            ranks[by_value] = np.arange(errors.size)
            tree = np.empty(np.diff(bounds).max() + 1, dtype=np.int64)
            running_quantiles(
                errors[by_value], ranks, bounds, starts, self._stops, levels, tree, self._quantiles
            )

    def known(self, groups: IntArray, times: IntArray) -> tuple[IntArray, FloatArray]:
        """Return how many errors count for each group at its time, and their quantiles or NaN."""
        n_known, stops = self._ledger.known(groups, times)
        rows = np.searchsorted(self._stops, stops)
        is_enough = (n_known > 0) & (np.append(self._stops, -1)[rows] == stops)
        rows = np.where(is_enough, rows, -1)
        return self._counts[rows], self._quantiles[rows]
