"""What repeating the history would have forecast from the same cutoffs."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from rollfc.choosing.cases import Ledger
from rollfc.common.arrays import FloatArray
from rollfc.common.calendar import instants
from rollfc.scoring.forecast_table import numbers
from rollfc.scoring.groups import group_rows
from rollfc.view.run import RunView

NAIVE, SEASONAL_NAIVE = "Naive", "SeasonalNaive"


def has_history(run: RunView) -> bool:
    """Tell whether a run has the series themselves, and not only the outcomes of its forecasts."""
    manifest = run.store.manifest
    return manifest.data.n_values > 0 or not manifest.is_joined


def naive_forecasts(run: RunView, forecasts: pd.DataFrame) -> dict[str, FloatArray]:
    """Return for each row the last value at its cutoff, and with a season that of its season.

    Where the season has no value yet, the last value stands in.
    """
    series = np.asarray(forecasts["unique_id"].cat.codes, np.int64)
    data = run.store.data_of(np.flatnonzero(np.bincount(series)))
    times, values = instants(data["ds"]), numbers(data, "y")
    ledger = Ledger(np.asarray(data["unique_id"].cat.codes, np.int64), times)
    times, values = times[ledger.order], np.append(values[ledger.order], np.nan)

    origins = group_rows(forecasts, ["unique_id", "cutoff"])
    cutoffs = instants(forecasts["cutoff"].iloc[origins.examples])
    n_known, stops = ledger.known(series[origins.examples], cutoffs)
    starts = stops - n_known
    latest_filled = np.maximum.accumulate(np.where(np.isnan(values), -1, np.arange(values.size)))
    lasts = latest_filled[stops - 1]
    is_known = (n_known > 0) & (lasts >= starts)
    if not has_history(run):  # The outcomes of an earlier plan may end long before the cutoff.
        is_known &= np.append(times, 0)[lasts] == cutoffs
    naive = {NAIVE: np.where(is_known, values[lasts], np.nan)[origins.codes]}

    period = run.settings.period
    if period > 1 and has_history(run):
        rows = stops[origins.codes] - period + (forecasts["h"].to_numpy() - 1) % period
        seasonal = values[np.where(rows >= starts[origins.codes], rows, -1)]
        if not np.isnan(seasonal).all():
            naive[SEASONAL_NAIVE] = np.where(np.isnan(seasonal), naive[NAIVE], seasonal)
    return naive


def forecasts_of(run: RunView, model: str) -> Iterator[pd.DataFrame]:
    """Yield one model's forecasts, in chunks of whole series that are sorted by cutoff and step."""
    for frame, _ in run.chunks(samples=False):
        yield frame if len(run.models) == 1 else frame[frame["model"] == model]
