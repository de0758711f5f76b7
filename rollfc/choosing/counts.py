"""Which series were counts at each cutoff."""

import numpy as np
import pandas as pd

from rollfc.choosing.cases import FOREVER
from rollfc.common.calendar import instants
from rollfc.kernels.toolkit.jit import FloatArray


def are_counts(values: FloatArray) -> np.ndarray:
    """Tell which values are whole numbers from zero up."""
    return np.asarray((values >= 0) & (values == np.round(values)))


class CountSeries:
    """A series is one of counts for as long as all its values have been counts.

    `data` has the columns unique_id, ds and y, with the same categories as the forecasts.
    """

    def __init__(self, data: pd.DataFrame) -> None:
        series = data["unique_id"].cat.codes.to_numpy()
        times, values = instants(data["ds"]), data["y"].to_numpy(np.float64)
        is_known = ~np.isnan(values)
        is_other = is_known & ~are_counts(values)
        self._starts = np.full(len(data["unique_id"].cat.categories), FOREVER)
        self._stops = self._starts.copy()
        np.minimum.at(self._starts, series[is_known], times[is_known])
        np.minimum.at(self._stops, series[is_other], times[is_other])

    def at_cutoffs(self, forecasts: pd.DataFrame) -> np.ndarray:
        """Tell, for each row of a forecast table, whether its series was counts at its cutoff."""
        series = forecasts["unique_id"].cat.codes.to_numpy()
        cutoffs = instants(forecasts["cutoff"])
        return np.asarray((self._starts[series] <= cutoffs) & (cutoffs < self._stops[series]))
