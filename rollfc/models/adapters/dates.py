"""A window's dates as the index that pandas' time-series libraries expect."""

import pandas as pd

from rollfc.common.spacing import calendar_of_series

_PERIODS_OF_MONTHS = {1: "M", 3: "Q", 12: "Y"}


def regular_index(dates: pd.Index | None, size: int, horizon: int = 0) -> pd.Index:
    """Return the index of `size` values and of `horizon` more, with a frequency.

    Months, quarters and years give a `PeriodIndex`. The index counts from zero if there are no
    dates, if there are fewer than three, or if pandas has no frequency for them.
    """
    if isinstance(dates, pd.DatetimeIndex) and size > 2:
        calendar = calendar_of_series(dates)
        if calendar.unit == "month" and calendar.step in _PERIODS_OF_MONTHS:
            first = dates[0].tz_localize(None)
            return pd.period_range(
                first, periods=size + horizon, freq=_PERIODS_OF_MONTHS[calendar.step]
            )
        if frequency := pd.infer_freq(dates):
            return pd.date_range(dates[0], periods=size + horizon, freq=frequency)
    return pd.RangeIndex(size + horizon)
