"""The scales that make errors comparable across series, and where they are undefined.

A *scale* is the history's mean absolute (`abs_scale`) or squared (`sq_scale`) change from one
season to the next, as in MASE and RMSSE.
"""

import numpy as np
import pandas as pd

from rollfc.common.arrays import FloatArray
from rollfc.kernels.benchmarks import ROUNDING as ROUNDING
from rollfc.scoring.forecast_table import numbers, series_columns
from rollfc.scoring.groups import group_rows

WHY_UNDEFINED = (
    "the history has no change from one season to the next, or is no longer than one season"
)


def usable_scales(frame: pd.DataFrame, name: str) -> FloatArray:
    """Return a column of scales, with NaN where one is zero or is only rounding error.

    Rounding error is judged by the largest outcome of the series. A negative scale loses its sign.
    A column that the table lacks is all NaN.
    """
    if name not in frame:
        return np.full(len(frame), np.nan)
    scales = numbers(frame, name)
    sizes = numbers(frame, "y")
    np.abs(scales, out=scales)
    np.abs(sizes, out=sizes)
    power = 2 if name == "sq_scale" else 1
    scales[scales == 0] = np.nan
    # Grouping by series is needed only if a scale is tiny beside the table's largest outcome.
    if (scales <= (ROUNDING * np.fmax.reduce(sizes, initial=0)) ** power).any():
        series = group_rows(frame, series_columns(frame))
        largest = np.zeros(series.size)
        np.fmax.at(largest, series.codes, sizes)
        scales[scales <= (ROUNDING * largest[series.codes]) ** power] = np.nan
    return scales
