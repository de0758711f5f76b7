"""Filling the gaps of a history, for libraries that cannot pass over a missing value."""

import numpy as np
import pandas as pd

from rollfc.models.across.history import History
from rollfc.models.messages import Texts
from rollfc.models.windows import missing_notes


def interpolated(history: History) -> tuple[pd.DataFrame, Texts]:
    """Return the past as a long frame without gaps, and a note for each series to be forecast.

    The frame leaves out the regressors that are not known ahead. After a series' last known value,
    that value is repeated if the series is to be forecast. Otherwise those rows are dropped.
    """
    past = history.past
    kept = {name: past.columns[name] for name in ("ds", "y", *history.regressors)}
    frame = history.frame(past._replace(columns=kept))
    missing = np.isnan(past.columns["y"])
    if not missing.any():
        return frame, ""
    # For two series with the values [1, nan, 3, nan] and [5, 6]:
    #   rows           0  1  2  3  4  5
    #   series_of_row  0  0  0  0  1  1
    #   last_known     2  2  2  2  5  5
    rows = np.arange(missing.size)
    series_of_row = np.arange(past.series.size).repeat(past.lengths)
    known = np.flatnonzero(~missing)
    ends = np.cumsum(past.lengths)
    # Every series starts with a value, so the last known row before its end is its own.
    last_known = known[np.searchsorted(known, ends) - 1][series_of_row]
    # No row looks past its series' last value, so no line is drawn from one series to the next.
    frame["y"] = np.interp(np.minimum(rows, last_known), known, past.columns["y"][known])
    wanted = np.isin(series_of_row, history.targets) | (rows <= last_known)
    counts = np.bincount(series_of_row, weights=missing).astype(np.int64)[history.targets]
    return frame[wanted].reset_index(drop=True), missing_notes(counts, "interpolated")
