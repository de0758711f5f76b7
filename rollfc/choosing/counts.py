"""Which series were counts at each cutoff."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from rollfc.choosing.cases import FOREVER
from rollfc.common.arrays import FloatArray
from rollfc.common.calendar import instants


def are_counts(values: FloatArray) -> np.ndarray:
    """Tell which values are whole numbers from zero up."""
    return np.asarray((values >= 0) & (values == np.round(values)))


class CountSeries:
    """The span of time in which each series is one of counts.

    It starts at the series' first known value, and stops at its first value that is not a count.
    The `chunks` of the data have unique_id, ds and y, and their unique_id has the same categories
    as that of the forecasts.
    """

    def __init__(self, chunks: Iterable[pd.DataFrame], n_series: int) -> None:
        self._starts = np.full(n_series, FOREVER)
        self._stops = self._starts.copy()
        for data in chunks:
            series = data["unique_id"].cat.codes.to_numpy()
            times = instants(data["ds"])
            values = data["y"].to_numpy(np.float64)
            is_known = ~np.isnan(values)
            is_other = is_known & ~are_counts(values)
            np.minimum.at(self._starts, series[is_known], times[is_known])
            np.minimum.at(self._stops, series[is_other], times[is_other])

    @classmethod
    def of(cls, data: pd.DataFrame) -> "CountSeries":
        """Return the spans of data that is all in one table."""
        return cls([data], len(data["unique_id"].cat.categories))

    def at_cutoffs(self, forecasts: pd.DataFrame) -> np.ndarray:
        """Mark the rows of a forecast table whose series held only counts up to their cutoff."""
        series = forecasts["unique_id"].cat.codes.to_numpy()
        cutoffs = instants(forecasts["cutoff"])
        return np.asarray((self._starts[series] <= cutoffs) & (cutoffs < self._stops[series]))
