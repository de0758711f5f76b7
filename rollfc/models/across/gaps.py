"""Histories for libraries that cannot pass over a missing value."""

import numpy as np
import pandas as pd

from rollfc.models.across.history import History
from rollfc.models.messages import Texts
from rollfc.models.windows import missing_notes


def interpolated(history: History) -> tuple[pd.DataFrame, Texts]:
    """The past without past-only columns, and for each series of the future what was filled.

    After a series' last value that value is repeated, unless the series has ended.
    """
    past = history.past
    kept = {name: past.columns[name] for name in ("ds", "y", *history.regressors)}
    frame, missing = history.frame(past._replace(columns=kept)), np.isnan(past.columns["y"])
    if not missing.any():
        return frame, ""
    owners = np.arange(past.series.size).repeat(past.lengths)
    known, places = np.flatnonzero(~missing), np.arange(missing.size)
    # Every series starts with a value, so its last one is found within it.
    lasts = known[np.searchsorted(known, np.cumsum(past.lengths)) - 1][owners]
    frame["y"] = np.interp(np.minimum(places, lasts), known, past.columns["y"][known])
    wanted = np.isin(owners, history.targets) | (places <= lasts)
    counts = np.bincount(owners, missing).astype(np.int64)[history.targets]
    return frame[wanted].reset_index(drop=True), missing_notes(counts, "interpolated")
