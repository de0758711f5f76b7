"""Make the naive forecasts that a review compares with, from the model's own cutoffs."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from rollfc.choosing.cases import TimeIndex
from rollfc.common.arrays import FloatArray
from rollfc.common.calendar import instants
from rollfc.scoring.forecast_table import numbers
from rollfc.scoring.groups import group_rows
from rollfc.view.run import RunView

NAIVE = "Naive"
SEASONAL_NAIVE = "SeasonalNaive"


def has_history(run: RunView) -> bool:
    """Tell whether a run has the series themselves, and not only the outcomes of its forecasts."""
    manifest = run.store.manifest
    return manifest.data.n_values > 0 or not manifest.is_joined


def naive_forecasts(run: RunView, forecasts: pd.DataFrame) -> dict[str, FloatArray]:
    """Return the naive forecast for each row of `forecasts`, by the method's name.

    `NAIVE` is the last known value at the row's cutoff, or NaN if there is none. `SEASONAL_NAIVE`
    is the value at the same place in the last season, or else the naive one. It is left out if no
    row has such a value. If the run has only outcomes and no history, there is no seasonal
    forecast, and the naive one needs an outcome exactly at the cutoff.
    """
    series = np.asarray(forecasts["unique_id"].cat.codes, np.int64)
    data = run.store.data_of(np.flatnonzero(np.bincount(series)))
    times = instants(data["ds"])
    values = numbers(data, "y")
    # The history is sorted by series and time. A NaN is added at its end, for the row -1.
    ledger = TimeIndex(np.asarray(data["unique_id"].cat.codes, np.int64), times)
    times = times[ledger.order]
    values = np.append(values[ledger.order], np.nan)

    # For each origin, the history that was known at its cutoff has the rows `starts` to `stops`.
    origins = group_rows(forecasts, ["unique_id", "cutoff"])
    cutoffs = instants(forecasts["cutoff"].iloc[origins.examples])
    n_known, stops = ledger.known(series[origins.examples], cutoffs)
    starts = stops - n_known
    # For each row, the latest row up to it that has a value. It may be of an earlier series.
    latest_filled = np.maximum.accumulate(np.where(np.isnan(values), -1, np.arange(values.size)))
    lasts = latest_filled[stops - 1]
    is_known = (n_known > 0) & (lasts >= starts)
    if not has_history(run):  # The outcomes of earlier forecasts may end long before the cutoff.
        is_known &= np.append(times, 0)[lasts] == cutoffs
    naive = {NAIVE: np.where(is_known, values[lasts], np.nan)[origins.codes]}

    period = run.settings.period
    if period > 1 and has_history(run):
        # Step 1 repeats the first row of the last season, and step `period` + 1 does so again.
        rows = stops[origins.codes] - period + (forecasts["h"].to_numpy() - 1) % period
        seasonal = values[np.where(rows >= starts[origins.codes], rows, -1)]
        if not np.isnan(seasonal).all():
            naive[SEASONAL_NAIVE] = np.where(np.isnan(seasonal), naive[NAIVE], seasonal)
    return naive


def forecasts_of(run: RunView, model: str) -> Iterator[pd.DataFrame]:
    """Yield one model's forecasts, in chunks of whole series that are sorted by cutoff and step."""
    for frame, _ in run.chunks(samples=False):
        yield frame if len(run.models) == 1 else frame[frame["model"] == model]
